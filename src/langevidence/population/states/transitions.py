"""This module follows the cells' speed around the moments when a state begins and ends.

A bout is one unbroken stay in a level of a label. A transition is a change of level from one frame
to the next, and its moment is the first frame with the new level. A step takes the level at its
start. It counts only toward the two transitions that bound its own bout, so a curve does not fade
merely because more and more cells have changed again.

Each step's length is set against the mean of its own track, since the cells that switch often may
be slower or faster than the others. Lengths include the position error.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import offsets_of
from langevidence.tracks.measured.values import coded
from langevidence.tracks.points import Points
from langevidence.tracks.statistics import lengths_of

BEGINS, ENDS = "begins", "ends"
COLUMNS = ["condition", "measurement", "level", "event", "time", "speed", "error", "steps"]
# A curve reaches this many frames to either side, beyond which few bouts of most states last.
_REACH = 10
# A point of a curve needs this many cells, since its error comes from their scatter.
_LEAST_CELLS = 5


def speeds_around(points: Points, measurement: str, levels: Sequence[str]) -> pd.DataFrame:
    """Give each condition's relative speed at each time before and after these levels of a label
    begin and end, with its standard error over cells. A `time` is that of a step's middle, in s."""
    steps, label = points.adjacent_steps, coded(points.measurements[measurement])
    start, end = label.codes[steps.row], label.codes[steps.row + 1]
    lengths = lengths_of(steps.moves)
    means = np.bincount(steps.track, lengths) / np.bincount(steps.track).clip(1)

    # Each step gets the level before its bout and the one after, or −1 where that was not seen.
    follows = np.append(False, steps.joins_next)
    bout = np.cumsum(~follows | (start != np.roll(start, 1))) - 1
    offsets = offsets_of(np.bincount(bout))
    first, last, place = offsets[bout], offsets[bout + 1] - 1, np.arange(len(bout))
    before = np.where(follows[first], start[first - 1], -1)
    after = np.where(end[last] != start, end[last], -1)

    # Every step appears twice: before the transition that ends its bout, and after the one that
    # began it. Its lag is counted in frames from that transition to the step's start.
    both = pd.DataFrame(
        {
            "old": np.r_[start, before],
            "new": np.r_[after, start],
            "lag": np.r_[place - last - 1, place - first],
            "track": np.tile(steps.track, 2),
            "length": np.tile(lengths, 2),
            "usual": np.tile(means[steps.track], 2),
            "steps": 1,
        }
    )
    both = both[(both["old"] >= 0) & (both["new"] >= 0) & (both["usual"] > 0)]
    curves = (
        curve.assign(measurement=measurement, level=level, event=event)
        for level in levels
        for event, side in ((BEGINS, "new"), (ENDS, "old"))
        for curve in _curves(points, both[both[side] == label.levels.index(level)])
    )
    return pd.concat([pd.DataFrame(), *curves], ignore_index=True).reindex(columns=COLUMNS)


def _curves(points: Points, steps: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Average a table of steps at each lag, for each condition. If its movies differ in their frame
    interval, the lags are counted in the longest."""
    labels = points.labels
    for condition, own in steps.groupby(labels.condition[steps["track"]], sort=False):
        intervals: Array = labels.frame_interval[own["track"]]
        longest = intervals.max()
        lags = np.floor((own["lag"] + 0.5) * intervals / longest)
        own = own.assign(lag=lags, cell=points.cell_of_track[own["track"]])
        own = own[lags.between(-_REACH, _REACH - 1)]
        cells = own.groupby(["lag", "cell"])[["length", "usual", "steps"]].sum()
        totals, counts = cells.groupby("lag").sum(), cells.groupby("lag").size()
        speed = totals["length"] / totals["usual"]
        residuals = cells["length"] - cells["usual"].mul(speed, level="lag")
        error = ((residuals**2).groupby("lag").sum() * counts / (counts - 1)) ** 0.5
        curve = totals.assign(speed=speed, error=error / totals["usual"])[counts >= _LEAST_CELLS]
        if len(curve):
            yield curve.assign(condition=condition, time=(curve.index + 0.5) * longest)
