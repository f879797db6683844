"""This figure shows which of the paper's laws is best for simulated tracks, at the paper's three
sampling intervals and under its protocol. For real cells, the paper finds MK at 5 s, Hat at 80 s
and BM at 640 s. The first panel is for Hat-memory, with the parameters that came closest to that in
a search on other tracks. Each further panel is a control that lacks one part of that law."""

from matplotlib.figure import Figure

from langevidence.figures.common.style import MODEL_COLOURS, grid, title
from langevidence.models.names import model_name
from langevidence.models.observation import NOISY
from langevidence.storage.tables import Tables

TABLES = ("sequence",)
# The controls' panels are named for what they lack, and not for their models.
_TITLES = {
    "Hat-mixture": "No brief velocity",
    model_name("Hat-mixture", NOISY): "Position error instead",
    "MK": "No ring",
}


def draw(tables: Tables) -> Figure:
    by_simulated = tables["sequence"].groupby("simulated", sort=False)
    figure, (panels,) = grid(1, by_simulated.ngroups, 2.0, sharey=True)
    for panel, (simulated, rows) in zip(panels, by_simulated, strict=True):
        shares = rows.assign(share=100 * rows["selected"] / rows["tracks"])
        shares = shares.pivot(index="interval", columns="model", values="share")
        labels, below = [f"{interval:g}" for interval in shares.index], 0.0
        for model, colour in MODEL_COLOURS.items():
            panel.bar(labels, shares[model], bottom=below, color=colour, label=model)
            below = below + shares[model]
        panel.set(xlabel="Sampling interval (s)", ylim=(0, 100))
        title(panel, _TITLES.get(simulated, simulated))
    panels[0].set_ylabel("Tracks that select the law (%)")
    handles, models = panels[0].get_legend_handles_labels()
    figure.legend(handles, models, loc="outside lower center", ncols=len(models))
    return figure
