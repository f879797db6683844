"""Simulated tracks with known parameters, as the synthetic studies use them."""

import numpy as np
import pandas as pd

from langevidence.core.seeds import stream
from langevidence.models.catalogue import get_model
from langevidence.storage.tables import from_rows
from langevidence.tracks.track import Track

Values = dict[str, float]


def log_uniform(lower: float, upper: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(lower), np.log(upper))))


def benchmark_values(model: str, rng: np.random.Generator) -> Values:
    """Parameters drawn as for the paper's identification benchmark."""
    ranges = {"d1": (0.1, 0.3), "u": (10.0, 20.0)}
    while True:
        values = {n: log_uniform(*ranges.get(n, (0.3, 3.0)), rng) for n in get_model(model).names}
        # A Hat's ring must be thin enough to see.
        if "v_r" not in values or values["D"] / (values["gamma"] * values["v_r"] ** 4) < 0.3:
            return values


def simulated_track(
    id: str, model: str, values: Values, dt: float, steps: int, rng: np.random.Generator
) -> Track:
    law = get_model(model, values)
    return Track(id, np.arange(steps + 1), law.simulate(law.row(values), dt, steps, rng), dt)


def ensemble(
    model: str, values: Values | None, count: int, dt: float, steps: int, seed: int, label: str
) -> tuple[list[Track], pd.DataFrame]:
    """Tracks and their true parameters; without `values`, each is drawn as in the benchmark."""
    tracks, truth = [], []
    for number in range(count):
        id, rng = f"{model}:{number}", stream(seed, label, model, number)
        own = values or benchmark_values(model, rng)
        tracks.append(simulated_track(id, model, own, dt, steps, rng))
        truth += [(id, model, name, value) for name, value in own.items()]
    return tracks, from_rows("truth", truth)
