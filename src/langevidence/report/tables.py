"""The tables in the report of an analysis, with every entry written out as text.

`results` is always a finished analysis. Its featured conditions are those that the tables show: all
of them or, among very many, the control and those that differ from it most clearly. A plain measure
is read straight off the tracks, and is kept apart from the main quantities since position error
biases it. The secondary quantities, such as the speed at an instant, have tables of their own. A
pooled value is that of all cells together, as opposed to that of a typical cell.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.units import rounded, with_unit
from langevidence.population.labels import written
from langevidence.population.quantities import (
    FITTED_MOTION,
    HEADLINE,
    MOVING,
    QUANTITIES,
    headline_of,
    label_of,
    leading_rows,
    only_plain,
    secondary_rows,
)
from langevidence.population.ranking import MANY, clearest_first, key_quantities, spatial_shown
from langevidence.population.results import Results
from langevidence.report.wording import digits_of, in_words, is_unresolved
from langevidence.storage.tables import rows_with
from langevidence.tracks.flaws.steps import Kind
from langevidence.tracks.flaws.tally import PLURALS

# A smaller p-value or q-value is written as under this one, since its digits would mean nothing.
_LEAST_CHANCE = 0.001
# The report shows these columns of the table `movies`, under these headings.
_MOVIE_HEADINGS = {
    "condition": "Condition",
    "replicate": "Replicate",
    "movie": "Movie",
    "frame_interval": "Frame (s)",
    "read": "Tracks",
    "kept": "Used",
    "short": "Too short",
    "immobile": "Too still",
    "unfit": "Unfit",
    "points_lost": "Points cut",
}


class TextTable(NamedTuple):
    """A grid is a table of text, whose first column names its rows."""

    head: list[str]
    rows: list[list[Any]]

    def parts(self, width: int) -> Iterator["TextTable"]:
        """Split a wide grid into several, each with the first column and `width` of the others."""
        for start in range(1, len(self.head), width):
            head, *rows = ([row[0], *row[start : start + width]] for row in (self.head, *self.rows))
            yield TextTable(head, rows)


def of_estimates(results: Results) -> dict[str, Any]:
    """Write the tables of estimates and contrasts, and the lists that explain their quantities.

    They are returned by their names in the page's template. One that does not apply is None.
    """
    names, contrasts = results.featured, _main_rows(results, results.contrasts)
    estimates, measures = _main_rows(results, results.conditions), _plain_measures(results)
    secondary = secondary_rows(results.conditions)
    return {
        "estimates": _estimates(results, estimates),
        "meanings": _meanings(estimates),
        "contrasts": _by_condition(results, contrasts, names[1:]),
        "ranked": _listed(results, contrasts, "condition") if len(results.names) > MANY else None,
        "effects": _listed(results, results.effects, "term") if len(results.effects) else None,
        "windows": _windows(results) if len(results.time_course) else None,
        "secondary": _by_condition(results, secondary, names),
        "secondary_meanings": _meanings(secondary),
        "secondary_contrasts": _by_condition(results, secondary_rows(results.contrasts), names[1:]),
        "pooled": _pooled(results),
        "measures": _by_condition(results, measures, names),
        "measure_meanings": _meanings(measures),
        "measure_contrasts": _by_condition(results, only_plain(results.contrasts), names[1:]),
    }


def of_data(results: Results) -> dict[str, Any]:
    """Write the tables on what was read, left out and set, by their names in the page."""
    counts = results.tables["law_counts"].set_index("condition").loc[results.names]
    return {
        "law_counts": _rows(counts.reset_index()),
        "files": _rows(results.tables["files"]),
        "movies": _movies(results.tables["movies"]),
        "flaws": _flaws(results),
        "settings": _settings(results),
    }


def of_best_laws(results: Results) -> TextTable:
    """Write the parameters of the law that is best for all of each featured condition's cells, if
    it fits them."""
    verdicts = results.law_verdicts.rename(columns={"best": "law"})
    is_shown = verdicts["condition"].isin(results.featured) & verdicts["fits"].astype(bool)
    best = verdicts.loc[is_shown, ["condition", "law"]]
    rows = []
    for row in best.merge(results.tables["law_parameters"]).itertuples() if len(best) else ():
        unit, factor = results.clock.converted(row.unit)
        median, low, high = digits_of(
            *factor * np.array([row.median, row.low, row.high]), is_ratio=False
        )
        value = f"{median} ({low} to {high})" if row.low < row.high else f"{median} (fixed)"
        scatter = f"× {rounded(np.exp(row.spread))}" if row.spread > 0 else ""
        rows.append([row.condition, row.law, with_unit(row.parameter, unit), value, scatter])
    return TextTable(["Condition", "Law", "Parameter", "Typical cell", "Scatter"], rows)


def _main_rows(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """Keep a table's rows of the leading quantities and the clear spatial ones, but for the moving
    share where nearly every track moves."""
    table = leading_rows(table, spatial_shown(results.tables))
    return table if results.partly_still else table[table["quantity"] != MOVING]


def _meanings(table: pd.DataFrame) -> list[tuple[str, str]]:
    """List the label and the meaning of each quantity that a table has."""
    quantities = (QUANTITIES[name] for name in table["quantity"].unique())
    return [(quantity.label, quantity.meaning) for quantity in quantities]


def _heading(results: Results, name: str, is_contrast: bool) -> str:
    """Write a quantity's label with its unit, or for a contrast with its kind."""
    quantity = QUANTITIES[name]
    unit = quantity.unit_shown(results.clock)
    if is_contrast:
        unit = f"difference, {unit}" if quantity.is_signed and unit else quantity.kind
    return with_unit(quantity.label, unit)


