"""The paper's four evidences, in calls of celerite2: one factorises, and scores x and y."""

from collections.abc import Sequence

import numpy as np

import langevidence as le
from benchmarks.peers.likelihoods import by_celerite
from benchmarks.timing import DT, show, timed, track
from langevidence.comparison.protocols import PAPER_LAWS
from langevidence.core.arrays import Array

_SEEDS, _CALLS, _TURNS = 10, 200, 15


def evidences(positions: Array) -> None:
    for seed in range(_SEEDS):
        for name in PAPER_LAWS:
            le.evidence(name, positions, DT, seed)


def run(sizes: Sequence[int]) -> None:
    table, rows = [], np.array([[1, 0.2, 15, 1]] * _CALLS)
    for steps in sizes:
        positions = track(steps)
        turns = np.array(  # in turns, since a shared machine's speed drifts
            [
                (
                    timed(evidences, positions)[0] / _SEEDS,
                    timed(by_celerite, rows, positions)[0] / _CALLS,
                )
                for _ in range(_TURNS)
            ]
        )
        table.append((steps, *np.median(turns, axis=0), np.median(turns[:, 0] / turns[:, 1])))
    show(table, "M", "four evidences", "one call", "calls")
