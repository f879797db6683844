"""The paper's statistics of one track. Positions have NaN rows for missed frames, lags are in
frames, pairs with a missed frame are skipped, and a lag with no pair gives NaN."""

from collections.abc import Iterable

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.fittable import LARGEST_POSITION
from langevidence.tracks.track import Track


def displacements(positions: Array, lag: int) -> Array:
    return positions[lag:] - positions[: max(len(positions) - lag, 0)]


def squared_displacement(positions: Array, lags: Array) -> Array:
    """|r(lag) − r(0)|², whose mean over tracks is the MSD."""
    squares = np.square(positions - positions[0]).sum(axis=1)
    return _at(squares, lags)


def tamsd(positions: Array, lags: Array) -> Array:
    result = np.full(len(lags), np.nan)
    for i, lag in enumerate(lags):
        squares = np.square(displacements(positions, lag))
        if pairs := np.count_nonzero(~np.isnan(squares[:, 0])):
            result[i] = np.nansum(squares) / pairs
    return result


def dacf(positions: Array, lag: int, shifts: Array) -> Array:
    """S(shift, lag): the mean product of two displacements that last `lag`, `shift` apart."""
    moves = displacements(positions, lag)
    if not len(moves):
        return np.full(len(shifts), np.nan)
    size = 1 << (2 * len(moves)).bit_length()
    series = np.column_stack([np.nan_to_num(moves), ~np.isnan(moves[:, 0])])
    sums = np.fft.irfft(np.abs(np.fft.rfft(series, size, axis=0)) ** 2, axis=0)[: len(moves)]
    products, pairs = sums[:, :-1].sum(axis=1), sums[:, -1].round()
    return _at(products / np.where(pairs > 0, pairs, np.nan), shifts)


def vacf(positions: Array, dt: float, lags: Array) -> Array:
    """Of the secant velocity."""
    return dacf(positions, 1, lags) / dt**2


def typical_speed(tracks: Iterable[Track]) -> float:
    """The median, over tracks that move, of the root-mean-square secant speed; 1 if none does."""
    speeds = []
    for track in tracks:
        lengths = np.hypot.reduce(np.diff(track.positions, axis=0), axis=1) / np.diff(track.frames)
        if 0 < lengths.max(initial=0) < LARGEST_POSITION:
            speeds.append(np.sqrt(np.mean(lengths**2)) / track.frame_interval)
    return float(np.median(speeds)) if speeds else 1.0


def spaced_lags(longest: int, count: int = 60) -> Array:
    """Whole lags from 1 to `longest`, about even on a logarithmic axis."""
    return np.unique(np.geomspace(1, max(longest, 1), count).round().astype(int))


def _at(values: Array, indices: Array) -> Array:
    return np.append(values, np.nan)[np.minimum(indices, len(values))]
