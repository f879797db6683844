"""This module says which associations a report claims, and which its figures show.

An association is a row of the table `associations` or `association_contrasts`: the effect of a
number, or of one level of a label, on one quantity, within cells or between them.
"""

import numpy as np
import pandas as pd

from langevidence.population.associations.quantities import ERROR, SPEED
from langevidence.population.ranking import LEVEL

# An effect makes a finding only beyond this factor, however certain it is. Among thousands of cells
# a smaller one could come from the model's approximations.
_LEAST_FACTOR = 1.03
# These columns say whose effect a row is.
_WHOSE = ["condition", "measurement", "level", "scope"]


def is_clear(table: pd.DataFrame) -> pd.Series:
    """Tell for each association whether it makes a finding.

    Its q-value must be significant and its size not trivial. An effect on the position error does
    not count if the frame speed goes the same way, because the error includes any wobble that is
    quicker than the frames, and that may simply follow the pace.
    """
    is_ratio = table["kind"] == "ratio"
    logs = np.log(table["median"].astype(float).where(is_ratio).clip(lower=1e-300))
    clear = (table["q_value"] < LEVEL) & (~is_ratio | (logs.abs() > np.log(_LEAST_FACTOR)))
    is_telling = (table["quantity"] == SPEED) & (table["p_value"] < LEVEL)
    of_speed = logs.where(is_telling).groupby([table[key] for key in _WHOSE]).transform("max")
    return clear & ~((table["quantity"] == ERROR) & (of_speed * logs > 0))


def clearest_measurements(table: pd.DataFrame, most: int) -> list[str]:
    """List the measurements of these associations in their order, or among more than `most`, those
    whose frame speed has the smallest p-values."""
    speeds = table[table["quantity"] == SPEED]
    chances = speeds.groupby("measurement", sort=False)["p_value"].min().astype(float)
    chosen = set(chances.nsmallest(most).index)
    return [name for name in chances.index if name in chosen]
