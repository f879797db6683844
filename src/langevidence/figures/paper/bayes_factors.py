"""Each point is one track's ln Bayes factor for the coloured model against Brownian motion (BM,
left) or against the Ornstein-Uhlenbeck model (OU, right). Bars mark the medians and quartiles.
Above zero the coloured model is favoured, and above 3 decisively. The axis is linear between -1 and
1 and logarithmic beyond."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from langevidence.figures.common.categories import model_strips
from langevidence.figures.common.panels import bayes_axis
from langevidence.figures.common.style import (
    INK,
    colours,
    grid,
    heading,
    model_legend,
    say_empty,
    title,
)
from langevidence.models.names import parse_name
from langevidence.storage.tables import Tables, log_evidences

TABLES = ("evidence",)


def draw(tables: Tables) -> Figure:
    evidence = tables["evidence"]
    models, datasets = list(evidence["model"].unique()), evidence.groupby("dataset", sort=False)
    figure, panels = grid(datasets.ngroups, 2, 2.5)
    for row, (dataset, rows) in zip(panels, datasets, strict=True):
        log_z = log_evidences(rows)
        for k, panel in enumerate(row):
            # The first two models without a drift are the forms of BM and OU in this protocol.
            base = [model for model in models if not parse_name(model)[1].drift][k]
            factors = log_z.reindex(columns=models[models.index(base) + 1 :]).sub(
                log_z[base], axis=0
            )
            if factors.isna().all(axis=None):
                say_empty(panel)
                continue
            factors = factors.melt(var_name="model", value_name="factor", ignore_index=False)
            factors = factors.reset_index().sort_values("interval", kind="stable")
            factors["interval"] = factors["interval"].map("{:g}".format)
            model_strips(panel, factors, "interval", "factor", colours(models))
            bayes_axis(panel, f"ln Bayes factor against {base}")
            panel.set_xlabel("Sampling interval Δt (s)")
            if datasets.ngroups > 1:
                title(panel, dataset)
    heading(figure, evidence)
    model_legend(figure, models[1:], Line2D([], [], color=INK, label="Median and quartiles"))
    return figure
