"""The stage of an analysis that turns the fits of single movies into all its tables of results.

It leaves out only the comparison of laws of motion, which is a stage of its own. A cohort holds an
experiment's cleaned tracks and its settings. The screen is the step of cleaning that takes out a
tracker's flaws.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from langevidence.core.threads import one_thread
from langevidence.core.units import Clock
from langevidence.population.associations.tables import associations_tables
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.draws import cell_fits, draws_of
from langevidence.population.conditions.estimates import Estimates, estimates_of
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.groups import groups_of
from langevidence.population.conditions.measure_tables import measure_tables
from langevidence.population.conditions.quantity import Family
from langevidence.population.conditions.resolution import resolutions
from langevidence.population.curves import cell_msd, curves_of
from langevidence.population.dependence.tables import dependence_tables
from langevidence.population.designs.effects import effects_of, notes_on_factors
from langevidence.population.designs.plates import notes_on_plate, plate_tables
from langevidence.population.designs.profiles import profiles_of
from langevidence.population.designs.subpopulations import subpopulations_of
from langevidence.population.designs.trends import trends_of
from langevidence.population.flow.random_steps import changes_in
from langevidence.population.flow.tables import flow_tables
from langevidence.population.horizon.tables import horizon_tables, notes_on_horizon
from langevidence.population.labels import control_of, seems_a_control
from langevidence.population.limits import limits_of
from langevidence.population.neighbours.tables import neighbours_tables
from langevidence.population.orientation.tables import orientation_tables
from langevidence.population.own_steps.notes import notes_on_own_steps
from langevidence.population.quantities import QUANTITIES, in_family_order
from langevidence.population.screening import notes_on_flaws, unscreened_beside
from langevidence.population.states.tables import states_tables
from langevidence.population.time.durations import notes_on_durations
from langevidence.population.time.windows import notes_on_windows, time_tables
from langevidence.storage.tables import Tables, from_rows, rows_with, stack
from langevidence.tracks.factors import levels_by_condition
from langevidence.tracks.track import Track

# These tables come from the preparation of the tracks, and are passed on as they are.
_PASSED_ON = ("files", "movies", "cleaning", "checks", "flaws", "flawed_steps", "lines")
# Each of these builds the tables of one topic. Its warnings, if any, are in a table `limits`.
_TOPICS = (
    *(dependence_tables, neighbours_tables, flow_tables, orientation_tables),
    *(associations_tables, states_tables),
)


@one_thread()
def conclude(cohort: Cohort, movies: Mapping[str, Tables]) -> Tables:
    """Build the tables of an analysis, by name, from its cohort and the fits of its movies.

    `movies` holds what `fit_movie` gave for each of the cohort's movies to fit, by the movie's key.
    """
    tracks, settings = cohort.kept, cohort.settings
    control, levels = control_of(tracks, settings.control), levels_by_condition(tracks)
    # The tables that need large arrays for a moment are built before the long tables take up their
    # room, which lowers the peak of memory.
    tables = {"cell_msd": cell_msd(cohort.tracks)}
    data = FittedCohort(cohort, groups_of(cohort, movies), QUANTITIES)
    tables |= {"changes": data.shared(changes_in), **horizon_tables(data)}
    topics = stack(build(data) for build in _TOPICS)
    topic_limits = topics.pop("limits", from_rows("limits", []))
    tables |= topics
    estimates = Estimates(data, list(Family))
    conditions, contrasts = estimates.conditions(), estimates.contrasts()
    persistence = rows_with(conditions, quantity="persistence_time").set_index("condition")
    tables |= profiles_of(cohort, persistence["median"].to_dict())
    tables["curves"] = curves_of(cohort, data.groups, settings.seed)

    windows = {
        edges: estimates_of(part, movies, list(Family), whole=estimates)
        for edges, part in cohort.windows.items()
    }
    movie_estimates = estimates.movies()
    dose_tables = trends_of(contrasts, levels, control, settings.analysis.doses)
    dose_limits = dose_tables.pop("limits")
    by_quantity = {
        "conditions": conditions,
        "contrasts": contrasts.against(control),
        "effects": effects_of(contrasts, levels, control),
        **dose_tables,
        **time_tables(windows, control),
        "movie_estimates": movie_estimates,
        "cells": estimates.cells(),
        **plate_tables(contrasts, movie_estimates, levels, control),
    }
    tables |= {
        **{name: in_family_order(table) for name, table in by_quantity.items()},
        **subpopulations_of(estimates),
        **draws_of(estimates),
        "cell_fits": cell_fits(estimates),
        **measure_tables(estimates),
        "unscreened": _unscreened(estimates, movies, conditions),
        **{name: cohort.prepared[name] for name in _PASSED_ON},
    }

    notes = [*notes_on_factors(tables["movies"], levels, control), *notes_on_plate(tables, control)]
    names, clock = contrasts.conditions, clock_for(tracks)
    notes += [("windows", text) for text in notes_on_windows(windows, names, clock)]
    notes += [("durations", text) for text in notes_on_durations(tables, clock)]
    notes += notes_on_horizon(data, clock)
    if settings.control is None and len(names) > 1 and not seems_a_control(control, levels):
        text = f"No control was named, so {control} was taken. To choose another, use --control."
        notes.append(("control", text))
    limits = (
        notes_on_flaws(cohort, tables["unscreened"], clock),
        limits_of(tables, data.shared(resolutions), clock),
        notes_on_own_steps(data, control, clock),
        cohort.prepared["limits"],
        dose_limits,
        topic_limits,
        from_rows("limits", notes),
    )
    return tables | stack({"limits": each} for each in limits)


def _unscreened(
    estimates: Estimates, movies: Mapping[str, Tables], screened: pd.DataFrame
) -> pd.DataFrame:
    """Build the table `unscreened`, which sets the estimates beside those with the flaws left in.

    `screened` is the table `conditions` of these `estimates`, whose horizon serves for both. The
    table has no rows if the screen took too little to matter.
    """
    if not (cohort := estimates.cohort.unscreened):
        return unscreened_beside(screened[:0], screened[:0])
    with_flaws = estimates_of(cohort, movies, (Family.FITTED, Family.CORRECTED), whole=estimates)
    return unscreened_beside(screened, with_flaws.conditions())


def clock_for(tracks: Sequence[Track]) -> Clock:
    """Choose the unit of time in which results are shown, by the median frame interval."""
    return Clock.for_frames(float(np.median([track.frame_interval for track in tracks])))
