"""This module estimates the path of the stage from the tracks of fixed objects, here called beads.

Bead i is seen in frame t at

    position[i, t] = place[i] + stage[t] + error[i, t]

The places and the stage's path are fitted together by weighted least squares. So beads may come and
go and miss frames, and their errors do not add up from frame to frame as those of steps would. A
bead is loose if it strays from the others, and then gets no weight. The fitted path is smoothed as
far as the beads' errors call for, since whatever error it keeps is added to every cell alike.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from langevidence.core.arrays import Array
from langevidence.core.groups import group_quantiles, group_sums
from langevidence.tracks.points import Points
from langevidence.tracks.stage import FEWEST_CELLS

# A bead loses weight once its median squared residual is this many times a typical bead's mean one.
# A sound bead has about 0.7, and the margin is for one that is merely dimmer.
_STRAYING_BEAD = 2.0
# A single point loses weight at this many times, which on two axes one sound point in 400 reaches.
_STRAYING_POINT = 6.0
# A point whose weight ends up below this, at about three times either limit, is left out.
_LEAST_WEIGHT = 0.1
# The weights are revised at most this often. One loose bead among three takes about five rounds.
_MOST_ROUNDS = 12
# The rounds end once no weight changes by this much, which hardly moves the path.
_SETTLED = 0.05
# Each place is pulled toward its first guess with this share of its points' weight. That is too
# weak to matter, except that it joins sets of beads which were never seen together.
_PULL = 1e-6
# A position is never taken to be surer than this many µm, so that exact beads divide by no zero.
_LEAST_ERROR = 1e-6
# The beads' error is taken from their differences if those have this many degrees of freedom, which
# gives it to about a quarter.
_FEWEST_DIFFERENCES = 8
# Beads drift apart if their residuals' variance is this many times what their jitter explains. For
# fixed beads the ratio is 1, and for a random walk of n frames about n / 3.
_APART = 4.0
# The path's power at a frequency is a mean over this many neighbouring ones. Fewer would let more
# noise through, and more would blur the stage's own frequencies into it.
_BAND = 9


class StagePath(NamedTuple):
    """This is the path of one movie's stage, in the frames in which some fixed bead was seen."""

    frames: Array  # (frames,), rising
    shifts: Array  # (frames, axes), in µm from the first frame
    is_loose: Array  # (beads,): whether each was left out for straying from the others
    error: float  # This is the standard deviation of one bead's position along x or y, in µm.
    drift_apart: bool  # This is true if the beads disagree, and no majority of them is fixed.

    def at(self, frames: Array) -> Array:
        """Give the (frames, axes) shifts in any frames. Between those with beads the stage moves in
        a straight line, and before and after them it stands still."""
        return np.column_stack([np.interp(frames, self.frames, axis) for axis in self.shifts.T])


def stage_path(beads: Points, cells: Points, pixel: float) -> StagePath:
    """Estimate the stage's path from one movie's beads, each of which has at least two points.

    The `cells` of that movie serve as a check where the beads are few or noisy.
    `pixel` is the spacing in µm to which the beads' positions were rounded, or 0.
    """
    frames, frame_of_row = np.unique(beads.frames, return_inverse=True)
    weights, path = _robust_fit(beads, frame_of_row, max(pixel / np.sqrt(12), _LEAST_ERROR))
    is_loose = beads.sum_by_track(weights > 0) < beads.lengths / 2
    weights[is_loose[beads.track_of_row]] = 0
    residuals = _residuals(beads, frame_of_row, weights, path)
    variances, drift_apart = _error_variances(beads, frame_of_row, weights > 0, residuals)
    if drift_apart and len(beads) == 2:
        is_fixed = np.arange(2) == _nearest_to_cells(beads, cells)
        alone = stage_path(beads.select_tracks(is_fixed), cells, pixel)
        return alone._replace(is_loose=~is_fixed, drift_apart=True)

    totals = np.bincount(frame_of_row, weights)
    path = _fitted_path(beads, frame_of_row, weights, path)[totals > 0]
    frames, totals = frames[totals > 0], totals[totals > 0]
    if variances is None:
        variances = _jitter_beside_cells(frames, path, cells)
    path = _without_noise(frames, path, variances * np.mean(1 / totals), cells)
    return StagePath(frames, path - path[0], is_loose, np.sqrt(variances[:2].mean()), drift_apart)


