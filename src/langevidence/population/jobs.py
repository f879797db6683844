"""Running the stages of `analyse` on this machine, for the library and the command.

population/pipeline.py lists the stages. Each is divided into jobs, which fit some of the tracks and
may run in parallel processes. With an output folder, each job's tables are also stored there, in
parts/STAGE/JOB.h5, so that an analysis that is stopped or extended repeats no finished job.
"""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd

from langevidence.core.digest import code_digest, module_path
from langevidence.core.errors import StoreError
from langevidence.population.cohort import Cohort, digest_of
from langevidence.population.pipeline import STAGES, Stage
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.storage import store
from langevidence.storage.folder import Folder
from langevidence.storage.tables import Tables, from_rows
from langevidence.tracks.points import Points
from langevidence.tracks.track import Track

# A further process is started for each this many positions to fit. With less work, importing the
# libraries in that process would take longer than it saves.
_POINTS_A_PROCESS = 250_000

Result = TypeVar("Result")


class _Job(NamedTuple):
    """A job fits some tracks for one stage. It is sent whole to the process that runs it."""

    stage: Stage
    name: str
    tracks: Sequence[Track]
    shared: Tables  # These are the tables that all jobs of the stage get.
    seed: int  # This is the analysis's seed, which every stored file records.
    path: Path | None  # The job's tables are stored here, if there is an output folder.

    def run(self) -> tuple[str, Tables]:
        """Fit the tracks, store the tables if there is a path, and return them after the name."""
        tables = self.stage.steps.fit(self.name, self.tracks, self.shared)
        if self.path:
            with store.create(self.path, self._fingerprint(), self.seed) as file:
                file.add_tables(tables)
        return self.name, tables

    def stored_tables(self) -> Tables | None:
        """Return the tables that an earlier run stored for the same inputs and code, if any."""
        if self.path:
            with suppress(StoreError):  # A file that is missing or damaged is made again.
                if store.read_provenance(self.path)["settings"] == self._fingerprint():
                    return store.read_joined([self.path])
        return None

    def _fingerprint(self) -> dict[str, str]:
        """Return hashes of the code and of the inputs on which the job's tables depend."""
        inputs = self.name
        if not self.stage.is_named_by_content:
            shared = [table.to_json(double_precision=15) for table in self.shared.values()]
            inputs = digest_of(self.tracks, *shared)
        return {"code": code_digest(module_path(self.stage.fitting_module)), "inputs": inputs}


class AnalysisRun:
    """A run is one analysis under way. Making it prepares the tracks and plans all jobs. After
    that, call `complete` for each of the stages in turn, and take the results from `tables`.

    tracks: the experiment's tracks, as they were read.
    settings: the analysis's seed, control and options.
    reading: the tables `files` and `warnings`, if the tracks were read from files for this run.
    folder: the output folder, already claimed, or None to store nothing.
    cores: the most processes to use, or None for as many as there are cores available.
    """

    def __init__(
        self,
        tracks: Iterable[Track],
        settings: AnalysisSettings,
        reading: Tables | None = None,
        folder: Folder | None = None,
        cores: int | None = None,
    ) -> None:
        # Of the tracks that were given, `kept` are those that can be analysed.
        self.kept, prepared = prepare(tracks, settings, reading)
        self.tables: Tables = {}
        self._cohort, self._cores = Cohort(self.kept, prepared, settings), cores
        self._jobs = {stage: _plan(stage, self._cohort, folder) for stage in STAGES}
        if folder:
            folder.reserve([job.path for jobs in self._jobs.values() for job in jobs if job.path])

    def has_jobs(self, stage: Stage) -> bool:
        return bool(self._jobs[stage])

    def complete(self, stage: Stage) -> None:
        """Run those of the stage's jobs that are not stored, and add its results to `tables`."""
        jobs = self._jobs[stage]
        fits = {job.name: found for job in jobs if (found := job.stored_tables()) is not None}
        if waiting := [job for job in jobs if job.name not in fits]:
            finished = _run_all(waiting, self._cores)
            with _progress_bar(stage.title, len(jobs), len(fits)) as advance:
                for name, tables in finished:
                    fits[name] = tables
                    advance()
        in_order = {job.name: fits[job.name] for job in jobs}
        self.tables |= stage.steps.conclude(self._cohort, in_order)


def ranges_of(selected: Mapping[str, Sequence[Track]]) -> tuple[pd.DataFrame, list[Track]]:
    """Put the tracks of a stage's jobs into one list, for the file from which the workflow's jobs
    read. Return the table `jobs`, which has each one's range, and that list. Jobs that follow each
    other with the very same tracks share a range."""
    rows, tracks, last = [], list[Track](), None
    for name, own in selected.items():
        if own is not last:
            tracks += (last := own)
        rows.append((name, len(tracks) - len(own), len(tracks)))
    return from_rows("jobs", rows), tracks


def _plan(stage: Stage, cohort: Cohort, folder: Folder | None) -> list[_Job]:
    """List the jobs of one stage."""
    selected, shared = stage.steps.select(cohort)
    jobs = []
    for name, tracks in selected.items():
        path = folder.path / "parts" / stage.name / f"{name}.h5" if folder else None
        jobs.append(_Job(stage, name, tracks, shared, cohort.settings.seed, path))
    return jobs


def _run_all(jobs: Sequence[_Job], cores: int | None) -> Iterator[tuple[str, Tables]]:
    """Run the jobs on at most `cores` processes, and yield each name and result as it finishes."""
    work = sum(job.stage.cost_of(len(Points.of(job.tracks).frames)) for job in jobs)
    return in_parallel([job.run for job in jobs], work, cores)


def in_parallel(
    tasks: Sequence[Callable[[], Result]], work: int, cores: int | None
) -> Iterator[Result]:
    """Call the tasks, and yield each result as it finishes.

    work: their cost together, as a number of positions in a movie. It decides how many processes
        are worth starting.
    cores: the most processes to use, or None for as many as there are cores available.
    """
    processes = min(1 + work // _POINTS_A_PROCESS, len(tasks))
    if processes <= 1 or cores == 1:
        return (task() for task in tasks)

    import joblib  # It is slow to import, and a single process does without it.

    from langevidence.core.cores import available_cores

    processes = min(processes, cores or available_cores(), joblib.cpu_count())
    # By default, joblib would share out all the machine's cores among the processes' threads.
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(processes, return_as="generator_unordered", batch_size=1)
    return parallel(joblib.delayed(task)() for task in tasks)


@contextmanager
def _progress_bar(title: str, total: int, done: int) -> Iterator[Callable[[], object]]:
    """Show a bar of `total` jobs if the output is a terminal, and yield a function to call when a
    job has finished. A thread keeps the bar's clock running during a long job."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda: None
        return

    from tqdm import tqdm  # It is slow to import.

    finished, layout = threading.Event(), "{l_bar}{bar}| {n_fmt} of {total_fmt} steps, {elapsed}"
    with tqdm(desc=title, total=total, leave=False, initial=done, bar_format=layout) as bar:

        def refresh_each_second() -> None:
            while not finished.wait(1):
                bar.refresh()

        threading.Thread(target=refresh_each_second, daemon=True).start()
        try:
            yield bar.update
        finally:
            finished.set()
