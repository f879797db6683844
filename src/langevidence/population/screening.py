"""This module tells the user which flaws an experiment has, and what leaving them out has changed.

The screen is the search for flaws. It finds flaws of the whole field (pauses in filming, and jumps
of the stage), spikes (single wrong positions), hops (leaps to another cell), still tracks, and
positions that the tracker has filled in. `events` is always a table with a row for each flaw: its
kind, frame and size, and the labels of its track. A `Clock` writes times and units in the unit of
time that suits the experiment.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from langevidence.core.prose import counted, in_a_row
from langevidence.core.units import Clock, rounded
from langevidence.population.cohort import Cohort
from langevidence.population.quantities import (
    FITTED_MOTION,
    HEADLINE,
    QUANTITIES,
    in_family_order,
    label_of,
)
from langevidence.storage.tables import from_rows, names_of
from langevidence.tracks.bouts.counts import count_movies
from langevidence.tracks.flaws.steps import Kind
from langevidence.tracks.flaws.tally import FILLS, OF_THE_FIELD, PLURALS, events_of
from langevidence.tracks.movies import labels_of

# A sentence lists at most this many flaws or conditions, so that it stays readable.
_MOST_LISTED = 6
# An estimate is given both with and without the flaws if they move it by more than this factor.
# A smaller change would seldom alter a conclusion.
_LEAST_CHANGE = 1.1
# A condition has more flaws than the others if chance would give any condition so many less often
# than this. The level is strict because each kind of flaw is tested.
_CHANCE = 0.01
# Its rate of flaws must also be this many times the others', since a large experiment makes even a
# harmless difference sure.
_LEAST_RATE_RATIO = 2.0


def unscreened_beside(screened: pd.DataFrame, unscreened: pd.DataFrame) -> pd.DataFrame:
    """Build the table `unscreened`, which sets each estimate of speed, persistence, motility and
    the MSD's exponent beside its value with the flaws left in.

    Both arguments are tables `conditions`, from the fits without and with the flaws. An estimate
    whose interval is open at either end is left out.
    """
    other = unscreened[["condition", "quantity", "median"]].rename(columns={"median": "unscreened"})
    is_known = (screened["low"] > 0) & np.isfinite(screened["high"])
    wanted = screened[is_known & screened["quantity"].isin([*FITTED_MOTION, *HEADLINE])]
    return in_family_order(wanted.merge(other)[names_of("unscreened")])


def notes_on_flaws(cohort: Cohort, unscreened: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """Build rows of the table `limits`, each a topic and a few sentences on the cohort's flaws.
    `unscreened` is the table from `unscreened_beside`."""
    events = events_of(labels_of(cohort.kept), cohort.prepared["flawed_steps"])
    topics = {
        "flaws": [
            *_notes_on_field(cohort, events, clock),
            *_notes_on_outliers(cohort, events),
            *_notes_on_still_tracks(cohort),
        ],
        "screen": [*_notes_on_effects(unscreened, clock, events["kind"].isin(FILLS).any())],
        "unequal_flaws": [*_notes_on_unequal_flaws(cohort, events)],
        "line": [*_notes_on_lines(cohort)],
    }
    return from_rows("limits", [(topic, text) for topic, texts in topics.items() for text in texts])


def _notes_on_field(cohort: Cohort, events: pd.DataFrame, clock: Clock) -> Iterator[str]:
    """Yield a note each on timed pauses, on pauses that no time stamp shows, and on jumps of the
    field, if there are any."""
    pauses, jumps = (events[events["kind"] == kind] for kind in OF_THE_FIELD)
    if len(timed := pauses.dropna(subset="size")):
        places = _places(cohort, timed, [f" for {clock.duration(size)}" for size in timed["size"]])
        yield f"Filming pauses {places}. No step over a pause is used."
    if len(hidden := pauses[pauses["size"].isna()]):
        yield (
            f"All cells take far longer steps {_places(cohort, hidden, [''] * len(hidden))}, as "
            f"over a pause that no time stamp shows. {_fate(cohort, 'Those steps')}"
        )
    if len(jumps):
        places = _places(cohort, jumps, [f" by {rounded(size, 2)} µm" for size in jumps["size"]])
        yield f"The whole field jumps {places}. {_fate(cohort, 'Those steps')}"


def _places(cohort: Cohort, events: pd.DataFrame, sizes: list[str]) -> str:
    """Say where flaws of the field occur, as in "by 12 µm at frame 40 in every movie".

    `sizes` holds the words for each event's size. Flaws that differ only in their movie are named
    together.
    """
    movies, everywhere = _movie_names(events, cohort), count_movies(cohort.prepared["movies"])
    alike = movies.groupby([events["frame"], np.array(sizes)], sort=False).unique()
    places = []
    for (frame, size), names in alike.items():
        where = f" in {in_a_row(names, most=3)}"
        if everywhere == 1:
            where = ""
        elif len(names) == everywhere:
            where = " in every movie"
        places.append(f"{size} at frame {frame}{where}".strip())
    more = f"; and in {len(places) - _MOST_LISTED} more ways, which flawed_steps.csv lists"
    return "; ".join(places[:_MOST_LISTED]) + more * (len(places) > _MOST_LISTED)


def _movie_names(events: pd.DataFrame, cohort: Cohort) -> pd.Series:
    """Name each event's movie. If some movie name is used for several conditions or replicates,
    those are added to every name."""
    movies = cohort.prepared["movies"]
    movies = movies.assign(condition=movies["condition"].where(movies["shared"] == 0))
    shared = movies.groupby("movie")[["condition", "replicate"]].nunique().max() > 1
    return events[["movie", *shared.index[shared]]].agg(" ".join, axis=1).str.strip()


def _notes_on_outliers(cohort: Cohort, events: pd.DataFrame) -> Iterator[str]:
    """Yield a note each on the number and the usual size of the spikes and of the hops, if there
    are any."""
    if len(spikes := events[events["kind"] == Kind.SPIKE]):
        yield (
            f"Spikes: {counted(len(spikes), 'position')}{_by_condition(cohort, spikes)} about "
            f"{rounded(spikes['size'].median(), 2)} µm off the track, as from a wrong detection. "
            f"{_fate(cohort, 'Such positions')}"
        )
    if len(hops := events[events["kind"] == Kind.HOP]):
        yield (
            f"Hops: {counted(len(hops), 'sudden step')}{_by_condition(cohort, hops)} of about "
            f"{rounded(hops['size'].median(), 2)} µm, as when a track passes to a neighbour. "
            f"{_fate(cohort, 'Such steps')}"
        )


def _notes_on_still_tracks(cohort: Cohort) -> Iterator[str]:
    """Yield a note on the still tracks of the conditions that also have moving ones, if there are
    any."""
    movies = cohort.prepared["movies"]
    counts = movies.groupby("condition", sort=False)["still"].sum().drop(cohort.still_conditions)
    if counts.any():
        yield (
            f"Still: {counted(counts.sum(), 'track')}{_in_brackets(counts)} with no motion beyond "
            "the position error, as of debris or dead cells. Such tracks lower the moving share, "
            "and the typical cell is a moving one."
        )


def _fate(cohort: Cohort, subject: str) -> str:
    """Say in a sentence that begins with `subject` whether those flaws are left out."""
    if cohort.settings.analysis.screen:
        return f"{subject} are left out."
    return f"{subject} count as motion, since the screen is off."


def _by_condition(cohort: Cohort, events: pd.DataFrame) -> str:
    """Count the events in each condition, as words in brackets."""
    return _in_brackets(
        events["condition"].value_counts().reindex(cohort.design.conditions, fill_value=0)
    )


def _in_brackets(counts: pd.Series) -> str:
    """Write counts by condition as in " (3 in control, 5 in drug)", or as nothing for a single
    condition. Of more than two, those with a count are listed from the largest down."""
    if len(counts) > 2:
        counts = counts[counts > 0].sort_values(ascending=False, kind="stable")
    elif len(counts) == 1:
        return ""
    parts = [f"{count:,} in {name}" for name, count in counts.items()]
    return f" ({in_a_row(parts, most=_MOST_LISTED)})"


def _notes_on_effects(unscreened: pd.DataFrame, clock: Clock, has_fills: bool) -> Iterator[str]:
    """Yield a note on the estimates that the screen has moved by much, with both values.

    `has_fills` says whether the tracker has filled in positions. Those are gaps in both fits, which
    the note then says.
    """
    without = (
        "With only the filled positions left out"
        if has_fills
        else "Without the screen (--no-screen)"
    )
    if unscreened["quantity"].isin(set(HEADLINE) - set(FITTED_MOTION)).any():
        unscreened = unscreened[unscreened["quantity"].isin(HEADLINE)]
    ratios = unscreened["unscreened"] / unscreened["median"]
    moved = unscreened[(ratios > _LEAST_CHANGE) | (ratios < 1 / _LEAST_CHANGE)]
    is_named, sentences = unscreened["condition"].nunique() > 1, []
    for condition, rows in moved.groupby("condition", sort=False):
        parts = []
        if "speed" in set(rows["quantity"]):  # The speed over one frame would only repeat it.
            rows = rows[rows["quantity"] != "frame_speed"]
        for row in rows.itertuples():
            quantity = QUANTITIES[row.quantity]
            raw, kept = (
                rounded(clock.factor(quantity.time) * x, 2) for x in (row.unscreened, row.median)
            )
            raw = f"{raw} {quantity.unit_shown(clock)}".rstrip()
            parts.append(f"{label_of(row.quantity)} would be {raw} and not {kept}")
        sentences.append(f"in {condition}, " * is_named + ", ".join(parts))
    if sentences:
        listed, others = "; ".join(sentences[:_MOST_LISTED]), len(sentences) - _MOST_LISTED
        more = f" unscreened.csv has {counted(others, 'more condition')}." if others > 0 else ""
        yield f"Leaving the flaws out matters. {without}, {listed}.{more}"


def _notes_on_unequal_flaws(cohort: Cohort, events: pd.DataFrame) -> Iterator[str]:
    """Yield a note for each kind of flaw that is clearly commoner in some conditions.

    A binomial test compares a condition's share of the flaws with its share of the movies, for
    flaws of the field, or else with its share of the positions.
    """
    labels = labels_of(cohort.kept).assign(points=cohort.kept.lengths)
    points = labels.groupby("condition", sort=False)["points"].sum()
    movies = cohort.prepared["movies"]["condition"].value_counts().reindex(points.index)
    tested = events[~events["kind"].isin([Kind.STILL, *FILLS])]
    for kind, rows in tested.groupby("kind", sort=False):
        counts = rows["condition"].value_counts().reindex(points.index, fill_value=0)
        shares = movies / movies.sum() if kind in OF_THE_FIELD else points / points.sum()
        is_sure = bdtrc(counts - 1, len(rows), shares) < _CHANCE / len(counts)
        is_more = counts * (1 - shares) > _LEAST_RATE_RATIO * (len(rows) - counts) * shares
        if len(names := counts.index[is_sure & is_more]):
            where = in_a_row(names, most=_MOST_LISTED)
            yield (
                f"{PLURALS[kind].capitalize()} are commoner in {where} than elsewhere. Smaller "
                "ones go unseen, and could make a contrast. Check those movies."
            )


def _notes_on_lines(cohort: Cohort) -> Iterator[str]:
    """Yield a note on the conditions whose cells run along lines, if there are any."""
    if names := cohort.line_conditions:
        whose = (
            ""
            if len(names) == len(cohort.design.conditions)
            else f" of {in_a_row(names, most=_MOST_LISTED)}"
        )
        yield (
            f"The cells{whose} run along lines, as in lanes or channels, so they are analysed in "
            "one dimension: motility is that along the line, and no laws are compared for them."
        )
