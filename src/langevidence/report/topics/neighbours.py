"""This module writes what the report says on how cells move with their neighbours.

An effect of neighbours is a way in which a cell's motion goes with the density of the cells around
it, or with meeting one. A `row` is a named tuple from the table `neighbour_effects`.
"""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from langevidence.core.notices import first_few
from langevidence.core.prose import counted, in_a_row
from langevidence.core.units import rounded
from langevidence.population.neighbours.decay import gaps_in
from langevidence.population.neighbours.tables import EFFECTS, SHAKEN
from langevidence.population.quantities.neighbours import ALIGNMENT, LENGTH
from langevidence.population.ranking import is_spatial_value, spatial_shown
from langevidence.population.results import Results
from langevidence.report.tables import TextTable
from langevidence.report.topics.part import Part
from langevidence.report.wording import Finding, digits_of, in_words, is_unresolved
from langevidence.storage.tables import rows_with
from langevidence.tracks.checks import shaking_movies

REFERENCES = {"Liang and Zeger 1986": "Biometrika 73:13"}

# A finding describes at most this many conditions, so that it does not bury the others.
_MOST_TOLD = 3
# An alignment is called weak under the first of these values, and strong from the second on.
_WEAK, _STRONG = 0.2, 0.6
# These clauses say why tracks seem not to have been filmed in one field, by the table `fields`.
_NO_FIELD = {
    "one_origin": "The tracks share one origin",
    "pooled": "The tracks end in batches, as if pooled from separate movies",
    "overlaid": "Most cells lie within one step of another, as in very tight clusters or in pooled "
    "movies",
}
# These clauses tell each effect. The empty braces take its value, and then its interval.
_CLAUSES = {
    "density_within": "a cell's speed goes with the density around it: it is {} times as fast{} "
    "when that is twice what it is in the same place at other times",
    "density_between": "cells that start in a place twice as dense are {} times as fast{}",
    "meeting_speed": "after a meeting, cells are {} times as fast{}",
    "meeting_turning": "after a meeting, cells {way}, with a score of {}{} where chance gives 0",
    "meeting_following": "after a meeting, cells {way}, with a score of {}{} where chance gives 0",
}
# These words say what a difference means if it is negative, and if it is positive.
_WAYS = {
    "meeting_turning": ("seldom turn away", "turn away from each other"),
    "meeting_following": ("tend to take opposite directions", "tend to follow each other"),
}


def notes_on_fields(results: Results) -> list[str]:
    """List the notes on the movies whose tracks seem not to have been filmed in one field."""
    fields, found = results.tables["fields"], []
    for reason, clause in _NO_FIELD.items():
        if len(rows := rows_with(fields, reason=reason)):
            is_all = len(rows) >= (results.tables["movies"]["kept"] > 0).sum()
            where = "" if is_all else f"{first_few(list(rows['movie'].unique()))}: "
            still = " Errors still allow for any motion that they share." * (reason == "overlaid")
            found.append(f"{where}{clause}, so they get no statistics of neighbours.{still}")
    return found


def findings(results: Results) -> Iterator[Finding]:
    """Yield a finding on the conditions whose cells align, and one each on density and meetings
    where those have a clear effect."""
    if len(aligned := _aligned(results)):
        texts = {row.condition: _on_alignment(results, row) for row in aligned.itertuples()}
        subject, text = _finding(results, "Neighbours", texts)
        yield Finding(subject, text + _on_the_unaligned(results, aligned))
    clear = _clear_effects(results)
    for subject, kind in (("Local density", "density"), ("Meetings", "meeting")):
        own = clear[clear["effect"].isin([name for name in EFFECTS if name.startswith(kind)])]
        if len(own):
            texts = {str(name): _on_effects(rows) for name, rows in own.groupby("condition")}
            yield _finding(results, subject, texts)


def _aligned(results: Results) -> pd.DataFrame:
    """Select the rows of `conditions` that hold a clear alignment."""
    table = results.conditions
    return table[is_spatial_value(table) & (table["quantity"] == ALIGNMENT)]


