"""These functions write the findings on how the motion responds to doses.

A series is a set of conditions that differ only in the dose of one factor. For each series and
quantity, a row of the table `dose_shapes` gives the shape of the response, such as rising or
peaked. It also gives a landmark dose, such as that of the peak, and the change there from the
lowest dose. An estimate is "open" if the data set only one of its bounds, or neither.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from langevidence.core.prose import in_a_row
from langevidence.population.designs.series import Series
from langevidence.population.designs.shapes import Shape
from langevidence.population.designs.trends import Curve
from langevidence.population.quantities import QUANTITIES, label_of, leading_rows
from langevidence.population.ranking import MANY, spatial_changes
from langevidence.population.results import Results
from langevidence.report.plates import beside_a_design
from langevidence.report.wording import (
    Finding,
    allows_no_change,
    digits_of,
    in_words,
    is_open,
    no_change,
)
from langevidence.storage.tables import rows_with

# A slope is told per unit of dose if the doses span from 1 to under so many units. Otherwise it is
# told per power of ten, so that it is neither a sliver of a percent nor reaches beyond the doses.
_WIDEST_PER_UNIT = 100
# For a response that turns, these words say what it does first, what the turn is called, and what
# it does afterwards.
_TURNS = {Shape.PEAKED: ("rises", "peak", "falls"), Shape.TROUGH: ("falls", "trough", "rises")}


def on_doses(results: Results) -> Iterator[Finding]:
    """Yield a finding for each series with a clear response, and one for all those without. If very
    many respond, the less clear ones are only named."""
    series = results.dose_series
    responses = [_responses(results, each) for each in series]
    clear = [number for number, rows in enumerate(responses) if rows]
    clear.sort(key=lambda number: min(row.p_value for row in responses[number]))
    for number in sorted(clear[:MANY]):
        parts = (_described(results, series[number], row) for row in responses[number])
        text = f"{'; '.join(parts)}.{beside_a_design(results)}"
        yield Finding(f"With rising {series[number].label}", text)
    if rest := [series[number].label for number in clear[MANY:]]:
        text = "further responses, which dose_shapes.csv gives."
        yield Finding(f"With rising {in_a_row(rest, most=4)}", text)
    if flat := [each.label for each, rows in zip(series, responses, strict=True) if not rows]:
        yield Finding(f"With rising {in_a_row(flat, 'or', 4)}", "no clear trend.")


def _responses(results: Results, series: Series) -> list[Any]:
    """List the series' rows of `dose_shapes` that show a response, with open estimates last.

    Only the leading quantities count, and spatial ones that clearly change. Where those include the
    speed, the frame speed is listed only if the speed shows no response, or is open.
    """
    table = series.rows_in(results.tables, "dose_shapes")
    table = leading_rows(table, spatial_changes(table))
    rows = {row.quantity: row for row in table[table["shape"] != Shape.NONE].itertuples()}
    if "speed" in rows and not is_open(rows["speed"]):
        rows.pop("frame_speed", None)
    return sorted(rows.values(), key=is_open)


def _described(results: Results, series: Series, row: Any) -> str:
    """Describe one quantity's response to a series, given its row of `dose_shapes`, as in "speed
    rises, and levels off by 10 µM"."""
    label, dose = label_of(row.quantity), _dose(results, series, row.dose)
    if row.shape == Shape.IRREGULAR:
        return f"{label} goes up and down more than once"
    size = _size(results, series, row)
    if row.shape in (Shape.PEAKED, Shape.TROUGH):
        first, last = (_dose(results, series, end) for end in (row.dose_low, row.dose_high))
        way, turn, back = _TURNS[row.shape]
        where = f"at {dose}" if first == last else f"between {first} and {last}"
        text = f"{label} {way} to a {turn} {where} and then {back}"
        return f"{text}, and at {dose} it {size}" if size else text
    trends = rows_with(series.rows_in(results.tables, "trends"), quantity=row.quantity)
    measures = {each.measure: each for each in trends.itertuples()}
    if row.shape == Shape.LEVELLING_OFF:
        way = "rises" if row.median > no_change(row) else "falls"
        text = f"{label} {way}, and levels off by {dose}" + (f", where it {size}" if size else "")
    else:
        text = f"{label} {'rises' if row.shape == Shape.RISING else 'falls'}"
        slope = measures["slope"]
        if row.curve == Curve.LINE and math.isfinite(slope.high - slope.low):
            return f"{text} by {_rate(results, series, slope)}"
        text += f", and at {dose} it {size}" if size else ""
    return text + (_ec50(measures["ec50"]) if row.curve == Curve.HILL else "")


def _dose(results: Results, series: Series, amount: float) -> str:
    """Spell a dose as the user did. A number without a unit gets its factor's name."""
    condition = next(name for name, dose in series.doses.items() if dose == amount)
    level = results.levels[condition][series.factor]
    return level if series.unit else f"{series.factor}={level}"


def _size(results: Results, series: Series, row: Any) -> str:
    """Write how the value at the landmark dose compares with that at the lowest, as in "is 1.5
    times (1.2 to 1.9) its value at 0 µM". Return an empty text if the estimate is open and allows
    no change."""
    lowest = _dose(results, series, series.amounts[0])
    value, bracket, interval = in_words(row, results.clock).partition(" (")
    if is_open(row) and allows_no_change(row):
        return ""
    if row.kind == "ratio":
        return f"is {value} times{bracket}{interval} its value at {lowest}"
    return f"differs by {value}{bracket}{interval} from its value at {lowest}"


def _rate(results: Results, series: Series, slope: Any) -> str:
    """Write a row of the table `trends` as the size of the change for one step of dose, as in "4.0%
    (3.1 to 4.9) per µM".

    For a positive quantity, the slope b is that of its logarithm. One step multiplies the quantity
    by exp(b · step), so the percentage is that factor less 1.
    """
    span, quantity = np.ptp(series.amounts), QUANTITIES[slope.quantity]
    step = 1.0 if 1 <= span < _WIDEST_PER_UNIT else 10.0 ** math.floor(math.log10(span))
    changes = step * np.array([slope.median, slope.low, slope.high])
    if quantity.is_signed:
        changes *= results.clock.factor(quantity.time)
        unit = f" {quantity.unit_shown(results.clock)}".rstrip()
    else:
        changes, unit = 100 * np.expm1(changes), "%"
    size, *ends = math.copysign(1, slope.median) * changes
    median, low, high = digits_of(size, *sorted(ends), is_ratio=False)
    amount = np.format_float_positional(step, trim="-")
    per = series.unit or "unit" if step == 1 else f"{amount} {series.unit or 'units'}"
    return f"{median}{unit} ({low} to {high}) per {per}"


def _ec50(row: Any) -> str:
    """Write a clause on the EC50, which is the dose that gives half the full response. Return an
    empty text if the data bound it on neither side."""
    median, low, high = digits_of(row.median, row.low, row.high, is_ratio=False)
    unit = f" {row.unit}".rstrip()
    if row.low == 0:
        return "" if row.high == math.inf else f", with an EC50 of at most {high}{unit}"
    if row.high == math.inf:
        return f", with an EC50 of at least {low}{unit}"
    return f", with an EC50 of {median}{unit} ({low} to {high})"
