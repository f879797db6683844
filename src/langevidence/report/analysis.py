"""This module defines `Analysis`, the object that `analyse` and `load` return.

It adds the findings in words, the figures, the HTML report and saving to the tables of an analysis.
"""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from markupsafe import Markup

from langevidence.core.errors import TrackWarning
from langevidence.figures.registry import figure_files
from langevidence.population.results import Results
from langevidence.report import saving, summary
from langevidence.report.laws import LawComparison
from langevidence.storage.folder import Folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis(Results):
    """This holds the results of `analyse`.

    Printing it gives the findings in words. The main tables are attributes, such as `conditions`
    and `contrasts`, and the dict `tables` holds every table by name. Each is a pandas DataFrame, in
    µm and s. `tracks` holds the tracks that were analysed, and `control` the name of the control
    condition.

    Each plot method returns a Matplotlib figure, or a sentence that says why there is nothing to
    show.
    """

    @property
    def laws(self) -> LawComparison:
        """This is the comparison of laws on all of each condition's cells, as `compare_laws` gives
        it. By default it rests on a sample."""
        return LawComparison(self.tables)

    def save(self, folder: str | Path) -> None:
        """Save the analysis as analysis.h5, which `load` opens, as a CSV file for each main table,
        and as the workbook results.xlsx, which is laid out for pasting into Prism.

        folder: the folder to write to, which is made if it does not exist. A file in it that
            langevidence did not write is never replaced.
        """
        saving.save(self, folder)

    def report(self, path: str | Path, figures: str | Path | None = None) -> None:
        """Write the report, as one HTML page that needs no network. A file that langevidence did
        not write is never replaced.

        path: the path of the page.
        figures: a folder in which also to save each figure as PDF and PNG, and its numbers as CSV.
        """
        from langevidence.report.html import write_report  # Plotting is slow to import.

        page, drawn = Path(path), None if figures is None else Path(figures)
        with (out := Folder(page.parent)).claimed([page, *figure_files(drawn)]):
            write_report(self, out, page, drawn)

    def plot_conditions(self) -> "Figure | str":
        """Plot the headline quantities of each condition, with its replicates and the measured
        values of its cells."""
        return self._figure("conditions")

    def plot_contrasts(self) -> "Figure | str":
        """Plot how each condition differs from the control."""
        return self._figure("contrasts")

    def plot_spreading(self) -> "Figure | str":
        """Plot the diffusion coefficient against the lag, with the horizon marked, and the
        direction autocorrelation."""
        return self._figure("spreading")

    def plot_extrapolated(self) -> "Figure | str":
        """Plot the limits at zero and infinite lag, such as the speed and the motility."""
        return self._figure("extrapolated")

    def plot_effects(self) -> "Figure | str":
        """Plot the effect of each factor, and the interactions between factors."""
        return self._figure("effects")

    def plot_doses(self) -> "Figure | str":
        """Plot how the motion responds to each series of doses."""
        return self._figure("doses")

    def plot_plate(self) -> "Figure | str":
        """Plot each well's difference from the control on a map of the plate. This needs
        conditions, movies or replicates that are named after wells, such as B07."""
        return self._figure("plate")

    def plot_time(self) -> "Figure | str":
        """Plot speed and drift against the time within the movies."""
        return self._figure("time")

    def plot_windows(self) -> "Figure | str":
        """Plot the estimates in each window of time that the option `windows` sets."""
        return self._figure("windows")

    def plot_distance(self) -> "Figure | str":
        """Plot the drift toward the tracks' target, such as a pipette's tip or a wound's middle,
        and the speed, against the distance from it."""
        return self._figure("distance")

    def plot_flow(self) -> "Figure | str":
        """Map the cells' mean velocity over the field of view, with the target that was given or
        found."""
        return self._figure("flow")

    def plot_neighbour_correlation(self) -> "Figure | str":
        """Plot how alike two cells' steps are, against the distance between the cells."""
        return self._figure("neighbour_correlation")

    def plot_crowding(self) -> "Figure | str":
        """Plot the speed against the local density of cells, and what cells do as they meet."""
        return self._figure("crowding")

    def plot_rose(self) -> "Figure | str":
        """Plot how often the cells move in each direction, as a rose for each condition."""
        return self._figure("rose")

    def plot_associations(self) -> "Figure | str":
        """Plot the frame speed against each measurement, within cells and between them."""
        return self._figure("associations")

    def plot_leads(self) -> "Figure | str":
        """Plot whether each measurement that is a number leads the speed in time, or follows it."""
        return self._figure("leads")

    def plot_states(self) -> "Figure | str":
        """Plot each state's share of time, and the mean duration of its bouts."""
        return self._figure("states")

    def plot_transitions(self) -> "Figure | str":
        """Plot the speed around the moments when each level of a label begins and ends."""
        return self._figure("transitions")

    def plot_groups(self) -> "Figure | str":
        """Plot the cells' speeds in the conditions where they fall into clear groups."""
        return self._figure("groups")

    def plot_measures(self) -> "Figure | str":
        """Plot the plain measures, such as straightness, which are read straight off the tracks."""
        return self._figure("measures")

    def plot_paths(self) -> "Figure | str":
        """Plot the tracks as if all started at one point, with their drift."""
        return self._figure("paths")

    def plot_curves(self) -> "Figure | str":
        """Plot the mean squared displacement, the velocity correlation, the step sizes and the
        turning angles, as measured and as fitted."""
        return self._figure("curves")

    def plot_flaws(self) -> "Figure | str":
        """Plot where and when each movie has flaws, such as tracking errors and jumps of the
        stage."""
        return self._figure("flaws")

    def plot_law_evidence(self) -> "Figure | str":
        """Plot how far each law lies behind the best one for all of a condition's cells together,
        and whether it fits."""
        return self._figure("law_evidence")

    def plot_law_fit(self) -> "Figure | str":
        """Plot where the best law misses the tracks, in the conditions where it does."""
        return self._figure("law_fit")

    def plot_laws(self) -> "Figure | str":
        """Plot the share of each condition's cells that follows each law of motion."""
        return self._figure("laws")

    def __repr__(self) -> str:
        return summary.summary(self)

    def _repr_html_(self) -> str:
        """Return the findings and warnings as HTML, which a Jupyter notebook shows."""
        texts = summary.overview(self), *map(": ".join, summary.findings(self))
        cautions = (
            Markup("<li>{}</li>").format(text) for text in summary.warnings_beside_findings(self)
        )
        found = Markup().join(Markup("<p>{}</p>").format(text) for text in texts)
        return str(found + Markup("<ul>{}</ul>").format(Markup().join(cautions)))

    def _figure(self, name: str) -> "Figure | str":
        """Draw the named figure, and warn if its labels have characters that no font here can
        show."""
        from langevidence.report.html import figure_of, notes_on_figures

        for note in notes_on_figures(self):
            warnings.warn(note, TrackWarning, stacklevel=3)
        return figure_of(self, name)
