"""This module finds the parameters of an equation that the cubature filter would get wrong.

The filter takes the cell's position and velocity to be normal, and moves them in substeps of finite
length. Whether that matters depends on the equation, its parameters and the frame interval. So it
is measured, on a long track whose parameters are known because it was simulated.
"""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.cubature.dynamics import Dynamics
from langevidence.filters.cubature.filtering import FilterInput
from langevidence.filters.cubature.information import TrackBatches

# A parameter counts as biased only if it is off by more than this share of its value.
_LARGEST_BIAS = 0.1
# It must also be off by more than this many standard errors, as it is by chance once in 370 times.
_SIGNIFICANT = 3.0
# An estimate is also wrong if its true variance is this many times what the likelihood claims. Its
# 95% interval then holds the truth 83% of the time.
_TOO_SURE = 2.0
# The likelihood is searched for jumps on this many frames, in which a cubature point crosses any
# jump of the force many times.
_FRAMES_FOR_JUMPS = 2000
# Differences over this share of a parameter's value take in such jumps, which tiny ones miss.
_WIDE_STEP = 0.003
# If the wide differences give this many times the information of the tiny ones, the likelihood has
# jumps. A smooth one gives the same to within a few per cent.
_ROUGH = 1.5


def biased_parameters(
    dynamics: Dynamics, row: Array, positions: Array, dt: float, substeps: int
) -> Array:
    """Tell for each parameter whether the filter's estimate of it is wrong, given positions that
    were simulated at `row`. It is if it is biased, if its interval is too narrow, if the likelihood
    is not smooth in it, or if the filter breaks down.

    The bias is one step of Fisher's scoring from the truth, H⁻¹·score, where H is the information.
    The likelihood claims the covariance H⁻¹ for an estimate. The true one is H⁻¹·J·H⁻¹, with J the
    scatter of the single steps' scores (the sandwich estimator; White 1982, Econometrica). Each
    parameter is counted in units of its own value.
    """
    whole, part = (
        TrackBatches([FilterInput.of(each, dt, substeps)])
        for each in (positions, positions[:_FRAMES_FOR_JUMPS])
    )
    at = dynamics, row[None], abs(row[None])
    (log_likelihood,), (score,), (information,), (scatter,) = whole.expand(*at)
    if log_likelihood == -np.inf:
        return np.ones(len(row), bool)
    # A prior as wide as the value itself steadies a parameter that the track says nothing about.
    prior = np.eye(len(row))
    inverse = np.linalg.inv(information + prior)
    bias, claimed = inverse @ score, np.diag(inverse)
    is_biased = (abs(bias) > _LARGEST_BIAS) & (bias**2 > _SIGNIFICANT**2 * claimed)
    is_too_sure = np.diag(inverse @ (scatter + prior) @ inverse) > _TOO_SURE * claimed
    tiny, wide = (
        np.diag(each.information[0] + prior)
        for each in (part.expand(*at), part.expand(*at, _WIDE_STEP))
    )
    return is_biased | is_too_sure | (wide > _ROUGH * tiny)