def _clear_effects(results: Results) -> pd.DataFrame:
    table = results.tables["neighbour_effects"]
    return table[table["clear"].astype(bool)]


def _finding(results: Results, subject: str, texts: dict[str, str]) -> Finding:
    """Join what is to be said of some conditions, given by their names, into one finding. Each text
    starts with a small letter."""
    names = [name for name in results.names if name in texts]
    if len(results.names) == 1:
        return Finding(subject, texts[names[0]])
    sentences = [f"In {name}, {texts[name]}" for name in names[:_MOST_TOLD]]
    if rest := names[_MOST_TOLD:]:
        sentences.append(f"The tables show {counted(len(rest), 'more such condition')}.")
    return Finding(subject, "i" + " ".join(sentences)[1:])


def _on_alignment(results: Results, estimate: Any) -> str:
    """Say how strongly and how far one condition's cells move together, given its alignment."""
    value = in_words(estimate, results.clock)
    if estimate.median < 0:
        return f"cells tend to move against their nearest neighbours, with an alignment of {value}."
    how = "weakly " if estimate.median < _WEAK else "strongly " * (estimate.median >= _STRONG)
    text = f"cells move {how}with their neighbours, with an alignment of {value}"
    lengths = rows_with(results.conditions, condition=estimate.condition, quantity=LENGTH)
    length = next(lengths.itertuples(), None)
    if length is None or is_unresolved(length):
        return f"{text}."
    text += f" and a correlation length of {in_words(length, results.clock)}."
    if math.isinf(length.high):
        text += (
            " The field is too small to show where it ends. If the correlation does not fall with "
            "distance at all, the stage may wander."
        )
    curve = rows_with(results.tables["neighbour_curve"], condition=estimate.condition)
    distances = curve["distance"].to_numpy(float)
    for after in gaps_in(distances):
        near, far = distances[after - 1 : after + 1]
        if near < length.median < far:
            text += (
                f" Hardly any cells lie {rounded(near, 2)} to {rounded(far, 2)} µm apart, so the "
                "length may be anywhere in that range."
            )
    return text


def _on_the_unaligned(results: Results, aligned: pd.DataFrame) -> str:
    """Write a further sentence on the conditions whose alignment was measured but is not clear, if
    there are any. A single one gets its value."""
    rows = rows_with(results.conditions, quantity=ALIGNMENT)
    rows = rows[(rows["high"] < math.inf) & ~rows["condition"].isin(aligned["condition"])]
    if rows.empty:
        return ""
    text = f" No alignment is clear in {in_a_row(list(rows['condition']), most=_MOST_TOLD)}"
    if len(rows) > 1:
        return f"{text}."
    return f"{text}, at {in_words(next(rows.itertuples()), results.clock)}."


def _on_effects(rows: pd.DataFrame) -> str:
    """Tell one condition's clear effects of density, or those of meetings."""
    clauses = []
    for row in rows.itertuples():
        value, bracket, interval = _in_words(row).partition(" (")
        way = _WAYS[row.effect][int(row.median > 0)] if row.effect in _WAYS else ""
        clauses.append(_CLAUSES[row.effect].format(value, bracket + interval, way=way))
    first, *others = clauses
    text = " ".join([f"{first}.", *(f"{each[0].upper()}{each[1:]}." for each in others)])
    if set(rows["effect"]) == {"density_between"}:
        return f"{text} That need not be due to crowding, since cells gather where they are slow."
    if math.isnan(distance := rows["distance"].iloc[0]):
        return text
    return f"{text} Cells meet when they come within {rounded(distance, 2)} µm of each other."


def _in_words(row: Any) -> str:
    """Write an effect with its interval, as in "0.81 (0.75 to 0.88)"."""
    median, low, high = digits_of(
        row.median, row.low, row.high, is_ratio=EFFECTS[row.effect].is_ratio
    )
    return f"{median} ({low} to {high})"