def _robust_fit(beads: Points, frame_of_row: Array, least_error: float) -> tuple[Array, Array]:
    """Give each point's weight as (points,), and the stage's path as (frames, axes).

    The fit is repeated with less weight for the beads and the points that stray (iteratively
    reweighted least squares; Holland and Welsch 1977, Communications in Statistics A 6:813). A
    point can be judged only in a frame that has other beads too.
    """
    path, weights = _path_of_median_steps(beads), np.ones(len(frame_of_row))
    has_company = np.bincount(frame_of_row)[frame_of_row] > 1
    judged = beads.track_of_row[has_company]
    for _ in range(_MOST_ROUNDS if len(judged) else 0):
        path = _fitted_path(beads, frame_of_row, weights, path)
        squares = _residuals(beads, frame_of_row, weights, path)[has_company] ** 2
        of_beads = group_sums(judged, squares, len(beads))[judged]
        typical = np.median(of_beads / np.bincount(judged)[judged, None], axis=0)
        sizes = np.mean(squares / np.maximum(typical, least_error**2), axis=1)
        misfits = np.nan_to_num(group_quantiles(judged, sizes, len(beads), 0.5)) / _STRAYING_BEAD
        misfits = misfits[beads.track_of_row]
        misfits[has_company] = np.maximum(misfits[has_company], sizes / _STRAYING_POINT)
        before, weights = weights, 1 / misfits.clip(1) ** 2
        if np.abs(weights - before).max() < _SETTLED:
            break
    return np.where(weights < _LEAST_WEIGHT, 0.0, weights), path


def _path_of_median_steps(beads: Points) -> Array:
    """Guess the stage's path, as (frames, axes), by adding up the beads' median step in each frame.
    Over frames that no bead links, the stage keeps its mean pace."""
    frames, steps = np.unique(beads.frames), beads.adjacent_steps
    starts = frames.searchsorted(steps.start)
    medians = np.column_stack(
        [group_quantiles(starts, axis, len(frames) - 1, 0.5) for axis in steps.moves.T]
    )
    pace = np.nanmean(medians, axis=0) if len(starts) else np.zeros(beads.axes)
    moves = np.where(np.isnan(medians), np.outer(np.diff(frames), pace), medians)
    return np.vstack([np.zeros(beads.axes), moves.cumsum(axis=0)])


def _residuals(beads: Points, frame_of_row: Array, weights: Array, path: Array) -> Array:
    """Give each point's offset from where this path and its bead's weighted mean place put it, as
    (points, axes). That of a bead without any weight means nothing."""
    offsets = beads.positions - path[frame_of_row]
    totals = beads.sum_by_track(weights)[:, None]
    places = beads.sum_by_track(weights[:, None] * offsets) / np.where(totals > 0, totals, 1)
    return offsets - places[beads.track_of_row]


def _fitted_path(beads: Points, frame_of_row: Array, weights: Array, guess: Array) -> Array:
    """Improve a (frames, axes) guess of the path to the one of least weighted squares.

    Given the places, the path in a frame is a weighted mean over its beads. Putting that into the
    equations for the places leaves one sparse system, with an unknown for each bead.
    """
    from scipy.sparse.linalg import spsolve  # It is slow to import, and seldom needed.

    residuals = weights[:, None] * _residuals(beads, frame_of_row, weights, guess)
    in_frames = csr_array((weights, (frame_of_row, beads.track_of_row)))
    of_frames, of_beads = (np.where(n > 0, n, 1) for n in map(in_frames.sum, (1, 0)))
    means = group_sums(frame_of_row, residuals, len(guess)) / of_frames[:, None]
    shares = diags_array(1 / of_frames) @ in_frames
    system = diags_array(of_beads * (1 + _PULL)) - in_frames.T @ shares
    changes = spsolve(system.tocsc(), -(in_frames.T @ means)).reshape(len(beads), -1)
    return guess + means - shares @ changes


def _error_variances(
    beads: Points, frame_of_row: Array, is_used: Array, residuals: Array
) -> tuple[Array | None, bool]:
    """Give the variance of one bead's position error on each axis in µm², or None if too few beads
    were seen together. Also tell whether the beads drift apart.

    The variance is taken from the residuals' changes between frames, which slow motion hardly
    raises. The mean of n beads takes 1 / n of each one's variance with it.
    """
    counts = np.bincount(frame_of_row, is_used)[frame_of_row]
    shares, is_shown = 1 - 1 / counts.clip(1), is_used & (counts > 1)
    rows = beads.steps.row[is_shown[beads.steps.row] & is_shown[beads.steps.row + 1]]
    if (freedom := shares[rows].sum()) < _FEWEST_DIFFERENCES:
        return None, False
    variances = np.square(residuals[rows + 1] - residuals[rows]).sum(axis=0) / (2 * freedom)
    scatter = np.square(residuals[is_shown, :2]).sum() / shares[is_shown].sum()
    return variances, bool(scatter > _APART * variances[:2].sum() + _LEAST_ERROR**2)


