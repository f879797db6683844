"""A point for each track: its ln Bayes factor against BM (left) and against OU (right), with
medians and quartiles. Above zero the coloured model is favoured, and above 3 decisively. The
axis is linear between -1 and 1 and logarithmic beyond.
"""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from langevidence.figures.panels import bayes_axis, grouped_strips
from langevidence.figures.style import INK, colours, grid, heading, model_legend, say_empty, title
from langevidence.models.names import parse_name
from langevidence.tables import Tables, log_evidences

TABLES = ("evidence",)


def draw(tables: Tables) -> Figure:
    evidence = tables["evidence"]
    models, datasets = list(evidence["model"].unique()), evidence.groupby("dataset", sort=False)
    figure, panels = grid(datasets.ngroups, 2, 2.5)
    for row, (dataset, rows) in zip(panels, datasets, strict=True):
        log_z = log_evidences(rows)
        for k, panel in enumerate(row):
            base = [model for model in models if not parse_name(model)[1].drift][k]
            factors = log_z.reindex(columns=models[models.index(base) + 1 :]).sub(
                log_z[base], axis=0
            )
            if factors.isna().all(axis=None):
                say_empty(panel)
                continue
            groups = {
                f"{interval:g}": {model: part[model].to_numpy() for model in part}
                for interval, part in factors.groupby("interval")
            }
            grouped_strips(panel, groups, colours(models))
            bayes_axis(panel, f"ln Bayes factor against {base}")
            panel.set_xlabel("Sampling interval Δt (s)")
            if datasets.ngroups > 1:
                title(panel, dataset)
    heading(figure, evidence)
    model_legend(figure, models[1:], Line2D([], [], color=INK, label="Median and quartiles"))
    return figure
