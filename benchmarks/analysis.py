"""`langevidence analyse` on one core, for 3,000 and 30,000 simulated cells of 5 to 35 points."""

import resource
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.release import PROJECT, cpu_seconds
from benchmarks.timing import show
from langevidence.seeds import stream
from langevidence.studies.experiments import EXAMPLE, exported_table

_MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the unit of ru_maxrss


def measure(cells: int, folder: Path) -> tuple[int, float, float, float]:
    experiment = replace(EXAMPLE, cells=cells // 6, points=(5, 35))
    exported_table(experiment.simulate(stream(0, "benchmark"))).to_csv(
        spots := folder / "spots.csv"
    )
    command = ["-m", "langevidence", "analyse", spots, "--out", folder, "--cores", 1]
    seconds = cpu_seconds(command, PROJECT, folder / "cache")[0]
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / _MEGABYTE
    return cells, seconds, peak, (folder / "report.html").stat().st_size / 1e6


def run(_: Sequence[int]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        compiling = ["--example", "--chains", 1, "--draws", 20, "--law-tracks", 1, "--out", scratch]
        cpu_seconds(["-m", "langevidence", "analyse", *compiling], PROJECT, Path(scratch, "cache"))
        table = [measure(cells, Path(scratch)) for cells in (3000, 30000)]
    ratios = [(*row, row[1] / table[0][1]) for row in table]
    show(ratios, "cells", "CPU seconds", "MB of memory", "MB of report", "ratio")
