"""The stage that draws all conclusions of an analysis, but those on the laws."""

from collections.abc import Sequence

import numpy as np

from langevidence.core.threads import one_thread
from langevidence.core.units import Clock
from langevidence.population.cohort import Cohort, control_of, is_called_control
from langevidence.population.conditions.draws import cell_fits, draws_of
from langevidence.population.conditions.estimates import Estimates
from langevidence.population.conditions.groups import groups_of
from langevidence.population.curves import cell_msd, curves_of
from langevidence.population.limits import limits_of
from langevidence.population.measures import plain_measures
from langevidence.population.quantities import unit_vector
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.tables import Tables, from_rows, stack
from langevidence.tracks.track import Track

_KEPT = ("files", "movies", "cleaning", "checks")


@one_thread()
def conclude(
    cohort: Cohort, prepared: Tables, movies: Sequence[Tables], settings: AnalysisSettings
) -> Tables:
    """From the tables of `prepare`, and those of `fit_movie` for each movie."""
    tracks, groups = cohort.tracks, groups_of(cohort, movies)
    direction = unit_vector(settings.analysis.direction, tracks[0].points().shape[1])
    estimates, control = Estimates(cohort, groups, direction), control_of(tracks, settings.control)
    conditions, cells = estimates.conditions(), estimates.cells()
    tables = {
        "conditions": conditions,
        "contrasts": estimates.contrasts(control),
        "cells": cells,
        **draws_of(estimates, conditions, settings),
        "cell_fits": cell_fits(cells, groups),
        "curves": curves_of(cohort, groups, settings.seed),
        "cell_msd": cell_msd(tracks),
        **plain_measures(tracks, settings.analysis),
        **{name: prepared[name] for name in _KEPT},
    }
    guessed = []
    if settings.control is None and len(estimates.reaches) > 1 and not is_called_control(control):
        text = f"No control was named, so {control} was taken. To choose another, use --control."
        guessed.append(("control", text))
    found = limits_of(tables, estimates.reaches, clock_for(tracks))
    limits = (found, prepared["limits"], from_rows("limits", guessed))
    return tables | stack({"limits": each} for each in limits)


def clock_for(tracks: Sequence[Track]) -> Clock:
    return Clock.for_frames(float(np.median([track.frame_interval for track in tracks])))
