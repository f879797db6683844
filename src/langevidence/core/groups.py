"""Sums, maxima and quantiles of many groups of values at once, with no loop over the groups.

Groups are given in one of two ways. `groups` holds the number of each value's group, from 0 to
`count` − 1. `offsets` is for groups that lie end to end: group i has the rows from offsets[i] up
to, but not including, offsets[i + 1]. A group may be empty.
"""

import numpy as np

from langevidence.core.arrays import Array


def offsets_of(lengths: Array) -> Array:
    """Give the offsets of groups that lie end to end and have these numbers of rows."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def rows_in_ranges(starts: Array, lengths: Array) -> Array:
    """Join the ranges start, start + 1, …, start + length − 1 into one array of row numbers."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


def group_sums(groups: Array, values: Array, count: int) -> Array:
    """Sum (rows,) or (rows, columns) real values by group, into (count,) or (count, columns)."""
    if values.ndim == 1:
        return np.bincount(groups, values, count).astype(float, copy=False)
    return np.column_stack([group_sums(groups, column, count) for column in values.T])


def group_means(groups: Array, values: Array, count: int = 0) -> Array:
    """Average (rows,) or (rows, columns) values by group, for at least `count` groups. An empty
    group gets 0."""
    sizes = np.bincount(groups, minlength=count).clip(1)
    return (group_sums(groups, values, len(sizes)).T / sizes).T


def quotients(above: Array, below: Array) -> Array:
    """Divide sums by others, and give 0 where the divisor is not positive, as in an empty group."""
    shape = np.broadcast_shapes(np.shape(above), np.shape(below))
    return np.divide(above, below, out=np.zeros(shape), where=below > 0)


def less_group_means(groups: Array, values: Array) -> Array:
    """Subtract from (rows,) or (rows, columns) values the mean of their group."""
    return values - group_means(groups, values).take(groups, axis=0)


def reduce_groups(operation: np.ufunc, values: Array, offsets: Array, empty: float) -> Array:
    """Reduce each group's rows with an operation such as np.maximum. A group with no rows gets
    the value `empty`."""
    has_rows = offsets[1:] > offsets[:-1]
    results = np.full((len(has_rows), *values.shape[1:]), empty, values.dtype)
    results[has_rows] = operation.reduceat(values, offsets[:-1][has_rows])
    return results


def longest_of_each(groups: Array, lengths: Array) -> Array:
    """Give the index of the longest item in each group that has any, and of equals the first."""
    order = np.lexsort((-lengths, groups))
    return order[np.diff(groups[order], prepend=-1) != 0]


def sort_in_groups(groups: Array, values: Array, count: int) -> tuple[Array, Array]:
    """Sort values by group, and within each group by size. Return them and the groups' offsets."""
    by_size = np.argsort(values)
    # Numpy sorts small integers in linear time, which makes this far quicker than np.lexsort.
    small = groups.astype(np.min_scalar_type(count))
    order = by_size[np.argsort(small[by_size], kind="stable")]
    return values[order], offsets_of(np.bincount(groups, minlength=count))


def group_quantiles(
    groups: Array, values: Array, count: int, share: float, interpolate: bool = True
) -> Array:
    """Give the quantile below which `share` of each group's values lie, as (count,).

    NaN values are skipped, and a group with no others gets NaN. A quantile that falls between two
    values is interpolated linearly, or with `interpolate` off is the lower of them.
    """
    if (is_unknown := np.isnan(values)).any():
        groups, values = groups[~is_unknown], values[~is_unknown]
    ordered, offsets = sort_in_groups(groups, values, count)
    has_rows = offsets[1:] > offsets[:-1]
    starts, ranks = offsets[:-1][has_rows], share * (np.diff(offsets)[has_rows] - 1)
    lower = ordered[starts + np.floor(ranks).astype(int)]
    upper = ordered[starts + np.ceil(ranks).astype(int)]
    quantiles = np.full(count, np.nan)
    quantiles[has_rows] = lower + (ranks % 1) * (upper - lower) if interpolate else lower
    return quantiles


def numbered(*columns: Array) -> Array:
    """Number the distinct rows that these columns make, in the order of their first appearance."""
    # Equal rows mostly come together, so only the first of each such block is looked up.
    is_first = np.ones(len(columns[0]), bool)
    is_first[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    numbers: dict[tuple[object, ...], int] = {}
    rows = zip(*(column[is_first].tolist() for column in columns), strict=True)
    of_blocks = np.array([numbers.setdefault(row, len(numbers)) for row in rows], np.int64)
    return of_blocks[is_first.cumsum() - 1]


def members_of(groups: Array) -> list[Array]:
    """List, for each group number from 0 on, the indices at which `groups` has that number."""
    return np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum())[:-1]


def nearest_marked(is_marked: Array, offsets: Array, rows: Array) -> tuple[Array, Array]:
    """For each of these rows, find the last marked row of its group at or before it, and the first
    at or after it. Either is −1 where the group has none."""
    marked = np.concatenate([[-1], np.flatnonzero(is_marked), [len(is_marked)]])
    groups = offsets.searchsorted(rows, "right") - 1
    before, after = (
        marked[marked.searchsorted(rows, "right") - 1],
        marked[marked.searchsorted(rows)],
    )
    return (
        np.where(before >= offsets[groups], before, -1),
        np.where(after < offsets[groups + 1], after, -1),
    )
