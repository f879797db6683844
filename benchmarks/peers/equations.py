"""This compares `find_equation` with the parametric method of StochasticForceInference (SFI) and
its own selection of terms, PASTIS.

Each dataset has 30 tracks of 200 steps on a van der Pol cycle, and both methods choose among the
ten monomials up to degree 3. Each method gets a new process and an empty cache, so its first fit
includes all compilation. Later fits reuse what they can. SFI traces its functions again for each
fit, so `running` leaves out the share of the time that JAX reports for tracing and compiling. Times
are CPU seconds. `worst` is the largest error among the three true coefficients, in per cent.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

import langevidence as le
from benchmarks.timing import timed
from langevidence.core.seeds import stream
from langevidence.studies.simulation.populations import (
    KNOWN_LAWS,
    MINUTE,
    SimulatedPopulation,
    simulate_population,
)

# The datasets have these position errors, in steps. They are few, because SFI is slow.
_ERRORS = (0.2, 0.5, 0.2, 0.5)
_TYPICAL = KNOWN_LAWS["Limit-cycle"].typical
# These are the true coefficients in µm and minutes, by each term's powers of x and of v.
_TRUTH = {(1, 0): -_TYPICAL["k"], (0, 1): _TYPICAL["mu"], (2, 1): -_TYPICAL["beta"]}
# These are the powers of x and v in the default terms of `find_equation`, in their order.
_POWERS = [(degree - of_v, of_v) for degree in range(4) for of_v in range(degree + 1)]

Coefficients = dict[tuple[int, int], float]
Method = Callable[[SimulatedPopulation], tuple[Coefficients, float]]
"""A Method returns the chosen terms' coefficients, and the share of its time spent compiling."""


def ours() -> Method:
    """Import `find_equation`, and return the method that uses it."""
    find_equation = le.find_equation

    def fit(population: SimulatedPopulation) -> tuple[Coefficients, float]:
        terms = find_equation(population.tracks(), axes="x").terms
        rows = zip(_POWERS, terms["probability"], terms["median"], strict=True)
        return {each: c * MINUTE ** (2 - each[1]) for each, p, c in rows if p > 0.5}, 0.0

    return fit


def sfi() -> Method:
    """Import SFI, and return the method that uses it with its default settings."""
    import jax
    import SFI

    basis = SFI.bases.monomials_up_to(3, dim=1, include_v=True, rank="vector")
    # The order of SFI's monomials is read from their values at x = 2 and v = 3, which all differ.
    values = np.ravel(basis(np.array([[2.0]]), v=np.array([[3.0]])))
    powers = [{2**a * 3**b: (a, b) for a, b in _POWERS}[round(each)] for each in values]
    spans: list[tuple[float, float]] = []
    jax.monitoring.register_event_time_span_listener(
        lambda event, start, end, **_: spans.append((start, end)) if "compile" in event else None
    )

    def fit(population: SimulatedPopulation) -> tuple[Coefficients, float]:
        spans.clear()
        start, positions = time.time(), np.stack(population.positions, axis=1)
        collection = SFI.TrajectoryCollection.from_arrays(X=positions, dt=1.0)
        inference = SFI.UnderdampedLangevinInference(collection)
        inference.infer_force(basis)
        inference.sparsify_force(criterion="PASTIS")
        pairs = zip(inference.force_support, inference.force_coefficients, strict=True)
        return {powers[int(i)]: float(c) for i, c in pairs}, _covered(spans) / (time.time() - start)

    return fit


def _covered(spans: list[tuple[float, float]]) -> float:
    """Return the length of the union of some spans of time, which may overlap."""
    total = reached = 0.0
    for start, end in sorted(spans):
        total, reached = total + max(end - max(start, reached), 0), max(end, reached)
    return total


def _fit_all(method: Method) -> None:
    """Fit each dataset in turn, and print a line of JSON for each."""
    for number, error in enumerate(_ERRORS):
        rng = stream(number, "equations")
        population = simulate_population(
            "Limit-cycle", rng, 30, 201, error=error, pace_spread=0, time_spread=0
        )
        seconds, (found, compiling) = timed(method, population)
        worst = max(abs(found.get(term, 0) / value - 1) for term, value in _TRUTH.items())
        terms = {"false": len(found.keys() - _TRUTH), "missed": len(_TRUTH.keys() - found)}
        times = {"seconds": seconds, "running": seconds * (1 - compiling)}
        print(json.dumps({"error": error, **times, **terms, "worst": 100 * worst}), flush=True)


def run(_: Sequence[int]) -> None:
    """Print each method's time and accuracy on each dataset, and the ratios of the times."""
    tables = {}
    for name in ("ours", "sfi"):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache, "SFI_JAX_CACHE_DIR": cache}
            command = [sys.executable, "-m", __name__, name]
            lines = subprocess.check_output(command, env=environment, encoding="utf-8").splitlines()
        tables[name] = pd.DataFrame(json.loads(line) for line in lines if line.startswith("{"))
    print(pd.concat(tables).round(2).to_string())
    ratios = tables["sfi"] / tables["ours"]
    print(f"SFI takes {ratios['seconds'][0]:.0f} times as long with compilation,")
    print(f"{ratios['seconds'][1:].median():.0f} times in later fits,")
    print(f"and {ratios['running'][1:].median():.0f} times without its tracing and compiling.")


if __name__ == "__main__":
    _fit_all({"ours": ours, "sfi": sfi}[sys.argv[1]]())
