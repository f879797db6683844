"""How each quantity goes with a numeric factor: a slope, and over enough doses a Hill curve."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.prose import in_a_row
from langevidence.population.conditions.contrasts import Contrasts
from langevidence.population.designs.hill import Hill, hill_of
from langevidence.population.labels import written
from langevidence.population.quantities import HEADLINE, QUANTITIES, is_signed, natural
from langevidence.storage.tables import Tables, from_rows, names_of
from langevidence.tracks.doses import amount_of, doses_of
from langevidence.tracks.factors import Levels

_DOSES_FOR_A_CURVE = 4
_NODES, _SHOWN = 10, 30  # of the mixed model; doses along a drawn curve
_DECLARED = {*names_of("trends"), *names_of("dose_curves")}


class Series(NamedTuple):
    """Conditions that differ only in one numeric factor."""

    factor: str
    others: Mapping[str, str]  # the levels of the rest
    doses: dict[str, float]  # by condition, rising
    unit: str

    @property
    def label(self) -> str:
        return f"{self.factor} at {written(self.others)}" if self.others else self.factor

    def rows_in(self, table: pd.DataFrame) -> pd.DataFrame:
        """Of `trends` or `dose_curves`."""
        table = table[table["factor"] == self.factor]
        for factor, level in self.others.items() if len(table) else ():
            table = table[table[column_for(factor)] == level]
        return table


def column_for(factor: str) -> str:
    return f"{factor}_level" if factor in _DECLARED else factor


def series_of(levels: Levels, control: str) -> list[Series]:
    """A drug that was never given at dose zero borrows that from a control that was given at no
    other, as a vehicle is."""
    found = []
    for factor in levels.get(control, ()):
        if not (doses := doses_of(own[factor] for own in levels.values())):
            continue
        alike = defaultdict[tuple[tuple[str, str], ...], dict[str, float]](dict)
        for name, own in levels.items():
            others = tuple(item for item in own.items() if item[0] != factor)
            alike[others][name] = doses.amounts[own[factor]]
        is_vehicle = {control: 0} in alike.values()
        for others, members in alike.items():
            if is_vehicle and min(members.values()) > 0:
                members[control] = 0.0
            if len(members) > 1:
                rising = dict(sorted(members.items(), key=lambda item: item[1]))
                found.append(Series(factor, dict(others), rising, doses.unit))
    return found


def trends_of(contrasts: Contrasts, levels: Levels, control: str) -> Tables:
    """The tables `trends` and `dose_curves`, and rows of `limits`."""
    blank = {column_for(factor): "" for factor in levels.get(control, ())}
    trends, curves, notes = [], [], list(_notes_on_units(levels, control))
    for series in series_of(levels, control):
        labels = blank | {column_for(factor): level for factor, level in series.others.items()}
        members = np.array([contrasts.conditions.index(name) for name in series.doses])
        doses, rows = np.array([*series.doses.values()]), list(_slopes(contrasts, series, members))
        if len(doses) >= _DOSES_FOR_A_CURVE and doses[0] >= 0:
            shown = np.geomspace(doses[doses > 0][0] / 3, 1.3 * doses[-1], _SHOWN)
            hills = {
                name: _hill(contrasts, name, members, doses, shown) for name in contrasts.posteriors
            }
            for name, hill in hills.items():
                rows += _measures(series, name, hill, contrasts.open_ends[name][members].any())
            points = [
                (series.factor, name, dose, QUANTITIES[name].unit, *ends)
                for name, hill in hills.items()
                for dose, ends in zip(shown, natural(name, hill.curve), strict=True)
            ]
            curves.append(from_rows("dose_curves", points).assign(**labels))
            notes += _notes_on_misfits(series, hills)
        rows.sort(key=lambda row: [*QUANTITIES].index(row[1]))
        trends.append(from_rows("trends", rows).assign(**labels))
    tables = {"trends": trends, "dose_curves": curves}
    return {
        name: pd.concat(parts, ignore_index=True) if parts else from_rows(name, [])
        for name, parts in tables.items()
    } | {"limits": from_rows("limits", [("doses", note) for note in notes])}


def _slopes(contrasts: Contrasts, series: Series, members: Array) -> Iterator[tuple[Any, ...]]:
    """Of the least-squares line through the conditions' values, or through their logarithms."""
    offsets = np.array([*series.doses.values()]) - np.mean([*series.doses.values()])
    weights = np.zeros((1, len(contrasts.conditions)))
    weights[0, members] = offsets / (offsets @ offsets)
    for row in contrasts.on_their_scales(weights).itertuples():
        own = QUANTITIES[row.quantity].unit if is_signed(row.quantity) else "ln"
        unit = f"{own} per {series.unit or 'unit'}".strip()
        yield series.factor, row.quantity, "slope", row.median, row.low, row.high, unit, row.p_value


def _hill(contrasts: Contrasts, name: str, members: Array, doses: Array, shown: Array) -> Hill:
    is_used = np.isin(np.arange(len(contrasts.conditions)), members)
    posterior = contrasts.posteriors[name][contrasts.lags_for(name, is_used[None]).item()]
    return hill_of(doses, *posterior.normals(members, _NODES), is_signed(name), shown)


def _measures(series: Series, name: str, hill: Hill, is_unresolved: bool) -> list[tuple[Any, ...]]:
    """An EC50 beyond the doses is the prior's, and so is the top of a curve that still rises."""
    doses = [dose for dose in series.doses.values() if dose > 0]
    (ec50, low, high), top = hill.ec50, hill.top.copy()
    is_unknown = is_unresolved or not hill.direction
    low = 0.0 if is_unknown or low < doses[0] else low
    high = np.inf if is_unknown or high > doses[-1] else high
    if high == np.inf:
        is_open = np.array([hill.direction < 0, hill.direction > 0]) | is_unknown
        top[1:] = np.where(is_open, [-np.inf, np.inf], top[1:])
    return [
        (series.factor, name, "ec50", ec50, low, high, series.unit, np.nan),
        (series.factor, name, "top", *natural(name, top), QUANTITIES[name].unit, np.nan),
    ]


def _notes_on_misfits(series: Series, hills: Mapping[str, Hill]) -> Iterator[str]:
    told = (name for name in hills if name in HEADLINE or name.startswith("drift"))
    if missed := [QUANTITIES[name].label.lower() for name in told if not hills[name].fits]:
        yield (
            f"A Hill curve misses how {in_a_row(missed)} go{'es' * (len(missed) == 1)} with "
            f"{series.label}, as when a response peaks and falls. Read the doses' own values, and "
            "not that EC50."
        )


def _notes_on_units(levels: Levels, control: str) -> Iterator[str]:
    for factor in levels.get(control, ()):
        own = list(dict.fromkeys(each[factor] for each in levels.values()))
        if (
            len(own) > 2
            and sum(map(bool, map(amount_of, own))) > len(own) / 2
            and not doses_of(own)
        ):
            yield (
                f"The levels of {factor} ({in_a_row(own, most=8)}) are not all amounts in one kind "
                "of unit, so it has no trend. Write doses as in 0, 10 nM and 1 µM."
            )
