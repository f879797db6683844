"""The one list of the stages of `analyse`.

An analysis first prepares its tracks into a cohort: the tracks as the estimates use them. Each
stage then adds result tables in the same three steps. It selects tracks from the cohort, fits them
in independent jobs, and draws conclusions from all of those fits. The library and the command run
this list through population/jobs.py, and the workflow makes a rule of each entry in
workflow/rules/analysis.smk. So all three give the same results.

To add a stage, write a module in population/stages/ with the functions of `StageSteps`, and add an
entry to `STAGES`. Entries name their modules and do not import them. The workflow reruns a job when
any code that it imports has changed, so this keeps one stage's code from outdating another's fits.
"""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

if TYPE_CHECKING:
    from langevidence.population.cohort import Cohort
    from langevidence.storage.tables import Tables
    from langevidence.tracks.track import Track


class StageSteps(Protocol):
    """The module of a stage defines these functions."""

    def select(self, cohort: "Cohort") -> "tuple[Mapping[str, Sequence[Track]], Tables]":
        """Return each job's name and tracks, and tables that hold all else that the jobs need."""

    def fit(self, job: str, tracks: "Sequence[Track]", shared: "Tables") -> "Tables":
        """Run the job of this name. It may run in another process, and must depend on its arguments
        alone."""

    def conclude(self, cohort: "Cohort", fits: "Mapping[str, Tables]") -> "Tables":
        """Given what `fit` returned for each job, by its name, return the stage's result tables."""


class Stage(NamedTuple):
    """A stage of `analyse` is described by where its code and its files are, and what it costs."""

    # This names its module in population/stages/, and the folder in parts/ that holds its fits.
    name: str
    # This is the name of the Snakemake rule that runs one of its jobs.
    rule: str
    # The workflow stores what `select` returns in this file in parts/.
    selection_file: str
    # Stored fits are outdated by a change to this module, or to any that it imports.
    fitting_module: str
    # This labels the progress bar.
    title: str
    # A job's fixed cost is that of fitting this many more positions in a movie. It decides how
    # many processes are worth starting.
    job_cost: int
    # Each of a job's own positions costs as much as this many in a movie.
    position_cost: int = 1
    # This is true if a job's name is a hash of all that its fit depends on. Its stored fit then
    # stays valid when the selection changes around it.
    is_named_by_content: bool = False
    # The command prints this before the stage, if the stage has any jobs.
    announcement: str = ""

    def cost_of(self, positions: int) -> int:
        """Return the cost of a job with so many positions, as a number of positions in a movie."""
        return self.job_cost + self.position_cost * positions

    @property
    def module(self) -> str:
        return f"langevidence.population.stages.{self.name}"

    @property
    def steps(self) -> StageSteps:
        """The stage's module is imported on first use."""
        return cast(StageSteps, import_module(self.module))


# `compare_laws` and the workflow's comparison of each dataset run this stage's jobs too.
ALL_CELLS = Stage(
    name="all_cells",
    rule="fit_law",
    selection_file="all_cells.h5",
    fitting_module="langevidence.comparison.all_cells.fitting",
    title="Fitting laws to all cells",
    job_cost=5_000,
    position_cost=5,
    is_named_by_content=True,
    announcement="Now comparing laws of motion on all cells together, which --laws none skips.",
)
# The first stage gives the findings, which the command prints before it starts the others.
STAGES = (
    Stage(
        name="movies",
        rule="fit_movie",
        selection_file="movies.h5",
        fitting_module="langevidence.population.movie.stage",
        title="Fitting movies",
        job_cost=5_000,
        is_named_by_content=True,
    ),
    ALL_CELLS,
    Stage(
        name="laws",
        rule="fit_laws",
        selection_file="sample.h5",
        fitting_module="langevidence.population.laws",
        title="Fitting laws to single tracks",
        job_cost=90_000,
        announcement="Now comparing laws on single tracks, which --law-tracks 0 skips.",
    ),
)
