"""This module writes what the report says on the states that cells pass through.

A state is a level of one of the user's labels, or is running or resting as the motion shows it. A
bout is one unbroken stay in a state. A `row` is a named tuple from the table `states` or
`state_contrasts`, and a `clock` holds the unit of time in which the report is written.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from langevidence.core.prose import counted, in_a_row
from langevidence.core.units import Clock, rounded
from langevidence.population.quantities.plain_measures import rest_speed
from langevidence.population.ranking import LEVEL
from langevidence.population.results import Results
from langevidence.population.states.estimates import DURATION, SHARE
from langevidence.population.states.motion import RESTING, RUNNING
from langevidence.population.states.shown import (
    LABEL,
    MOTION,
    STATE,
    commonest_levels,
    name_of_state,
    shown_states,
    telling_levels,
)
from langevidence.report.tables import TextTable, chance_in_words
from langevidence.report.topics.part import Part
from langevidence.report.wording import Finding, digits_of
from langevidence.storage.tables import rows_with

REFERENCES = {"Blom and Bar-Shalom 1988": "IEEE Transactions on Automatic Control 33:780"}

# A finding describes at most this many levels of a label, and tells of as many changes.
_MOST_TOLD = 3
# At most this many labels are described without a clear change, so as not to bury other findings.
_MOST_LABELS = 3
# A contrast makes a finding only beyond this factor, however certain it is.
_LEAST_FACTOR = 1.1
# A resting pace under this share of the running one is not told from a standstill.
_LEAST_PACE = 0.05


def findings(results: Results) -> Iterator[Finding]:
    """Yield a finding on each label that changes along tracks or differs between conditions, and
    one on running and resting if the cells clearly do so."""
    described = 0
    for name, rows in shown_states(results.states).groupby("measurement", sort=False):
        is_motion = rows["source"].iloc[0] == MOTION
        changes = list(_changes(results, rows))
        has_bouts = (rows["measure"] == DURATION).any()
        if changes or is_motion or (has_bouts and described < _MOST_LABELS):
            described += 1
            first = _of_motion(results, rows) if is_motion else _of_label(results, rows)
            subject = "Running and resting" if is_motion else f"States of {name}"
            yield Finding(subject, " ".join([first, *changes, *_unchanged(results, rows)]))


def _leading(results: Results, rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Choose the rows of the control, or else of the first condition in which the states were
    measured. Give them, and the words that name that condition if there are several."""
    known = set(rows["condition"][rows["distinct"].astype(bool) & rows["median"].notna()])
    name = next(each for each in results.names if each in known)
    return rows_with(rows, condition=name), f"in {name}, " if results.names[1:] else ""


def _of_label(results: Results, rows: pd.DataFrame) -> str:
    """Say how much time one condition's cells spend in a label's levels, and in what bouts."""
    own, where = _leading(results, rows)
    levels, phrases = telling_levels(own), list[str]()
    for level in levels[:_MOST_TOLD]:
        share, *durations = rows_with(own, level=level).itertuples()
        bouts = [_in_words(row, results.clock) for row in durations if not math.isnan(row.median)]
        phrases.append(
            f"{_in_words(share, results.clock)} {'' if phrases else 'of their time '}{_in(share)}"
            + "".join(f", in bouts that last {text} on average" for text in bouts)
        )
    others = len(levels) - len(phrases)
    more = f" The table of states has {counted(others, 'more level')}." if others else ""
    return f"{where}cells spend {'; '.join(phrases)}.{more}"


def _in(row: Any) -> str:
    """Say where time is spent, as in "in contact", "with phase = G1" or "resting"."""
    state = name_of_state(row)
    return state if row.source == MOTION else f"{'in' if state == row.level else 'with'} {state}"


def _of_motion(results: Results, rows: pd.DataFrame) -> str:
    """Say how much and for how long one condition's cells rest, how fast they move in each state,
    how much those of a few other conditions rest, and where no rests are seen."""
    own, where = _leading(results, rows)
    texts = {(row.level, row.measure): _in_words(row, results.clock) for row in own.itertuples()}
    speeds = {row.level: _speed_in_words(row, results.clock) for row in own.itertuples()}
    sentences = [
        f"{where}moving cells switch between fast phases (runs) and slow ones (rests). They rest "
        f"for {texts[RESTING, SHARE]} of the time. A rest lasts {texts[RESTING, DURATION]} on "
        f"average, and a run {texts[RUNNING, DURATION]}. A typical cell moves at "
        f"{speeds[RUNNING]} while it runs, and at {speeds[RESTING]} while it rests."
    ]
    others = rows_with(rows.drop(own.index), level=RESTING, measure=SHARE)
    is_distinct = others["distinct"].astype(bool)
    if 0 < is_distinct.sum() <= _MOST_TOLD:
        shares = [
            f"{_in_words(row, results.clock)} in {row.condition}"
            for row in others[is_distinct].itertuples()
        ]
        sentences.append(f"The share of rest is {in_a_row(shares)}.")
    if unseen := list(others["condition"][~is_distinct]):
        sentences.append(f"No distinct rests show in {in_a_row(unseen, 'or', _MOST_TOLD)}.")
    return " ".join(sentences)


