"""The data from which every quantity is estimated: an experiment's tracks, and their fits.

A cohort holds the cleaned tracks of an experiment, or their stretches within one window of time.
A group is a set of cells that were fitted with one model of motion, and is usually one movie. A
summary holds one quantity's estimates for cells, movies and conditions.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.groups import Group
from langevidence.population.conditions.quantity import Quantity
from langevidence.population.conditions.summaries import Summary, summary_of
from langevidence.population.dependence.errors import Dependence
from langevidence.population.direction import unit_vector
from langevidence.population.movie.shrinkage import GroupEstimate
from langevidence.population.same_cells.correlations import with_shared_cells
from langevidence.tracks.movies import labels_of
from langevidence.tracks.points import Points

# Summaries are filed by the lag (in s) at which they were taken. This key stands for the lag of a
# quantity that does not depend on one.
ANY_LAG = 0.0

_Result = TypeVar("_Result")


class FittedCohort:
    """A fitted cohort is the one argument of the functions that a quantity declares.

    It also estimates each quantity when that is first asked for, so one may build on another.
    """

    def __init__(
        self,
        cohort: Cohort,
        groups: Sequence[Group],
        quantities: Mapping[str, Quantity],
        whole: "FittedCohort | None" = None,
    ) -> None:
        """Join a cohort and its fitted groups with the declared quantities, given by name.

        If the cohort is a window of time, `whole` is the experiment that it was cut from. A
        threshold that is chosen from the data must come from `whole`, or the windows could not be
        compared. Otherwise the attribute `whole` is this object itself.
        """
        self.cohort, self.groups, self._whole = cohort, groups, whole
        self.design, self.options = cohort.design, cohort.settings.analysis
        self._quantities = quantities
        self._summaries: dict[str, dict[float, Summary]] = {}
        self._intervals: dict[str, Array] = {}
        self._shared: dict[Callable[..., Any], Any] = {}

    @property
    def whole(self) -> "FittedCohort":
        """This is the whole experiment, of which this cohort may be only a window of time."""
        return self._whole or self

    @property
    def points(self) -> Points:
        """This is the table of the points of all tracks that were kept, without their flaws."""
        return self.cohort.tracks

    @cached_property
    def labels(self) -> pd.DataFrame:
        """This table has the id, condition, replicate and movie of each track in `points`."""
        return labels_of(self.points)

    @property
    def axes(self) -> int:
        """This is the number of coordinates of a position, 2 or 3."""
        return self.points.axes

    @cached_property
    def direction(self) -> Array | None:
        """This is the unit vector toward the cue that the user has named, if there is one."""
        return unit_vector(self.options.direction, self.axes)

    @cached_property
    def fitted_dependence(self) -> Dependence:
        """This says how the fitted tracks move together. A window of time is too short to show that
        well, and takes it from the whole experiment."""
        return self.whole.cohort.dependence.on(self.cohort.aimed)

    @cached_property
    def dependence(self) -> Dependence:
        """This says the same for the table `points`, which also holds the still tracks."""
        return self.fitted_dependence.on(self.points)

    @cached_property
    def groups_by_condition(self) -> list[list[Group]]:
        """These are the groups of each condition, in the order of `design.conditions`."""
        found: list[list[Group]] = [[] for _ in self.design.conditions]
        for group in self.groups:
            found[self.design.condition_of_cell[group.members[0]]].append(group)
        return found

    def shared(self, compute: "Callable[[FittedCohort], _Result]") -> _Result:
        """Give `compute(self)`, which is worked out only once however many quantities need it."""
        if compute not in self._shared:
            self._shared[compute] = compute(self)
        return self._shared[compute]

    def from_groups(
        self, estimate: Callable[[Group], GroupEstimate], prior_scale: float
    ) -> Summary:
        """Summarise a quantity that `estimate` reads from each group's fit.

        `prior_scale` says by how much movies are expected to differ, on the estimation scale.
        """
        return summary_of(self.design, self.groups, list(map(estimate, self.groups)), prior_scale)

    def summaries(self, name: str) -> dict[float, Summary]:
        """Give the named quantity's summaries by lag, or none if it does not apply here."""
        if name not in self._summaries:
            found = self._quantities[name].estimate(self) or {}
            by_lag = found if isinstance(found, dict) else {ANY_LAG: found}
            self._summaries[name] = {lag: self._completed(each) for lag, each in by_lag.items()}
        return self._summaries[name]

    def _completed(self, summary: Summary) -> Summary:
        """Widen a summary's errors over cells as far as those cells move together, and relate the
        errors of conditions that share their cells."""
        dependence = self.dependence if summary.covers_still_tracks else self.fitted_dependence
        if summary.widenings is None and dependence.is_coupled.any():
            summary = summary.widened(dependence, dependence.effects.by_movie(summary.influences))
        return with_shared_cells(self.cohort, summary)

    def in_the_long_run(self, summary: Summary) -> Summary:
        """Widen the errors of a quantity that is carried on beyond the tracks. Where a flow
        outlasts the cells' own memory, it rests on the few independent patterns of that flow."""
        whole, dependence = self.whole.cohort.dependence, self.fitted_dependence
        if not dependence.is_coupled.any():
            return summary
        outlasts = whole.in_order_of(self.design, whole.memory_scores) > 0
        return summary.widened(
            dependence, dependence.effects.by_movie(summary.influences, outlasts)
        )

    def by_condition(self, name: str, read: Callable[[Summary], Array]) -> Array:
        """Apply `read`, which gives a row for each condition, to the named quantity's summary.

        If the quantity depends on the lag, each condition's row comes from the summary at that
        condition's own frame interval.
        """
        by_lag = {lag: read(summary) for lag, summary in self.summaries(name).items()}
        if ANY_LAG in by_lag:
            return by_lag[ANY_LAG]
        return np.array([by_lag[lag][number] for number, lag in enumerate(self.design.intervals)])

    def intervals(self, name: str) -> Array:
        """Give each condition's median and the ends of its 95% interval, with shape (conditions, 3)
        and on the estimation scale: as logarithms, unless the quantity is signed."""
        if name not in self._intervals:
            each_alone = np.eye(len(self.design.conditions))
            self._intervals[name] = self.by_condition(
                name, lambda summary: summary.conditions.quantiles(each_alone)
            )
        return self._intervals[name]

    def of_cells(self, name: str) -> tuple[Array, Array]:
        """Give the mean and the variance of each cell's posterior, on the estimation scale.

        If the quantity depends on the lag, a cell takes the frame interval of its condition.
        """
        by_lag = self.summaries(name)
        if ANY_LAG in by_lag:
            return by_lag[ANY_LAG].cells, by_lag[ANY_LAG].cell_variances
        intervals = self.design.intervals[self.design.condition_of_cell]
        cases = [intervals == lag for lag in by_lag]
        means = np.select(cases, [summary.cells for summary in by_lag.values()])
        return means, np.select(cases, [summary.cell_variances for summary in by_lag.values()])
