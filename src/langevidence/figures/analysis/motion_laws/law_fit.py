"""Where a condition's best law does not fit, a row of panels shows how. Points are measured on the
real tracks, and lines on tracks that were simulated from the fit. Within a band, a difference is
due to chance or is too small to matter, and a red point lies outside it."""

import pandas as pd
from matplotlib.figure import Figure

from langevidence.figures.analysis.shared.captions import paragraph
from langevidence.figures.laws import misses
from langevidence.population.results import Results
from langevidence.storage.tables import Tables

EMPTY = "There is no condition whose best law fails the test of fit."
# The figure shows at most this many conditions, which fill a page.
_MOST_ROWS = 4


def numbers(results: Results) -> pd.DataFrame:
    """Give the curves of the test of fit, for the first few conditions whose best law misses."""
    curves, shown = results.tables["law_curves"], _missed(results).head(_MOST_ROWS)
    return shown.merge(curves) if len(shown) else curves.head(0)


def draw(results: Results) -> Figure:
    return misses.draw(_tables(results))


def caption(results: Results) -> str:
    return paragraph(
        misses.caption(_tables(results)),
        len(_missed(results)) > _MOST_ROWS and "law_misses.csv has the other conditions.",
    )


def _missed(results: Results) -> pd.DataFrame:
    """List the condition and the best law wherever that does not fit, with the control first."""
    verdicts = results.law_verdicts.rename(columns={"best": "law"})
    return verdicts.loc[~verdicts["fits"].astype(bool), ["condition", "law"]]


def _tables(results: Results) -> Tables:
    return {"law_evidence": results.tables["law_evidence"], "law_curves": numbers(results)}
