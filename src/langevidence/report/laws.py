"""This module defines `LawComparison`, the answer to which law all of a condition's cells follow,
and writes that answer for a terminal and a report."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from markupsafe import Markup

from langevidence.comparison.all_cells.laws import LAWS, USUAL_LAWS
from langevidence.core.errors import InputError
from langevidence.core.prose import TERMINAL_WIDTH, counted, in_a_row
from langevidence.population.ranking import MANY
from langevidence.population.results import Results
from langevidence.report.wording import Finding
from langevidence.storage import store
from langevidence.storage.columns.all_cells import RESULTS
from langevidence.storage.files import export_csv
from langevidence.storage.folder import Folder
from langevidence.storage.tables import Tables, as_text, rows_with

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LawComparison:
    """This holds the results of `compare_laws`.

    Printing it gives each condition's answer in words. Each table is a pandas DataFrame in µm and
    s, and the dict `tables` holds them all by name.
    """

    def __init__(self, tables: Tables, seed: int = 0) -> None:
        self.tables, self.seed = {name: as_text(tables[name]) for name in RESULTS}, seed

    @property
    def evidence(self) -> pd.DataFrame:
        """This table has each law's log evidence in each condition, the best first, with its error,
        its probability among the laws compared, and whether the law fits."""
        return self.tables["law_evidence"]

    @property
    def parameters(self) -> pd.DataFrame:
        """This table has each law's parameters for the typical cell, with their 95% intervals and
        their spread over cells."""
        return self.tables["law_parameters"]

    @property
    def verdicts(self) -> pd.DataFrame:
        """This table has each condition's best law, and the answer in words."""
        return self.tables["law_verdicts"]

    @property
    def misses(self) -> pd.DataFrame:
        """This table says in which statistics each law that does not fit misses the tracks."""
        return self.tables["law_misses"]

    @property
    def kinds(self) -> pd.DataFrame:
        """This table has the share and the law of each kind of cell, for conditions whose cells
        seem to be of two kinds. The table `cell_kinds` says which cell is of which."""
        return self.tables["law_kinds"]

    def save(self, folder: str | Path) -> None:
        """Write all tables to laws.h5, which `read_tables` opens, and each that has rows as CSV.

        folder: the folder to write to, which is made if it does not exist. A file in it that
            langevidence did not write is never replaced.
        """
        out = Folder(folder)
        stored, csv_files = out.path / "laws.h5", [out.path / f"{name}.csv" for name in RESULTS]
        with out.claimed([stored, *csv_files]):
            with out.writing(stored) as partial, store.create(partial, {}, self.seed) as file:
                file.add_tables(self.tables)
            out.remove(csv_files)
            for path in (path for path in csv_files if len(self.tables[path.stem])):
                with out.writing(path) as partial:
                    export_csv(self.tables[path.stem], partial)

    def plot_evidence(self) -> "Figure":
        """Plot how far each law lies behind the best one, and whether it fits."""
        from langevidence.figures.laws import law_evidence  # Plotting is slow to import.

        return self._drawn(law_evidence, self.tables)

    def plot_fit(self, law: str | None = None) -> "Figure":
        """Plot the real tracks' statistics against those of tracks that are simulated from a fit.

        law: the law whose fit is shown. By default it is each condition's best.
        """
        from langevidence.figures.laws import misses

        return self._drawn(misses, self.tables if law is None else self._only(law))

    def __repr__(self) -> str:
        return "\n".join(wrapped(findings_on_laws(self.verdicts)))

    def _repr_html_(self) -> str:
        """Return the answers as HTML, which a Jupyter notebook shows."""
        paragraph = Markup("<p><b>{}:</b> {}</p>")
        return str(
            Markup().join(paragraph.format(*each) for each in findings_on_laws(self.verdicts))
        )

    def _only(self, law: str) -> Tables:
        """Return the tables with the evidence of this law alone, which makes it the best."""
        names = list(self.evidence["law"].unique())
        if law not in names:
            raise InputError(f"{law!r} was not compared. Give one of {in_a_row(names, 'or')}.")
        return self.tables | {"law_evidence": rows_with(self.evidence, law=law)}

    def _drawn(self, module: Any, tables: Tables) -> "Figure":
        """Draw the figure of this module from the tables, in the shared style."""
        from langevidence.figures.common.style import finished, styled

        with styled([*self.verdicts["condition"], *self.evidence["law"]]):
            return finished(module.draw(tables))


def findings_on_laws(verdicts: pd.DataFrame) -> list[Finding]:
    """Give a finding for each row of the table `law_verdicts`. Its subject names the condition, and
    says which tracks were compared."""
    return [Finding(_subject(row), row.verdict) for row in verdicts.itertuples()]


def _subject(row: Any) -> str:
    """Name a verdict's condition and its sample, as in "ko (30 of 200 tracks, 1,500 steps)"."""
    tracks = counted(row.all_cells, "track")
    if row.cells < row.all_cells:
        tracks = f"{row.cells:,} of {tracks}"
    steps = counted(row.steps, "step")
    if row.cells == row.all_cells and row.steps < row.all_steps:
        steps = f"{row.steps:,} of {counted(row.all_steps, 'step')}"
    return f"{'The cells' if row.condition == 'all' else row.condition} ({tracks}, {steps})"


def wrapped(findings: list[Finding]) -> list[str]:
    """Write each finding as a paragraph for a terminal."""
    return [
        textwrap.fill(": ".join(each), TERMINAL_WIDTH, subsequent_indent="  ") for each in findings
    ]


def on_further_laws(results: Results) -> str:
    """Say what an analysis's default sample has left out, and which option takes it in. The text is
    empty if nothing is left out that the user has not chosen to."""
    options, verdicts = results.settings.analysis, results.law_verdicts
    sentences = []
    if options.laws is None and (others := [law for law in LAWS if law not in USUAL_LAWS]):
        sentences.append(f"The option --laws all also compares {in_a_row(others)}.")
    has_more_conditions = len(verdicts) < len(results.names) - len(results.cohort.still_conditions)
    has_more_steps = (verdicts["steps"] < verdicts["all_steps"]).any()
    if options.law_cells is None and (has_more_conditions or has_more_steps):
        whose = " of every condition" if has_more_conditions else ""
        sentences.append(
            f"The option --law-cells all compares the laws on every track{whose}, which takes "
            "longer and tells them apart better."
        )
    return " ".join(sentences)


def summary_of_laws(results: Results) -> str:
    """Write an analysis's first few verdicts for a terminal. If some condition's best law does not
    fit, add what the default has left out."""
    verdicts = results.law_verdicts
    lines = wrapped(findings_on_laws(verdicts[:MANY]))
    if not verdicts["fits"].all():
        lines += textwrap.wrap(on_further_laws(results), TERMINAL_WIDTH)
    return "\n".join(lines)
