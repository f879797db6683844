"""Simulated experiments with 3 replicates of 30 cells, paired and not, under each law of motion.
Some have missed frames, whole pixels or a third axis. Each method is held to the quantity that it
estimates. Top, how often a 95% interval holds the truth, for conditions and contrasts; the band is
90% to 99%. Middle, how often a contrast excludes no effect where there is none. Bottom, how often
it does so for a ratio of 1.5 in speed and persistence, with a drift of a fifth of the speed. The
t-tests are on mean step speeds.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from langevidence.figures.style import GREY, MODEL_COLOURS, RED, grid, legend_of, title
from langevidence.tables import Tables

TABLES = ("calibration",)
_PANELS = {"holds": "Holds the truth", "false_alarms": "False alarms", "power": "Power"}
_QUANTITIES = {
    "speed": "Speed",
    "persistence_time": "Persistence",
    "motility": "Motility",
    "drift_x": "Drift",
}


def rates(table: pd.DataFrame) -> pd.DataFrame:
    """In per cent, by law, method and quantity."""
    excludes = (table["low"] > table["no_effect"]) | (table["high"] < table["no_effect"])
    is_null = pd.Series(np.isclose(table["true_value"], table["no_effect"]), table.index)
    outcomes = table[["generator", "method", "quantity"]].assign(
        holds=table["true_value"].between(table["low"], table["high"]),
        false_alarms=excludes.astype(float).where(is_null),
        power=excludes.astype(float).where(table["no_effect"].notna() & ~is_null),
    )
    return 100 * outcomes.groupby(["generator", "method", "quantity"], sort=False).mean()


def biases(table: pd.DataFrame) -> pd.Series:
    """The geometric mean of estimate over truth, for conditions, by law, method and quantity."""
    rows = table[table["no_effect"].isna() & ~table["quantity"].str.startswith("drift")]
    logs = rows.assign(log=np.log(rows["median"] / rows["true_value"]))
    return np.exp(logs.groupby(["generator", "method", "quantity"], sort=False)["log"].mean())


def draw(tables: Tables) -> Figure:
    table = tables["calibration"].replace({"quantity": {"mean_step_speed": "speed"}})
    found = rates(table[table["quantity"].isin(_QUANTITIES)])
    laws = list(found.index.unique("generator"))
    palette = dict(zip(found.index.unique("method"), [RED, *MODEL_COLOURS.values()], strict=False))
    figure, panels = grid(len(_PANELS), len(_QUANTITIES), 0.9 + 0.17 * len(laws), sharey=True)
    for (i, j), panel in np.ndenumerate(panels):
        (column, heading), (quantity, label) = [*_PANELS.items()][i], [*_QUANTITIES.items()][j]
        for offset, (method, colour) in enumerate(palette.items()):
            values = found[column].reindex([(law, method, quantity) for law in laws])
            places = np.arange(len(laws)) + 0.12 * (offset - (len(palette) - 1) / 2)
            panel.plot(values, places, "o", color=colour, ms=3, clip_on=False, zorder=9 - offset)
        if column != "power":
            band = (90, 99) if column == "holds" else (0, 7)
            panel.axvspan(*band, color=GREY, alpha=0.25, lw=0)
        title(panel, label)
        panel.set_yticks(range(len(laws)), [law.replace("_", " ") for law in laws])
        panel.set(xlim=(0, 100), ylim=(len(laws) - 0.5, -0.5), xlabel=f"{heading} (%)")
    legend_of(figure, palette)
    return figure