def _by_condition(results: Results, table: pd.DataFrame, conditions: list[str]) -> TextTable:
    """Lay out estimates or contrasts with a row for each quantity and a column for each of these
    conditions."""
    rows = []
    for name in table["quantity"].unique():
        own = rows_with(table, quantity=name).set_index("condition").loc[conditions]
        texts = (_entry(results, row, results.judges_by_q_value) for row in own.itertuples())
        rows.append([_heading(results, name, is_contrast="kind" in own), *texts])
    return TextTable(["", *conditions], rows)


def _estimates(results: Results, table: pd.DataFrame) -> TextTable:
    """Lay out rows of the table `conditions`, and add the factors by which speed scatters between
    cells and between replicates, where those are known."""
    grid = _by_condition(results, table, results.featured)
    name = "frame_speed" if headline_of(table) == HEADLINE else "speed"
    speeds = rows_with(table, quantity=name).set_index("condition").loc[results.featured]
    for level in ("cell", "replicate"):
        if (spreads := speeds[f"{level}_spread"]).notna().all():
            factors = (f"×{np.exp(spread):.2f}" for spread in spreads)
            grid.rows.append([f"Scatter of {label_of(name)} between {level}s", *factors])
    return grid


def _listed(results: Results, table: pd.DataFrame, key: str) -> TextTable:
    """Lay out contrasts with a row for each value of the column `key`, and a column for each of the
    key quantities. Among many rows, the clearest come first."""
    names = key_quantities(results.conditions, table)
    table = table[table["quantity"].isin(names)]
    texts = {
        (getattr(row, key), row.quantity): _entry(results, row, with_q=True)
        for row in table.itertuples()
    }
    lines = clearest_first(table, key) if table[key].nunique() >= MANY else table[key].unique()
    head = ["", *(_heading(results, name, is_contrast=True) for name in names)]
    return TextTable(head, [[line, *(texts[line, name] for name in names)] for line in lines])


