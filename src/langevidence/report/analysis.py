"""`analyse`, and what it returns."""

import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from langevidence.analysis.settings import AnalysisOptions, Settings
from langevidence.errors import InputError, TrackWarning
from langevidence.figures.registry import figure_files
from langevidence.folder import Folder
from langevidence.population.cohort import prepare
from langevidence.population.jobs import Stages
from langevidence.population.results import Results, save_into, saved_files
from langevidence.report import summary
from langevidence.tracks.track import Track

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis(Results):
    """The results of `analyse`. Printing it gives the findings in words, and `tables` holds every
    table by name. Each plot method returns a matplotlib figure, or a sentence if there is nothing
    to show."""

    def report(self, path: str | Path, figures: str | Path | None = None) -> None:
        """Write the report, as one HTML page that needs no network.

        path: of that page.
        figures: a folder in which to save each figure as PDF and PNG, and its numbers as CSV.
            A file that langevidence did not write is never replaced.
        """
        from langevidence.report.html import write_report  # plotting is slow to import

        page, drawn = Path(path), None if figures is None else Path(figures)
        with (out := Folder(page.parent)).claimed([page, *figure_files(drawn)]):
            write_report(self, out, page, drawn)

    def plot_conditions(self) -> "Figure | str":
        """Cells, replicates and the population's interval, for each condition."""
        return self._figure("conditions")

    def plot_contrasts(self) -> "Figure | str":
        """Each condition against the control."""
        return self._figure("contrasts")

    def plot_paths(self) -> "Figure | str":
        """The tracks from a common origin, with the drift."""
        return self._figure("paths")

    def plot_curves(self) -> "Figure | str":
        """MSD, velocity correlation, step sizes and turning angles, measured and fitted."""
        return self._figure("curves")

    def plot_laws(self) -> "Figure | str":
        """Each law's share of the cells."""
        return self._figure("laws")

    def __repr__(self) -> str:
        return summary.summary(self)

    def _repr_html_(self) -> str:
        texts = summary.overview(self), *map(": ".join, summary.findings(self))
        cautions = (Markup("<li>{}</li>").format(text) for text in summary.warnings_of(self))
        found = Markup().join(Markup("<p>{}</p>").format(text) for text in texts)
        return str(found + Markup("<ul>{}</ul>").format(Markup().join(cautions)))

    def _figure(self, name: str) -> "Figure | str":
        from langevidence.report.html import figure_of

        return figure_of(self, name)


def analyse(
    tracks: Iterable[Track],
    control: str | None = None,
    seed: int = Settings.seed,
    *,
    out: str | Path | None = None,
    cores: int | None = None,
    **options: Any,
) -> Analysis:
    """Speed, persistence and drift for each cell and condition, with intervals that allow for
    replicates. What the data cannot tell is reported as a TrackWarning too.

    tracks: from `read_tracks`, with their `condition` and `replicate`.
    control: the condition that the others are set against. By default, one with a name such as
        control or wt, or else the first.
    seed: the root of every random stream.
    out: a folder in which to save the results, and from which a stopped analysis resumes.
    cores: how many processes to use; by default all. It changes no number.
    options: the keys of `analysis` in a config, such as direction, min_points and law_tracks.
    """
    known = [each.name for each in fields(AnalysisOptions)]
    if unknown := set(options) - set(known):
        raise InputError(f"analyse has no option {min(unknown)}; it has {', '.join(known)}.")
    named = None if control is None else str(control)
    settings = Settings(seed=seed, control=named, analysis=AnalysisOptions(**options))
    folder = None if out is None else Folder(out)
    with folder.claimed(saved_files(folder.path)) if folder else nullcontext():
        stages = Stages(*prepare(tracks, settings), settings, folder, cores)
        analysis = Analysis(stages.cohort.tracks, stages.estimates() | stages.laws(), settings)
        if folder:
            save_into(folder, analysis)
    for warning in summary.warnings_of(analysis):
        warnings.warn(warning, TrackWarning, stacklevel=2)
    return analysis


def load(path: str | Path) -> Analysis:
    """A stored analysis.

    path: the folder that `analyse` or `Analysis.save` wrote, or its analysis.h5.
    """
    return Analysis.load(path)
