"""This figure shows whether the evidence finds the model that generated a simulated track. Each
track has its own random parameters. (a) The bars count how often each model is selected. (b-e) Each
point is a rival's ln Bayes factor against the generating model, so a point above zero is a wrong
call. Bars mark the medians and quartiles. The axis is linear between -1 and 1 and logarithmic
beyond."""

from matplotlib.figure import Figure

from langevidence.figures.common.categories import model_strips
from langevidence.figures.common.panels import bayes_axis, stacked_bars
from langevidence.figures.common.style import WIDTH, colours, letter, model_legend, title
from langevidence.storage.tables import Tables, log_evidences

TABLES = ("evidence",)


def draw(tables: Tables) -> Figure:
    evidence = tables["evidence"]
    models = list(evidence["model"].unique())
    palette = colours(models)
    figure = Figure((WIDTH, 4.4), layout="constrained")
    panels = figure.subplot_mosaic([["counts"] * len(models), models], height_ratios=[2, 3])
    letter(list(panels.values()))
    counts = evidence.pivot_table("selected", "generator", "model", "sum").loc[models, models]
    stacked_bars(panels["counts"], counts, palette)
    panels["counts"].set(ylabel="Generating model", xlabel="Tracks, by selected model")
    for generator, rows in evidence.groupby("generator"):
        panel, log_z = panels[generator], log_evidences(rows)
        rivals = [model for model in models if model != generator]
        factors = log_z[rivals].sub(log_z[generator], axis=0)
        model_strips(panel, factors.melt(var_name="model"), "model", "value", palette)
        bayes_axis(panel, f"ln Bayes factor against {generator}")
        title(panel, f"{generator} tracks")
    model_legend(figure, models)
    return figure