def _entry(results: Results, row: Any, with_q: bool) -> str:
    """Write an estimate or a contrast with its interval. A contrast that the data bound is followed
    by its p-value, and with `with_q` by its q-value, if the analysis has those."""
    text = in_words(row, results.clock, with_unit=False)
    for letter in "pq" if with_q else "p":
        chance = getattr(row, f"{letter}_value", np.nan)
        if not (np.isnan(chance) or is_unresolved(row)):
            text += f", {chance_in_words(letter, chance)}"
    return text


def chance_in_words(letter: str, chance: float) -> str:
    """Write a p-value or a q-value with its letter, as in "q = 0.03", never to be broken in two."""
    size = f"< {_LEAST_CHANCE}" if chance < _LEAST_CHANCE else f"= {rounded(chance, 2)}"
    return f"{letter} {size}".replace(" ", "\N{NO-BREAK SPACE}")


def _windows(results: Results) -> TextTable:
    """Lay out the key quantities, with a row for each condition and window of time."""
    table, clock = results.time_course, results.clock
    names, rows = key_quantities(table, results.window_contrasts), []
    for condition in results.featured:
        for (start, end), own in rows_with(table, condition=condition).groupby(["start", "end"]):
            texts = {row.quantity: in_words(row, clock, False) for row in own.itertuples()}
            rows.append([condition, clock.span(start, end), *map(texts.get, names)])
    return TextTable(
        ["", "Window", *(_heading(results, name, is_contrast=False) for name in names)], rows
    )


def _pooled(results: Results) -> TextTable | None:
    """Lay out the pooled speeds, persistence time and motility, if the analysis has them. A drift
    is left out, since it is a mean over cells in the main table too."""
    if (table := results.conditions)["pooled"].isna().all():
        return None
    ends = {"pooled": "median", "pooled_low": "low", "pooled_high": "high"}
    rows = table[table["quantity"].isin(FITTED_MOTION)][["condition", "quantity", *ends]]
    return _by_condition(results, rows.rename(columns=ends), results.featured)


def _plain_measures(results: Results) -> pd.DataFrame:
    """Give the conditions' estimates of the plain measures. If a stored analysis has none, its
    means over replicates stand in for them."""
    if len(rows := only_plain(results.conditions)):
        return rows
    means = results.tables["condition_measures"]
    return means.rename(columns={"measure": "quantity", "mean": "median"})


def _movies(movies: pd.DataFrame) -> TextTable:
    """Lay out the table `movies`, with each movie's counts of tracks that were used and left
    out."""
    shown = movies.assign(frame_interval=movies["frame_interval"].map("{:g}".format))
    return TextTable([*_MOVIE_HEADINGS.values()], _rows(shown[[*_MOVIE_HEADINGS]]))


def _flaws(results: Results) -> TextTable:
    """Lay out each movie's flaws. The size of a pause is a duration, and any other is a length."""

    def size_in_words(kind: str, size: float) -> str:
        if np.isnan(size):
            return ""
        return results.clock.duration(size) if kind == Kind.PAUSE else f"{rounded(size, 2)} µm"

    flaws = results.tables["flaws"]
    sizes = list(map(size_in_words, flaws["kind"], flaws["size"]))
    head = ["Condition", "Replicate", "Movie", "Flaw", "Count", "First frame", "Median size"]
    return TextTable(head, _rows(flaws.assign(kind=flaws["kind"].map(PLURALS), size=sizes)))


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    """List a table's rows, with commas between the thousands of whole numbers."""
    return [
        [f"{x:,}" if isinstance(x, int) else x for x in row]
        for row in table.astype(object).to_numpy()
    ]


def _settings(results: Results) -> list[list[Any]]:
    """List the name and the value of every setting with which the analysis was made."""
    given = results.settings.of_analysis()
    flat = {"version": results.version, "seed": given["seed"], "control": results.control}
    if results.levels:
        flat["its levels"] = written(results.levels[results.control])
    return [
        [key, "not set" if value is None else value]
        for key, value in (flat | given["analysis"]).items()
    ]
