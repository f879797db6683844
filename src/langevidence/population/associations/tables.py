"""This module builds the tables on what measurements have to do with the motion.

A measurement is a column of numbers or labels beside the positions. A regressor is a number, or one
level of a label. Its scope is "within" for one cell at different times, and "between" for the
cells' means. A series is the movies of one condition that share a frame interval.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.population.associations.effect import WIDEST, Effect
from langevidence.population.associations.lags import Lagged, StepTimeline
from langevidence.population.associations.neighbours import Neighbours, ScoredStretches
from langevidence.population.associations.notes import is_derived, notes_on
from langevidence.population.associations.pooling import pooled
from langevidence.population.associations.profiles import profiles_of
from langevidence.population.associations.quantities import (
    BETWEEN,
    ERROR,
    SPEED,
    WITHIN,
    Association,
    SampledMotion,
)
from langevidence.population.associations.regressors import Regressor, regressors_of
from langevidence.population.associations.sample import Sample, sample_of
from langevidence.population.conditions.contrasts import with_q_values
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.labels import control_of
from langevidence.population.ranking import LEVEL
from langevidence.storage.columns.topics.associations import TABLES
from langevidence.storage.tables import Tables, from_rows

# Movies are expected to differ by this much in the logarithm of a ratio that is 1 on average. That
# is under a third of what they are in the speed itself, since an effect compares within a movie.
_RATIO_SCALE = 0.07
# The warnings stand under this topic in the table `limits`.
_TOPIC = "measurements"

# This is a row, with the name of its table.
_Row = tuple[str, tuple[Any, ...]]


def associations_tables(data: FittedCohort) -> Tables:
    """Build the tables of this topic, by name."""
    if not data.points.measurements:
        return {name: from_rows(name, []) for name in TABLES}
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in (*TABLES, "limits")}
    if len((sample := sample_of(data)).steps):
        for name, row in _Builder(data, sample).rows():
            rows[name].append(row)
    else:
        text = (
            "No moving track has four positions in a row, so no measurement can be related to it."
        )
        rows["limits"].append((_TOPIC, text))
    tables = {name: from_rows(name, found) for name, found in rows.items()}
    for name in ("associations", "association_contrasts"):
        tables[name] = _with_q_values(tables[name])
    orders = tables["association_orders"]
    orders.loc[_adjusted(orders, False) >= LEVEL, "order"] = ""
    return tables


class _Fitted(NamedTuple):
    """This is what the tables need of one regressor in one scope, without its arrays of steps."""

    measurement: str
    level: str
    scope: str
    per: float
    baseline: str
    is_derived: bool
    varies: Array  # (conditions,): whether the regressor has more than one value in this scope
    plain: Array  # (conditions,): the ratio of plain step lengths
    effects: dict[str, Effect]  # These are filed by the quantity's name, as the scores are.
    # These are the scores that neighbours may share. Each is a stretch's or a cell's.
    scores: dict[str, Array]


class _Builder:
    """This makes the tables' rows, and holds what all measurements need for that."""

    def __init__(self, data: FittedCohort, sample: Sample) -> None:
        self.data, self.cells, self.motion = data, sample.cells, SampledMotion.of(data, sample)
        self.timeline = StepTimeline.of(self.motion.steady, data.points.frames)
        self.stretches = ScoredStretches(sample, data.dependence)
        self.conditions = sample.cells.design.conditions
        self.control = control_of(data.cohort.kept, data.cohort.settings.control)
        self.others = [name for name in self.conditions if name != self.control]
        # These weights give each condition's value, and then each other's less the control's.
        alone, is_control = np.eye(len(self.conditions)), np.equal(self.conditions, self.control)
        self.weights = np.vstack([alone, alone[~is_control] - is_control])
        moves = data.points.adjacent_steps.moves
        self.lengths = np.sqrt(np.einsum("sa,sa->s", moves, moves))

    def rows(self) -> Iterator[_Row]:
        """Yield the rows of all tables. Neighbours are allowed for in all effects at once."""
        fitted: list[_Fitted] = []
        for name in self.data.points.measurements:
            yield from self._fit(name, fitted)
        neighbours = {
            scope: iter(
                allow([s for each in fitted if each.scope == scope for s in each.scores.values()])
            )
            for scope, allow in ((WITHIN, self.stretches.within), (BETWEEN, self.stretches.between))
        }
        for each in fitted:
            yield from self._effects(
                each, {name: next(neighbours[each.scope]) for name in each.scores}
            )

    def _fit(self, name: str, fitted: list[_Fitted]) -> Iterator[_Row]:
        """Fit the motion to one measurement, and append the results to `fitted`. Yield the rows of
        its warnings and curves."""
        column, baselines = self.data.points.measurements[name], self.data.options.baselines or {}
        found = list(regressors_of(name, column, baselines.get(name)))
        notes = [each for each in found if isinstance(each, str)]
        fits = [Association(self.motion, each) for each in found if isinstance(each, Regressor)]
        derived = any(is_derived(each, self.lengths) for each in fits)
        notes += notes_on(name, fits, derived) if fits else ()
        yield from (("limits", (_TOPIC, note)) for note in notes)
        for association in fits:
            scopes = [scope for scope in (WITHIN, BETWEEN) if association.varies(scope).any()]
            fitted += [self._fitted(association, scope, derived) for scope in scopes]
            if not association.regressor.is_label:
                yield from self._curves(association, scopes)

    def _fitted(self, association: Association, scope: str, derived: bool) -> _Fitted:
        """Keep what the tables need of one fit in one scope."""
        regressor, effects = association.regressor, association.effects(scope)
        if scope == WITHIN:
            of_steps = association.step_scores().items()
            scores = {
                name: self.stretches.sums(each, association.is_used) for name, each in of_steps
            }
        else:
            scores = {name: each.influences for name, each in effects.items()}
        names = regressor.measurement, regressor.level, scope, regressor.per, regressor.baseline
        varies = self._by_condition(association.varies(scope)) > 0
        plain = self._by_condition(association.plain_ratios(scope))
        return _Fitted(*names, derived, varies, plain, effects, scores)

    def _curves(self, association: Association, scopes: list[str]) -> Iterator[_Row]:
        """Yield the rows of one number's profiles, lags and order."""
        name = association.regressor.measurement
        for scope in scopes:
            for condition, row in profiles_of(association, scope):
                yield "association_profiles", (self.conditions[condition], name, scope, *row)
        if WITHIN in scopes:
            lagged = Lagged.of(self.timeline, association)
            for condition, curve in lagged.curves():
                yield from (
                    ("association_lags", (self.conditions[condition], name, *row)) for row in curve
                )
            for condition, *order in lagged.orders():
                yield "association_orders", (self.conditions[condition], name, *order)

    def _effects(self, fitted: _Fitted, neighbours: dict[str, Neighbours]) -> Iterator[_Row]:
        """Yield the rows of `associations` and `association_contrasts` for one regressor and scope.

        The frame speed has a row wherever the regressor varies, if need be with both ends open.
        Another quantity has one only where it could be estimated. One without scores of its own
        takes the frame speed's allowance for neighbours, since it too is made of products of steps.
        """
        for quantity, effect in fitted.effects.items():
            is_ratio = quantity not in self.motion.velocities
            scale = _RATIO_SCALE if is_ratio else self.motion.drift_scale
            near = neighbours.get(quantity, neighbours[SPEED])
            found = pooled(self.cells, effect, near, self.weights, scale)
            # An interval that reaches beyond the widest ratio on both sides says nothing.
            is_void = is_ratio & (found[:, 1] < -WIDEST) & (found[:, 2] > WIDEST)
            is_known = ~np.isnan(found[:, [0, 3]]).any(axis=1) & ~is_void
            found[~is_known] = np.nan, -np.inf, np.inf, 1
            if is_ratio:
                with np.errstate(over="ignore"):
                    found[:, :3] = np.exp(found[:, :3])
            kind = "ratio" if is_ratio else "difference"
            what = fitted.measurement, fitted.level, fitted.scope, quantity, kind, fitted.per
            for number, condition in enumerate(self.conditions):
                if is_known[number] or (quantity == SPEED and fitted.varies[number]):
                    plain = (
                        fitted.plain[number] if quantity == SPEED and is_known[number] else np.nan
                    )
                    more = fitted.baseline, plain, fitted.is_derived
                    yield "associations", (condition, *what, *found[number], np.nan, *more)
            for number, condition in enumerate(self.others, len(self.conditions)):
                if is_known[number]:
                    row = condition, self.control, *what, *found[number], np.nan
                    yield "association_contrasts", row

    def _by_condition(self, values: Array) -> Array:
        """Average (series,) values over each condition, passing over NaN."""
        condition, is_known = self.cells.condition_of_series, ~np.isnan(values)
        sums, counts = (np.bincount(condition, each) for each in (np.nan_to_num(values), is_known))
        return sums / np.where(counts > 0, counts, np.nan)


def _with_q_values(table: pd.DataFrame) -> pd.DataFrame:
    """Fill in the q-values, for which all rows are adjusted together. A row on the motion gets no
    less than it would among those alone, so that an effect on the position error makes none on the
    motion easier to claim. The same holds the other way round."""
    apart = _adjusted(table, table["quantity"] == ERROR)
    return table.assign(q_value=np.maximum(_adjusted(table, False), apart))


def _adjusted(table: pd.DataFrame, family: pd.Series | bool) -> Array:
    """Adjust a table's p-values together among the rows that agree in `family`."""
    rows = table[["p_value"]].astype(float).assign(family=family)
    return with_q_values(rows, ["family"])["q_value"].to_numpy()
