"""A simulated stand-in for raw amoeba tracks, with a tracker's usual faults and a known truth."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from langevidence.comparison.protocols import PAPER_LAWS
from langevidence.core.progress import reported
from langevidence.core.seeds import stream
from langevidence.storage.tables import from_rows
from langevidence.studies.simulation.ensembles import Values, log_uniform, simulated_track

FRAME_INTERVAL = 5.0  # s
_SPEED = 0.15  # µm/s
_PERSISTENCE = (60.0, 300.0)  # s
_IMMOBILE, _WITH_DROPOUTS = 0.06, 0.3  # shares of the tracks
_FIELD = 600.0  # µm


def simulate_dataset(
    tracks: int, longest: int, sigma: float, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The raw table, and the model and parameters behind each track."""
    tables, truth = zip(*simulated_cells(tracks, longest, sigma, seed), strict=True)
    return pd.concat(tables), from_rows("truth", chain(*truth))


def simulated_cells(
    tracks: int, longest: int, sigma: float, seed: int
) -> Iterator[tuple[pd.DataFrame, list[tuple[str, str, str, float]]]]:
    """The same a track at a time: its rows of each table."""
    for number in reported(range(1, tracks + 1), tracks, "Simulated tracks"):
        rng = stream(seed, "dataset", number)
        model = str(rng.choice(PAPER_LAWS))
        values = _amoeba(model, rng)
        if rng.random() < _IMMOBILE:
            model, values = "BM", {"D": 1e-5}
        points = int(np.clip(longest * 0.45 * rng.lognormal(sigma=0.7), 10, longest))
        values["sigma"] = sigma
        track = simulated_track("", model, values, FRAME_INTERVAL, points - 1, rng)
        positions = track.positions + rng.uniform(0, _FIELD, 2)
        if rng.random() < _WITH_DROPOUTS:
            for start in rng.integers(1, points - 1, rng.integers(1, 4)):
                positions[start : start + rng.integers(1, 5)] = np.nan
        frames = track.frames + rng.integers(longest - points + 1)
        columns = {"track": number, "frame": frames, "t [s]": frames * FRAME_INTERVAL}
        table = pd.DataFrame(columns | {"x [um]": positions[:, 0], "y [um]": positions[:, 1]})
        yield table.round(4), [(f"simulated:{number}", model, *each) for each in values.items()]


def _amoeba(model: str, rng: np.random.Generator) -> Values:
    """Parameters for a speed near _SPEED (for BM, over one frame) and a persistence of minutes."""
    square = (_SPEED * rng.lognormal(sigma=0.25)) ** 2
    rate = 1 / log_uniform(*_PERSISTENCE, rng)
    u, s = log_uniform(5, 30, rng), log_uniform(0.3, 3, rng)
    ring_width = log_uniform(0.03, 0.3, rng)  # D/(γ v_r⁴)
    return {
        "BM": {"D": square * FRAME_INTERVAL / 4},
        "OU": {"D": square * rate / 2, "gamma": rate},
        "Hat": {"D": square * rate, "gamma": rate / (ring_width * square), "v_r": square**0.5},
        "MK": {"D": square * rate * (1 + s * u) / (2 + 2 * s), "d1": rate, "u": u, "s": s},
    }[model]
