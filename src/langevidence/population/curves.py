"""The fit against the data: MSD, velocity correlation, step sizes and turning angles.

Each is taken in x and y, for the tracks of one condition and frame interval. Fast cells leave
early, so at each lag the fit is that of the cells that reach it.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.seeds import stream
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.groups import Group
from langevidence.population.movie.law import Motion
from langevidence.storage.tables import from_rows
from langevidence.tracks.paths import Paths, spans_of
from langevidence.tracks.statistics import displacements, spaced_lags
from langevidence.tracks.track import Track

_LAGS, _VELOCITY_LAGS = 14, 10
_VELOCITY_REACH = 30  # frames; longer lags would squeeze the decay into a corner
_STEP_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
_ANGLES = np.linspace(0, 180, 7)  # the edges of their bins
_SIMULATED = 5000  # pairs of Gaussian steps


class _Fitted:
    """The cells of one condition and frame interval. Arrays have a row for each, in order."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self._groups, self.is_on_lines = groups, groups[0].cells.axes == 1
        numbers = np.concatenate([group.members for group in groups])
        spoken = np.flatnonzero(np.concatenate([group.speaks_for for group in groups]))
        self._rows = spoken[np.argsort(numbers[spoken])]
        self.drifts = np.vstack([group.cells.drift.fitted for group in groups])[self._rows]
        self.drift_squares = np.square(self.drifts[:, :2]).sum(axis=1, keepdims=True)

    def of(self, moment: Callable[[Motion], Array]) -> Array:
        return np.vstack([group.cells.as_tracked(moment) for group in self._groups])[self._rows]


def curves_of(cohort: Cohort, groups: Sequence[Group], seed: int) -> pd.DataFrame:
    """The table `curves`."""
    rows, keys = [], [_key(cohort.fitted[group.members[0]]) for group in groups]
    for key, members in _alike(cohort.fitted).items():
        fitted = _Fitted([group for group, own in zip(groups, keys, strict=True) if own == key])
        paths, lags = _paths([cohort.fitted[i] for i in members])
        rows += [(*key, *row) for row in _moments(paths, fitted, lags, key[1])]
        rows += [(*key, *row) for row in _shapes(paths, fitted, stream(seed, "curves", *key))]
    return from_rows("curves", rows)


def cell_msd(tracks: Sequence[Track]) -> pd.DataFrame:
    """The table of that name."""
    parts, ids = [], np.array([track.id for track in tracks], object)
    for (_, dt), members in _alike(tracks).items():
        paths, lags = _paths([tracks[i] for i in members])
        msd, counts, fourth = np.empty((3, len(members), len(lags)))
        for column, lag in enumerate(lags):
            msd[:, column], counts[:, column] = paths.by_track(squares := paths.squares(lag))
            fourth[:, column] = paths.by_track(squares**2)[0]
        apart = np.ceil(counts / lags)
        error = np.sqrt((fourth - msd**2).clip(min=0) / np.where(apart > 1, apart - 1, np.nan))
        known = cells, places = np.nonzero(counts)
        numbers = np.array(members)[cells]
        columns = {"track": ids[numbers], "lag": lags[places] * dt, "msd": msd[known]}
        columns |= {"count": counts[known].astype(int), "error": error[known]}
        parts.append(pd.DataFrame(columns, numbers))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _key(track: Track) -> tuple[str, float]:
    return track.condition, float(track.frame_interval)


def _alike(tracks: Sequence[Track]) -> dict[tuple[str, float], list[int]]:
    found: dict[tuple[str, float], list[int]] = {}
    for number, track in enumerate(tracks):
        found.setdefault(_key(track), []).append(number)
    return found


