"""This module writes what the report says on what measurements have to do with the motion.

A measurement is a column of numbers or labels beside the positions. Its effects are given within
cells (one cell at different times) and between cells (their means). A `row` is a named tuple from
the table `associations` or `association_contrasts`, and a `clock` holds the unit of time in which
the report is written.
"""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from langevidence.core.prose import counted, in_a_row
from langevidence.core.units import Clock, rounded
from langevidence.population.associations.quantities import BETWEEN, ERROR, SPEED, WITHIN
from langevidence.population.associations.shown import is_clear
from langevidence.population.quantities import label_of
from langevidence.population.ranking import LEVEL
from langevidence.population.results import Results
from langevidence.population.states.shown import name_of_level
from langevidence.report.tables import TextTable, chance_in_words
from langevidence.report.topics.part import Part
from langevidence.report.wording import Finding, digits_of
from langevidence.storage.tables import rows_with
from langevidence.tracks.measured.logarithms import name_before_logarithm

REFERENCES = {
    "Liang and Zeger 1986": "Biometrika 73:13",
    "Mundlak 1978": "Econometrica 46:69",
}

# A finding tells at most this many effects of a measurement, and as many differences in them.
_MOST_TOLD = 4
# Up to this many measurements without a clear effect get their intervals told. More are only named.
_MOST_UNCLEAR = 3
# A logarithm's standard deviation is written as a factor between these numbers of doublings.
_LEAST_DOUBLINGS, _MOST_DOUBLINGS = 0.1, 20


def findings(results: Results) -> Iterator[Finding]:
    """Yield a finding on each measurement that clearly goes with something, and say of the others
    that they do not. One that was computed from the steps has only its warning."""
    table, contrasts = results.associations, results.tables["association_contrasts"]
    if table.empty:
        return
    table = table.assign(is_clear=is_clear(table))[~table["derived"].astype(bool)]
    contrasts, unclear = contrasts.assign(is_clear=is_clear(contrasts)), {}
    for name, rows in table.groupby("measurement", sort=False):
        clear = rows[rows["is_clear"]]
        of_motion = list(_effects(results, clear[clear["quantity"] != ERROR]))
        more = [
            *_differences(results, rows_with(contrasts, measurement=name), bool(of_motion)),
            *_orders(results, str(name)),
            *_on_the_error(results, rows_with(clear, quantity=ERROR)),
        ]
        if of_motion or more:
            yield _finding(str(name), [*of_motion, *_without_effect(results, rows), *more])
        else:
            unclear[str(name)] = rows
    if len(unclear) > _MOST_UNCLEAR:
        names = in_a_row(unclear, "or", 2 * _MOST_TOLD)
        yield Finding("Measurements", f"the motion shows no clear change with {names}.")
    else:
        for name, rows in unclear.items():
            yield _finding(name, list(_without_effect(results, rows)))


def _finding(name: str, sentences: list[str]) -> Finding:
    """Join sentences that begin with small letters into the finding on the named measurement."""
    first, *others = sentences
    return Finding(
        f"Motion and {name}", " ".join([first, *(text[0].upper() + text[1:] for text in others)])
    )


