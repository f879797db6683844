"""This figure shows how far the most probable (MAP) value of each parameter lies from the true one,
when the generating model is fitted to the simulated tracks of the identification study. Bars mark
the medians and quartiles. The shaded band, within which the axis is linear, is 10% either way."""

from matplotlib.figure import Figure

from langevidence.figures.common.categories import model_strips
from langevidence.figures.common.style import GREY, MODEL_COLOURS, grid, plain_number, symbol, title
from langevidence.storage.tables import Tables

TABLES = ("map_errors",)


def draw(tables: Tables) -> Figure:
    errors = tables["map_errors"]
    sizes = errors.groupby("model", sort=False)["parameter"].nunique()
    figure, panels = grid(1, len(sizes), 2.4, width_ratios=list(sizes + 0.6), sharey=True)
    for panel, (model, rows) in zip(panels.flat, errors.groupby("model", sort=False), strict=True):
        rows = rows.assign(
            parameter=rows["parameter"].map(symbol), error=100 * rows["relative_error"]
        )
        model_strips(panel, rows, "parameter", "error", MODEL_COLOURS)
        title(panel, model)
    # The scale is set once all are drawn, or seaborn would take its quartiles on that scale.
    for panel in panels.flat:
        panel.axhspan(-10, 10, color="0.93", zorder=0)
        panel.axhline(0, color=GREY, lw=0.7, ls=":", zorder=0)
        panel.set_yscale("symlog", linthresh=10)
        panel.yaxis.set_major_formatter(plain_number)
        panel.set_yticks([-100, -30, -10, -5, 0, 5, 10, 30, 100, 1000])
    top = max(100, 120 * errors["relative_error"].max())
    panels[0, 0].set(ylabel="Error of the MAP estimate (%)", ylim=(-100, top))
    return figure
