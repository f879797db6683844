"""This command fits the corrections of the ring filter, and writes `models/hat/ring_table.py`.

Run it as `python -m benchmarks.calibration.ring_table` after any change to `filters/ring/` or to
`models/hat/branches.py`. It takes a few minutes.

It simulates many Hat and Hat-memory tracks, each with parameters of its own, and finds the table
under which they are likeliest at their true parameters. The filter is a true density, so that
minimises its Kullback-Leibler divergence from those laws. The search is Levenberg and Marquardt's,
with the outer products of the tracks' scores in place of the Hessian (Berndt, Hall, Hall and
Hausman 1974, Annals of Economic and Social Measurement 3, 653).
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.seeds import stream
from langevidence.filters.lanes.arguments import MOST_TRACKS, ByTrack
from langevidence.filters.lanes.kernel import DOUBLE, run
from langevidence.filters.lanes.loops import KernelTable
from langevidence.filters.lanes.value import Lanes
from langevidence.filters.ring.mixture import Branch, log_likelihood, step_table
from langevidence.models.hat import ring_table
from langevidence.models.hat.branches import RingShape, ring_steps
from langevidence.models.hat.dynamics import Ring
from langevidence.models.hat.memory import HatMemory
from langevidence.models.observation import NOISY
from langevidence.studies.simulation.ensembles import log_uniform

# The fit uses this many tracks of this many steps. Its own noise then costs the filter about one
# ten-thousandth of a nat a step.
_TRACKS, _STEPS = 60_000, 40
# A track's sharpness, memory in frames, and position error in steps are log-uniform in one of these
# sets of ranges. The first is usual for cells, and the others keep the filter sound far beyond.
_RANGES = (
    ((0.3, 7.0), (1.2, 16.0), (0.04, 0.6)),
    ((0.1, 15.0), (0.3, 100.0), (0.02, 1.5)),
    ((0.01, 50.0), (0.02, 3000.0), (0.01, 10.0)),
)
# These shares of the tracks take each set of ranges.
_SHARES = (0.55, 0.3, 0.15)
# This share of the tracks also have a brief velocity. Its speed, relative to the Hat's, and its
# rate in 1/frames are log-uniform in these ranges.
_BRIEF_SHARE, _BRIEF = 0.3, ((0.15, 1.5), (0.3, 5.0))
# The other tracks' brief velocity has this speed, which is too small to matter.
_NO_SPEED = 1e-6
# All the tracks can then follow this one law.
_LAW = HatMemory(NOISY)
# The search starts from these corrections: an outer branch with long, straight steps, and an inner
# one with short, bent steps. Neither veer is zero, where symmetry would hold it.
_FIRST_BRANCHES = (
    Branch(
        odds=0.5, odds_slope=0.5, radius=0.5, grip=0.5, kept=0, blur=0, lead=0, veer=0.5, curl=0
    ),
    Branch(odds=-0.5, odds_slope=-0.5, radius=-1, grip=0, kept=0, blur=1, lead=0, veer=1, curl=0),
)
# The table's first four entries belong to the whole filter, and not to a branch.
_SHARED = ("first_variance", "along_share", "lever_gain", "error_gain")
# The search first climbs for this many rounds on this many of the tracks, since it starts far off.
_FIRST_ROUNDS, _FIRST_TRACKS = 45, 6_000
# It then takes this many rounds on all tracks, by when a round gains about 10⁻⁵ nats a step.
_ROUNDS = 12
# A normal prior with this precision holds the entries that the tracks leave open near their start.
_PRIOR_PRECISION = 4.0
# The scores are forward differences over this change of a correction.
_NUDGE = 1e-6
# The table is written with this many decimals, and this many numbers on a line.
_DECIMALS, _ON_A_LINE = 3, 11

_HEADER = '''\
"""This module holds the corrections of the ring filter's coefficients, for `branches.py`.