def parts(results: Results) -> Iterator[Part]:
    """Yield a part on alignment if cells align, and one on density and meetings if either has a
    clear effect."""
    if results.tables["neighbour_curve"]["condition"].isin(results.featured).any():
        text = (
            "The steps of two cells in the same frame are compared, after the drift has been taken "
            "out. Their alignment is 0 for independent cells and 1 for a rigid sheet, and "
            "position error does not lower it. Cells may move together because they touch, or "
            "because one flow or cue acts on them all."
        )
        yield Part(
            "Cells that move together",
            [text],
            ["neighbour_correlation"],
            footnote=_on_shake(results),
        )
    if len(_clear_effects(results)):
        text = (
            "These numbers say what goes with the cells around a cell, and not what causes it. A "
            "tracker that loses or swaps cells where they touch can also give such effects. "
            "Cells that meet are compared with pairs from different times, which cannot have met. "
            "The score of turning away is the extra share of their paths that leads them apart "
            "again. That of following is the extra cosine between their paths, which is 1 for the "
            "same direction."
        )
        footnote = (
            "A star marks an effect that is beyond chance among all of them, is large enough to "
            "matter, and is not just part of a wider flow. An empty entry had too few cells or "
            "meetings."
        )
        is_drawn = results.tables["neighbour_effects"]["condition"].isin(results.featured).any()
        figures = ["crowding"] if is_drawn else []
        yield Part("Crowding and meetings", [text], figures, [_of_effects(results)], footnote)


def _on_shake(results: Results) -> str:
    """Name the movies in which each frame lost its mean step. That is done for a slighter shake
    than the checks warn of, so the two sorts are told apart."""
    movies = rows_with(results.tables["fields"], reason=SHAKEN)["movie"].unique()
    warned = shaking_movies(results.tables["checks"])
    sorts = {
        "the stage shakes": [name for name in movies if name in warned],
        "there is a trace of shake, too slight for a warning": [
            name for name in movies if name not in warned
        ],
    }
    sentences = [
        f"In {in_a_row(names, most=_MOST_TOLD)} {clause}."
        for clause, names in sorts.items()
        if names
    ]
    if not sentences:
        return ""
    return f"{' '.join(sentences)} What all cells share in each frame was taken out there."


def _of_effects(results: Results) -> TextTable:
    """Lay out the effects, with a column for each featured condition, and for a few others that
    have a clear one."""
    clear = [
        name
        for name in _clear_effects(results)["condition"].unique()
        if name not in results.featured
    ]
    names = [*results.featured, *clear[:_MOST_TOLD]]
    texts = {
        (row.effect, row.condition): _in_words(row) + (" *" if row.clear else "")
        for row in results.tables["neighbour_effects"].itertuples()
    }
    rows = [
        [effect.label, *(texts.get((key, name), "") for name in names)]
        for key, effect in EFFECTS.items()
    ]
    return TextTable(["", *names], rows)


def methods(results: Results) -> Iterator[str]:
    """Yield the sentences on how the statistics of neighbours that are shown were measured."""
    if has_alignment := ALIGNMENT in spatial_shown(results.tables):
        yield (
            "Neighbour alignment was the covariance of a cell's step with that of its nearest "
            "neighbour, over the variance of steps corrected for position error, both about the "
            "drift, any mean flow and the field's fitted expansion. The correlation length was the "
            "distance at which that covariance fell to 1/e of its value for nearest neighbours."
        )
    if has_effects := len(_clear_effects(results)) > 0:
        yield (
            "Local density was taken from the distance to the fourth nearest cell, and was related "
            "to speed between cells and, less the density in the same place at another time, "
            "within them. Meetings of two cells were compared with pairs from different times."
        )
    if has_alignment or has_effects:
        yield (
            "Statistics of neighbours had cluster-robust errors (Liang and Zeger 1986), over cells "
            "or their pairs, or over blocks of time or space if those were larger."
        )
