"""`le.analyse` on one core with `law_tracks=0`, beside release b3d0788, whose kernels are compiled
beforehand. The cells are simulated Activity cells of 10 to 100 points, in two conditions."""

import json
import pickle
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.releases.release import PROJECT, check_out, cpu_seconds
from benchmarks.timing import show
from langevidence.core.seeds import stream
from langevidence.studies.simulation.experiments import Cell, Experiment

_CELL = Cell(5 / 60, 240)
# Cells, movies, and whether the release runs too.
_SIZES = (
    (150, 6, True),
    (3000, 6, True),
    (3000, 60, True),
    (30_000, 6, False),
    (30_000, 60, False),
)


def measure(source: Path, tracks: Path) -> tuple[float, float]:
    """CPU seconds and MB of memory."""
    command = [PROJECT / "benchmarks/releases/analysis_workload.py", tracks]
    return tuple(json.loads(cpu_seconds(command, source, tracks.with_name("cache"))[1]))


def run(_: Sequence[int]) -> None:
    table = []
    with tempfile.TemporaryDirectory() as scratch:
        released, tracks = check_out(Path(scratch)), Path(scratch, "tracks.pickle")
        for cells, movies, is_compared in _SIZES:
            design = Experiment(
                {"a": _CELL, "b": _CELL}, replicates=movies // 2, cells=cells // movies
            )
            tracks.write_bytes(pickle.dumps(design.simulate(stream(0, "benchmark"))))
            then = measure(released, tracks)[0] if is_compared else np.nan
            seconds, megabytes = measure(PROJECT, tracks)
            table.append((cells, movies, then, seconds, then / seconds, megabytes))
    show(table, "cells", "movies", "release, CPU s", "today", "ratio", "today's MB")
