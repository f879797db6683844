"""This module builds the tables on the mean flow of the cells.

A target is the line or the point that the cells converge on or spread from. The velocity toward
one that the user has given is the quantity `drift_toward`. That toward one that was found is
measured here in each movie, and the same mixed model turns the movies' values into the conditions'.
"""

import math

import numpy as np
import pandas as pd

from langevidence.population.cohort import Cohort
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.mixed import ConditionPosterior
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.design import Design
from langevidence.population.flow.errors import Scatter
from langevidence.population.flow.evidence import FlowKind
from langevidence.population.flow.field_map import flow_map
from langevidence.population.flow.velocity import velocity_toward
from langevidence.population.labels import control_of
from langevidence.population.quantities import TOWARD
from langevidence.population.quantities.drift import scale_toward
from langevidence.storage.tables import Tables, from_rows
from langevidence.tracks.movies import labels_of


def flow_tables(data: FittedCohort) -> Tables:
    """Build the tables `flows`, `flow_targets` and `flow_map`, by name."""
    aimed = data.cohort.aimed
    tables = {name: from_rows(name, []) for name in ("flows", "flow_targets", "flow_map")}
    if not (has_target := aimed.labels.target.astype(bool)).any():
        return tables
    aimed = aimed.select_tracks(has_target)
    tables["flow_map"] = flow_map(aimed)
    if data.points.labels.target[0]:
        (summary,) = data.summaries(TOWARD).values()
        return tables | {"flows": _flows(data, data.design, summary.conditions)}

    design, movies = Design(labels_of(aimed)), _found_targets(data.cohort)
    velocities, errors = movies[["velocity", "error"]].to_numpy().T
    # Cells that converge or spread lie on all sides of their target.
    is_one_sided = any(flow.kind == FlowKind.UNEVEN for flow in data.cohort.flows.values())
    scale = scale_toward(data, math.sqrt(np.mean(velocities**2)), float(is_one_sided))
    none = np.zeros(len(design.conditions))
    posterior = MovieEstimates(design, velocities, errors**2, scale, none, none).posterior()
    return tables | {"flows": _flows(data, design, posterior), "flow_targets": movies}


def _flows(data: FittedCohort, design: Design, posterior: ConditionPosterior) -> pd.DataFrame:
    """Build the table `flows`, from the posterior of the design's velocities toward the targets."""
    flows, names, rows = data.cohort.flows, design.conditions, []
    control = control_of(data.cohort.kept, data.cohort.settings.control)
    alone, movies = np.eye(len(names)), np.bincount(design.condition_of_movie)
    for name, flow in flows.items():
        own = names.index(name)
        (estimate,), difference = posterior.quantiles(alone[[own]]), np.full(3, np.nan)
        if name != control and control in flows and flows[control].kind == flow.kind:
            (difference,) = posterior.quantiles(alone[[own]] - alone[names.index(control)])
        found = flow.kind.value, bool(flow.found), flow.p_value, movies[own]
        rows.append((name, *found, *estimate, *difference))
    return from_rows("flows", rows)


def _found_targets(cohort: Cohort) -> pd.DataFrame:
    """Build the table `flow_targets`, from the tracks for which a target was found."""
    aimed, random, rows = cohort.aimed, cohort.about_the_flow, []
    movie_of_step = aimed.movie_of_track[random.track]
    for number, tracks in enumerate(aimed.tracks_by_movie):
        if not aimed.labels.target[tracks[0]]:
            continue
        movie = aimed.select_tracks(tracks)
        steps = movie.adjacent_steps._replace(moves=random.moves[movie_of_step == number])
        labels, scatter = movie.labels, Scatter(steps, cohort.dependence.on(movie))
        x, y, z = [*labels.target[0], np.nan][:3]
        angle = np.nan if labels.target_angle[0] is None else labels.target_angle[0]
        may_arrive = cohort.flows[labels.condition[0]].kind == FlowKind.CONVERGE
        names = labels.condition[0], labels.replicate[0], labels.movie[0]
        rows.append((*names, x, y, z, angle, *velocity_toward(movie, scatter, may_arrive)))
    return from_rows("flow_targets", rows)
