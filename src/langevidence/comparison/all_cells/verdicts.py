"""This module weighs the fitted laws against each other, and puts each condition's answer in words.

ln Z is the logarithm of a law's evidence for all of a condition's cells, and a nat is its unit.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from scipy.special import softmax

from langevidence.comparison.all_cells.kinds import two_kinds
from langevidence.comparison.all_cells.laws import LAWS
from langevidence.comparison.all_cells.misses import misses_in_words
from langevidence.comparison.protocols import DECISIVE
from langevidence.core.flags import Flags, Kind, has_kind, is_trusted, parse_flags
from langevidence.core.prose import counted, in_a_row
from langevidence.core.units import rounded
from langevidence.storage.columns.all_cells import RESULTS, SAMPLE
from langevidence.storage.tables import Tables, from_rows, names_of, rows_with, stack

# A verdict mentions the steps of two kinds of cell if their lengths differ by this factor, which is
# about as much as cells of one kind do.
_NOTABLE_RATIO = 1.3
# It mentions the correlation of successive steps if that differs by this much, as it does when a
# memory of two frames doubles.
_NOTABLE_CORRELATION = 0.15
# A verdict on a law that does not fit adds this, where it applies.
_PROCESSED = "Some positions look smoothed or interpolated, which no law allows for."
# Each kind of flag puts a fit in doubt in these words. {} stands for the parameters that it names.
_DOUBTS: dict[str, str] = {
    Kind.UNCONVERGED: "its evidence did not converge",
    Kind.PRIOR_EDGE: "the prior cuts off {}, so check those bounds and their units",
    Kind.FILTER_BIASED: "its approximate likelihood gets {} wrong, which more `substeps` or a "
    "smoother force may mend",
    Kind.RUNS_AWAY: "its simulated cells run away, so check the signs in its force",
}
# These flags say that a law's evidence may be too low, since its likelihood is approximate or its
# best mode may have been missed.
_UNDERSTATED = (Kind.ACTIVITY_LOW, Kind.TUMBLES_LOW, Kind.RING_LOW, Kind.SEVERAL_MODES)
# Where they are raised, the evidence was measured to be at most about this many nats a step too
# low.
_MOST_LOST = 0.04


def weigh_laws(jobs: pd.DataFrame, fits: Iterable[Tables]) -> Tables:
    """Return the result tables of a comparison of laws on all cells.

    jobs: the table `law_jobs`, which lists every condition and law that was to be fitted.
    fits: what `fit_law` returned for each.
    """
    empty = {name: from_rows(name, []) for name in (*RESULTS, "law_likelihoods", "law_notes")}
    tables, parts = stack([empty, *fits]), []
    for job in jobs.drop_duplicates("condition").itertuples():
        own = {name: rows_with(tables[name], condition=job.condition) for name in empty}
        parts.append(_of_condition(job, own))
    return stack([{name: empty[name] for name in RESULTS}, *parts])


def _of_condition(job: Any, fitted: Tables) -> Tables:
    """Complete one condition's tables, with its laws in the order of their evidence. `job` is one
    of its rows of `law_jobs`."""
    sample = job.condition, *(getattr(job, column.name) for column in SAMPLE)
    notes = list(_on_notes(fitted["law_notes"]))
    if fitted["law_evidence"].empty:
        return {"law_verdicts": from_rows("law_verdicts", [(*sample, "", False, " ".join(notes))])}
    evidence = fitted["law_evidence"].sort_values("log_z", ascending=False, kind="stable")
    evidence = evidence.assign(probability=softmax(evidence["log_z"].to_numpy(float)))
    best, kinds = next(evidence.itertuples()), two_kinds(evidence, fitted["law_likelihoods"])
    sentences = [
        *_on_best(evidence, rows_with(fitted["law_misses"], law=best.law)),
        *[_PROCESSED] * (job.is_processed and not best.fits),
        *_on_doubts(evidence),
        *_on_understated(evidence, job.steps),
        *_on_kinds(kinds["law_kinds"]),
        *notes,
    ]
    verdict = *sample, best.law, best.fits, " ".join(sentences)
    return {name: fitted[name] for name in RESULTS} | {
        "law_evidence": evidence[names_of("law_evidence")],
        "law_verdicts": from_rows("law_verdicts", [verdict]),
        **kinds,
    }


def _on_best(evidence: pd.DataFrame, misses: pd.DataFrame) -> Iterator[str]:
    """Yield sentences on the best law: how clearly it wins, and whether it fits. `evidence` lists
    it first, and `misses` holds its rows of `law_misses`."""
    best, *others = evidence.itertuples()
    laws, missed = counted(len(evidence), "law"), "" if best.fits else misses_in_words(misses)
    fitting = [each for each in others if each.fits]
    if not others:
        yield f"{best.law} fits." if best.fits else f"{best.law} does not fit: {missed}."
    elif best.fits:
        yield f"{best.law} is the best of {laws}, {_lead(best, others)}, and it fits."
        yield from _meaning(best.law)
    elif fitting:
        yield f"{best.law} is the best of {laws}, {_lead(best, others)}."
        yield f"But it does not fit: {missed}."
        yield f"{fitting[0].law} passes the test of fit, {_behind(best, fitting[0])}."
    else:
        yield f"None of these {laws} fits." if others[1:] else "Neither law fits."
        yield f"The best is {best.law}, {_lead(best, others)}, but {missed}."


def _lead(best: Any, others: list[Any]) -> str:
    """Say by how much the best law leads, or name the rivals over which it is not decisive."""
    if rivals := [each.law for each in others if best.log_z - each.log_z <= DECISIVE]:
        return f"though not decisively over {in_a_row(rivals)}"
    return f"{rounded(best.log_z - others[0].log_z, 2)} nats ahead of {others[0].law}"


def _behind(best: Any, other: Any) -> str:
    """Say how a law stands against the best one."""
    lead = best.log_z - other.log_z
    return (
        "and is about as likely" if lead <= DECISIVE else f"but is {rounded(lead, 2)} nats behind"
    )


def _meaning(law: str) -> Iterator[str]:
    if law in LAWS:
        yield f"Such a cell {LAWS[law]}."


def _on_kinds(kinds: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence on two kinds of cell, if the table `law_kinds` has their rows."""
    if not len(kinds):
        return
    larger, smaller = kinds.itertuples()
    how = f"{smaller.share:.0%} stand apart from the rest in pace or time scale"
    if larger.law != smaller.law:
        how = f"{larger.share:.0%} are closer to {larger.law}, and the rest to {smaller.law}"
    yield f"The cells seem to be of two kinds, which gains {rounded(larger.gain, 2)} nats: {how}."
    if not 1 / _NOTABLE_RATIO < (ratio := smaller.step_speed / larger.step_speed) < _NOTABLE_RATIO:
        yield f"The rarer kind's steps are {rounded(ratio, 2)} times as long."
    if abs(smaller.step_correlation - larger.step_correlation) > _NOTABLE_CORRELATION:
        own, others = (f"{each.step_correlation:z.2f}" for each in (smaller, larger))
        correlations = f"{own}, against {others}".replace("-", "−")
        yield f"Successive steps of the rarer kind have a correlation of {correlations}."


