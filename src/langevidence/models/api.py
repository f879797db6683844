"""This module holds the public functions that simulate a model, or give its likelihood, at one set
of named parameters.

They check the user's input, and leave the work to the model. ln L is the natural logarithm of the
likelihood, and a nat is its unit. "Hat" is the Mexican-hat law, whose exact likelihood comes from a
particle filter that divides each frame into substeps.
"""

import math
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError, TrackWarning, require_positive
from langevidence.core.flags import Flag, Flags, Kind
from langevidence.models.activity import Activity, Smoothed
from langevidence.models.catalogue import get_model, require_seen_through
from langevidence.models.hat.exact import ExactHat
from langevidence.models.model import Model, ModelLike
from langevidence.models.observation import LINE, PLANE, SPACE, Observation, steps_between

# The particle filter is run this many times at each length of substep. That is enough for a rough
# standard error, and each run costs as much as the first.
_REPEATS = 4
# A Hat that needs more substeps than this in a frame is refused, since the filter's time and memory
# grow in proportion to them.
_MOST_SUBSTEPS = 5000
# With fewer effective particles than this, a few carry the whole estimate, and it is flagged.
_FEWEST_EFFECTIVE = 10
# It is also flagged if ln L scatters between runs by this many nats. The mean of L then rests on
# rare high runs, which a few repeats would miss.
_WORST_SPREAD = 2.0


class LikelihoodEstimate(NamedTuple):
    """This is a particle filter's estimate of ln L, with its errors in nats."""

    log_likelihood: float
    error: float  # This is the Monte Carlo standard error.
    time_step_error: float  # The estimate changes by this much when the substep is doubled.
    ess: float  # This is the smallest effective number of particles that the filter had.
    flags: Flags


def simulate(
    model: ModelLike,
    parameters: Mapping[str, float],
    dt: float,
    steps: int,
    seed: int = 0,
    *,
    axes: int | None = None,
) -> Array:
    """Simulate a stationary track from the origin, and return its positions in µm, of shape (steps
    + 1, axes).

    model: a name such as "OU+noise", the path of a model's file, or a Model.
    parameters: a value for each of the model's parameters, in µm and s. sigma_z or drift_z adds a
        third axis.
    dt, steps: the seconds from one position to the next, and the number of such steps.
    seed: the seed of the random numbers.
    axes: 1 for a cell on a line, 2 or 3. By default there are two, or as many as the model and the
        parameters imply.
    """
    law = get_model(model, parameters)
    if axes is not None:
        law = _on_axes(law, axes)
    if require_positive("steps", steps) % 1:
        raise InputError(f"steps must be a whole number, not {steps}.")
    rng = np.random.default_rng(seed)
    return law.simulate(law.row(parameters), require_positive("dt", dt), int(steps), rng)


def log_likelihood(
    model: ModelLike,
    positions: ArrayLike,
    dt: float,
    parameters: Mapping[str, float],
    seed: int = 0,
) -> float:
    """Return the log-likelihood of a track, ln p(positions | first position, parameters).

    model, parameters: as for `simulate`.
    positions, dt: x and perhaps y and z in µm, of shape (frames, axes), and the seconds between
        frames. NaN marks a missed frame.
    seed: the seed of the particle filter, which only Hat-exact uses. `exact_log_likelihood` gives
        that estimate's errors.
    """
    law, track = model_and_track(model, positions, parameters)
    if isinstance(law, ExactHat):
        estimate = exact_log_likelihood(positions, dt, parameters, seed=seed)
        if estimate.flags:
            message = f"The particle filter is unconverged (ESS {estimate.ess:.0f}); ln L is low."
            warnings.warn(
                f"{message} Use exact_log_likelihood with more particles.", TrackWarning, 2
            )
        return estimate.log_likelihood
    likelihood = law.likelihood(track, require_positive("dt", dt))
    return float(likelihood(law.row(parameters)[None])[0])


