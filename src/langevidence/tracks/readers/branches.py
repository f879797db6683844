"""The unbranched stretches of a lineage, from its links or, without those, from its positions."""

from itertools import pairwise

import numpy as np

from langevidence.core.arrays import Array

_LEAP = 8.0  # usual steps, beyond which two points are not one cell's
_LONGEST_GAP = 4  # frames after which a branch has ended, while others go on
_MISSED = 2.0  # nats that a link over missed frames costs
_CLEAR = 2.0  # nats by which a link must beat its rivals
_IN_ROWS = 0.8  # of points that the next row continues, in a table written branch by branch
_NEVER = 1e9  # the cost of no link


def lineages(links: Array, points: int) -> Array:
    """A number for each point, shared by all that links connect."""
    from scipy.sparse import coo_array, csgraph  # slow to import

    graph = coo_array((np.ones(len(links)), tuple(links.T)), (points, points))
    return csgraph.connected_components(graph, directed=False)[1]


def chains(links: Array, frames: Array) -> Array:
    """For each point, the first of those with it along links that neither split nor merge."""
    links = np.unique(links, axis=0)
    backward = frames[links[:, 0]] > frames[links[:, 1]]
    earlier, later = np.where(backward[:, None], links[:, ::-1], links).T
    plain = (np.bincount(earlier)[earlier] == 1) & (np.bincount(later)[later] == 1)
    plain &= frames[earlier] < frames[later]
    head = np.arange(len(frames))
    head[later[plain]] = earlier[plain]
    while (head != head[head]).any():
        head = head[head]
    return head


def branches(points: Array, frames: Array, xy: Array, starts: Array | None) -> list[Array]:
    """Of the points of one id, which are in order of frame and repeat some. A branch ends where it
    divides, and where two cells come so near that they could be swapped. `starts` marks the points
    that begin a new cell."""
    points = points[~np.isnan(xy[points]).any(axis=1)]
    moments = np.split(points, np.flatnonzero(np.diff(frames[points])) + 1)
    step, in_rows = _usual_step(moments, xy), _follow_rows(points, frames)
    found, going = list[list[int]](), list[list[int]]()
    for moment in (moment for moment in moments if len(moment)):
        frame, newest = frames[moment[0]], max((frames[each[-1]] for each in going), default=0)
        going = [each for each in going if frames[each[-1]] >= min(newest, frame - _LONGEST_GAP)]
        lasts = np.array([each[-1] for each in going], int)
        gaps = (frame - frames[lasts])[:, None]
        squares = np.square(xy[lasts, None] - xy[moment]).sum(axis=2) / (gaps * step**2)
        costs = squares + np.log(gaps) + _MISSED * (gaps > 1)
        if in_rows:
            costs[lasts[:, None] + 1 == moment] = -(_LEAP**2)
        costs[(squares > _LEAP**2) | (False if starts is None else starts[moment])] = _NEVER
        links, ended = _clear_links(costs)
        before, going = going, [each for number, each in enumerate(going) if number not in ended]
        for place, point in enumerate(moment.tolist()):
            if place not in links:
                found.append([])
            going.append(before[links[place]] if place in links else found[-1])
            going[-1].append(point)
    return [np.array(each) for each in found]


def _clear_links(costs: Array) -> tuple[dict[int, int], set[int]]:
    """From (branches, points): the branch that each point continues, where that is beyond doubt,
    and all the branches that go on in some point."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    rows, columns = linear_sum_assignment(costs)
    rows, columns = (each[costs[rows, columns] < _NEVER] for each in (rows, columns))
    own, crossed = costs[rows, columns], costs[np.ix_(rows, columns)]
    swaps = crossed + crossed.T - own - own[:, None] + _NEVER * np.eye(len(own))
    idle = np.delete(costs, rows, axis=0)[:, columns].min(axis=0, initial=_NEVER) - own
    is_clear = np.minimum(swaps.min(axis=1, initial=_NEVER), idle) > _CLEAR
    for daughter in np.delete(costs, columns, axis=1)[rows].T:
        if daughter.min(initial=_NEVER) < _NEVER:
            is_clear[daughter.argmin()] = False
    return dict(zip(columns[is_clear].tolist(), rows[is_clear].tolist(), strict=True)), set(rows)


def _usual_step(moments: list[Array], xy: Array) -> float:
    """The upper quartile of the distances to the nearest point of the frame before."""
    nearest = [
        np.linalg.norm(xy[before, None] - xy[after], axis=2).min(axis=0)
        for before, after in pairwise(moments)
    ]
    moved = (distances := np.concatenate([[0], *nearest]))[distances > 0]
    return float(np.quantile(moved, 0.75, method="lower")) if len(moved) else 1.0


def _follow_rows(points: Array, frames: Array) -> bool:
    """Whether each of the points that share a frame is mostly continued by the next row."""
    _, moment, counts = np.unique(frames[points], return_inverse=True, return_counts=True)
    shared = points[counts[moment] > 1]
    shared = shared[np.isin(shared + 1, points)]
    return bool(np.sum(frames[shared + 1] > frames[shared]) > _IN_ROWS * np.sum(counts[counts > 1]))
