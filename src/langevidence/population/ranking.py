"""Which changes count as clear, and which conditions and quantities are shown where all cannot be.

The tables here are tables of contrasts, with a row for each comparison and quantity. A q-value is
a p-value that is adjusted for the number of comparisons. Only the leading quantities make a
finding or decide a ranking: the four of the headline, the drifts and the moving share (see
quantities/__init__.py).

A spatial quantity, such as the anisotropy, is 0 in most experiments. It joins the leading ones only
where its value or a change in it passes a stricter test, and is not negligible in size.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from langevidence.core.arrays import Array
from langevidence.population.quantities import (
    HEADLINE,
    MOVING,
    QUANTITIES,
    SPATIAL,
    headline_of,
    is_leading,
    is_signed,
)
from langevidence.storage.tables import Tables

# Among more than so many conditions, some interval would often exclude "no change" by chance. A
# change is then clear only by its q-value.
FEW = 4
# More than so many conditions do not fit side by side. Findings and figures then keep to those
# that differ most clearly.
MANY = 12
# A p-value or a q-value counts as significant below this level, which matches the 95% intervals.
LEVEL = 0.05
# A change in a spatial quantity is clear below this q-value. The three of them together then add a
# false change to at most 3% of experiments, however many conditions those have.
_SPATIAL_CHANGE_LEVEL = 0.01
# This is the chance that a spatial quantity which is 0 in all conditions is said not to be in some.
# It is half the usual level, since the report looks for several such patterns without being asked.
SPATIAL_VALUE_LEVEL = 0.025
# These tables hold changes in the quantities, with p-values that are adjusted for their number.
_TABLES_OF_CHANGES = ("contrasts", "effects", "window_contrasts", "dose_shapes")


def is_significant(table: pd.DataFrame, by_q: bool) -> pd.Series:
    """Tell for each contrast whether it is beyond chance.

    With `by_q` its q-value decides, if the table has q-values. Otherwise its interval must exclude
    no change, which is 1 for a ratio and 0 for a difference.
    """
    if by_q and table["q_value"].notna().any():
        return table["q_value"] < LEVEL
    unchanged = (table["kind"] == "ratio").astype(float)
    # A stored table without rows has lost the types of its columns.
    return (table["low"].astype(float) > unchanged) | (table["high"].astype(float) < unchanged)


def is_clear(table: pd.DataFrame, by_q: bool) -> pd.Series:
    """Tell for each contrast whether it makes a finding: it is significant, by its q-value if
    `by_q` is set, and its quantity is a leading one. A spatial quantity has its own test."""
    return is_significant(table, by_q) & is_leading(table) | _is_spatial_change(table)


def _is_spatial_change(table: pd.DataFrame) -> pd.Series:
    """Tell for each contrast whether it is a clear change in a spatial quantity."""
    is_spatial = table["quantity"].isin(SPATIAL)
    if not is_spatial.any():
        return is_spatial
    medians = table["median"].to_numpy(float, copy=True)
    np.log(medians, out=medians, where=(table["kind"] == "ratio").to_numpy() & (medians > 0))
    chances = table["q_value" if "q_value" in table else "adjusted_p"]
    return is_spatial & (chances < _SPATIAL_CHANGE_LEVEL) & _matters(table, medians)


def is_spatial_value(estimates: pd.DataFrame) -> pd.Series:
    """Tell for each row of the table `conditions` whether it is a spatial quantity's clear value.

    A signed one must differ from 0, with Bonferroni's correction for the number of conditions. A
    positive one, such as a length, must have an interval that the data close at both ends.
    """
    median, low, high = (estimates[name].to_numpy(float) for name in ("median", "low", "high"))
    level = SPATIAL_VALUE_LEVEL / max(estimates["condition"].nunique(), 1)
    margin = np.where(median > 0, median - low, high - median)
    is_beyond_chance = np.abs(median) > margin * ndtri(level / 2) / ndtri(LEVEL / 2)
    return estimates["quantity"].isin(SPATIAL) & np.where(
        estimates["quantity"].map(is_signed).astype(bool),
        is_beyond_chance & _matters(estimates, median),
        (low > 0) & np.isfinite(high),
    )


def _matters(table: pd.DataFrame, sizes: Array) -> Array:
    """Tell for each row whether its size, on the estimation scale, is more than negligible."""
    return np.abs(sizes) >= [QUANTITIES[name].negligible for name in table["quantity"]]


def spatial_changes(*tables: pd.DataFrame) -> set[str]:
    """Name the spatial quantities that clearly change in any of these tables of contrasts."""
    return {name for table in tables for name in table["quantity"][_is_spatial_change(table)]}


def spatial_shown(tables: Tables) -> set[str]:
    """Name the spatial quantities that an analysis's main tables and figures show: those with a
    clear value in some condition, or a clear change anywhere."""
    estimates = tables["conditions"]
    changed = spatial_changes(*(tables[name] for name in _TABLES_OF_CHANGES))
    return {*estimates["quantity"][is_spatial_value(estimates)], *changed}


def changed_conditions(table: pd.DataFrame, count: int) -> list[str]:
    """List the conditions with a clear change in a table of contrasts among `count` conditions."""
    return list(table["condition"][is_clear(table, by_q=count > FEW)].unique())


def clearest_first(table: pd.DataFrame, key: str) -> list[str]:
    """List the values of the column `key`, such as the conditions, by their smallest p-value. Only
    the rows of leading quantities count, and the clear changes in spatial ones."""
    counted = table[is_leading(table) | _is_spatial_change(table)]
    smallest = counted.groupby(key, sort=False)["p_value"].min()
    return list(smallest.sort_values(kind="stable").index)


def key_quantities(estimates: pd.DataFrame, contrasts: pd.DataFrame) -> list[str]:
    """Choose the quantities to show where there is no room for all.

    They are the four of the headline. The drift, moving share or spatial quantity whose contrasts
    are clearest is added if it changes significantly, by its q-value where `contrasts` has one.
    """
    signed = contrasts[
        contrasts["quantity"].map(is_signed).astype(bool) | _is_spatial_change(contrasts)
    ]
    if headline_of(estimates) != HEADLINE:
        return _key_quantities_of_the_fit(estimates, signed)
    chances = signed.get("q_value", signed["p_value"])
    changed = signed[~signed["quantity"].isin(HEADLINE) & (chances < LEVEL)]
    return [*HEADLINE, *clearest_first(changed, "quantity")[:1]]


def _key_quantities_of_the_fit(estimates: pd.DataFrame, signed: pd.DataFrame) -> list[str]:
    """Choose four quantities for an analysis that has measured nothing at a horizon.

    They are a speed, the persistence time, the motility, and the quantity that is clearest among
    the contrasts in `signed`. The frame speed stands in if the table `estimates` leaves some speed
    without an upper end. The moving share is a candidate only if it changes significantly.
    """
    speeds = estimates[estimates["quantity"] == "speed"]
    is_open = np.isinf(speeds["high"]).any() and (estimates["quantity"] == "frame_speed").any()
    signed = signed[(signed["quantity"] != MOVING) | (signed["p_value"] < LEVEL)]
    first = clearest_first(signed, "quantity")[:1] or ["drift_x"]
    return ["frame_speed" if is_open else "speed", "persistence_time", "motility", *first]
