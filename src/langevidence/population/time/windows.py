"""Each quantity in each window of time, and its changes from one window to another.

Each window is estimated by itself, from the stretches of the tracks that lie within it. A change is
taken within each movie, so that what sets a whole movie apart cancels. The movies' changes then go
through the same mixed model as their values do. Values are logarithms, unless the quantity is
signed. An end of an interval is open if the data do not set it.
"""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.prose import in_a_row
from langevidence.core.units import Clock
from langevidence.population.conditions.contrasts import Contrasts, declared_bounds, with_q_values
from langevidence.population.conditions.estimates import Estimates
from langevidence.population.conditions.movie_estimates import BIAS_CORRELATION, MovieEstimates
from langevidence.population.conditions.summaries import Summary
from langevidence.population.design import Design
from langevidence.storage.tables import Tables, from_rows, names_of
from langevidence.tracks.movies import MOVIE

# These are the estimates in each window, by its start and its end in s.
Windows: TypeAlias = Mapping[tuple[float, float], Estimates]

_EDGES = "earlier_start", "earlier_end", "start", "end"
# Movies are expected to differ in a change by this share of how they differ in the value itself,
# since most of what sets a movie apart lasts through all its windows.
_PRIOR_SHARE = 0.4
# The errors of one movie in two windows are taken to be correlated by at most this much. The cap
# keeps a chance agreement among a few cells from making a change look certain.
_MOST_CORRELATION = 0.9


def time_tables(windows: Windows, control: str) -> Tables:
    """Build the tables `time_course` and `window_contrasts`. The second sets each window against
    the first window, and against the one before it."""
    if not windows:
        return {name: from_rows(name, []) for name in ("time_course", "window_contrasts")}
    values = pd.concat(
        estimates.conditions().assign(start=start, end=end)
        for (start, end), estimates in windows.items()
    )
    by_condition = pd.factorize(values["condition"])[0].argsort(kind="stable")
    changes, edges = [], list(windows)
    for number, later in enumerate(edges[1:], start=1):
        for earlier in dict.fromkeys([edges[0], edges[number - 1]]):
            times = dict(zip(_EDGES, (*earlier, *later), strict=True))
            found = _changes(windows[earlier], windows[later], control)
            changes += [each.assign(**times) for each in found]
    table = from_rows("window_contrasts", [])
    if changes:
        table = with_q_values(pd.concat(changes), ("quantity", "control"))[[*table]]
    return {
        "time_course": values.iloc[by_condition][names_of("time_course")].reset_index(drop=True),
        "window_contrasts": table,
    }


def notes_on_windows(windows: Windows, conditions: list[str], clock: Clock) -> Iterator[str]:
    """Write a warning for each window in which some of the conditions have no track."""
    for (start, end), estimates in windows.items():
        present = estimates.cohort.design.conditions
        if absent := [name for name in conditions if name not in present]:
            yield (
                f"No track of {in_a_row(absent, 'or', 12)} has enough points from "
                f"{clock.span(start, end)}, so that window leaves them out."
            )


def _changes(earlier: Estimates, later: Estimates, control: str) -> Iterator[pd.DataFrame]:
    """Give a table of each condition's change between two windows, and then one of how far those
    changes exceed the control's. Only the movies with tracks in both windows count."""
    movies = earlier.cohort.design.movies.merge(later.cohort.design.movies)
    if movies.empty:
        return
    design, after = Design(movies), later.summaries()
    posteriors, is_open = {}, {}
    for quantity in earlier.quantities:
        if (name := quantity.name) not in after or not quantity.changes_over_time:
            continue
        in_both = _cells_in_both(earlier, later, name)
        differences = {
            lag: _difference(design, summary, after[name][lag], in_both)
            for lag, summary in earlier.data.summaries(name).items()
            if lag in after[name]
        }
        posteriors[name] = {lag: each.posterior() for lag, each in differences.items()}
        first, second = (_open_ends(each, name, design.conditions) for each in (earlier, later))
        # The earlier value is subtracted, so its open lower end opens the change's upper one.
        is_open[name] = second | first[:, ::-1]
        for each in differences.values():
            is_open[name] |= each.is_unmeasured()[:, None]
    bounds = {name: (low - high, high - low) for name, (low, high) in declared_bounds().items()}
    names = design.conditions
    contrasts = Contrasts(names, design.intervals, posteriors, is_open, bounds)
    own = contrasts.of(np.eye(len(names)))
    yield own.assign(condition=np.array(names, object)[own.index], control="")
    if control in names and len(names) > 1:
        yield contrasts.against(control).drop(columns="q_value")


def _cells_in_both(earlier: Estimates, later: Estimates, name: str) -> tuple[Array, Array]:
    """Find the cells that a quantity's summaries cover in both windows. Give their numbers in the
    earlier summary, and in the same order their numbers in the later one."""
    first, second = (
        pd.Index(each.data.labels["track"].take(each.rows_of_cells(name)))
        for each in (earlier, later)
    )
    places = second.get_indexer(first)
    return np.flatnonzero(places >= 0), places[places >= 0]


def _open_ends(estimates: Estimates, name: str, conditions: list[str]) -> Array:
    """Tell whether the named quantity's ends are open in these conditions, as (conditions, 2)."""
    rows = pd.Index(estimates.cohort.design.conditions).get_indexer(conditions)
    return estimates.open_ends[name][rows]


def _difference(
    design: Design, before: Summary, after: Summary, in_both: tuple[Array, Array]
) -> MovieEstimates:
    """Give the later value less the earlier one, with its errors, for each movie of `design`.

    `in_both` holds the numbers, in either summary, of the cells that are in both windows. A fast
    cell is fast in both, so the part of a movie's error that comes from its choice of cells partly
    cancels. How far it does is judged by the correlation of those cells' influences.
    """
    earlier, later = (_in_movies(design, each.movies) for each in (before, after))
    norms = np.linalg.norm(before.influences) * np.linalg.norm(after.influences)
    of_cells = before.influences[in_both[0]] @ after.influences[in_both[1]] / (norms or 1)
    shares_from_cells = [
        min(1.0, each.influences @ each.influences / np.nansum(each.movies.variances))
        for each in (before, after)
    ]
    correlation = min(max(of_cells, 0.0) * np.sqrt(np.prod(shares_from_cells)), _MOST_CORRELATION)
    covariances = correlation * np.sqrt(earlier.variances * later.variances)
    bias_covariances = BIAS_CORRELATION * earlier.biases * later.biases
    return MovieEstimates(
        design,
        later.values - earlier.values,
        earlier.variances + later.variances - 2 * covariances,
        _PRIOR_SHARE * max(earlier.prior_scale, later.prior_scale),
        earlier.shared_variances + later.shared_variances,
        np.sqrt(earlier.biases**2 + later.biases**2 - 2 * bias_covariances),
    )


def _in_movies(design: Design, estimates: MovieEstimates) -> MovieEstimates:
    """Keep the estimates of the movies that `design` has, in its order."""
    return MovieEstimates.from_table(design.movies.merge(estimates.table(), on=MOVIE))
