"""This module writes the summary that `langevidence run` prints when it has finished.

That command compares laws of motion on all cells together. It also compares them on each track, at
several sampling intervals and under one or more protocols (sets of models and priors). The summary
gives the first answer, says how often each model won, and lists the warnings about the data.
"""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from langevidence.comparison.followup.doubtful import Outcome
from langevidence.comparison.protocols import get_protocol
from langevidence.core.notices import Notice, merged, notices_in
from langevidence.core.prose import in_a_row
from langevidence.core.questions import Question
from langevidence.report.laws import findings_on_laws, wrapped
from langevidence.storage.store import read_joined, read_tables
from langevidence.storage.tables import Tables, rows_with
from langevidence.tracks.checks import GRAVE

# The summary is made from these tables of a comparison.
_COUNTED = ("counts", "fit_counts", "shares", "answer_counts")


def findings(results: Path, dataset: str, protocols: Sequence[str], has_laws: bool) -> str:
    """Return the summary of one dataset's comparisons, as text for a terminal.

    results: the workflow's folder results/.
    dataset: the dataset's name.
    protocols: the names of the protocols that were run, each of which gets a section.
    has_laws: whether laws were also compared on all cells together, whose answer comes first.
    """
    folder = results / "datasets" / dataset
    checks = read_joined([folder / "overview.h5"], "checks")["checks"]
    grave = checks["check"].isin(GRAVE)
    lines = grave_warnings(notices_in(checks[grave]))
    lines = ["", *lines] if lines else []
    if has_laws:
        verdicts = read_joined([folder / "laws.h5"], "law_verdicts")["law_verdicts"]
        lines += ["", *wrapped(findings_on_laws(verdicts.assign(condition="All cells together")))]
        lines += ["", "Track by track, under each protocol's own models and assumptions:"]
    for protocol in protocols:
        comparison = read_joined([folder / protocol / "comparison.h5"], *_COUNTED)
        lines += ["", protocol, *_answers(comparison), *_selection(comparison)]
        lines += _reexamination(read_tables(folder / protocol / "reexamination.h5"))
    lines += ["", "For speed and persistence, or to compare conditions: langevidence analyse."]
    notices = notices_in(checks[~grave])
    warnings = [*merged(notices), *_note_on_pixels(notices, protocols)]
    if warnings or not grave.any():
        lines += ["", "Warnings" if warnings else "No warnings about the data."]
    lines += [
        textwrap.fill(text, 100, initial_indent="  - ", subsequent_indent="    ")
        for text in warnings
    ]
    lines += ["", f"Report:    {results / 'report.html'}"]
    lines += [
        f"All cells: {folder / 'law_evidence.csv'}, and {folder / 'all_cells/figures'}"
    ] * has_laws
    lines += [f"Verdicts:  {folder / protocols[-1] / 'verdicts.csv'}", f"All else:  {folder}"]
    return "\n".join(lines)


def grave_warnings(notices: Iterable[Notice]) -> list[str]:
    """Format warnings that could overturn all results, such as a doubtful unit, as paragraphs that
    start with WARNING."""
    return [
        textwrap.fill(text, 100, initial_indent="WARNING  ", subsequent_indent=" " * 9)
        for text in merged(notices)
    ]


def _note_on_pixels(notices: Iterable[Notice], protocols: Sequence[str]) -> Iterator[str]:
    """Yield a warning if positions are whole pixels, and some protocol has taken them as exact."""
    affected = [name for name in protocols if not get_protocol(name).loosens_grids]
    if affected and any(notice.subject == "pixels" for notice in notices):
        yield (
            f"The comparison under {in_a_row(affected)} does not allow for whole pixels, which can "
            "favour the wrong law. Add --protocol extended, which does."
        )


def _answers(comparison: Tables) -> Iterator[str]:
    """Yield the lines of a table that counts, for each interval and question, the tracks for which
    the answer is yes, no or open. Yield none if the protocol asks no questions."""
    if "answer_counts" not in comparison:
        return
    yield f"    interval  {'question':<30}  yes    no  open"
    for interval, rows in comparison["answer_counts"].groupby("interval"):
        for place, row in enumerate(rows.itertuples()):
            start, question = "" if place else f"{interval:g} s", Question(row.question).in_words
            yield f"  {start:>10}  {question:<30}{row.yes:>5}{row.no:>6}{row.open:>6}"
    yield ""


def _selection(comparison: Tables) -> Iterator[str]:
    """Yield the lines of a table that gives, for each interval and model, the number of tracks on
    which it won and its share of the cells. Notes count the tracks that fit no model or could not
    be judged."""
    table = comparison["counts"].merge(comparison["shares"])
    width = max(12, table["model"].str.len().max())
    yield f"    interval  {'model':<{width}} selected  decisively  poor fit   share of cells (95%)"
    for totals in comparison["fit_counts"].itertuples():
        for place, row in enumerate(rows_with(table, interval=totals.interval).itertuples()):
            interval = "" if place else f"{row.interval:g} s"
            yield (
                f"  {interval:>10}  {row.model:<{width}}{row.selected:>9}{row.decisive:>12}"
                f"{row.poor_fit:>10}   {_share(row)}"
            )
        untrusted = rows_with(table, interval=totals.interval)["untrusted"].sum()
        for number, what in (
            (totals.no_model_fits, "fit no model"),
            (untrusted, "are won by an unreliable evidence, which counts for no share"),
            (totals.untested - totals.unfit, "are too short for a test of fit"),
            (totals.unfit, "could not be fitted"),
        ):
            if number:
                yield f"  {'':10}  {number} of {totals.tracks} tracks {what}"


def _share(row: Any) -> str:
    """Write a model's share of the cells with its 95% interval, in percent."""
    if math.isnan(row.share):
        return "no usable track"
    return f"{row.share:>4.0%} ({row.low:.0%} to {row.high:.0%})"


def _reexamination(tables: Tables) -> Iterator[str]:
    """Yield a line on the doubtful verdicts, if there are any, that involve the Hat (the law with a
    preferred speed). Its usual likelihood is approximate, so those were checked with the exact one.
    """
    outcomes, left = tables["reexamined"]["outcome"], tables["progress"]["left"].iloc[0]
    if len(outcomes) or left:
        stand, fall, undecided = ((outcomes == outcome).sum() for outcome in Outcome)
        yield (
            f"  Verdicts checked with the Hat's exact likelihood: {stand} stand, {fall} fall, "
            f"{undecided} stay open, {left} not re-examined."
        )
