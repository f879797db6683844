"""This module writes what the report says on how many independent cells each movie is worth.

A movie is coupled if its cells move with their neighbours, so that its errors have been widened.
"""

from collections.abc import Iterator

import pandas as pd

from langevidence.core.prose import in_a_row
from langevidence.core.units import rounded
from langevidence.population.ranking import MANY
from langevidence.population.results import Results
from langevidence.report.tables import TextTable
from langevidence.report.topics.part import Part
from langevidence.report.wording import Finding

REFERENCES = {
    "Conley 1999": "Journal of Econometrics 92:1",
    "Kish 1965": "Survey Sampling. Wiley",
}
# A movie is worth clearly fewer cells if it has this many for each independent one. Its interval
# for the drift is then over 40% wider than one over cells.
_CLEARLY_FEWER = 2.0
# This share of a condition's movies must be so. One well in a plate may be by chance.
_SHARE_OF_MOVIES = 0.5
# Among many movies, this share of all must be so too, for the same reason.
_SHARE_OF_ALL = 0.03
# The page lists at most this many movies, those with the fewest independent cells for their size.
_MOST_ROWS = 24


def findings(results: Results) -> Iterator[Finding]:
    """Yield one finding on all conditions whose movies are worth clearly fewer cells than they
    have."""
    if (table := _clearly_fewer(results)).empty:
        return
    names = list(table["condition"].unique())
    where = f"in {in_a_row(names, most=MANY)}, " if len(results.names) > 1 else ""
    cells, for_drift, for_motility = table[["cells", "for_drift", "for_motility"]].median()
    whose = "the" if len(table) == 1 else "a typical movie's"
    yield Finding(
        "Independent cells",
        f"{where}{whose} {cells:.0f} cells are worth about {_count(for_drift)} independent ones "
        f"for the drift, and {_count(for_motility)} for speed and motility, since neighbours share "
        "their motion. The intervals allow for that.",
    )


def parts(results: Results) -> Iterator[Part]:
    """Yield the table of the coupled movies, if there is a finding on them."""
    if _clearly_fewer(results).empty:
        return
    table = results.tables["independent_cells"].dropna(subset="reach")
    shown = (table["for_drift"] / table["cells"]).nsmallest(_MOST_ROWS).index.sort_values()
    rows = [
        [
            row.movie,
            row.condition,
            row.cells,
            _count(row.for_drift),
            _count(row.for_motility),
            f"{rounded(row.reach, 2)} µm",
        ]
        for row in table.loc[shown].itertuples()
    ]
    head = ["Movie", "Condition", "Cells", "Worth for the drift", "Worth for motility", "Reach"]
    text = (
        "Cells that move with their neighbours repeat what those say, so a movie is worth fewer "
        "independent cells than it has. The reach is the distance within which its cells move "
        "together. Tracking more cells in the same field then adds little. A wider field, a longer "
        "movie or more movies would narrow the intervals."
    )
    footnote = "independent_cells.csv lists every movie."
    yield Part("How many cells are independent", [text], (), [TextTable(head, rows)], footnote)


def methods(results: Results) -> Iterator[str]:
    """Yield a sentence on the widened errors, if any movie is coupled."""
    reaches = results.tables["independent_cells"]["reach"]
    if coupled := int(reaches.notna().sum()):
        where = "" if coupled == len(reaches) else f" in {coupled} of {len(reaches)} movies"
        yield (
            f"The steps of neighbouring cells were correlated{where}. Variances over cells were "
            "therefore multiplied by the design effect (Kish 1965) that the fitted correlation "
            "against distance implies, or summed over neighbourhoods in space and time (Conley "
            "1999), with Student's t on the effective number of cells."
        )


def _clearly_fewer(results: Results) -> pd.DataFrame:
    """Select the movies that are worth clearly fewer cells, in conditions where that is usual."""
    table = results.tables["independent_cells"]
    is_fewer = table["cells"] >= _CLEARLY_FEWER * table["for_drift"]
    is_fewer &= is_fewer.groupby(table["condition"]).transform("mean") >= _SHARE_OF_MOVIES
    return table[is_fewer & (is_fewer.sum() >= _SHARE_OF_ALL * len(table))]


def _count(cells: float) -> str:
    """Write an effective number of cells as a whole number of at most two significant digits."""
    return f"{float(f'{cells:.2g}'):.0f}"