def _mean_steps(cells: Points, frames: Array, fewest: int = 1) -> Array:
    """Give the cells' mean step from each of these frames to the very next, as (frames, axes). It
    is NaN where under `fewest` cells make one."""
    steps = cells.adjacent_steps
    starts, start_of_step = np.unique(np.append(frames, steps.start), return_inverse=True)
    wanted, start_of_step = np.split(start_of_step, [len(frames)])
    counts = np.bincount(start_of_step, minlength=len(starts))[:, None]
    sums = group_sums(start_of_step, steps.moves, len(starts))
    return (sums / np.where(counts >= fewest, counts, np.nan))[wanted]


def _nearest_to_cells(beads: Points, cells: Points) -> int:
    """Number the bead whose steps differ least from the cells' mean step. All have the stage's
    motion in common, and a loose bead adds its own."""
    steps = beads.adjacent_steps
    squares = np.square(steps.moves - _mean_steps(cells, steps.start)).sum(axis=1)
    medians = group_quantiles(steps.track, squares, len(beads), 0.5)
    return int(np.argmin(np.nan_to_num(medians, nan=np.inf)))


def _jitter_beside_cells(frames: Array, path: Array, cells: Points) -> Array:
    """Estimate the variance of a lone bead's position error on each axis, in µm².

    Let b be the change of the bead's step from one frame to the next, and c that of the cells' mean
    step. The stage moves both alike, and an error of variance σ² adds 6 σ² to the mean of b² alone.
    So σ² is the mean of b (b − c) / 6.
    """
    moves = np.where(np.diff(frames)[:, None] == 1, np.diff(path, axis=0), np.nan)
    of_bead, of_cells = (np.diff(each, axis=0) for each in (moves, _mean_steps(cells, frames[:-1])))
    products = of_bead * (of_bead - of_cells) / 6
    products = products[~np.isnan(products).any(axis=1)]
    return products.mean(axis=0).clip(0) if len(products) else np.zeros(path.shape[1])


def _without_noise(frames: Array, path: Array, variances: Array, cells: Points) -> Array:
    """Take as much noise out of a (frames, axes) path as can be told from the stage's motion.

    `variances` is the noise's variance N on each axis. The path's straight line is kept. The rest
    is split into cosines, and each is multiplied by g = 1 − N / P, where P is the mean power near
    its frequency (an empirical Wiener filter; Efromovich 1999, Nonparametric Curve Estimation). So
    true shake is kept whole, and a stage that moves smoothly gets a smooth path.

    That leaves an error of the power g N, which would shake all cells alike. It shows in the mean
    path of the corrected cells, whose power is Q, and the share g N / Q of that path is put down to
    it. So no more of the cells' common motion is taken than the beads' noise can explain.
    """
    from scipy.fft import idct  # It is slow to import, and seldom needed.

    line, amplitudes, powers = _spectrum(frames, path)
    gains = 1 - variances / np.maximum(powers, variances + _LEAST_ERROR**2)
    path = line + idct(gains * amplitudes, axis=0, norm="ortho")

    moves = _mean_steps(cells, frames[:-1], FEWEST_CELLS) - np.diff(path, axis=0)
    moves = np.where(np.diff(frames)[:, None] == 1, np.nan_to_num(moves), 0.0)
    _, amplitudes, powers = _spectrum(frames, np.vstack([path[:1] * 0, moves.cumsum(axis=0)]))
    left = gains * variances
    shares = left / np.maximum(powers, left + _LEAST_ERROR**2)
    return path + idct(shares * amplitudes, axis=0, norm="ortho")


def _spectrum(frames: Array, path: Array) -> tuple[Array, Array, Array]:
    """Split a (frames, axes) path into its straight line and the amplitudes of its cosines. Also
    give the mean squared amplitude near each frequency. All three have the path's shape."""
    from scipy.fft import dct  # These are slow to import, and seldom needed.
    from scipy.ndimage import uniform_filter1d

    design = np.column_stack([np.ones(len(frames)), frames - frames.mean()])
    line = design @ np.linalg.lstsq(design, path)[0]
    amplitudes = dct(path - line, axis=0, norm="ortho")
    return line, amplitudes, uniform_filter1d(amplitudes**2, _BAND, axis=0)
