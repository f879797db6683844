"""The warning on conditions that were filmed for unequal times, while their cells change pace.

A condition's estimates cover all of its movies. If cells tire, a contrast with a shorter movie then
mixes the treatment with the passing of time.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from langevidence.core.units import Clock, rounded
from langevidence.population.designs.profiles import STEP_SPEED
from langevidence.storage.tables import Tables, rows_with

# A condition is looked at if it was filmed for this many times as long as the briefest one. Its
# further time could otherwise hardly move its mean.
_LONGER = 1.3
# The warning is given if that further time changes the speed by this factor, either way.
_MATTERS = 1.1


def notes_on_durations(tables: Tables, clock: Clock) -> Iterator[str]:
    """Warn if a condition's speed depends on time for which another was not filmed. Of several such
    conditions, the one whose speed changes most is named.

    `tables` holds `over_time` and `movies`. Conditions that share cells are meant to lie at
    different times, and get no warning.
    """
    speeds = rows_with(tables["over_time"], quantity=STEP_SPEED).dropna(subset="mean")
    if speeds.empty or tables["movies"]["shared"].any():
        return
    durations = speeds.groupby("condition")["end"].max()
    briefest, common = durations.idxmin(), durations.min()
    factors = {
        name: _early_over_whole(rows_with(speeds, condition=name), common)
        for name in durations.index[durations > _LONGER * common]
    }
    sizes = {name: abs(math.log(factor)) for name, factor in factors.items()}
    if max(sizes.values(), default=0) > math.log(_MATTERS):
        name, first = max(sizes, key=sizes.__getitem__), clock.duration(common)
        yield (
            f"The movies of {name} last about {clock.duration(durations[name])}, and those of "
            f"{briefest} about {first}. In its first {first}, {name} takes steps "
            f"{rounded(factors[name], 2)} times as long as over its whole time, so contrasts "
            "partly compare early times with late ones. Cut all movies to one duration."
        )


def _early_over_whole(bins: pd.DataFrame, seconds: float) -> float:
    """Give one condition's speed in its bins of time up to `seconds`, over its speed in all. That
    is 1 unless the early and the late bins differ by more than a single bin's interval reaches."""

    def speed(rows: pd.DataFrame) -> float:
        return math.sqrt(np.average(rows["mean"] ** 2, weights=rows["cells"]))

    early, late = bins[bins["start"] < seconds], bins[bins["start"] >= seconds]
    if early.empty or late.empty or not speed(early):
        return 1.0
    reach = ((bins["high"] - bins["low"]) / 2).median()
    return speed(early) / speed(bins) if abs(speed(early) - speed(late)) > reach else 1.0
