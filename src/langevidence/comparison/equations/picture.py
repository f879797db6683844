"""This module tabulates what the figure of a chosen equation shows: its force over the position and
the velocity, and some real tracks with simulated ones beside them."""

import numpy as np
import pandas as pd

from langevidence.comparison.equations.findings import Finding
from langevidence.core.arrays import Array
from langevidence.core.seeds import stream
from langevidence.storage.tables import Tables, rows_with

# This many of the longer real tracks are drawn, which is about as many as the eye can follow.
_TRACKS = 6
# Each is cut after this many frames, for the same reason.
_FRAMES = 200
# The force is given at this many values of x, and of v, which is enough for smooth contours.
_GRID = 41
# The grid covers all but this share of the real frames on each side, and then a margin.
_OUTSIDE = 0.005
_MARGIN = 0.15  # The margin is this share of the range.


def picture_tables(finding: Finding, seed: int) -> Tables:
    """Return the tables `equation_force` and `equation_tracks` of one finding."""
    group, rng = finding.group, stream(seed, "equation", finding.group.condition)
    cells, tracks = finding.group.cells, []
    lengths = np.array([len(cell.positions) for cell in cells])
    longer = np.flatnonzero(lengths >= np.median(lengths))
    # If the place does not matter, tracks that start together are easier to compare.
    is_placed = finding.observed.uses_position
    for number in np.unique(longer[np.linspace(0, len(longer) - 1, _TRACKS).astype(int)]):
        real, dt = cells[number].positions[:_FRAMES], cells[number].dt
        real = real if is_placed else real - real[0]
        simulated = finding.observed.simulate_like(finding.row, real, dt, rng)
        for source, positions in (("real", real), ("simulated", simulated)):
            labels = {"source": source, "track": group.ids[number]}
            tracks.append(pd.DataFrame(labels | _columns(positions, dt)))
    shown = pd.concat(tracks, ignore_index=True)
    tables = {"equation_force": _force(finding, shown), "equation_tracks": shown}
    for table in tables.values():
        table.insert(0, "condition", group.condition)
    return tables


def _columns(positions: Array, dt: float) -> dict[str, Array]:
    """Give the time and the position of each frame that was seen, and the velocity along x from
    the positions on either side."""
    frames = np.flatnonzero(~np.isnan(positions[:, 0]))
    x, times = positions[frames, 0], dt * frames
    y = positions[frames, 1] if positions.shape[1] > 1 else np.full(len(x), np.nan)
    return {"time": times, "x": x, "y": y, "v_x": np.gradient(x, times)}


def _force(finding: Finding, shown: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the force along x on a cell that lies on the x axis and moves along it, over the
    range of the real tracks among those that are shown."""
    axes, real = finding.group.axes, rows_with(shown, source="real")
    low, high = real[["x", "v_x"]].quantile([_OUTSIDE, 1 - _OUTSIDE]).to_numpy()
    lines = np.linspace(low - _MARGIN * (high - low), high + _MARGIN * (high - low), _GRID).T
    state = np.zeros((2 * axes, _GRID**2))
    state[[0, axes]] = np.reshape(np.meshgrid(*lines), (2, -1))
    with np.errstate(all="ignore"):
        force = finding.observed.compiled().at(list(finding.row)).force(list(state))[0]
    return pd.DataFrame({"x": state[0], "v_x": state[axes], "force": force})
