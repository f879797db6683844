"""This times `compare_laws` under all eleven laws, with their tests of fit, beside `compare` under
the protocol extended on the same tracks. It then gives more cells, and longer tracks, to show how
time and memory grow. Times are CPU seconds once the kernels are compiled, and memory is the most
that numpy's arrays took at once.
"""

import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import langevidence as le
from benchmarks.timing import show
from langevidence.studies.simulation.populations import simulate_population

# The two comparisons are timed on cells of these laws, which are the cheapest and the costliest to
# fit.
_TRUTHS = ("OU", "Circling")
# These are the numbers of cells and of points a cell, of which the first is the usual size.
_SIZES = ((60, 60), (240, 60), (60, 240))


def _tracks(law: str, cells: int, points: int) -> list[le.Track]:
    return simulate_population(law, np.random.default_rng(0), cells, points).tracks("simulated")


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _together(tracks: list[le.Track]) -> object:
    return le.compare_laws(tracks, cores=1)


def _one_by_one(tracks: list[le.Track]) -> object:
    interval = tracks[0].frame_interval
    return le.compare(tracks, "extended", intervals=[interval], min_points=5, min_displacement=0)


def run(_: Sequence[int]) -> None:
    for compare in (_together, _one_by_one):
        compare(_tracks("OU", 4, _SIZES[0][1]))
    ratios = []
    for law in _TRUTHS:
        tracks = _tracks(law, *_SIZES[0])
        together, extended = (_seconds(partial(each, tracks)) for each in (_together, _one_by_one))
        ratios.append((law, together, extended, together / extended))
    show(ratios, "cells follow", "all laws together", "extended", "ratio")
    growth = []
    for cells, points in _SIZES:
        work = partial(_together, _tracks("OU", cells, points))
        growth.append((cells, points, _seconds(work), _megabytes(work)))
    show(growth, "cells", "points", "seconds", "megabytes")
