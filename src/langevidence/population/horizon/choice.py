"""This module chooses an experiment's horizon, and checks one that the user has chosen.

The horizon is the lag of time, in s, at which the effective motility is measured. A long one lets
more of the cells' persistence count, but leaves fewer pairs of steps that lie so far apart. A piece
is a stretch of track that no pause or flaw interrupts, and only steps of one piece are paired.
"""

import math
from collections.abc import Callable, Sequence
from itertools import starmap

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.groups import members_of
from langevidence.core.units import Clock
from langevidence.population.horizon.curve import LagCurve
from langevidence.population.settings import AnalysisOptions
from langevidence.tracks.points import Points

# The default horizon is this share of the duration of a usual piece. Two thirds of such a piece's
# steps then have a partner one horizon later.
_SHARE_OF_A_TRACK = 1 / 3
# The default horizon is at most this share of the shortest window of time, so that it can be
# measured within each window too.
_SHARE_OF_A_WINDOW = 1 / 2
# The default horizon spans at least this many frames, which a track of five points still shows.
_USUAL_FRAMES = 3
# A default horizon of up to this many frames is never shortened. Cells are filmed several times
# within their memory, so a shorter horizon could well end before that does.
_MANY_FRAMES = 60
# D at the horizon is imprecise if its standard error is over this share of the peak of D(t). Its
# 95% interval is then wider than 30% either way.
_IMPRECISE = 0.15
# D(t) still rises if it gains this many standard errors in the last half of the horizon. That is
# more than the usual two, since each condition is tested.
_CLEAR_RISE = 2.5
# Any horizon must span this many frames. Position error cancels only from 1.5 frames on.
_FEWEST_FRAMES = 2
# Tracks can show a lag if this share of their steps have a partner that much later. With fewer, the
# answer would rest on the few longest tracks, which tend to be those of the slowest cells.
_LEAST_PAIRED = 0.1
# The default horizon is rounded to one of these numbers times a power of ten, in s, min or h.
_ROUND_NUMBERS = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
# A horizon of at least so many seconds, as the key says, is rounded in the unit that has the
# value's number of seconds. The report writes it in the same unit.
_UNITS = {3 * 3600: 3600, 90: 60, 0: 1}


def horizon_of(points: Points, options: AnalysisOptions) -> float:
    """Return the horizon in s: the user's, or else the one that the tracks' lengths suggest.

    That is about a third of the duration of the piece that the median step lies in, in the
    condition where that is shortest.
    """
    if options.horizon is not None:
        return options.horizon
    pieces = points.pieces()
    durations = _durations(pieces)
    usual = min(_median_by_time(durations[own]) for own in _by_condition(pieces).values())
    horizon = _SHARE_OF_A_TRACK * usual
    if options.windows is not None:
        horizon = min(horizon, _SHARE_OF_A_WINDOW * np.diff(options.windows).min())
    return max(_rounded(horizon), _USUAL_FRAMES * float(points.labels.frame_interval.max()))


def shortened(
    horizon: float, interval: float, curves: Sequence[tuple[LagCurve, Callable[[Array], Array]]]
) -> float:
    """Halve a default horizon for as long as its last half adds only noise, and return it in s.

    `curves` holds each condition's D(t), the diffusion coefficient at a lag, with the function that
    gives its standard errors. `interval` is the longest frame interval in s. Once D(t) has levelled
    off, each further lag adds to its error and nothing to its value. That matters where a few cells
    were followed for very many frames.
    """

    def is_imprecise(curve: LagCurve, standard_error: Callable[[Array], Array]) -> bool:
        peak = curve.rows[0, curve.lags <= horizon].max()
        return bool(standard_error(curve.at(horizon)) > _IMPRECISE * peak)

    def still_rises(curve: LagCurve, standard_error: Callable[[Array], Array]) -> bool:
        rise = curve.at(horizon) - curve.at(horizon / 2)
        return bool(rise[0] > _CLEAR_RISE * standard_error(rise))

    while (
        horizon > _MANY_FRAMES * interval * (1 + 1e-9)
        and any(starmap(is_imprecise, curves))
        and not any(starmap(still_rises, curves))
    ):
        horizon = _rounded(horizon / 2)
    return horizon


def longest_lags(points: Points) -> dict[str, float]:
    """Return the longest lag in s that each condition's tracks can show, by condition."""
    pieces = points.pieces()
    durations, intervals = _durations(pieces), pieces.labels.frame_interval
    return {
        condition: _longest_lag(durations[own], float(intervals[own].max()))
        for condition, own in _by_condition(pieces).items()
    }


def require_reachable(points: Points, horizon: float | None) -> None:
    """Raise an InputError if the user's horizon, in s, is too short or too long for the tracks."""
    if horizon is None:
        return
    interval = float(points.labels.frame_interval.max())
    clock, longest = Clock.for_frames(interval), longest_lags(points)
    if horizon < _FEWEST_FRAMES * interval * (1 - 1e-9):
        raise InputError(
            f"The horizon of {clock.instant(horizon)} is shorter than {_FEWEST_FRAMES} frames. "
            f"Choose at least {clock.instant(_FEWEST_FRAMES * interval)}, or leave it out. A "
            "number without a unit counts as seconds."
        )
    condition = min(longest, key=longest.__getitem__)
    if not is_reached(horizon, longest[condition]):
        whose = f"The tracks of {condition}" if len(longest) > 1 else "The tracks"
        raise InputError(
            f"{whose} are too short for a horizon of {clock.instant(horizon)}. The longest that "
            f"they can reach is {clock.instant(longest[condition])}. Choose at most that, or leave "
            "the horizon out."
        )


def is_reached(horizon: float, longest_lag: float) -> bool:
    """Tell whether tracks that can show `longest_lag` reach the horizon. A horizon that was copied
    from a message, where it has four digits, passes."""
    return horizon <= longest_lag * (1 + 1e-3)


def _durations(pieces: Points) -> Array:
    return (pieces.last_frames - pieces.first_frames) * pieces.labels.frame_interval


def _by_condition(pieces: Points) -> dict[str, Array]:
    """Return the numbers of each condition's pieces."""
    numbers, names = pd.factorize(pieces.labels.condition)
    return dict(zip(names, members_of(numbers), strict=True))


def _median_by_time(durations: Array) -> float:
    """Return the duration of the piece in which the median moment of all tracked time lies."""
    ordered = np.sort(durations)
    return float(ordered[ordered.cumsum().searchsorted(ordered.sum() / 2)])


def _longest_lag(durations: Array, interval: float) -> float:
    """Return the longest whole number of frames, in s, at which enough steps have a partner.

    A piece of duration T has partners for the time T − lag. The sum of that over the pieces falls
    in a straight line between one duration and the next, so it can be solved for the lag exactly.
    """
    ordered = np.append(np.sort(durations)[::-1], 0.0)
    paired = ordered.cumsum() - np.arange(1, len(ordered) + 1) * ordered
    lag = np.interp(_LEAST_PAIRED * durations.sum(), paired, ordered)
    return math.floor(lag / interval + 1e-9) * interval


def _rounded(seconds: float) -> float:
    """Round a time to the nearest round number of seconds, minutes or hours, and return it in s."""
    if seconds <= 0:
        return 0.0
    unit = next(each for least, each in _UNITS.items() if seconds >= least)
    choices = _ROUND_NUMBERS * 10.0 ** math.floor(math.log10(seconds / unit)) * unit
    return float(f"{choices[np.abs(np.log(choices / seconds)).argmin()]:.12g}")
