"""Simulation and likelihoods for one set of named parameters."""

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
from langevidence.models.observation import PLANE, SPACE, Observation, steps_between

_REPEATS = 4
_MOST_SUBSTEPS = 5000  # a frame
_FEWEST_EFFECTIVE, _WORST_SPREAD = 10, 2.0  # particles, and nats between repeats


class LikelihoodEstimate(NamedTuple):
    log_likelihood: float
    error: float  # Monte Carlo standard error
    time_step_error: float  # the size of the change when the substep is doubled
    ess: float  # the filter's smallest effective number of particles
    flags: Flags


def simulate(
    model: ModelLike, parameters: Mapping[str, float], dt: float, steps: int, seed: int = 0
) -> Array:
    """A stationary track from the origin, of shape (steps + 1, axes), in µm.

    model: a name such as "OU+noise", the path of a model's file, or a Model.
    parameters: a value for each of the model's, in µm and s. sigma_z or drift_z adds a third axis.
    dt, steps: the seconds from one position to the next, and the number of such steps.
    seed: of the random numbers.
    """
    law = get_model(model, parameters)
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
    """ln p(positions | first position, parameters).

    model, parameters: as for `simulate`.
    positions, dt: x, y and perhaps z in µm, and the seconds between them. NaN is a missed frame.
    seed: for Hat-exact alone; `exact_log_likelihood` gives its errors.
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
    """The Hat's likelihood by repeated particle filters, at two sizes of substep.

    positions, dt: x and y in µm, and the seconds between them. NaN is a missed frame.
    parameters: D, gamma, v_r and, for position error, sigma.
    particles, seed: of each filter.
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
    """Each frame's `activity` and error-free `positions`, given the whole track.

    model: an Activity law, such as "Activity+noise".
    positions, dt: as for `log_likelihood`. Missed frames at the ends stay NaN.
    parameters: a value for each of the model's, such as a Fit's `median`.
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
    """The model on the axes of the positions, and these as floats that start and end on one that
    was seen. `given` holds the parameter names that the caller has used."""
    law = get_model(model, given)
    try:
        array = np.array(positions, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"Positions must be numbers, a row for each frame: {error}") from None
    if array.ndim != 2 or array.shape[1] not in (PLANE, SPACE):
        raise InputError(
            f"Positions must have shape (frames, 2) or (frames, 3), not {array.shape}."
        )
    if array.shape[1] < law.observation.axes:
        raise InputError("The positions have no z. Add it, or leave out sigma_z and drift_z.")
    law = require_seen_through(law, Observation(axes=array.shape[1]))
    if np.isinf(array).any():
        raise InputError("Positions include an infinite value. Mark a missed frame with NaN.")
    array[np.flatnonzero(np.isnan(array)) // array.shape[1]] = np.nan
    seen = np.flatnonzero(~np.isnan(array[:, 0]))
    if len(seen) < 2:
        raise InputError(f"A likelihood needs at least 2 positions; there are {len(seen)}.")
    require_gaps_allowed(law, track := array[seen[0] : seen[-1] + 1])
    return law, track


def require_gaps_allowed(law: Model, positions: Array) -> None:
    if not law.allows_gaps and np.isnan(positions).any():
        raise InputError(
            f"{law.name} cannot skip missed frames. Pass the longest run without NaN, "
            "or use a '+noise' model."
        )
