"""This module puts an analysis into words: an overview, the findings, and the warnings.

The terminal, a notebook and the HTML report all show these texts. A finding is a subject and a text
that continues it, as in "ko against wt: speed is 1.5 times the control's". A change is "clear" if
its 95% interval excludes no change or, among many conditions, if its q-value is small. The
horizon is the lag of time at which persistence and motility are measured. The secondary quantities,
such as the speed at an instant, follow the findings, together with the warnings on them.
"""

import textwrap
from collections.abc import Iterator

from langevidence.core.notices import merged, notices_in
from langevidence.core.prose import TERMINAL_WIDTH, counted, in_a_row
from langevidence.core.units import time_scale
from langevidence.population.design import Design
from langevidence.population.limits import ON_SECONDARY, ON_SHAPE
from langevidence.population.quantities import (
    FITTED_MOTION,
    HEADLINE,
    headline_of,
    label_of,
    secondary_rows,
)
from langevidence.population.ranking import LEVEL, MANY, clearest_first, is_clear
from langevidence.population.results import Results
from langevidence.report import designs, doses, plates
from langevidence.report.descriptions import described, on_other_shapes
from langevidence.report.laws import findings_on_laws
from langevidence.report.topics.neighbours import notes_on_fields
from langevidence.report.topics.sections import TOPICS
from langevidence.report.wording import Finding, compared, headline, in_words
from langevidence.storage.tables import rows_with
from langevidence.tracks.bouts.counts import count_cells, count_movies
from langevidence.tracks.checks import CALIBRATION
from langevidence.tracks.flaws.tally import FILLS, OF_THE_RECORDING
from langevidence.tracks.movies import labels_of

# A warning from one of these checks of the data could overturn the findings, and so is shown beside
# them. The others are shown as notes.
_OVERTURNING = (
    *(CALIBRATION, "smoothed", "duplicates", "stage_shake", "interpolated"),
    *(kind.value for kind in (*FILLS, *OF_THE_RECORDING)),
)
# With at least this many conditions that show no clear change, they share one sentence, so that
# they do not bury the others.
_ALIKE = 3


def summary(results: Results) -> str:
    """Return the overview, the findings, the warnings and the secondary quantities, as wrapped text
    for a terminal."""
    paragraphs = [overview(results), "", *map(": ".join, findings(results))]
    lines = [textwrap.fill(text, TERMINAL_WIDTH, subsequent_indent="  ") for text in paragraphs]
    notes = {
        "Keep in mind": warnings_beside_findings(results),
        "Notes on the data": other_checks(results),
        "Extrapolated to an instant and to the long run": [
            *map(": ".join, _limits_of_motion(results)),
            *warnings_on_secondary(results),
        ],
        "Laws of motion": list(map(": ".join, findings_on_laws(results.law_verdicts[:MANY]))),
    }
    for heading, texts in notes.items():
        lines += ["", heading] if texts else []
        lines += [
            textwrap.fill(text, TERMINAL_WIDTH, initial_indent="  - ", subsequent_indent="    ")
            for text in texts
        ]
    return "\n".join(lines)


def overview(results: Results) -> str:
    """Return the opening sentences, which count the cells, replicates and conditions, say what the
    ranges mean, and state the horizon."""
    labels = labels_of(results.tracks)
    design, replicates = Design(labels), labels.groupby("condition")["replicate"].nunique()
    least, most = replicates.min(), replicates.max()
    axes = " or ".join(
        f"{count}-D" for count in sorted({*map(results.cohort.axes_of, results.names)})
    )
    cells, movies = count_cells(results.tracks), results.tables["movies"].query("kept > 0")
    text = f"{counted(cells, 'cell')} in {axes}, from "
    repeats = counted(most, "replicate") if least == most else f"{least} to {most} replicates"
    if movies["shared"].any():
        sharing = movies.query("shared > 0")["condition"].nunique()
        which = " that" if sharing == len(replicates) else f", of which {sharing}"
        text += (
            f"{counted(labels['replicate'].nunique(), 'replicate')} "
            f"({counted(count_movies(movies), 'movie')}), in {len(replicates)} conditions{which} "
            "share cells"
        )
    elif len(replicates) > 1:
        text += f"{repeats} of each of {len(replicates)} conditions{', paired' * design.is_paired}"
    else:
        text += repeats
    text += ". Ranges are 95% intervals."
    if results.horizon and _leads_with_horizon(results):
        text += (
            f" The horizon is {time_scale(results.horizon)}: persistence, motility and the "
            "exponent of the mean squared displacement (MSD) are measured over that time."
        )
    if results.judges_by_q_value:
        text += (
            f" Among so many comparisons, a change is clear only if its q-value is under {LEVEL}."
        )
    return text