def _paths(tracks: Sequence[Track]) -> tuple[Paths, Array]:
    """Also the lags, up to half the length that a quarter of the tracks reach."""
    lags = spaced_lags(max(2, int(np.quantile(spans_of(tracks), 0.75)) // 2), _LAGS)
    return Paths(tracks, lags[-1]), lags


def _moments(paths: Paths, fitted: _Fitted, lags: Array, dt: float) -> Iterator[tuple[Any, ...]]:
    expected = 2 * fitted.of(lambda motion: motion.seen_msd(lags))
    drifted = fitted.drifts[paths.owners, :2]
    for lag, own in zip(lags, expected.T, strict=True):
        # The law is fitted to the tracks less their drift, so this adds what that took away.
        leaps, carried = displacements(paths.positions[:, :2], lag), lag * drifted[:-lag]
        by_drift = paths.by_track(np.einsum("pa,pa->p", carried, 2 * leaps - carried))[0]
        yield (
            "msd",
            lag * dt,
            *_over_cells(
                paths.by_track(paths.squares(lag))[0], np.maximum(own + by_drift, own / 100)
            ),
        )
    moves, longest = _moves(paths), min(lags[-1], _VELOCITY_REACH)
    apart = np.append(0, spaced_lags(longest, _VELOCITY_LAGS))
    expected = 2 * fitted.of(lambda motion: motion.step_covariance(apart)) + fitted.drift_squares
    for lag, own in zip(apart, expected.T / dt**2, strict=True):
        products = (moves[lag:] * moves[: len(moves) - lag].conj()).real / dt**2
        yield "vacf", lag * dt, *_over_cells(paths.by_track(products)[0], own)


def _shapes(paths: Paths, fitted: _Fitted, rng: np.random.Generator) -> Iterator[tuple[Any, ...]]:
    """Step sizes and turns, beside those of Gaussian steps with the fitted covariance."""
    moves = _moves(paths)
    if not (counts := paths.by_track(moves.real)[1]).any():
        return
    cells = rng.choice(len(counts), _SIMULATED, p=counts / counts.sum())
    variance, covariance = fitted.of(lambda motion: motion.step_covariance(np.arange(2)))[cells].T
    axes = [np.sqrt(2), 0j] if fitted.is_on_lines else [1, 1j]
    first, own = np.sqrt(variance) * (rng.standard_normal((2, _SIMULATED, 2)) @ axes)
    correlation = (covariance / variance).clip(-1, 1)
    second = correlation * first + np.sqrt(1 - correlation**2) * own
    drifts = fitted.drifts[cells, :2] @ [1, 1j]
    first, second = np.array([first, second]) + (np.abs(drifts) if fitted.is_on_lines else drifts)

    def row(statistic: str, place: float, measured: Any, gaussian: Any) -> tuple[Any, ...]:
        return statistic, place, measured, np.nan, 0, gaussian, np.nan

    sizes = (np.nanquantile(np.abs(steps), _STEP_LEVELS) for steps in (moves, first))
    for values in zip(_STEP_LEVELS, *sizes, strict=True):
        yield row("step", *values)
    if (turns := _turns(moves[:-1], moves[1:])).any():
        middles, gaussian = (_ANGLES[1:] + _ANGLES[:-1]) / 2, _turns(first, second) / _SIMULATED
        for values in zip(middles, turns / turns.sum(), gaussian, strict=True):
            yield row("turn", *values)
    if paths.positions.shape[1] > 2:
        deviations = np.sqrt(fitted.of(Motion.z_step_variance)[cells, 0])
        gaussian = np.abs(rng.normal(fitted.drifts[cells, 2], deviations))
        yield row(
            "z_step", 0.0, np.nanmean(np.abs(np.diff(paths.positions[:, 2]))), gaussian.mean()
        )


def _moves(paths: Paths) -> Array:
    """Steps as complex numbers."""
    x, y = displacements(paths.positions[:, :2], 1).T
    return x + 1j * y


def _turns(before: Array, after: Array) -> Array:
    angles = np.abs(np.angle(after * before.conj(), deg=True))
    return np.histogram(angles[~np.isnan(angles)], _ANGLES)[0]


def _over_cells(measured: Array, fitted: Array) -> tuple[float, float, int, float, float]:
    """The last columns of `curves`."""
    reached = ~np.isnan(measured)
    measured, fitted, count = measured[reached], fitted[reached], int(reached.sum())
    if not count:
        return np.nan, np.nan, 0, np.nan, np.nan
    error, of_gap = (
        each.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
        for each in (measured, measured - fitted)
    )
    return measured.mean(), error, count, fitted.mean(), of_gap
