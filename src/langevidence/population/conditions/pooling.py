"""Each quantity for all cells of a condition together, as their summed MSD would give it."""

from collections.abc import Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.conditions.groups import Group
from langevidence.population.conditions.summaries import mean_by_condition
from langevidence.population.design import Design
from langevidence.population.movie.law import Motion, axes_weight
from langevidence.population.quantities import TOWARD


def pooled_values(
    design: Design,
    groups: Sequence[Group],
    intervals: Array,
    direction: Array | None,
    moving: Array,
) -> dict[str, Array]:
    """In µm and s. `intervals` holds that of each condition's frame speed, and `moving` the share
    of its tracks that the groups hold. The others add nothing to an MSD."""
    of_cells = np.empty((len(design.condition_of_cell), 6 + groups[0].cells.drift.fitted.shape[1]))
    for group in groups:
        interval = intervals[design.condition_of_cell[group.members[0]]]
        of_cells[group.members[group.speaks_for]] = _moments(group, interval)[group.speaks_for]
    means = [mean_by_condition(design, column) for column in of_cells.T]
    activity, axes = means[:2]
    square, frame_square, diffusion, drift_square, *drifts = moving * means[2:]
    found = {
        "speed": np.sqrt(square + drift_square),
        "frame_speed": np.sqrt(frame_square + drift_square),
        "persistence_time": diffusion / square,
        "motility": diffusion / axes,
        "activity_spread": np.sqrt(activity),
        **{f"drift_{axis}": drift for axis, drift in zip("xyz", drifts, strict=False)},
    }
    if groups[0].cells.drift.toward:
        toward = np.empty(len(of_cells))
        for group in groups:
            assert group.cells.drift.toward
            fitted = group.cells.drift.toward.drift.fitted[group.speaks_for, 0]
            toward[group.members[group.speaks_for]] = fitted / group.cells.frame_interval
        found[TOWARD] = moving * mean_by_condition(design, toward)
    if direction is not None:
        found["chemotactic_index"] = direction @ drifts / found["speed"]
    return found


def _moments(group: Group, interval: float) -> Array:
    """Of each track, summed over the axes. The pooled law gives its MSD at lags that the tracks
    show well, and its cell's own law carries that on to shorter and longer ones."""
    cells, dt = group.cells, group.cells.frame_interval
    own, weight = Motion(cells.fit.law, *cells.fit.cells.T), axes_weight(cells.fit.pooled.law)

    def level(lag: float) -> Array:
        return weight * cells.as_tracked(lambda motion: motion.msd(lag))[:, 0] / own.msd(lag)

    long_lag = max(1.0, np.quantile(cells.steps, 0.75) / 4)
    return np.column_stack(
        [
            np.exp(2 * group.activity.log_spread.cells),
            np.full(len(cells.steps), cells.axes),
            level(1.0) * own.velocity_variance() / dt**2,
            level(interval / dt) * own.msd(interval / dt) / interval**2,
            level(long_lag) * own.diffusion(cells.horizon) / dt,
            cells.drift_squares.sum(axis=1) / dt**2,
            cells.drift.fitted / dt,
        ]
    )
