"""Today's code beside release b3d0788, in CPU seconds. Each runs in a process of its own.

NUMBA_CPU_FEATURES and NPY_DISABLE_CPU_FEATURES can turn AVX-512 off for both.
"""

import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import langevidence as le
from benchmarks.timing import show

RELEASE = "b3d0788"
PROJECT = Path(__file__).parents[2]
CELL = {"D": 0.4, "gamma": 0.4, "spread": 0.7, "kappa": 0.2, "coupling": 0.4, "sigma": 0.2}


def check_out(folder: Path) -> Path:
    subprocess.run(["git", "-C", PROJECT, "archive", "-o", folder / "old.tar", RELEASE], check=True)
    with tarfile.open(folder / "old.tar") as archive:
        archive.extractall(folder / RELEASE, filter="data")
    return folder / RELEASE


def cpu_seconds(command: Sequence[object], source: Path, cache: Path) -> tuple[float, str]:
    """Of the command and all that it starts, with the package from `source`; and its output."""
    own = {"PYTHONPATH": str(source / "src"), "NUMBA_CACHE_DIR": str(cache), "OMP_NUM_THREADS": "1"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.check_output(
        [sys.executable, *map(str, command)], env=os.environ | own, text=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, output


def measure(source: Path, folder: Path) -> dict[str, tuple[float, ...]]:
    """For each piece of work, its time, its median error, and its scatter between seeds."""
    cache, spots, workloads = (
        folder / "cache",
        folder.parent / "spots.csv",
        PROJECT / "benchmarks/releases/workloads.py",
    )
    first = cpu_seconds([workloads, spots, "first"], source, cache)[0]
    found = json.loads(cpu_seconds([workloads, spots], source, cache)[1])
    example = ["-m", "langevidence", "analyse", "--example", "--out", folder / "example"]
    seconds = cpu_seconds(example, source, folder / "empty")[0]
    found["the example, empty cache"] = seconds, np.nan, np.nan
    return found | {"first verdict, empty cache": (first, np.nan, np.nan)}


def run(_: Sequence[int]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        released = check_out(folder)
        walks = np.vstack([le.simulate("Activity", CELL, 1, 79, seed) for seed in range(200)])
        rows = pd.MultiIndex.from_product([range(200), range(80)], names=["track", "frame"])
        pd.DataFrame(walks, rows, ["x", "y"]).to_csv(folder / "spots.csv")
        old = measure(released, folder / "old")
        new = measure(PROJECT, folder / "new")
    table = [
        (work, old[work][0], seconds, old[work][0] / seconds, *old[work][1:], error, scatter)
        for work, (seconds, error, scatter) in new.items()
    ]
    columns = "release's error", "its scatter", "today's error", "its scatter"
    show(table, "work", "release", "today", "ratio", *columns)
