"""The fit against the data: MSD, velocity correlation, step sizes and turning angles.

Each is taken in x and y, for the tracks of one condition and frame interval.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from langevidence.arrays import Array
from langevidence.models.model import Model
from langevidence.tables import from_rows
from langevidence.tracks.statistics import displacements, spaced_lags
from langevidence.tracks.track import Track

CURVE = ["condition", "interval", "statistic", "place"]
_LAGS, _VELOCITY_LAGS = 14, 10
_VELOCITY_REACH = 30  # frames; longer lags would squeeze the decay into a corner
_STEP_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
_ANGLES = np.linspace(0, 180, 7)  # the edges of their bins
_SIMULATED = 200  # tracks in one replica, at most


class Paths:
    """Tracks end to end, with missed frames between them, so that all are measured at once."""

    def __init__(self, paths: Sequence[Array], longest_lag: int) -> None:
        gap = np.full((longest_lag + 2, paths[0].shape[1]), np.nan)
        self.positions = np.vstack([part for path in paths for part in (path, gap)])
        self._owners = np.repeat(np.arange(len(paths)), [len(path) + len(gap) for path in paths])
        self._count = len(paths)

    def squares(self, lag: int) -> Array:
        return np.square(displacements(self.positions[:, :2], lag)).sum(axis=1)

    def by_track(self, values: Array) -> tuple[Array, Array]:
        """Each track's mean of the values that start in it, and their number."""
        known = ~np.isnan(values)
        owners = self._owners[: len(values)][known]
        counts = np.bincount(owners, minlength=self._count)
        sums = np.bincount(owners, values[known], self._count)
        return sums / np.where(counts, counts, np.nan), counts


def measured_curves(tracks: Sequence[Track], simulated: pd.DataFrame) -> pd.DataFrame:
    """The table `curves`, from every chain's `replicas`."""
    rows = []
    for (condition, dt), members in _groups(tracks).items():
        paths = _paths(tracks, members)
        rows += [(condition, dt, *row) for row in _statistics(paths, _lags(paths), dt)]
    sets = simulated.groupby(CURVE, sort=False)
    error = sets["value"].std() * np.sqrt(sets["share"].mean() + 1 / sets.size())
    fitted = pd.DataFrame({"fitted": sets["value"].mean(), "fitted_error": error})
    return from_rows("curves", rows, without=fitted.columns).join(fitted, on=CURVE)


def replicas(
    tracks: Sequence[Track], model: Model, draws: Sequence[Array], rng: np.random.Generator
) -> pd.DataFrame:
    """For each draw of all cells' rows: some cells simulated anew, with their lengths and gaps."""
    found = []
    for (condition, dt), members in _groups(tracks).items():
        paths = _paths(tracks, members)
        for rows in draws:
            chosen = rng.permutation(len(paths))[:_SIMULATED]
            copies = [model.simulate(rows[members[i]], dt, len(paths[i]) - 1, rng) for i in chosen]
            for copy, i in zip(copies, chosen, strict=True):
                copy[np.isnan(paths[i])] = np.nan
            values = _statistics(copies, _lags(paths), dt)
            found += [(condition, dt, *row[:3], len(chosen) / len(paths)) for row in values]
    return from_rows("replicas", found)


def cell_msd(tracks: Sequence[Track]) -> pd.DataFrame:
    """The table of that name."""
    parts = []
    for (_, dt), members in _groups(tracks).items():
        lags = _lags(each := _paths(tracks, members))
        paths, ids = Paths(each, lags[-1]), [tracks[i].id for i in members]
        for lag in lags:
            msd, counts = paths.by_track(squares := paths.squares(lag))
            variance, apart = paths.by_track(squares**2)[0] - msd**2, np.ceil(counts / lag)
            error = np.sqrt(variance.clip(min=0) / np.where(apart > 1, apart - 1, np.nan))
            columns = {"track": ids, "lag": lag * dt, "msd": msd, "count": counts, "error": error}
            parts.append(pd.DataFrame(columns, members).query("count > 0"))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _groups(tracks: Sequence[Track]) -> dict[tuple[str, float], list[int]]:
    groups = defaultdict(list)
    for number, track in enumerate(tracks):
        groups[track.condition, float(track.frame_interval)].append(number)
    return groups


def _paths(tracks: Sequence[Track], members: Sequence[int]) -> list[Array]:
    return [tracks[i].filled(with_z=True) for i in members]


def _lags(paths: Sequence[Array]) -> Array:
    """Up to half the length that a quarter of the tracks reach."""
    return spaced_lags(max(2, int(np.quantile([len(path) for path in paths], 0.75)) // 2), _LAGS)


def _statistics(each: Sequence[Array], lags: Array, dt: float) -> Iterator[tuple[Any, ...]]:
    """Rows of statistic, place, value, and for means over cells their error and number."""
    paths = Paths(each, lags[-1])
    steps = displacements(paths.positions, 1)
    moves = steps[:, 0] + 1j * steps[:, 1]
    for lag in lags:
        yield "msd", lag * dt, *_over_cells(paths.by_track(paths.squares(lag))[0])
    for lag in np.append(0, spaced_lags(min(lags[-1], _VELOCITY_REACH), _VELOCITY_LAGS)):
        products = (moves[lag:] * moves[: len(moves) - lag].conj()).real / dt**2
        yield "vacf", lag * dt, *_over_cells(paths.by_track(products)[0])
    if len(lengths := np.abs(moves[~np.isnan(moves)])):
        for level, length in zip(_STEP_LEVELS, np.quantile(lengths, _STEP_LEVELS), strict=True):
            yield "step", level, length, np.nan, 0
    turns = np.abs(np.angle(moves[1:] * moves[:-1].conj(), deg=True))
    if (counts := np.histogram(turns[~np.isnan(turns)], _ANGLES)[0]).any():
        for middle, count in zip((_ANGLES[1:] + _ANGLES[:-1]) / 2, counts, strict=True):
            yield "turn", middle, count / counts.sum(), np.nan, 0
    if steps.shape[1] > 2 and len(lengths):
        yield "z_step", 0.0, np.nanmean(np.abs(steps[:, 2])), np.nan, 0


def _over_cells(values: Array) -> tuple[float, float, int]:
    count = len(values := values[~np.isnan(values)])
    error = values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return values.mean() if count else np.nan, error, count
