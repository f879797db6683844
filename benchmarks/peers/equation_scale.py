"""This measures how the CPU time and the peak memory of `find_equation` grow with the number of
points, on a van der Pol cycle. The memory is what Python and numpy allocate beyond the tracks."""

import tracemalloc
from collections.abc import Sequence

import langevidence as le
from benchmarks.timing import show, timed
from langevidence.core.seeds import stream
from langevidence.studies.simulation.populations import simulate_population

# These are the numbers of tracks and of points in each. Both more tracks and longer ones are tried.
_SIZES = ((30, 200), (120, 200), (480, 200), (30, 3200))


def run(_: Sequence[int]) -> None:
    """Print the time and the memory at each size, in all and for each point."""
    table = []
    # A first fit compiles the filter.
    le.find_equation(simulate_population("Limit-cycle", stream(0, "first")).tracks())
    for cells, points in _SIZES:
        tracks = simulate_population("Limit-cycle", stream(0, "scale"), cells, points).tracks()
        seconds = timed(le.find_equation, tracks)[0]
        tracemalloc.start()
        le.find_equation(tracks)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        count = cells * points
        table.append((cells, points, seconds, 1e6 * seconds / count, peak / 1e6, peak / count))
    show(table, "tracks", "points each", "s", "µs a point", "MB", "bytes a point")
