"""The stage that draws all conclusions of an analysis."""

from collections.abc import Sequence

import numpy as np

from langevidence.analysis.population.cohort import as_fitted, control_of, is_called_control
from langevidence.analysis.population.curves import cell_msd, measured_curves
from langevidence.analysis.population.estimates import Estimates
from langevidence.analysis.population.laws import compare_laws
from langevidence.analysis.population.limits import limits_of
from langevidence.analysis.population.measures import plain_measures
from langevidence.analysis.settings import Settings
from langevidence.tables import Tables, from_rows, stack
from langevidence.tracks.track import Track
from langevidence.units import Clock

_KEPT = ("population_draws", "files", "movies", "cleaning", "checks")


def conclude(tracks: Sequence[Track], parts: Tables, settings: Settings) -> Tables:
    """`parts` holds the stacked tables of `prepare`, of every chain, and of the laws' fits."""
    estimates = Estimates(tracks, parts["population_draws"])
    control = control_of(tracks, settings.control)
    fits = parts["cell_fits"].groupby(["track", "parameter"], sort=False).median()
    tables = {
        "conditions": estimates.conditions(),
        "contrasts": estimates.contrasts(control),
        "cells": estimates.cells(parts["cell_estimates"]),
        "sampling": estimates.sampling(),
        "cell_fits": fits.reset_index(),
        "curves": measured_curves(as_fitted(tracks, settings.seed), parts["replicas"]),
        "cell_msd": cell_msd(tracks),
        **plain_measures(tracks, settings.analysis),
        **compare_laws(tracks, parts, settings),
        **{name: parts[name] for name in _KEPT},
    }
    guessed = []
    if settings.control is None and len(estimates.reaches) > 1 and not is_called_control(control):
        text = f"No control was named, so {control} was taken. To choose another, use --control."
        guessed.append(("control", text))
    found = limits_of(tables, estimates.reaches, clock_for(tracks))
    limits = (found, parts["limits"], from_rows("limits", guessed))
    return tables | stack({"limits": each} for each in limits)


def clock_for(tracks: Sequence[Track]) -> Clock:
    return Clock.for_frames(float(np.median([track.frame_interval for track in tracks])))
