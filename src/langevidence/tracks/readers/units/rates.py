"""The rates at which one movie was filmed, and its pauses, from the lapses between its stamps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.tracks.readers.limits import blocks_of

BEARABLE = (
    0.25  # of a frame: how far a lapse may always stray, and the most that lapses may scatter
)
_CHANCE = 5.0  # times their scatter
_RUN = 4  # like lapses in a row, which make a rate of their own
_MOST_RATES, _MOST_PAUSES = 6, 0.2  # the last is a share of the lapses
_ENOUGH = 100_000  # lapses, to tell the usual rate


class Rate(NamedTuple):
    step: float  # the time a frame
    scatter: float  # of a lapse
    rounding: float  # of the stamps

    @classmethod
    def of(cls, lapses: Array, guess: float, rounding: float) -> "Rate":
        """Of the lapses about the guess, each of which is meant to be one frame."""
        lapses = lapses[:: 1 + len(lapses) // (_ENOUGH + 1)]
        for _ in range(4):
            near = lapses[(lapses >= guess / 2) & (lapses <= 1.6 * guess)]
            guess = float(np.quantile(near, 0.5, method="lower")) if len(near) else guess
        # A low quantile, since half of the lapses may belong to another rate.
        scatter = np.quantile(np.abs(near - guess), 0.4) / 0.524 if len(near) > 10 else 0.0
        rate = cls(guess, float(scatter), rounding)
        regular = near[np.abs(near - guess) <= rate.tolerance]
        return rate._replace(step=float(regular.mean())) if len(regular) else rate

    @property
    def by_rounding(self) -> float:
        return 1.05 * self.rounding * (self.rounding <= self.step / 2)

    @property
    def tolerance(self) -> float:
        return max(BEARABLE * self.step, _CHANCE * self.scatter, self.by_rounding)


class Timing(NamedTuple):
    """Arrays have a row for each lapse."""

    rates: list[Rate]
    rate: Array  # an index into those
    counts: Array  # of frames
    is_pause: Array

    @property
    def is_sound(self) -> bool:
        is_sharp = all(rate.scatter <= BEARABLE * rate.step for rate in self.rates)
        return is_sharp and self.is_pause.sum() <= max(1, _MOST_PAUSES * len(self.is_pause))

    @property
    def main(self) -> int:
        return int(np.bincount(self.rate).argmax())


def timing_of(lapses: Array, counts: Array | None, owners: Array) -> Timing:
    """The lapses are in order within their tracks, which `owners` tells apart. Without the counts
    of frames, a lapse may span missed ones."""
    singles, rounding = lapses if counts is None else lapses / counts, _rounding_of(lapses)
    some = np.random.default_rng(0).choice(singles, _ENOUGH) if len(singles) > _ENOUGH else singles
    some = some[some > 0] if (some > 0).any() else singles[singles > 0]
    guess = np.quantile(some, 0.05 if counts is None else 0.5, method="lower")
    rates = [Rate.of(some, guess, rounding)]
    frames = np.ones(len(lapses), np.int8) if counts is None else counts

    def fits(rate: Rate) -> Array:
        return misses_of(lapses, frames, rate.step) <= rate.tolerance

    rate_of = np.where(fits(rates[0]), 0, -1).astype(np.int8)
    while len(rates) < _MOST_RATES and (guess := _other_step(singles, rate_of < 0, owners)):
        rates.append(Rate.of(singles[rate_of < 0], guess, rounding))
        rate_of[_in_runs(fits(rates[-1]) & (rate_of < 0), owners, 2)] = len(rates) - 1
    if len(rates) > 1:
        rate_of[~_in_runs(rate_of == 0, owners, 2) & (rate_of == 0)] = -1
        rate_of = _spread(rate_of, owners, np.array([fits(rate) for rate in rates]).argmax(axis=0))
    rate_of = rate_of.clip(0)
    del singles  # a large file has millions of lapses
    own = rate_of if len(rates) > 1 else 0
    steps, tolerances = np.array([(rate.step, rate.tolerance) for rate in rates]).T[:, own]
    if counts is None:
        counts = np.maximum(np.round(lapses / steps), 1)
    else:  # frames tell what stamps that are as coarse as they are cannot
        tolerances = np.maximum(tolerances, 1.05 * rounding)
    return Timing(rates, rate_of, counts, misses_of(lapses, counts, steps) > tolerances)


def misses_of(lapses: Array, frames: Array, steps: Array | float) -> Array:
    """By how much each lapse differs from its frames' time, in a single new array."""
    misses = np.multiply(frames, steps, dtype=float)
    return np.abs(np.subtract(lapses, misses, out=misses), out=misses)


def _other_step(singles: Array, is_left: Array, owners: Array) -> float | None:
    """One whose lapses mostly come in runs, as those over missed frames do not."""
    if np.count_nonzero(is_left) < _RUN:
        return None
    is_alike = np.abs(np.diff(singles)) < 2 * BEARABLE * singles[1:]
    in_runs = _in_runs(is_left, owners, _RUN, is_alike)
    if not in_runs.any():
        return None
    step = float(np.quantile(singles[in_runs], 0.5, method="lower"))
    is_near = is_left & (np.abs(singles - step) < BEARABLE * step)
    return step if is_near.any() and in_runs[is_near].mean() > 0.5 else None


def _in_runs(marked: Array, owners: Array, least: int, may_join: Array | bool = True) -> Array:
    joined = marked[1:] & marked[:-1] & (owners[1:] == owners[:-1]) & may_join
    run = np.cumsum(np.append(True, ~joined))
    return marked & (np.bincount(run)[run] >= least)


def _spread(rate_of: Array, owners: Array, otherwise: Array) -> Array:
    """A lapse without a rate takes that of its neighbours in the track."""
    known = pd.Series(rate_of).where(rate_of >= 0)
    filled = known.groupby(owners).ffill().groupby(owners).bfill()
    return np.where(filled.isna(), otherwise, filled).astype(np.int8)


def _rounding_of(lapses: Array) -> float:
    kinds = np.concatenate([pd.unique(lapses[block]) for block in blocks_of(len(lapses))])
    units = 10.0 ** -np.arange(7)
    return next((u for u in units if np.allclose(kinds / u, np.round(kinds / u), 0, 1e-6)), 0.0)
