"""This module serves the library's functions that fit all cells together. It runs on this machine,
and stores nothing."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from langevidence.comparison.all_cells.fitting import fit_law
from langevidence.comparison.all_cells.group import CellGroup
from langevidence.comparison.all_cells.laws import ALL, NamedLaw, checked_cells
from langevidence.comparison.all_cells.verdicts import weigh_laws
from langevidence.population.jobs import in_parallel
from langevidence.population.joint.cells import Placed, placed_tracks_of
from langevidence.population.joint.plan import plan_jobs, sample_of
from langevidence.population.pipeline import ALL_CELLS
from langevidence.storage.tables import Tables
from langevidence.tracks.track import Track


def cells_by_condition(
    tracks: Iterable[Track],
    function: str,
    axes: str | None = None,
    cells: int | str = ALL,
    **options: Any,
) -> list[CellGroup]:
    """Return a group for each condition that `placed_tracks_of` gives, with at most `cells` of its
    tracks."""
    most = checked_cells("cells", cells) or ALL
    placed = placed_tracks_of(tracks, function, axes, **options).values()
    return [CellGroup.of(sample_of(each.tracks, most), each.axes) for each in placed]


def compare_on_all_cells(
    conditions: Mapping[str, Placed],
    laws: Sequence[NamedLaw],
    seed: int,
    cells: int | str | None = ALL,
    cores: int | None = 1,
    steps: int = 0,
) -> Tables:
    """Fit and test each law in each condition, and return the result tables.

    cells, steps: these limit each condition's sample, as they do for `plan_jobs`.
    cores: the most processes to use, or None for as many as there are cores available.
    """
    plan, by_name = plan_jobs(conditions, laws, cells, steps), {law.name: law for law in laws}
    tasks = [
        partial(_run_job, job.key, plan.tracks[job.key], job.axes, by_name[job.law], seed)
        for job in plan.jobs.itertuples()
    ]
    fits = dict(in_parallel(tasks, sum(map(ALL_CELLS.cost_of, plan.jobs["steps"])), cores))
    return weigh_laws(plan.jobs, (fits[key] for key in plan.jobs["key"]))


def _run_job(
    key: str, tracks: Sequence[Track], axes: int, law: NamedLaw, seed: int
) -> tuple[str, Tables]:
    """Fit one law to one condition's tracks, and return the job's key with its tables."""
    return key, fit_law(CellGroup.of(tracks, axes), law, seed)
