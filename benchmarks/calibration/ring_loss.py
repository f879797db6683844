"""This measures how many nats a step the ring filter of Hat-mixture lies below the particle filter
of Hat-exact, on 128 simulated tracks of 60 steps for each Hat, at the true parameters."""

from collections.abc import Sequence
from itertools import product

import numpy as np

import langevidence as le
from benchmarks.timing import show
from langevidence.core.seeds import stream
from langevidence.models.hat.dynamics import Ring
from langevidence.models.hat.exact import ExactHat
from langevidence.models.observation import NOISY

_TRACKS, _STEPS = 128, 60
# The reference uses this many particles. More would lessen its own small downward bias.
_PARTICLES = 4096
# The simulated Hats have these sharpnesses, v_r²/√(2D/γ). A cell's speed then has a standard
# deviation of 39%, 30%, 21% and 10% of its mean.
_SHARPNESSES = (0.5, 1.5, 2.5, 5.0)
# The direction lasts for these numbers of frames.
_MEMORIES = (2.0, 4.0, 10.0)
# The position error is these shares of the distance that a cell covers in a frame.
_ERRORS = (0.05, 0.15, 0.5)


def measure(sharpness: float, memory: float, error: float) -> tuple[float, ...]:
    """Return the ring filter's loss a step, its standard error, and the closure's loss."""
    rng, exact = stream(0, "ring loss", str((sharpness, memory, error))), ExactHat(NOISY)
    row = np.array([*Ring.with_moments(1.0, memory, sharpness), error])
    models, losses = [le.get_model(name) for name in ("Hat-mixture+noise", "Hat+noise")], []
    for _ in range(_TRACKS):
        track = exact.simulate(row, 1.0, _STEPS, rng)
        reference = exact.run_filter(row, np.diff(track, axis=0), 1.0, _PARTICLES, rng)[0]
        losses.append([reference - each.likelihood(track, 1.0)(row[None])[0] for each in models])
    ring, closure = np.transpose(losses) / _STEPS
    return ring.mean(), ring.std() / np.sqrt(_TRACKS), closure.mean()


def run(_: Sequence[int]) -> None:
    rows = [(*each, *measure(*each)) for each in product(_SHARPNESSES, _MEMORIES, _ERRORS)]
    show(rows, "sharpness", "memory", "error", "loss", "its error", "loss of Hat+noise")