def _effects(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    """Write a sentence on each of the clearest of these effects, with the frame speed's first."""
    ranked = rows.assign(is_other=rows["quantity"] != SPEED).sort_values(["is_other", "q_value"])
    for row in ranked[:_MOST_TOLD].sort_index().itertuples():
        yield f"{_where(results, row)}, {_subject(row)} goes with {_size(row, results.clock)}."
    if (others := len(rows) - _MOST_TOLD) > 0:
        yield f"the table associations has {counted(others, 'more clear effect')}."


def _without_effect(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    """Write sentences on the scopes in which one measurement has no clear effect on the frame
    speed. An effect is given if it is its scope's only one, or if its interval excludes 1."""
    hinted, alone, scopes = list[Any](), list[Any](), list[str]()
    for scope, own in rows_with(rows, quantity=SPEED).groupby("scope", sort=False):
        if own["is_clear"].any():
            continue
        best = next(own.sort_values("p_value", kind="stable").itertuples())
        if best.p_value < LEVEL <= best.q_value:
            hinted.append(best)
        elif own["median"].count() == len(own) == 1 and all(x.level == best.level for x in alone):
            alone.append(best)
        else:
            scopes.append(f"{scope} cells")
    for row in hinted:
        size = _times_as_high(row, results.clock)
        yield f"{_where(results, row)}, the frame speed is {size} with {_subject(row)}."
    if hinted:
        subject = "these are" if hinted[1:] else "that is"
        yield f"{subject} not clear once the number of comparisons is allowed for."
    if alone:
        first = alone[0]
        sizes = [_times_as_high(row, results.clock) for row in alone]
        if alone[1:]:
            both = [f"{x} {_where(results, row)}" for x, row in zip(sizes, alone, strict=True)]
            size, where = in_a_row(both), ""
        else:
            size, where = sizes[0], f"{_where(results, first)}, "
        yield f"{where}the frame speed shows no clear change with {_subject(first)}. It is {size}."
    if scopes:
        yield f"the frame speed shows no clear change with it {in_a_row(scopes, 'or')}."


def _differences(results: Results, contrasts: pd.DataFrame, has_effect: bool) -> Iterator[str]:
    """Say which of one measurement's effects on the motion differ from those in the control. That
    none does is said only of a measurement that has an effect."""
    contrasts = contrasts[contrasts["quantity"] != ERROR]
    clear = contrasts[contrasts["is_clear"]].sort_values("q_value", kind="stable")
    for row in clear[:_MOST_TOLD].itertuples():
        value, bracket, interval = _in_words(row, results.clock).partition(" (")
        change = (
            f"is {value} times that" if row.kind == "ratio" else f"differs by {value} from that"
        )
        yield (
            f"in {row.condition}, the {row.kind} of {_label(row.quantity)} "
            f"{f'for {row.level} ' if row.level else ''}{row.scope} cells {change} in "
            f"{row.control}{bracket}{interval}."
        )
    if (others := len(clear) - _MOST_TOLD) > 0:
        yield f"the table association_contrasts has {counted(others, 'more clear difference')}."
    if has_effect and len(contrasts) and clear.empty:
        yield f"no condition's effects differ clearly from those in {results.control}."


def _orders(results: Results, name: str) -> Iterator[str]:
    """Say in which conditions the named number clearly leads or follows the speed."""
    orders = rows_with(results.tables["association_orders"], measurement=name)
    for order, rows in orders[orders["order"] != ""].groupby("order", sort=False):
        where = f"in {in_a_row(list(rows['condition']), most=_MOST_TOLD)}, " * bool(
            results.names[1:]
        )
        delay = results.clock.duration(rows["lag"].abs().median())
        yield f"{where}it {order} the speed, by about {delay}."


def _on_the_error(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    """Write a sentence on the clearest of one measurement's effects on the position error."""
    for row in rows.nsmallest(1, "q_value").itertuples() if len(rows) else ():
        value, bracket, interval = _in_words(row, results.clock).partition(" (")
        yield (
            f"{_where(results, row)}, the position error is {value} times as large{bracket}"
            f"{interval} with {_subject(row)}. That changes the plain steps, and is kept out of "
            "the frame speed."
        )


def _where(results: Results, row: Any) -> str:
    """Write a row's scope, and its condition if there are several."""
    return f"{row.scope} cells" + (f" in {row.condition}" if results.names[1:] else "")


def _subject(row: Any) -> str:
    """Write the change in a measurement for which a row gives the effect."""
    if not row.level:
        what = "a value" if row.scope == WITHIN else "a mean"
        return f"{what} {_increase(row)} (one standard deviation)"
    always = " throughout" if row.scope == BETWEEN else ""
    return f"{name_of_level(row.measurement, row.level)}{always} rather than {row.baseline}"


def _increase(row: Any) -> str:
    """Write the rise of a number by one standard deviation. That of a logarithm is a factor."""
    if name_before_logarithm(row.measurement) and _LEAST_DOUBLINGS < row.per < _MOST_DOUBLINGS:
        return f"{rounded(2**row.per, 2)}-fold higher"
    return f"higher by {rounded(row.per, 2)}"


def _label(quantity: str) -> str:
    return "position error" if quantity == ERROR else label_of(quantity)


def _size(row: Any, clock: Clock) -> str:
    """Write an effect, as in "1.2 times the frame speed (1.1 to 1.3)"."""
    value, bracket, interval = _in_words(row, clock).partition(" (")
    if row.kind == "ratio":
        return f"{value} times the {_label(row.quantity)}{bracket}{interval}"
    return f"a change of {value} in the {_label(row.quantity)}{bracket}{interval}"


def _in_words(row: Any, clock: Clock) -> str:
    """Write an effect's value with its interval. With an open end it is written as a bound."""
    is_ratio = row.kind == "ratio"
    no_low, no_high = row.low == (0 if is_ratio else -math.inf), row.high == math.inf
    if no_low and no_high:
        return "unresolved"
    factor, unit = (1.0, "") if is_ratio else (clock.factor(-1), f" {clock.unit(1, -1)}")
    values = [factor * x for x in (row.median, row.low, row.high)]
    median, low, high = _ratio_digits(values) if is_ratio else digits_of(*values, is_ratio=False)
    if no_low or no_high:
        return f"at most {high}{unit}" if no_low else f"at least {low}{unit}"
    return f"{median}{unit} ({low} to {high})"


def _ratio_digits(ratios: list[float]) -> list[str]:
    """Write a ratio and its interval. Near 1 all get two decimals if that tells them from each
    other and the ends from 1, since equally many significant digits would give 0.739 to 1.02."""
    texts = [f"{ratio:.2f}" for ratio in ratios]
    if all(0.1 <= x < 2 for x in ratios) and len(set(texts)) == 3 and "1.00" not in texts[1:]:
        return texts
    return digits_of(*ratios, is_ratio=True)


def _times_as_high(row: Any, clock: Clock) -> str:
    """Write a ratio, as in "0.94 times as high (0.84 to 1.06)"."""
    value, bracket, interval = _in_words(row, clock).partition(" (")
    return f"{value} times as high{bracket}{interval}"


def parts(results: Results) -> Iterator[Part]:
    """Yield the part on the effects of all measurements, and that on their order in time."""
    if (table := results.associations).empty:
        return
    featured, contrasts = results.featured, results.tables["association_contrasts"]
    paragraphs = [
        "Within cells, one cell is compared with itself at other times. Between cells, those of "
        "one movie are compared by their means. The two can have opposite signs. A number's effect "
        "is for one standard deviation of it, and a label's is against its baseline. An effect "
        "says what goes with a measurement, and not what brings the change about.",
        "The position error may itself go with a measurement, as when dim cells are located less "
        "well. It has rows of its own, and includes any wobble that is quicker than the frames. It "
        "is kept out of the other rows, and so is any smooth trend in time that all cells share.",
    ]
    listed = _without_loose_bounds(table), _without_loose_bounds(contrasts)
    tables = [_laid_out(results, listed[0], featured), _laid_out(results, listed[1], featured[1:])]
    notes = [
        "A q-value allows for the number of effects. A quantity that the tracks cannot show is "
        "left out, and so is a drift along an axis that has neither a cue nor a clear drift."
    ]
    if len(listed[0]) < len(table):
        notes.append("Ratios that have one open end and include 1 are in the table associations.")
    if tables[1].rows:
        notes.append(
            f"The second table compares each condition's effect with that in {results.control}."
        )
    tables = [each for each in tables if each.rows]
    yield Part(
        "What goes with each measurement", paragraphs, ["associations"], tables, " ".join(notes)
    )
    if len(results.tables["association_lags"]):
        text = (
            "A number that changes before the speed does is said to lead it. That is an order in "
            "time, and both may still answer to something else."
        )
        yield Part("Whether a number leads or follows the speed", [text], ["leads"])


def _without_loose_bounds(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out ratios such as "at least 0.94", which say nothing. Those of frame speeds stay."""
    is_bound = (table["kind"] == "ratio") & ((table["low"] == 0) | (table["high"] == math.inf))
    is_loose = is_bound & (table["low"] <= 1) & (table["high"] >= 1)
    return table[(table["quantity"] == SPEED) | ~is_loose]


def _laid_out(results: Results, table: pd.DataFrame, conditions: list[str]) -> TextTable:
    """Lay out effects or their contrasts with a row for each condition, measurement and quantity,
    and a column for each scope."""
    lines: dict[tuple[str, ...], dict[str, str]] = {}
    for row in table[table["condition"].isin(conditions)].itertuples():
        text = _in_words(row, results.clock)
        if text != "unresolved":
            text += f", {chance_in_words('q', row.q_value)}"
        key = _change_in(row), f"{_label(row.quantity)}, {row.kind}", row.condition
        lines.setdefault(key[: 3 if results.names[1:] else 2], {})[row.scope] = text
    head = ["Measurement", "Quantity", *(["Condition"] if results.names[1:] else [])]
    rows = [[*key, texts.get(WITHIN, ""), texts.get(BETWEEN, "")] for key, texts in lines.items()]
    return TextTable([*head, "Within cells", "Between cells"], rows)


def _change_in(row: Any) -> str:
    """Name the change for which a row of the page's table gives the effect."""
    if not row.level:
        return f"{row.measurement}, {_increase(row)}"
    against = f" rather than {row.baseline}" if hasattr(row, "baseline") else ""
    return name_of_level(row.measurement, row.level) + against


def methods(results: Results) -> Iterator[str]:
    """Yield the sentences on how the effects of measurements were estimated."""
    if len(results.associations):
        yield (
            "The effects of measurements on the frame speed were estimated from products of three "
            "successive steps, in which position error cancels, within cells and between cells "
            "apart (Mundlak 1978). The estimating equations had a logarithmic link and allowed for "
            "smooth trends in time, and their errors came from the scatter between cells (Liang "
            "and Zeger 1986). Their p-values were adjusted together for the false discovery rate "
            "(Benjamini and Hochberg 1995)."
        )
