"""This module plans the comparison of laws on all cells for one of the workflow's datasets, whose
tracks count as one condition."""

from collections.abc import Iterable
from dataclasses import replace

from langevidence.comparison.all_cells.laws import checked_cells, laws_by_name, named_laws
from langevidence.core.errors import InputError
from langevidence.population.joint.cells import CLEANING_OPTIONS, placed_tracks_of
from langevidence.population.joint.plan import Plan, plan_jobs
from langevidence.population.settings import AnalysisSettings
from langevidence.tracks.track import Track

# By default the sample has about this many steps, as 60 cells of 100 points do. That tells the
# built-in laws apart, and all of them together take a fraction of a minute.
USUAL_STEPS = 6_000


def plan_for_dataset(
    tracks: Iterable[Track], label: str, settings: AnalysisSettings
) -> tuple[Plan, str]:
    """Plan the jobs for the dataset with this label, and return them with a note for the user.

    The note is empty unless no track can be used. It then says why, and the plan has no jobs, so
    that the workflow's other results are still made.
    """
    laws = named_laws(laws_by_name(settings.all_cells.laws), settings.models)
    cells = checked_cells("all_cells.cells", settings.all_cells.cells)
    cleaning = {name: getattr(settings.analysis, name) for name in CLEANING_OPTIONS}
    as_one = [
        replace(track, condition=label, factors={}, z=track.z if settings.use_z else None)
        for track in tracks
    ]
    try:
        conditions = placed_tracks_of(as_one, "The workflow", **cleaning)
    except InputError as error:
        return plan_jobs({}, laws), f"no law is fitted to all cells together. {error}"
    return plan_jobs(conditions, laws, cells, USUAL_STEPS), ""
