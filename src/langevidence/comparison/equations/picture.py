"""This module tabulates what the figure of a chosen equation shows: its force over the position and
the velocity, and some real tracks with simulated ones beside them."""

import numpy as np
import pandas as pd

from langevidence.comparison.equations.findings import Finding
from langevidence.comparison.equations.layout import secant_states
from langevidence.core.arrays import Array
from langevidence.core.seeds import stream
from langevidence.models.user.equation import Equation
from langevidence.storage.tables import Tables

# This many real tracks are drawn, which is about as many as the eye can follow.
_TRACKS = 6
# Each is cut after this many frames, for the same reason.
_FRAMES = 200
# The force is given at this many values of x, and of v, which is enough for smooth contours.
_GRID = 41
# The grid covers all but this share of the real steps on each side, and then a margin.
_OUTSIDE = 0.005
_MARGIN = 0.15  # The margin is this share of the range.


def picture_tables(finding: Finding, seed: int) -> Tables:
    """Return the tables `equation_force` and `equation_tracks` of one finding."""
    group, rng = finding.group, stream(seed, "equation", finding.group.condition)
    tracks = []
    for number in np.unique(np.linspace(0, len(group.cells) - 1, _TRACKS).astype(int)):
        real, dt = group.cells[number].positions[:_FRAMES], group.cells[number].dt
        simulated = finding.observed.simulate_like(finding.row, real, dt, rng)
        for source, positions in (("real", real), ("simulated", simulated)):
            labels = {"source": source, "track": group.ids[number]}
            tracks.append(pd.DataFrame(labels | _columns(positions, dt)))
    tables = {
        "equation_force": _force(finding),
        "equation_tracks": pd.concat(tracks, ignore_index=True),
    }
    for table in tables.values():
        table.insert(0, "condition", group.condition)
    return tables


def _columns(positions: Array, dt: float) -> dict[str, Array]:
    """Give each frame's time, position, and velocity along x from the frames on either side."""
    x = positions[:, 0]
    y = positions[:, 1] if positions.shape[1] > 1 else np.full(len(x), np.nan)
    return {"time": dt * np.arange(len(x)), "x": x, "y": y, "v_x": np.gradient(x, dt)}


def _force(finding: Finding) -> pd.DataFrame:
    """Tabulate the force along x, for a cell that lies on the x axis and moves along it."""
    assert isinstance(finding.observed, Equation)
    axes = finding.group.axes
    states = secant_states(finding.group.cells)[[0, axes]]
    low, high = np.quantile(states, [_OUTSIDE, 1 - _OUTSIDE], axis=1)
    lines = np.linspace(low - _MARGIN * (high - low), high + _MARGIN * (high - low), _GRID).T
    state = np.zeros((2 * axes, _GRID**2))
    state[[0, axes]] = np.reshape(np.meshgrid(*lines), (2, -1))
    with np.errstate(all="ignore"):
        force = finding.observed.compiled().at(list(finding.row)).force(list(state))[0]
    return pd.DataFrame({"x": state[0], "v_x": state[axes], "force": force})