def exact_log_likelihood(
    positions: ArrayLike,
    dt: float,
    parameters: Mapping[str, float],
    *,
    particles: int = 8192,
    seed: int = 0,
) -> LikelihoodEstimate:
    """Estimate the Mexican hat's exact log-likelihood by particle filters, with its errors.

    The filter is run four times at each of two lengths of substep. The result holds
    `log_likelihood` from the shorter one, its Monte Carlo `error`, the `time_step_error` between
    the two, the smallest effective number of particles `ess`, and `flags` if the estimate has not
    converged.

    positions, dt: x and y in µm, of shape (frames, 2), and the seconds between frames. NaN marks a
        missed frame.
    parameters: the values of D, gamma, v_r and, for position error, sigma.
    particles, seed: the number of particles in each run, and the seed of the random numbers.
    """
    model, track = model_and_track(ExactHat(), positions, parameters)
    assert isinstance(model, ExactHat)
    steps, row = steps_between(track), model.row(parameters)
    require_positive("particles", particles)
    if model.substeps(row, require_positive("dt", dt)) > _MOST_SUBSTEPS:
        raise InputError(
            f"This Hat is too stiff for the particle filter: it needs more than {_MOST_SUBSTEPS} "
            "substeps a frame. Lower gamma·v_r²·dt, or use a finer interval."
        )
    rng = np.random.default_rng(seed)
    coarse, fine = (
        np.array([each.run_filter(row, steps, dt, particles, rng) for _ in range(_REPEATS)])
        for each in (model, replace(model, refinement=2))
    )
    rough, value = (float(logsumexp(runs[:, 0]) - math.log(_REPEATS)) for runs in (coarse, fine))
    spread = math.sqrt((coarse[:, 0].var(ddof=1) + fine[:, 0].var(ddof=1)) / 2)
    ess = float(fine[:, 1].min())
    converged = ess >= _FEWEST_EFFECTIVE and spread < _WORST_SPREAD
    flags = () if converged else (Flag(Kind.UNCONVERGED),)
    return LikelihoodEstimate(value, spread / math.sqrt(_REPEATS), abs(value - rough), ess, flags)


def smooth(
    model: ModelLike, positions: ArrayLike, dt: float, parameters: Mapping[str, float]
) -> Smoothed:
    """Estimate each frame's `activity` and error-free `positions`, given the whole track.

    model: an Activity law, such as "Activity+noise".
    positions, dt: as for `log_likelihood`. Missed frames at the ends stay NaN.
    parameters: a value for each of the model's parameters, such as a Fit's `median`.
    """
    law, track = model_and_track(model, positions, parameters)
    if not isinstance(law, Activity):
        raise InputError(f"{law.name} has no activity. Use Activity+noise; with spread 0 it is OU.")
    missed = np.isnan(np.asarray(positions, float)).any(axis=1)
    ends = int(missed.argmin()), int(missed[::-1].argmin())
    activity, path = law.smooth(law.row(parameters), track, require_positive("dt", dt))
    return Smoothed(
        np.pad(activity, ends, constant_values=np.nan),
        np.pad(path, (ends, (0, 0)), constant_values=np.nan),
    )


def model_and_track(
    model: ModelLike, positions: ArrayLike, given: Collection[str] = ()
) -> tuple[Model, Array]:
    """Check a user's model and positions against each other, and return both ready for use.

    The model gets as many axes as the positions have. The positions become floats of shape (frames,
    axes) that start and end on an observed frame, and a frame with any NaN counts as missed.
    `given` holds the names of the parameters that the caller has used, which may imply position
    error or a drift.
    """
    law = get_model(model, given)
    try:
        array = np.array(positions, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"Positions must be numbers, a row for each frame: {error}") from None
    if array.ndim != 2 or array.shape[1] not in (LINE, PLANE, SPACE):
        raise InputError(
            "Positions must have shape (frames, 2) or (frames, 3), or (frames, 1) on a line, not "
            f"{array.shape}."
        )
    law = _on_axes(law, array.shape[1])
    if np.isinf(array).any():
        raise InputError("Positions include an infinite value. Mark a missed frame with NaN.")
    array[np.flatnonzero(np.isnan(array)) // array.shape[1]] = np.nan
    seen = np.flatnonzero(~np.isnan(array[:, 0]))
    if len(seen) < 2:
        raise InputError(f"A likelihood needs at least 2 positions; there are {len(seen)}.")
    require_gaps_allowed(law, track := array[seen[0] : seen[-1] + 1])
    return law, track


def _on_axes(law: Model, axes: int) -> Model:
    """Return the model on this many axes, or raise an InputError that says why it cannot be."""
    if axes not in (LINE, PLANE, SPACE):
        raise InputError(f"axes must be 1, 2 or 3, not {axes!r}.")
    if law.observation.axes == SPACE != axes:
        raise InputError("The positions have no z. Add it, or leave out sigma_z and drift_z.")
    if law.observation.axes == LINE != axes:
        raise InputError(f"This {law.name} is a model of a line; give it x alone.")
    return require_seen_through(law, Observation(axes=int(axes)))


def require_gaps_allowed(law: Model, positions: Array) -> None:
    """Raise an InputError if the track has missed frames and the model cannot skip them."""
    if not law.allows_gaps and np.isnan(positions).any():
        raise InputError(
            f"{law.name} cannot skip missed frames. Pass the longest run without NaN, "
            "or use a '+noise' model."
        )
