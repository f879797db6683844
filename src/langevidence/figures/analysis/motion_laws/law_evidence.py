"""Each law of motion is fitted to all of a condition's sampled cells together. Its bar shows how
far its log evidence, ln Z, lies behind the best law's. A law to the right of the dashed line is
decisively worse. A dot marks a law that passes the test of fit, and a cross one whose simulated
tracks do not look like the real ones."""

import pandas as pd
from matplotlib.figure import Figure

from langevidence.figures.analysis.shared.captions import paragraph
from langevidence.figures.laws import law_evidence
from langevidence.population.results import Results

EMPTY = "No law was fitted to all cells together."


def numbers(results: Results) -> pd.DataFrame:
    """Give each law's evidence in those of the featured conditions that were compared."""
    evidence = results.tables["law_evidence"]
    return (
        pd.DataFrame({"condition": results.featured}).merge(evidence) if len(evidence) else evidence
    )


def draw(results: Results) -> Figure:
    return law_evidence.draw({"law_evidence": numbers(results)})


def caption(results: Results) -> str:
    fits = numbers(results)["fits"]
    return paragraph(
        "Each bar shows how far a law's log evidence, ln Z, lies behind the best law's, in nats. "
        "The axis is logarithmic beyond the dashed line, where a law is decisively worse, by odds "
        "of 20 to 1.",
        bool(fits.any()) and "A dot marks a law whose simulated tracks look like the real ones.",
        not fits.all() and "A cross marks a law that fails the test of fit.",
    )
