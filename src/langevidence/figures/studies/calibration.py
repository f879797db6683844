"""This figure tests each method's 95% intervals on simulated experiments with 3 replicates of 30
cells, paired and not, under each law of motion. Some experiments have missed frames, whole pixels
or a third axis. Each method is held to the quantity that it estimates, and the t-tests are on mean
step speeds. The top row shows how often an interval holds the truth, for conditions and contrasts,
and its band is 90% to 99%. The middle row shows how often a contrast reports an effect where there
is none. The bottom row shows how often it reports a true ratio of 1.5 in speed and persistence,
with a drift of a fifth of the speed."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from langevidence.figures.common.categories import facets, finish_facets
from langevidence.figures.common.style import GREY, MODEL_COLOURS, RED, title
from langevidence.storage.tables import Tables

TABLES = ("calibration",)
_PANELS = {"holds": "Holds the truth", "false_alarms": "False alarms", "power": "Power"}
# A well-calibrated method has rates within these bands, in per cent.
_BANDS = {"holds": (90, 99), "false_alarms": (0, 7)}
_QUANTITIES = {
    "speed": "Speed",
    "persistence_time": "Persistence",
    "motility": "Motility",
    "drift_x": "Drift",
}


def rates(table: pd.DataFrame) -> pd.DataFrame:
    """Return three rates in per cent, by law, method and quantity, from the table `calibration`:
    how often an interval holds the truth, reports an effect that is not there, and reports one that
    is."""
    excludes = (table["low"] > table["no_effect"]) | (table["high"] < table["no_effect"])
    is_null = pd.Series(np.isclose(table["true_value"], table["no_effect"]), table.index)
    outcomes = table[["generator", "method", "quantity"]].assign(
        holds=table["true_value"].between(table["low"], table["high"]),
        false_alarms=excludes.astype(float).where(is_null),
        power=excludes.astype(float).where(table["no_effect"].notna() & ~is_null),
    )
    return 100 * outcomes.groupby(["generator", "method", "quantity"], sort=False).mean()


def biases(table: pd.DataFrame) -> pd.Series:
    """Return the geometric mean of the conditions' estimates over their true values, by law, method
    and quantity. Drifts are left out, since their true value may be 0."""
    rows = table[table["no_effect"].isna() & ~table["quantity"].str.startswith("drift")]
    logs = rows.assign(log=np.log(rows["median"] / rows["true_value"]))
    return np.exp(logs.groupby(["generator", "method", "quantity"], sort=False)["log"].mean())


def draw(tables: Tables) -> Figure:
    table = tables["calibration"].replace({"quantity": {"mean_step_speed": "speed"}})
    found = rates(table[table["quantity"].isin(_QUANTITIES)]).reset_index()
    found["law"] = found.pop("generator").str.replace("_", " ")
    found = found.melt(["law", "method", "quantity"], var_name="outcome", value_name="rate")
    laws, methods = list(found["law"].unique()), list(found["method"].unique())
    palette = dict(zip(methods, [RED, *MODEL_COLOURS.values()], strict=False))
    panels = facets(
        found.dropna(subset="rate"),
        0.9 + 0.17 * len(laws),
        row="outcome",
        row_order=list(_PANELS),
        col="quantity",
        col_order=list(_QUANTITIES),
        sharex=False,
    )
    layout = {"x": "rate", "y": "law", "hue": "method", "order": laws, "hue_order": methods}
    look = {"palette": palette, "size": 3.5, "dodge": True, "jitter": False, "clip_on": False}
    panels.map_dataframe(sns.stripplot, legend=False, **layout, **look)
    for (outcome, quantity), panel in panels.axes_dict.items():
        if outcome in _BANDS:
            panel.axvspan(*_BANDS[outcome], color=GREY, alpha=0.25, lw=0, zorder=0)
        panel.hlines(np.arange(1, len(laws)) - 0.5, 0, 100, "0.9", lw=0.5, zorder=0)
        title(panel, _QUANTITIES[quantity])
        panel.set(xlim=(0, 100), xlabel=f"{_PANELS[outcome]} (%)", ylabel="")
        panel.xaxis.label.set_visible(True)
    return finish_facets(panels, palette)
