"""The values of single cells and of replicates, which stand beside a condition's estimate.

A fit pulls the estimate of each cell toward the other cells of its movie, so those estimates
scatter less than the cells do. A cell's own values are therefore read straight off its track, and
include its position error. Flawed steps are left out, as they are from the fits. A replicate is an
independent repeat of the experiment, such as a day, and may hold several movies of a condition.
"""

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.population.cohort import Cohort
from langevidence.population.flow.approach import approaches_of
from langevidence.population.quantities import QUANTITIES, TOWARD, is_signed
from langevidence.storage.tables import Tables
from langevidence.tracks.columns import Steps
from langevidence.tracks.points import Points


def own_values(cohort: Cohort) -> pd.DataFrame:
    """Give a row for each moving cell and each quantity that its track shows, in µm and s.

    The columns are those of the table `cells`. A measured value has no interval, so its `low` and
    `high` equal its `median`. Where no cell of a condition moves, all of its tracks count.
    """
    labels = cohort.tracks.labels
    is_shown = ~labels.are_among(cohort.still) | np.isin(labels.condition, cohort.still_conditions)
    cells = {"track": labels.id, "condition": labels.condition, "replicate": labels.replicate}
    parts = []
    for name, values in _by_quantity(cohort.tracks).items():
        ends = dict.fromkeys(("median", "low", "high"), values)
        rows = pd.DataFrame(cells | {"quantity": name, "unit": QUANTITIES[name].unit} | ends)
        parts.append(rows[is_shown & np.isfinite(values)])
    return pd.concat(parts, ignore_index=True)


def _by_quantity(points: Points) -> dict[str, Array]:
    """Measure each track's speed and drifts in µm/s, as (tracks,) arrays by the quantity's name.

    The frame speed is the root mean square of the steps between adjacent frames, over the frame
    interval. A drift is the track's mean velocity along an axis, or along the line from the middle
    of each step to the target. A track without any such step gets NaN.
    """

    def per_frame(steps: Steps, values: Array) -> Array:
        """Sum (steps,) values over each track, and divide by the frames that those steps span."""
        frames = np.bincount(steps.track, steps.end - steps.start, len(points))
        return np.bincount(steps.track, values, len(points)) / np.where(frames, frames, np.nan)

    steps, adjacent = points.steps, points.adjacent_steps
    found = {"frame_speed": np.sqrt(per_frame(adjacent, np.vecdot(adjacent.moves, adjacent.moves)))}
    for axis, moves in zip("xyz", steps.moves.T, strict=False):
        found[f"drift_{axis}"] = per_frame(steps, moves)
    if points.labels.target[0] is not None:
        found[TOWARD] = per_frame(steps, np.vecdot(steps.moves, approaches_of(points, 0).bearings))
    return {name: values / points.labels.frame_interval for name, values in found.items()}


def replicate_values(tables: Tables) -> pd.DataFrame:
    """Give each replicate's value of each quantity, in µm and s, in the column `median`.

    That is the mean of its movies' estimates, and for a positive quantity their geometric mean. An
    analysis that was stored without those has the mean of its cells' estimates instead.
    """
    rows = tables["movie_estimates"]
    if rows.empty:
        cells = tables["cells"]
        is_positive = ~cells["quantity"].map(is_signed).astype(bool)
        logarithms = cells["median"][is_positive].transform("log")
        rows = cells.assign(value=cells["median"].mask(is_positive, logarithms))
    else:
        # The frame speed is stored at several lags, and a condition's is that at its longest frame
        # interval. Any other quantity has the lag 0.
        longest = rows.groupby("condition")["frame_interval"].transform("max")
        rows = rows[(rows["lag"] == 0) | (rows["lag"] == longest)]
    by_replicate = rows.groupby(["condition", "replicate", "quantity"], sort=False)
    means = by_replicate["value"].mean().dropna()
    values = means.groupby("quantity").transform(
        lambda own: QUANTITIES[own.name].to_natural_scale(own.to_numpy())
    )
    table = values.rename("median").reset_index()
    return table.assign(unit=[QUANTITIES[name].unit for name in table["quantity"]])
