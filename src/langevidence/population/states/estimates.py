"""This module leads from a state's shares and durations in movies to those of conditions.

A share is estimated as its logit, which keeps it between 0 and 1, and a duration as its logarithm.
Those are the estimation scales. The mixed model of conditions/mixed.py then allows for replicates.
An end of an interval is open if the data do not set it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from langevidence.core.arrays import Array
from langevidence.population.conditions.mixed import LEVELS
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.design import Design

SHARE, DURATION = "share", "duration"
# Movies are expected to differ by this much on the estimation scale. That is 12 percentage points
# in an even share and 35% in a duration, which is more than for a speed since a label's threshold
# seldom works alike on two days.
_PRIOR_SCALES = {SHARE: 0.5, DURATION: 0.35}
# exp() of a number beyond about ±709 leaves the range of a float, so logarithms are cut just short.
_LARGEST_LOGARITHM = 700


class StateMeasure(NamedTuple):
    """This holds one state's share or mean duration in each movie, on the estimation scale."""

    measure: str
    values: Array  # (movies,): NaN in a movie that says nothing
    variances: Array  # (movies,)
    # (conditions, 3): a median and ends that replace the mixed model's, or NaN. An infinite end is
    # open.
    fixed: Array
    # (conditions,): the standard deviation of an error that all conditions have much in common
    biases: Array | float = 0.0


# A table's columns are held by name, each as an array or as one value for all rows.
Columns = dict[str, Any]


def estimates_and_contrasts(
    design: Design, control: int, measured: StateMeasure
) -> tuple[Columns, Columns]:
    """Give each condition's estimate, and each other's contrast with the condition numbered
    `control`. That is a ratio of durations, or an odds ratio of shares.

    A condition in which no movie has a value has no median, and two open ends. A p-value is twice
    the posterior probability that the contrast goes the other way.
    """
    measure, values, variances, fixed, biases = measured
    names, zeros = np.array(design.conditions, object), np.zeros(len(design.conditions))
    movies = MovieEstimates(
        design, values, variances, _PRIOR_SCALES[measure], zeros, zeros + biases
    )
    alone, is_other = np.eye(len(names)), np.arange(len(names)) != control
    sums = movies.posterior().of_sums(np.vstack([alone, alone[is_other] - alone[control]]))
    own, ratios = np.split(sums.quantiles(), [len(names)])
    own = np.where(np.isnan(fixed), own, fixed)
    own[movies.is_unmeasured()] = np.nan, -np.inf, np.inf

    # An open end of the control opens the opposite end of each contrast, and nothing speaks against
    # a value beyond an open end.
    is_open = np.isinf(own[is_other, 1:]) | np.isinf(own[control, :0:-1])
    ratios[:, 1:] = np.where(is_open, [-np.inf, np.inf], ratios[:, 1:])
    no_change = np.zeros(len(sums.means))
    tails = np.c_[sums.below(no_change), sums.above(no_change)][len(names) :]
    p_values = np.minimum(2 * np.where(is_open, 1, tails).min(axis=1), 1)
    is_unresolved = is_open.all(axis=1)
    ratios[is_unresolved, 0] = p_values[is_unresolved] = np.nan

    natural = expit(own) if measure == SHARE else _exponentials(own)
    estimates = {"condition": names, **dict(zip(LEVELS, natural.T, strict=True))}
    contrasts = {
        "condition": names[is_other],
        "control": names[control],
        "kind": "odds_ratio" if measure == SHARE else "ratio",
        **dict(zip(LEVELS, _exponentials(ratios).T, strict=True)),
        "p_value": p_values,
    }
    return estimates | {"measure": measure}, contrasts | {"measure": measure}


def _exponentials(logs: Array) -> Array:
    """Undo logarithms without overflow. An open end stays open."""
    finite = logs.clip(-_LARGEST_LOGARITHM, _LARGEST_LOGARITHM)
    return np.exp(np.where(np.isinf(logs), logs, finite))


class MeasuredState(NamedTuple):
    """This holds all that was measured of one state."""

    level: str
    measures: list[StateMeasure]
    # These are the further columns of the table `states`, each with an entry for each condition.
    further: Columns
