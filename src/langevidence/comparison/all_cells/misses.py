"""This module says how large a law's miss must be to matter, and puts a miss into words.

A miss is a place on a curve at which the tracks simulated from a law differ from the real ones.
"""

import math
from typing import Any, NamedTuple

import pandas as pd

from langevidence.core.units import rounded, time_scale


class CurveKind(NamedTuple):
    """This describes one statistic of the test of fit."""

    words: str  # This names the statistic within a sentence.
    # A smaller difference does not matter, however many cells show it.
    tolerance: float
    is_by_lag: bool = True  # With False, the places are the bins of a distribution.
    is_logarithm: bool = False  # With True, the statistic is averaged and compared as a logarithm.


# The MSD may be off by this factor, which is about what separates two replicates of an experiment.
_MSD_FACTOR = 1.2
# A correlation may be off by this much, as it is at worst under a memory that is 15% too long.
_CORRELATION = 0.05
# The share of steps or turns in a bin may be off by this much, a quarter of what a bin holds.
_SHARE = 0.04

STATISTICS = {
    "msd": CurveKind("MSD", math.log(_MSD_FACTOR), is_logarithm=True),
    "velocity_correlation": CurveKind("velocity correlation", _CORRELATION),
    "step": CurveKind("steps", _SHARE, is_by_lag=False),
    "turn": CurveKind("turns", _SHARE, is_by_lag=False),
    "speed_correlation": CurveKind("correlation of step lengths", _CORRELATION),
    "alignment": CurveKind("alignment of steps along one line", _CORRELATION),
    "circling": CurveKind("turning to one side", _CORRELATION),
}


def worst_misses(curves: pd.DataFrame) -> pd.DataFrame:
    """Make the table `law_misses` from one law's `law_curves`. It has the worst place of each
    statistic that misses, and the worst of those comes first."""
    missed = curves[curves["miss"] > 1].sort_values("miss", ascending=False, kind="stable")
    worst = missed.drop_duplicates("statistic", ignore_index=True)
    return worst.assign(description=pd.Series(map(_in_words, worst.itertuples()), dtype=str))


def misses_in_words(misses: pd.DataFrame, most: int = 2) -> str:
    """Join the worst of one law's rows of `law_misses` into a clause. It is empty for a law that
    fits."""
    return ", and ".join(misses.nlargest(most, "miss")["description"])


def _in_words(miss: Any) -> str:
    """Describe a row of `law_curves` in a clause about the law, such as "its MSD at 30 min is 2.4
    times the cells'"."""
    kind = STATISTICS[miss.statistic]
    if not kind.is_by_lag:
        return (
            f"{miss.simulated:.0%} of its {kind.words} {_bin_in_words(miss)}, against "
            f"{miss.measured:.0%} of the cells'"
        )
    subject = f"its {kind.words} at {time_scale(miss.start)}"
    if kind.is_logarithm:
        return f"{subject} is {rounded(miss.simulated / miss.measured, 2)} times the cells'"
    simulated, measured = (f"{each:z.2f}" for each in (miss.simulated, miss.measured))
    return f"{subject} is {simulated}, against the cells' {measured}".replace("-", "−")


def _bin_in_words(miss: Any) -> str:
    """Say which steps or turns lie in a bin, as in "are of 25° to 50°"."""
    if miss.statistic == "turn":
        return f"are of {miss.start:g}° to {miss.end:g}°"
    sizes = f"{miss.start:g} to {miss.end:g}" if miss.start else f"under {miss.end:g}"
    sizes = f"over {miss.start:g}" if math.isinf(miss.end) else sizes
    return f"are {sizes} times as long as the track's typical step"