def _speed_in_words(row: Any, clock: Clock) -> str:
    """Write the frame speed in a state, as in "about 4.2 µm/min"."""
    speed, unit = row.frame_speed * clock.factor(-1), clock.unit(1, -1)
    if row.pace < _LEAST_PACE:
        return f"almost 0 {unit}"
    return f"about {rounded(speed, 2)} {unit}"


def _changes(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    """Write a sentence on each of the clearest changes in the states of one measurement."""
    table = _contrasts(results, rows)
    clear = table[_is_clear(table)].sort_values("q_value", kind="stable")
    shares = rows_with(rows, measure=SHARE).itertuples()
    texts = {(row.condition, row.level): _in_words(row, results.clock) for row in shares}
    for row in clear[:_MOST_TOLD].itertuples():
        state, ratio = name_of_state(row), _in_words(row, results.clock)
        if row.measure == DURATION:
            value, bracket, interval = ratio.partition(" (")
            size = f"{value} times as long as in {row.control}{bracket}{interval}"
            yield f"In {row.condition}, bouts of {state} last {size}."
        else:
            pair = row.condition, row.control
            own, other = (texts[name, row.level].partition(" (")[0] for name in pair)
            yield (
                f"In {row.condition}, cells spend {own} of their time {_in(row)}, against {other} "
                f"in {row.control}. That is an odds ratio of {ratio}."
            )
    if (others := len(clear) - _MOST_TOLD) > 0:
        yield f"The table state_contrasts has {counted(others, 'more clear change')}."


def _unchanged(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    """Name the conditions in which the states of one measurement were compared with the control's,
    and show no clear change."""
    table = _contrasts(results, rows)
    changed = table["condition"][_is_clear(table)]
    is_bounded = (table["low"] > 0) & (table["high"] < math.inf)
    if len(names := table["condition"][is_bounded & ~table["condition"].isin(changed)].unique()):
        where = in_a_row(names, "or", _MOST_TOLD)
        yield f"No clear difference from {results.control} shows in {where}."


def _is_clear(contrasts: pd.DataFrame) -> pd.Series:
    """Tell for each contrast whether it makes a finding."""
    is_large = np.abs(np.log(contrasts["median"].astype(float))) > np.log(_LEAST_FACTOR)
    return (contrasts["q_value"] < LEVEL) & is_large


def _contrasts(results: Results, states: pd.DataFrame) -> pd.DataFrame:
    """Give the contrasts of the states in these rows. Where a measurement has two levels, the share
    of the first is left out, since it only mirrors that of the second."""
    table = results.tables["state_contrasts"]
    told = {
        (name, level)
        for name, own in states.groupby("measurement")
        for level in telling_levels(own)
    }
    pairs = pd.MultiIndex.from_frame(table[STATE])
    is_shown = pairs.isin(list(states[STATE].itertuples(index=False)))
    return table[is_shown & (pairs.isin(told) | (table["measure"] == DURATION))]


def _in_words(row: Any, clock: Clock) -> str:
    """Write a share, a duration or a contrast with its interval, as in "9.0 min (7.4 to 11)". With
    an open end it is written as a bound."""
    if math.isnan(row.median):
        return "unresolved"
    is_ratio = hasattr(row, "kind")
    if is_ratio:
        factor, unit, highest = 1.0, "", math.inf
    elif row.measure == SHARE:
        factor, unit, highest = 100.0, "%", 1.0
    else:
        clock = clock.for_axis(row.low)
        factor, unit, highest = 1 / clock.seconds, f" {clock.name}", math.inf
    values = (factor * each for each in (row.median, row.low, row.high))
    median, low, high = digits_of(*values, is_ratio=is_ratio)
    if row.low == 0:
        return f"at most {high}{unit}"
    return f"at least {low}{unit}" if row.high == highest else f"{median}{unit} ({low} to {high})"


def parts(results: Results) -> Iterator[Part]:
    """Yield the part on the shares and durations of all states that are shown."""
    if (states := shown_states(results.states)).empty:
        return
    featured, sources = results.featured, set(states["source"])
    paragraphs = [
        "A bout is one unbroken stay in a state. Its mean duration allows for the bouts that a "
        "track's ends or gaps cut off."
    ]
    if MOTION in sources:
        paragraphs.append(
            "Running and resting were found from the motion, with its position error allowed for. "
            "A cell rests while its pace is a small share of that in its own runs, and that share "
            "is the same in all conditions. Cells that never move are left out. A pace that "
            "wavers smoothly is also split into these two states, so judge by the frame speed at "
            "rest whether the cells stop or only slow down. A run need not be straight."
        )
        paragraphs += _on_plain_rest(results, rows_with(states, source=MOTION))
    has_changes = len(rows_with(states, source=LABEL, measure=DURATION)) > 0
    figures = [*(["states"] if featured[1:] else []), *(["transitions"] if has_changes else [])]
    listed = commonest_levels(states)
    tables, notes = [_laid_out(results, listed, featured)], []
    if featured[1:]:
        tables.append(_laid_out(results, _contrasts(results, listed), featured[1:]))
        notes.append(
            f"The second table compares each condition with {results.control}. The odds of a share "
            "p are p / (1 − p). A q-value allows for the number of comparisons."
        )
    if len(listed) < len(states):
        notes.append("A label's rarer levels are only in the table states.")
    tables = [table for table in tables if table.rows]
    yield Part("Time spent in each state", paragraphs, figures, tables, " ".join(notes))


def _on_plain_rest(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    """Say why the plain share of time at rest is not the share of resting in these rows."""
    own, where = _leading(results, rows)
    (resting,) = rows_with(own, level=RESTING, measure=SHARE).itertuples()
    clock, options = results.clock, results.cohort.settings.analysis
    limit = rounded(rest_speed(results.cohort.tracks, options) * clock.factor(-1), 2)
    plain = rows_with(results.conditions, condition=resting.condition, quantity="rest_share")
    for share in plain["median"].dropna():
        yield (
            f"Among the plain measures, the share of time at rest is another number: {where}it is "
            f"{share:.0%}, against {resting.median:.0%} here. It counts the single steps that are "
            f"slower than {limit} {clock.unit(1, -1)}, in whichever phase. A resting cell moves at "
            f"{_speed_in_words(resting, clock)}, and position error lengthens its steps, so they "
            "can exceed that limit."
        )


def _laid_out(results: Results, table: pd.DataFrame, conditions: list[str]) -> TextTable:
    """Lay out estimates or contrasts with a row for each state and measure, and a column for each
    of these conditions."""
    words = {SHARE: "share of time", DURATION: "mean bout"}
    if "kind" in table:
        words = {SHARE: "odds ratio of the share", DURATION: "ratio of mean bouts"}
    lines: dict[str, dict[str, str]] = {}
    for row in table[table["condition"].isin(conditions)].itertuples():
        text = _in_words(row, results.clock)
        if not math.isnan(chance := getattr(row, "q_value", math.nan)):
            text += f", {chance_in_words('q', chance)}"
        lines.setdefault(f"{name_of_state(row)}: {words[row.measure]}", {})[row.condition] = text
        if row.measure == DURATION and not math.isnan(getattr(row, "frame_speed", math.nan)):
            speeds = lines.setdefault(f"{name_of_state(row)}: frame speed", {})
            speeds[row.condition] = _speed_in_words(row, results.clock)
    rows = [[line, *map(texts.get, conditions)] for line, texts in lines.items()]
    return TextTable(["", *conditions], rows)


def methods(results: Results) -> Iterator[str]:
    """Yield the sentences on how the states that are shown were measured."""
    states = shown_states(results.states)
    if len(rows_with(states, source=LABEL, measure=DURATION)):
        yield (
            "The mean duration of a labelled state was its time at risk over the number of bouts "
            "that were seen to end."
        )
    if len(rows_with(states, source=MOTION)):
        yield (
            "Running and resting were estimated by fitting a persistent random walk whose pace "
            "switches between two hidden states, with position error and a fitted steadiness of "
            "the running speed, through an interacting multiple model filter (Blom and Bar-Shalom "
            "1988)."
        )
    if len(states):
        yield (
            "Shares of time in states were compared as odds ratios and durations as ratios, with "
            "errors from the scatter between cells and the same mixed model."
        )
