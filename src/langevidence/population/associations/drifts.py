"""This module gives the steps' velocities along each direction in which the cells may drift.

Those are the direction of a target, and each axis that has a part in a named cue or shows a clear
drift. Other axes are left out, since their rows would only make real effects harder to claim. A
series is the movies of one condition that share a frame interval.
"""

import numpy as np
from scipy.special import stdtr

from langevidence.core.arrays import Array
from langevidence.population.associations.effect import ratio_of_sums
from langevidence.population.associations.sample import Sample
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.movie.drift import approaches_of

# An axis shows a drift if some series' p-value, times the number of series, is below this.
_CLEAR = 0.01
# An axis has a part in a cue if its cosine with it exceeds this. Less is the rounding of a zero.
_ALONG = 1e-6
# The bearing of a target is taken this many positions before a step. A cell that wanders seems to
# flee along its present bearing, but by then most have forgotten their velocity.
_EARLIER = 30
# The mean cosine between that bearing and the present one counts as at least this, since the drift
# is divided by it.
_LEAST_ALIGNMENT = 0.2


def drift_velocities(data: FittedCohort, sample: Sample) -> dict[str, Array]:
    """Give the (steps,) velocities in µm/s, by the name of the drift that is their mean."""
    points, cells = data.points, sample.cells
    intervals = sample.of_series(cells.interval_of_series)
    velocities = points.adjacent_steps.moves[sample.steps] / intervals[:, None]
    cue = np.zeros(points.axes) if data.direction is None else data.direction
    found = {
        f"drift_{letter}": along.copy()
        for letter, along, cosine in zip("xyz", velocities.T, cue, strict=False)
        if abs(cosine) > _ALONG or _has_a_mean(sample, along)
    }
    if points.labels.target[0] is not None:
        approach, own = approaches_of(points, _EARLIER), points.steps.row.searchsorted(sample.rows)
        earlier = approach.earlier_bearings[own]
        cosines = sample.sums(np.vecdot(earlier, approach.bearings[own]))
        alignments = cells.ratios(cosines, sample.counts).clip(_LEAST_ALIGNMENT)
        found["drift_toward"] = np.vecdot(velocities, earlier) / sample.of_series(alignments)
    return found


def _has_a_mean(sample: Sample, values: Array) -> bool:
    """Tell whether the mean of (steps,) values clearly differs from 0 in some series."""
    cells = sample.cells
    means = ratio_of_sums(cells, sample.sums(values), sample.counts, sample.counts)
    errors = np.sqrt(means.variances(cells))
    scores = np.abs(means.values) / np.where(errors > 0, errors, np.inf)
    return bool((2 * len(errors) * stdtr(means.freedoms(cells), -scores) < _CLEAR).any())
