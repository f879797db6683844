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
from langevidence.report.tables import TextTable, chance_in_words
from langevidence.report.topics.part import Part
from langevidence.report.wording import Finding, digits_of
from langevidence.storage.tables import rows_with

REFERENCES = {
    "Liang and Zeger 1986": "Biometrika 73:13",
    "Mundlak 1978": "Econometrica 46:69",
}

# A finding tells at most this many effects of a measurement, and as many differences in them.
_MOST_TOLD = 4
# Up to this many measurements without a clear effect get their intervals told. More are only named.
_MOST_UNCLEAR = 3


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
    """Write a sentence on the scopes in which one measurement has no clear effect on the frame
    speed. Where a scope has only one such effect, its interval is given."""
    phrases, is_hinted = [], False
    for scope, own in rows_with(rows, quantity=SPEED).groupby("scope", sort=False):
        if not own["is_clear"].any():
            row, *others = own.itertuples()
            phrases.append(f"{scope} cells" + ("" if others else f" ({_range(row)})"))
            is_hinted |= ((own["p_value"] < LEVEL) & (own["q_value"] >= LEVEL)).any()
    if phrases:
        yield f"the frame speed shows no clear change with it {in_a_row(phrases, 'or')}."
    if is_hinted:
        yield "an interval excludes 1, but among so many comparisons that may be chance."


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
        return f"{what} higher by {rounded(row.per, 2)} (one standard deviation)"
    always = " throughout" if row.scope == BETWEEN else ""
    return f"{row.measurement} = {row.level}{always} rather than {row.baseline}"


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
    median, low, high = digits_of(
        *(factor * x for x in (row.median, row.low, row.high)), is_ratio=is_ratio
    )
    if no_low or no_high:
        return f"at most {high}{unit}" if no_low else f"at least {low}{unit}"
    return f"{median}{unit} ({low} to {high})"


def _range(row: Any) -> str:
    """Write the interval of a ratio, as in "0.9 to 1.2 times"."""
    if row.low == 0 and row.high == math.inf:
        return "unresolved"
    return " to ".join(digits_of(row.low, row.high, is_ratio=True)) + " times"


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
    tables = [_laid_out(results, table, featured), _laid_out(results, contrasts, featured[1:])]
    notes = [
        "A q-value allows for the number of effects. A quantity that the tracks cannot show is "
        "left out, and so is a drift along an axis that has neither a cue nor a clear drift."
    ]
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


def _laid_out(results: Results, table: pd.DataFrame, conditions: list[str]) -> TextTable:
    """Lay out effects or their contrasts with a row for each condition, measurement and quantity,
    and a column for each scope."""
    lines: dict[tuple[str, ...], dict[str, str]] = {}
    for row in table[table["condition"].isin(conditions)].itertuples():
        text = _in_words(row, results.clock)
        if text != "unresolved":
            text += f", {chance_in_words('q', row.q_value)}"
        what = f"= {row.level}" if row.level else f"per {rounded(row.per, 2)}"
        key = f"{row.measurement} {what}", f"{_label(row.quantity)}, {row.kind}", row.condition
        lines.setdefault(key[: 3 if results.names[1:] else 2], {})[row.scope] = text
    head = ["Measurement", "Quantity", *(["Condition"] if results.names[1:] else [])]
    rows = [[*key, texts.get(WITHIN, ""), texts.get(BETWEEN, "")] for key, texts in lines.items()]
    return TextTable([*head, "Within cells", "Between cells"], rows)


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