def _on_doubts(evidence: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence for the best law, and for each of the user's, if its flags put its evidence
    or its parameters in doubt.

    A built-in law's prior is wide, so a parameter at its edge is merely one that the cells do not
    need. That is mentioned only for a user's law.
    """
    for place, row in enumerate(evidence.itertuples()):
        flags, is_users = parse_flags(row.flags), row.law not in LAWS
        kinds = dict.fromkeys(
            flag.kind
            for flag in flags
            if not is_trusted((flag,)) or (is_users and flag.kind == Kind.PRIOR_EDGE)
        )
        if kinds and (place == 0 or is_users):
            doubts = "; ".join(_doubt(kind, flags) for kind in kinds)
            yield f"The fit of {row.law} is in doubt: {doubts}."


def _doubt(kind: str, flags: Flags) -> str:
    """Put the flags of one kind into words. A kind that a user's model has made up is only
    named."""
    if kind not in _DOUBTS:
        return f"it is flagged {kind}"
    return _DOUBTS[kind].format(in_a_row([flag.detail for flag in flags if flag.kind == kind]))


def _on_understated(evidence: pd.DataFrame, steps: int) -> Iterator[str]:
    """Yield a sentence on the rivals that might win but for their approximate likelihoods, given
    the number of steps that were compared."""
    best, *others = evidence.itertuples()
    rivals = [
        each.law
        for each in others
        if has_kind(parse_flags(each.flags), *_UNDERSTATED)
        and DECISIVE < best.log_z - each.log_z < _MOST_LOST * steps
    ]
    if rivals:
        yield (
            f"The evidence of {in_a_row(rivals)} is approximate here, and may be too low by enough "
            "to change the winner."
        )


def _on_notes(notes: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence for each different note in the table `law_notes`, which names its laws."""
    for note, own in notes.groupby("note", sort=False):
        yield f"{in_a_row(list(own['law']))} {note}."
