"""An analysis in words."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from langevidence.core.prose import counted, in_a_row
from langevidence.core.units import Clock, rounded
from langevidence.population.design import Design
from langevidence.population.quantities import HEADLINE, MOVING, QUANTITIES
from langevidence.population.results import Results
from langevidence.population.time.changes import STEP
from langevidence.storage.tables import rows_with
from langevidence.tracks.checks import CALIBRATION, in_sentences
from langevidence.tracks.flaws.steps import Kind
from langevidence.tracks.movies import labels_of

_OVERTURNING = (
    CALIBRATION,
    "smoothed",
    "duplicates",
    "stage_shake",
    "interpolated",
)  # of the data checks
_LINE = 100
_MANY = 3  # conditions without a clear change, from which on they share a sentence


class Finding(NamedTuple):
    subject: str
    text: str


def summary(results: Results) -> str:
    """For a terminal."""
    paragraphs = [overview(results), "", *map(": ".join, findings(results))]
    lines = [textwrap.fill(text, _LINE, subsequent_indent="  ") for text in paragraphs]
    notes = {"Keep in mind": warnings_of(results), "Notes on the data": other_checks(results)}
    for heading, texts in notes.items():
        lines += ["", heading] if texts else []
        lines += [
            textwrap.fill(text, _LINE, initial_indent="  - ", subsequent_indent="    ")
            for text in texts
        ]
    return "\n".join(lines)


def overview(results: Results) -> str:
    labels = labels_of(results.tracks)
    design, replicates = Design(labels), labels.groupby("condition")["replicate"].nunique()
    least, most = replicates.min(), replicates.max()
    axes = " or ".join(
        f"{count}-D" for count in sorted({*map(results.cohort.axes_of, results.names)})
    )
    text = f"{counted(len(labels), 'cell')} in {axes}, from "
    repeats = counted(most, "replicate") if least == most else f"{least} to {most} replicates"
    text += f"{repeats} of each of {len(replicates)} conditions" if len(replicates) > 1 else repeats
    return f"{text}{', paired' if design.is_paired else ''}. Ranges are 95% intervals."


def findings(results: Results) -> Iterator[Finding]:
    """Contrasts come first, since they are what an experiment is done for."""
    clock, control = results.clock, results.control
    contrasts = {
        name: _headline(rows_with(results.contrasts, condition=name)) for name in results.names[1:]
    }
    alike = [name for name, rows in contrasts.items() if not any(map(_is_clear, rows))]
    for name, rows in contrasts.items():
        if name not in alike or len(alike) < _MANY:
            yield Finding(f"{name} against {control}", " ".join(_compared(rows, clock)))
    if len(alike) >= _MANY:
        text = "no clear change. The contrasts' intervals say how large a change could hide."
        yield Finding(f"{in_a_row(alike)} against {control}", text)
    for name in results.names:
        subject = (
            name
            if name != "all"
            else "All tracks"
            if results.cohort.still_conditions
            else "A typical cell"
        )
        yield Finding(subject, " ".join(_described(results, name)))


def _described(results: Results, name: str) -> Iterator[str]:
    """Sentences on one condition. The first continues a line."""
    clock, flaws = (
        results.clock,
        rows_with(results.tables["flaws"], condition=name, kind=Kind.STILL),
    )
    if name in results.cohort.still_conditions:
        yield f"No motion beyond a position error of {rounded(flaws['size'].median(), 1)} µm."
        return
    rows = _headline(rows_with(results.conditions, condition=name))
    stated = [row for row in rows if row.quantity in (*HEADLINE, *[MOVING] * len(flaws))]
    yield ", ".join(f"{_label(row.quantity)} {in_words(row, clock)}" for row in stated) + "."
    yield _drift(rows, clock)
    if len(changes := rows_with(results.tables["changes"], condition=name)):
        parts = "; ".join(_change_in_time(row, clock) for row in changes.itertuples())
        yield f"The motion changes during the movies, and these values average over that: {parts}."


def _change_in_time(row: Any, clock: Clock) -> str:
    when = f"from {clock.duration(row.time)} on"
    if row.quantity != STEP:
        return f"{when}, the {_label(row.quantity)} changes by {in_words(row, clock)}"
    median, low, high = _rounded(row.median, row.low, row.high, is_ratio=True)
    return f"{when}, steps are {median} times as long ({low} to {high})"


def _headline(table: pd.DataFrame) -> list[Any]:
    """Its rows, with those that the data resolve first. The frame speed stands in for a speed that
    is only bounded, or whose change is less clear."""
    rows = {row.quantity: row for row in table.itertuples()}
    speed, by_frame = rows["speed"], rows.get("frame_speed")
    adds_nothing = "kind" not in table or _is_clear(speed) or not (by_frame and _is_clear(by_frame))
    if not _is_open(speed) and adds_nothing:
        rows.pop("frame_speed", None)
    return sorted(rows.values(), key=_is_open)


def warnings_of(results: Results) -> list[str]:
    """Those that could overturn the findings."""
    checks = results.tables["checks"].query(f"check in {_OVERTURNING}")
    return [*in_sentences(checks["movie"], checks["warning"]), *results.tables["limits"]["warning"]]


def other_checks(results: Results) -> list[str]:
    checks = results.tables["checks"].query(f"check not in {_OVERTURNING}")
    return in_sentences(checks["movie"], checks["warning"])


def in_words(row: Any, clock: Clock, with_unit: bool = True) -> str:
    """An estimate with its interval, or its bound, from a row of one of the tables."""
    quantity = QUANTITIES[row.quantity]
    is_ratio = getattr(row, "kind", "") == "ratio"
    factor = 1 if is_ratio else clock.factor(quantity.time)
    unit = clock.unit(quantity.length, quantity.time) if with_unit and not is_ratio else ""
    values = [factor * value for value in (row.median, row.low, row.high)]
    median, low, high = _rounded(*values, is_ratio=is_ratio)
    no_low, no_high = _open_ends(row)
    if no_low and no_high:
        return "unresolved"
    if no_low or no_high:
        return f"at most {high} {unit}".strip() if no_low else f"at least {low} {unit}".strip()
    return f"{median} {unit}".strip() + f" ({low} to {high})"


def _rounded(*values: float, is_ratio: bool) -> list[str]:
    """The last two are an interval's ends. A ratio's must show on which side of 1 they lie."""
    digits = 3 if is_ratio and "1.0" in (rounded(value, 2) for value in values[-2:]) else 2
    return [rounded(value, digits) for value in values]


def _label(quantity: str) -> str:
    return QUANTITIES[quantity].label.lower()


def _open_ends(row: Any) -> tuple[bool, bool]:
    lowest = -math.inf if QUANTITIES[row.quantity].is_signed else 0
    return row.low == lowest, row.high == math.inf


def _is_open(row: Any) -> bool:
    return any(_open_ends(row))


def _is_clear(row: Any) -> bool:
    return not row.low <= (0 if QUANTITIES[row.quantity].is_signed else 1) <= row.high


def _drift(rows: Iterable[Any], clock: Clock) -> str:
    parts = []
    for row in (row for row in rows if row.quantity.startswith("drift") and _is_clear(row)):
        toward = f"+{row.quantity[-1]}"
        if row.median < 0:
            row = row._replace(median=-row.median, low=-row.high, high=-row.low)
            toward = f"−{row.quantity[-1]}"
        parts.append(f"toward {toward} at {in_words(row, clock)}")
    return f"The cells drift {' and '.join(parts)}." if parts else "No clear drift."


def _compared(rows: list[Any], clock: Clock) -> Iterator[str]:
    """Sentences on one condition's contrasts. The first continues a line."""
    changes = [_change(row, clock) for row in rows if _is_clear(row)]
    unclear = [row for row in rows if row.quantity in HEADLINE and not _is_clear(row)]
    unknown = [_label(row.quantity) for row in unclear if _is_open(row)]
    ranges = [
        f"{_label(row.quantity)} ({' to '.join(_rounded(row.low, row.high, is_ratio=True))} times)"
        for row in unclear
        if not _is_open(row)
    ]
    if changes:
        yield f"{', '.join(changes)}."
    if ranges or not changes:
        where = f" in {in_a_row(ranges, 'or')}" if ranges else ""
        yield f"{'No' if changes else 'no'} clear change{where}."
    if unknown:
        yield f"These data cannot compare {in_a_row(unknown, 'or')}."


def _change(row: Any, clock: Clock) -> str:
    value, bracket, interval = in_words(row, clock).partition(" (")
    if row.kind == "difference":
        return f"{_label(row.quantity)} differs by {value}{bracket}{interval}"
    return f"{_label(row.quantity)} is {value} times the control's{bracket}{interval}"
