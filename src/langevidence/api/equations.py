"""This module holds `find_equation`, which finds an equation of motion for each condition's cells,
and the class of its results."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from langevidence.comparison.equations.findings import ChosenEquation, Finding, find_for_group
from langevidence.comparison.equations.picture import picture_tables
from langevidence.core.errors import InputError
from langevidence.core.flags import Kind
from langevidence.core.prose import TERMINAL_WIDTH, counted, in_a_row
from langevidence.models.user.equation import SUBSTEPS, checked_substeps
from langevidence.population.joint.cells import tracks_among
from langevidence.population.joint.comparison import cells_by_condition
from langevidence.storage import store
from langevidence.storage.files import export_csv
from langevidence.storage.folder import Folder
from langevidence.storage.tables import Tables, as_text, exported, stack
from langevidence.tracks.track import Track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXPORTED = ("equations", "equation_terms", "equation_parameters")
_DOUBTS = {
    Kind.UNCONVERGED: "The search did not settle, so the probabilities are rough.",
    Kind.NO_PERSISTENCE: "The cells forget their velocity within half a frame, so these frames "
    "cannot show its equation.",
    Kind.RUNS_AWAY: "Simulated cells run away under this equation, so it is only a rough guide.",
    Kind.FILTER_BIASED: "The likelihood is inexact here, so the terms and numbers may be wrong.",
}
_ON_POSITION = (
    "x is relative to the target, or else to the movie's mean position, which means little for "
    "cells that roam freely."
)
_CLOSING = (
    "Lengths are in µm and times in s. The best of the candidates may still fit badly, so test it "
    "with compare_laws(tracks, models=[found.model()])."
)


class FoundEquations:
    """This holds the results of `find_equation`.

    Printing it gives each condition's equation. Each table is a pandas DataFrame in µm and s, and
    the dict `tables` holds them all by name.
    """

    def __init__(self, findings: Sequence[Finding], settings: Mapping[str, Any], seed: int) -> None:
        self._findings, self._settings, self._seed = findings, settings, seed
        tables = stack(each.tables for each in findings)
        counts = [tracks_among(each.group.ids) for each in findings]
        self.tables = tables | {"equations": as_text(tables["equations"]).assign(tracks=counts)}

    @property
    def terms(self) -> pd.DataFrame:
        """This table has each candidate term's probability in each condition, and its coefficient
        with a 95% interval, given that the force has the term."""
        return self.tables["equation_terms"]

    @property
    def parameters(self) -> pd.DataFrame:
        """This table has the noise's strength D and its growth with speed, the position error, and
        any drift."""
        return self.tables["equation_parameters"]

    @property
    def equations(self) -> pd.DataFrame:
        """This table has each condition's most probable equation as a text, with its probability
        and any flags."""
        return self.tables["equations"]

    def model(self, condition: str | None = None) -> ChosenEquation:
        """Return the most probable equation as an `Equation` named Found, for `compare_laws` or
        `simulate`. Its attribute `values` has the fitted parameters.

        condition: whose equation it is. This may be left out if there is only one.
        """
        by_name = {each.group.condition: each.equation for each in self._findings}
        if condition is None and len(by_name) == 1:
            return self._findings[0].equation
        if condition not in by_name:
            raise InputError(f"Name one of the conditions {in_a_row(list(by_name), 'or')}.")
        return by_name[condition]

    def plot(self) -> "Figure":
        """Plot each condition's force over position and velocity, with a few real tracks and
        simulated ones beside them."""
        from langevidence.figures.common.style import finished, styled  # These are slow to import.
        from langevidence.figures.laws.equation import draw

        with styled(self.equations["condition"]):
            return finished(draw(self._pictured))

    def save(self, folder: str | Path) -> None:
        """Write the tables as CSV files and as equation.h5, and the figure as PNG and PDF.

        folder: where to write them. No file in it is replaced unless langevidence wrote it.
        """
        with (out := Folder(folder)).claimed(equation_files(out.path)):
            self.save_into(out)

    def save_into(self, out: Folder) -> None:
        """Do as `save`, in a folder that the caller has claimed.

        out: that folder.
        """
        from langevidence.figures.common.style import styled

        stored, png, pdf, *csv_files = equation_files(out.path)
        with (
            out.writing(stored) as partial,
            store.create(partial, self._settings, self._seed) as file,
        ):
            file.add_tables(self.tables | self._pictured)
        for path in csv_files:
            with out.writing(path) as partial:
                export_csv(exported(path.stem, self.tables[path.stem]), partial)
        figure = self.plot()
        for path in (png, pdf):
            with out.writing(path) as partial, styled(self.equations["condition"]):
                figure.savefig(partial, format=path.suffix[1:])

    def __repr__(self) -> str:
        closing = textwrap.fill(_CLOSING, TERMINAL_WIDTH)
        return "\n".join([*map(_in_words, self._findings), closing])

    @cached_property
    def _pictured(self) -> Tables:
        """These are the tables that the figure is drawn from."""
        return stack(picture_tables(each, self._seed) for each in self._findings)


def find_equation(
    tracks: Iterable[Track],
    axes: str | None = None,
    *,
    terms: Mapping[str, Callable[..., Any]] | None = None,
    cells: int | str = "all",
    substeps: int = SUBSTEPS,
    seed: int = 0,
    **options: Any,
) -> FoundEquations:
    """Find the force in dv = force dt + noise dW for each condition, by weighing every subset of
    some candidate terms by its evidence.

    Position error and gaps are allowed for, and cells may differ in pace, time scale and noise. x
    counts from the tracks' target, or else from their movie's mean position. The result is a
    `FoundEquations`, which prints the equations.

    tracks: the tracks from `read_tracks`.
    axes: "x", "y", "z", "xy" or "xyz". By default all axes of the tracks are used, and cells that
        run along lines get the one axis of their line.
    terms: up to 16 candidates, as a dict from a name to a function of the vectors x and v. The
        default is the ten monomials up to degree 3 on one axis, and the eight isotropic terms up to
        degree 3 on more.
    cells: the most tracks to take of each condition, as a sample that is even over replicates.
    substeps: the number of parts into which the likelihood divides a frame.
    seed: the seed of the figure's simulated tracks. No estimate depends on it.
    options: min_points, min_displacement, max_gap and screen choose the tracks and steps, as they
        do for `analyse`.
    """
    substeps = checked_substeps(substeps)
    groups = cells_by_condition(tracks, "find_equation", axes, cells, **options)
    findings = [find_for_group(group, terms, substeps) for group in groups]
    settings = {"axes": axes, "cells": cells, "substeps": substeps, **options}
    return FoundEquations(findings, settings, seed)


def equation_files(folder: Path) -> list[Path]:
    """Return the paths of the files that saving equations writes: the HDF5 file, the figure as PNG
    and as PDF, and then the CSV files."""
    own = (folder / f"equation.{suffix}" for suffix in ("h5", "png", "pdf"))
    return [*own, *(folder / f"{name}.csv" for name in _EXPORTED)]


def _in_words(finding: Finding) -> str:
    """Write one condition's equation for a terminal, with any doubts before it."""
    row = finding.tables["equations"].iloc[0]
    subject = "The cells" if row["condition"] == "all" else row["condition"]
    sizes = f"{counted(tracks_among(finding.group.ids), 'track')}, {counted(row['steps'], 'step')}"
    after = f"Among the candidates, these terms have a probability of {row['probability']:.2f}."
    if finding.equation.uses_position:
        after += f" {_ON_POSITION}"
    doubts, remarks = (
        textwrap.wrap(text, TERMINAL_WIDTH, initial_indent="  ", subsequent_indent="  ")
        for text in (" ".join(_DOUBTS[flag] for flag in row["flags"]), after)
    )
    return "\n".join([f"{subject} ({sizes}):", *doubts, f"  {row['equation']}", *remarks])