def findings(results: Results) -> Iterator[Finding]:
    """Yield all findings in the order in which they are shown.

    Comparisons come first, since they are what an experiment is done for. Only an effect of
    position on a plate goes before them, since it may have caused them. Descriptions of single
    conditions follow, and then the findings on measurements and on space. Among many conditions,
    only the control and those with groups of cells or changes in time get one.
    """
    yield from plates.on_plate(results)
    if designs.are_crossed(results):
        yield from designs.on_effects(results)
    if (
        not designs.are_crossed(results)
        or results.effects["term"].nunique() < len(results.names) - 1
    ):
        yield from _on_contrasts(results)
    yield from doses.on_doses(results)
    yield from designs.on_windows(results)
    told = results.names
    if len(told) > MANY:
        odd = [*results.subpopulations["condition"], *results.tables["changes"]["condition"]]
        told = list(dict.fromkeys([results.control, *odd]))
    for name in told[:MANY]:
        yield Finding(_subject(results, name), " ".join(described(results, name)))
    if rest := told[MANY:]:
        text = "their cells also fall into groups or change with time."
        yield Finding(in_a_row(rest, most=MANY), f"{text} See subpopulations.csv and changes.csv.")
    yield from on_other_shapes(results, told[:MANY])
    for topic in TOPICS:
        yield from topic.findings(results)


def _leads_with_horizon(results: Results) -> bool:
    """Tell whether the findings rest on quantities at a horizon. They do not in an analysis that
    was stored without those, or whose tracks are too short for any horizon."""
    return headline_of(results.conditions) == HEADLINE


def _subject(results: Results, name: str) -> str:
    """Return the words that stand for a condition: its name, unless the user has named none."""
    if name != "all":
        return name
    if results.cohort.still_conditions:
        return "All tracks"
    return "The cells" if _leads_with_horizon(results) else "A typical cell"


def _limits_of_motion(results: Results) -> Iterator[Finding]:
    """Yield each moving condition's speed, persistence time and motility, unless the findings give
    them. Among many conditions, only the control's are given."""
    table = secondary_rows(results.conditions)
    table = table[table["quantity"].isin(FITTED_MOTION)]
    for name in results.names if len(results.names) <= MANY else [results.control]:
        rows = rows_with(table, condition=name).itertuples()
        parts = [f"{label_of(row.quantity)} {in_words(row, results.clock)}" for row in rows]
        if parts and name not in results.cohort.still_conditions:
            yield Finding(_subject(results, name), ", ".join(parts) + ".")


def _on_contrasts(results: Results) -> Iterator[Finding]:
    """Yield findings on how each condition differs from the control.

    Conditions whose change their place on a plate could explain are left out. If there are many,
    those with no clear change share one finding, and the less clear changes are only named.
    """
    table, control, others = results.contrasts, results.control, results.names[1:]
    table = table.assign(is_clear=is_clear(table, by_q=results.judges_by_q_value))
    table = table[~table["condition"].isin(results.explained_by_position)]
    others = [name for name in others if name not in results.explained_by_position]
    changed = clearest_first(table[table["is_clear"]], "condition")
    alike = [name for name in others if name not in changed]
    told = [name for name in others if name in changed or len(alike) < _ALIKE]
    for name in told if len(results.names) <= MANY else changed[:MANY]:
        sentences = compared(headline(rows_with(table, condition=name)), results.clock)
        text = " ".join([*sentences, *plates.beside_a_hit(results, name)])
        yield Finding(f"{name} against {control}", text)
    if rest := changed[MANY:]:
        text = "further clear changes, which contrasts.csv gives." + plates.beside_a_design(results)
        yield Finding(f"{in_a_row(rest, most=MANY)} against {control}", text)
    if len(alike) >= _ALIKE or (alike and len(results.names) > MANY):
        text = "no clear change. The contrasts' intervals say how large a change could hide."
        yield Finding(f"{in_a_row(alike, most=MANY)} against {control}", text)


def warnings_of(results: Results) -> list[str]:
    """Return the warnings that could overturn the findings, each written to stand alone."""
    return [*_overturning_checks(results), *results.tables["limits"]["warning"]]


def warnings_beside_findings(results: Results) -> list[str]:
    """Return the warnings that could overturn the findings, without what the findings say."""
    warnings = plates.limits_beside_findings(results)
    if _leads_with_horizon(results):
        warnings = warnings[~results.tables["limits"]["topic"].isin([ON_SHAPE, *ON_SECONDARY])]
    return [*_overturning_checks(results), *warnings]


def warnings_on_secondary(results: Results) -> list[str]:
    """Return the warnings that concern only the secondary quantities, if the analysis has any."""
    limits = results.tables["limits"]
    is_wanted = limits["topic"].isin(ON_SECONDARY) & _leads_with_horizon(results)
    return list(limits["warning"][is_wanted])


def _overturning_checks(results: Results) -> list[str]:
    """Return the merged warnings from those checks of the data that could overturn the findings."""
    checks = results.tables["checks"]
    return merged(notices_in(checks[checks["check"].isin(_OVERTURNING)]))


def other_checks(results: Results) -> list[str]:
    """Return the warnings about the data that are unlikely to overturn the findings."""
    checks = results.tables["checks"]
    notes = merged(notices_in(checks[~checks["check"].isin(_OVERTURNING)]))
    return [*notes, *notes_on_fields(results)]
