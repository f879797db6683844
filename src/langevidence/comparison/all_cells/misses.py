"""This module says how large a law's miss must be to matter, and puts a miss into words.

A miss is a place on a curve at which the tracks simulated from a law differ from the real ones.
"""

import math
from typing import Any, NamedTuple

import pandas as pd

from langevidence.core.units import rounded, time_scale


class CurveKind(NamedTuple):
    """This describes one statistic of the test of fit."""

    # This says what cells do that have more of the statistic, with {} for "more" or "less". It is
    # empty for a distribution, where that depends on the bin.
    behaviour: str
    name: str  # This names the statistic within a sentence.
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
# Every description of a miss starts with these words.
_SUBJECT = "the cells"

STATISTICS = {
    "msd": CurveKind("spread {}", "MSD", math.log(_MSD_FACTOR), is_logarithm=True),
    "velocity_correlation": CurveKind(
        "keep their direction {}", "the velocity correlation", _CORRELATION
    ),
    "step": CurveKind("", "steps", _SHARE, is_by_lag=False),
    "turn": CurveKind("", "turns", _SHARE, is_by_lag=False),
    "speed_correlation": CurveKind(
        "stay fast or slow {}", "the correlation of step lengths", _CORRELATION
    ),
    "alignment": CurveKind("keep to one line {}", "the steps' alignment", _CORRELATION),
    "circling": CurveKind("turn to one side {}", "the mean sine of the turn", _CORRELATION),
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
    clauses = list(misses.nlargest(most, "miss")["description"])
    later = [clause.replace(_SUBJECT, "they", 1) for clause in clauses[1:]]
    return ", and ".join(clauses[:1] + later)


def _in_words(miss: Any) -> str:
    """Describe a row of `law_curves` in a clause in which "it" is the law, such as "the cells
    spread less than it predicts (its MSD at a lag of 30 min is 2.4 times theirs)"."""
    kind = STATISTICS[miss.statistic]
    way = "more" if miss.measured > miss.simulated else "less"
    if not kind.is_by_lag:
        behaviour = f"{_bin_in_words(miss)} {way} often"
        numbers = f"{miss.measured:.0%} of their {kind.name}, against its {miss.simulated:.0%}"
    else:
        behaviour = kind.behaviour.format(way)
        subject = f"{kind.name} at a lag of {time_scale(miss.start)}"
        if kind.is_logarithm:
            numbers = f"its {subject} is {rounded(miss.simulated / miss.measured, 2)} times theirs"
        else:
            numbers = f"{subject} is {miss.measured:z.2f}, against its {miss.simulated:z.2f}"
    return f"{_SUBJECT} {behaviour} than it predicts ({numbers.replace('-', '−')})"


def _bin_in_words(miss: Any) -> str:
    """Say what a cell does whose step or turn lies in a bin, as in "turn by 25° to 50°"."""
    if miss.statistic == "turn":
        return f"turn by {miss.start:g}° to {miss.end:g}°"
    if math.isinf(miss.end):
        return f"move at over {miss.start:.0%} of their usual speed"
    lowest = f"{miss.start:.0%} to" if miss.start else "under"
    return f"move at {lowest} {miss.end:.0%} of their usual speed"
