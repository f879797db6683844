"""The paper's four evidences, in calls of celerite2: one factorises, and scores x and y."""

from collections.abc import Sequence

import numpy as np

import langevidence as le
from benchmarks.peers.likelihoods import by_celerite
from benchmarks.timing import DT, show, timed, track
from langevidence.comparison.protocols import PAPER_LAWS
from langevidence.core.arrays import Array

_SEEDS, _CALLS = 10, 200


def evidences(positions: Array) -> None:
    for seed in range(_SEEDS):
        for name in PAPER_LAWS:
            le.evidence(name, positions, DT, seed)


def run(sizes: Sequence[int]) -> None:
    table, rows = [], np.array([[1, 0.2, 15, 1]] * _CALLS)
    for steps in sizes:
        ours = timed(evidences, track(steps), repeats=3)[0] / _SEEDS
        call = timed(by_celerite, rows, track(steps), repeats=3)[0] / _CALLS
        table.append((steps, ours, call, ours / call))
    show(table, "M", "four evidences", "one call", "calls")
