"""This module runs the cubature filter on many tracks, and expands each track's log-likelihood ln L
to second order in the parameters.

The filter predicts each coordinate of each position as a normal number with a mean μ and a standard
deviation s. With e = (position − μ)/s, that coordinate adds −e²/2 − ln s to ln L, up to a constant.
Its score is the gradient of that, and its Fisher information is

    ∇μ ∇μᵀ/s² + 2 ∇ln s ∇ln sᵀ

(Harvey 1989, Forecasting, Structural Time Series Models and the Kalman Filter). So first
differences give the curvature, at the cost of one more row of the filter for each parameter.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.cubature.dynamics import Dynamics
from langevidence.filters.cubature.filtering import (
    LOG_ROOT_TWO_PI,
    FilterInput,
    style_for,
    write_innovations,
)
from langevidence.filters.lanes.arguments import MOST_TRACKS, together
from langevidence.filters.lanes.kernel import run

# By default a derivative is a forward difference over this share of its parameter's scale. That is
# far above the filter's rounding errors, and far below any posterior's width.
_DIFFERENCE_STEP = 1e-6
# One call of the filter takes tracks of about this many frames in all, so that its results stay in
# the processor's cache.
_FRAMES_AT_ONCE = 2000


class Expansion(NamedTuple):
    """This is each track's ln L near a row of parameters, each counted in units of its scale."""

    log_likelihood: Array  # The shape is (tracks,), with −∞ where the filter breaks down.
    score: Array  # The shape is (tracks, parameters).
    information: Array  # The shape is (tracks, parameters, parameters).
    # This sums the outer products of single coordinates' scores. It equals the information on
    # average if the equation is true, and exceeds it if the steps have heavier tails.
    scatter: Array


class TrackBatches:
    """This holds many tracks, in batches of similar length that the filter takes in one call.

    Beyond |e| = c, the `usual_limit`, a coordinate costs c²·(½ + ln(|e|/c)) in place of e²/2. Its
    density then falls as a power, so that a few wild steps cannot decide a fit.
    """

    def __init__(self, tracks: Sequence[FilterInput], usual_limit: float = np.inf) -> None:
        self.inputs, self._usual_limit = tracks, usual_limit
        lengths = np.array([len(track.frames) for track in tracks])
        self.steps_seen = np.array([track.frames[1:, -1].sum() for track in tracks])
        self._batches = [
            (batch, lengths[batch[0]] - 1, together([tracks[i] for i in batch]))
            for batch in _longest_first(lengths)
        ]

    def like(self, tracks: Sequence[FilterInput]) -> "TrackBatches":
        """Return other tracks, whose wild steps cost what these tracks' do."""
        return TrackBatches(tracks, self._usual_limit)

    def innovations(self, dynamics: Dynamics, rows: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Filter each track at its own rows, which have the shape (tracks, rows, parameters).

        For each batch, yield its tracks' numbers, e and ln s. The last two have the shape (tracks,
        rows, steps·axes), with zeros for missed frames and beyond a track's end.
        """
        style, count = style_for(dynamics), rows.shape[1]
        # Copies of the last row fill the lanes, since the kernel writes for whole blocks of rows.
        rows = rows.take(np.arange(max(count, style.lanes)), axis=1, mode="clip")
        for batch, steps, arguments in self._batches:
            into = np.zeros((steps, 2 * dynamics.axes, len(batch) * rows.shape[1]))
            run(
                write_innovations, style, rows[batch].transpose(2, 0, 1), dynamics, into, *arguments
            )
            parts = into.reshape(steps, 2, dynamics.axes, len(batch), -1)[..., :count]
            errors, log_widths = parts.transpose(1, 3, 4, 0, 2).reshape(2, len(batch), count, -1)
            yield batch, errors, log_widths

    @np.errstate(all="ignore")
    def expand(
        self, dynamics: Dynamics, rows: Array, scales: Array, step: float = _DIFFERENCE_STEP
    ) -> Expansion:
        """Expand each track's ln L about its own row. `rows` and the parameters' `scales` have the
        shape (tracks, parameters), and derivatives are taken over `step` times those scales."""
        tracks, size = rows.shape
        nudges = step * scales[:, None] * np.eye(size + 1, size, -1)
        total, score = np.empty(tracks), np.empty((tracks, size))
        information, scatter = np.empty((2, tracks, size, size))
        for batch, errors, log_widths in self.innovations(dynamics, rows[:, None] + nudges):
            e, log_s = errors[:, :1], log_widths[:, :1]
            of_log_s = (log_widths[:, 1:] - log_s) / step
            of_mean = (e - errors[:, 1:]) / step - e * of_log_s
            weights = 1 / np.maximum(e * e / self._usual_limit**2, 1)
            surprises = weights * e * e * (1 - np.log(weights)) / 2 + log_s
            scores = weights * e * (of_mean + e * of_log_s) - of_log_s
            total[batch], score[batch] = -surprises.sum(axis=(1, 2)), scores.sum(axis=2)
            information[batch] = (weights * of_mean) @ of_mean.mT + 2 * (of_log_s @ of_log_s.mT)
            scatter[batch] = scores @ scores.mT
        total -= self.steps_seen * dynamics.axes * LOG_ROOT_TWO_PI
        is_sound = np.isfinite(total + scatter.sum(axis=(1, 2)))
        return Expansion(np.where(is_sound, total, -np.inf), score, information, scatter)


def _longest_first(lengths: Array) -> Iterator[Array]:
    """Yield the tracks' numbers in batches, in order of falling length."""
    order = np.argsort(-lengths, kind="stable")
    while len(order):
        size = min(max(_FRAMES_AT_ONCE // lengths[order[0]], 1), MOST_TRACKS)
        yield order[:size]
        order = order[size:]