Each entry lists the coefficients of one polynomial, in the order of `RingShape.monomials`. The file
is written by `python -m benchmarks.calibration.ring_table`; do not edit it.
"""

# fmt: off
TABLE = (
'''


class Training(NamedTuple):
    """These are simulated tracks with their true parameters. A frame lasts 1 s."""

    truths: Array  # The shape is (parameters, tracks), for the parameters of `_LAW`.
    steps: Array  # The shape is (tracks, steps, 3), with each track as `step_table` gives it.


def simulate(count: int) -> Training:
    """Simulate the tracks to which the table is fitted."""
    rng, truths, tables = stream(0, "ring table"), [], []
    for _ in range(count):
        ranges = _RANGES[rng.choice(len(_RANGES), p=_SHARES)]
        sharpness, memory, error = (log_uniform(*each, rng) for each in ranges)
        ring = Ring.with_moments(1.0, memory, sharpness)
        sigma = error * np.sqrt(RingShape.of(ring, 1.0).step_share)
        speed, rate = (log_uniform(*each, rng) for each in _BRIEF)
        speed = speed if rng.random() < _BRIEF_SHARE else _NO_SPEED
        truths.append(np.array([*ring, speed, rate, sigma]))
        tables.append(step_table(np.diff(_LAW.simulate(truths[-1], 1.0, _STEPS, rng), axis=0)))
    return Training(np.transpose(truths), np.array(tables))


def _log_likelihood(row: list[Lanes], steps: KernelTable) -> Lanes:
    """Return a track's ln L for a row of the law's parameters and then the corrections."""
    values, corrections = _LAW.named(row[: len(_LAW.names)]), row[len(_LAW.names) :]
    added = _LAW.additions(values, 1.0)
    motion = ring_steps(_LAW.ring(values), 1.0, added.masking, corrections)
    return log_likelihood(motion, added, steps)


def _log_likelihoods(tracks: Training, corrections: Array, nudges: Array) -> Array:
    """Return ln L, of shape (tracks, nudges), at each track's corrections plus each nudge. Their
    shapes are (corrections, tracks) and (corrections, nudges)."""
    own, nudges = (
        np.vstack([tracks.truths, corrections]),
        np.pad(nudges, [(len(_LAW.names), 0), (0, 0)]),
    )
    parts = (slice(i, i + MOST_TRACKS) for i in range(0, len(tracks.steps), MOST_TRACKS))
    rows = ((own[:, part, None] + nudges[:, None], ByTrack(tracks.steps[part])) for part in parts)
    return np.concatenate([run(_log_likelihood, DOUBLE, *each)[0] for each in rows])


def first_table() -> Array:
    """Return the table from which the search starts, of shape (corrections, monomials)."""
    constants = np.concatenate([np.zeros(len(_SHARED)), *_FIRST_BRANCHES])
    return np.outer(constants, np.eye(len(RingShape(1.0, 1.0, 1.0).monomials()))[0])


def fit(tracks: Training, table: Array, rounds: int) -> Array:
    """Climb from a table toward the one with the highest posterior density, and return the last."""
    values = _LAW.named(tracks.truths.T)
    shape = RingShape.of(_LAW.ring(values), 1.0, _LAW.additions(values, 1.0).masking)
    monomials, centre = np.array(np.broadcast_arrays(*shape.monomials())), first_table()
    nudges = _NUDGE * np.eye(len(table), len(table) + 1, 1)

    def height(table: Array) -> float:
        """Return the ln posterior density of a table, but for a constant."""
        total = _log_likelihoods(tracks, table @ monomials, nudges[:, :1]).sum()
        return total - _PRIOR_PRECISION * np.square(table - centre).sum() / 2

    reached, damping = height(table), len(tracks.steps) / 100
    for _ in range(rounds):
        nudged = _log_likelihoods(tracks, table @ monomials, nudges)
        slopes = (nudged[:, 1:] - nudged[:, :1]) / _NUDGE
        scores = (slopes[:, :, None] * monomials.T[:, None]).reshape(len(slopes), -1)
        gradient = scores.sum(axis=0) - _PRIOR_PRECISION * (table - centre).ravel()
        information = scores.T @ scores
        while True:
            damped = information + (_PRIOR_PRECISION + damping) * np.eye(table.size)
            trial = table + np.linalg.solve(damped, gradient).reshape(table.shape)
            if (gain := height(trial) - reached) >= 0:
                break
            damping = 4 * damping + _PRIOR_PRECISION
        table, reached, damping = trial, reached + gain, damping / 3
        print(f"ln L is {reached / tracks.steps[..., 2].sum():.5f} a step", flush=True)
    return table


def write(table: Array) -> None:
    """Write a table as the module `ring_table`."""
    names = [
        *_SHARED,
        *(f"{side} {name}" for side in ("outer", "inner") for name in Branch._fields),
    ]
    text = _HEADER
    for name, entry in zip(names, table, strict=True):
        numbers = [f"{each:{_DECIMALS + 3}.{_DECIMALS}f}," for each in entry]
        lines = [" ".join(numbers[i : i + _ON_A_LINE]) for i in range(0, len(numbers), _ON_A_LINE)]
        text += f"    (  # {name}\n" + "".join(f"        {line}\n" for line in lines) + "    ),\n"
    Path(ring_table.__file__).write_text(f"{text})\n# fmt: on\n", "utf-8")


if __name__ == "__main__":
    training = simulate(_TRACKS)
    sample = Training(training.truths[:, :_FIRST_TRACKS], training.steps[:_FIRST_TRACKS])
    write(fit(training, fit(sample, first_table(), _FIRST_ROUNDS), _ROUNDS))
