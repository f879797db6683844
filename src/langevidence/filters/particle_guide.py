"""The particle filter's guide: the density of all later positions under an OU model."""

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.compiled import helper, kernel

# The columns of a substep's guide and of its kick; backward_pass says what they are.
RR, RV, VV, ETA_X, ETA_Y, ETA_VX, ETA_VY = range(_GUIDE_COLUMNS := 7)
OFFSET_X, OFFSET_Y, GAIN_R, GAIN_V, VARIANCE = range(_KICK_COLUMNS := 5)


@kernel
def observation_variances(is_seen: Array, error: float, unresolved: float) -> Array:
    """Of each observed step about a particle's trapezoid sum; zero for a missed frame."""
    variances = np.zeros(len(is_seen))
    variance = error
    for i in range(len(is_seen)):
        variance += unresolved
        if is_seen[i]:
            variances[i] = variance + error
            variance *= error / variances[i]
    return variances


@kernel
def backward_pass(
    onward: Array,
    variances: Array,
    error: float,
    fade: float,
    kick_variance: float,
    h: float,
    substeps: int,
) -> tuple[Array, Array]:
    """For each substep: the guide exp(−½ zᵀΛz + ηᵀz) in z = (r, v) before the kick, and the steered
    kick, whose mean is offset − gain·z."""
    guides = np.empty((len(onward) * substeps, _GUIDE_COLUMNS))
    kicks = np.empty((len(guides), _KICK_COLUMNS))
    rr = rv = vv = 0.0
    eta_r = eta_v = 0j  # x and y as one complex number
    for i in range(len(onward) - 1, -1, -1):
        if variances[i]:
            error_share, step = error / variances[i], complex(onward[i, 0], onward[i, 1])
            eta_r, eta_v = error_share * (eta_r + rr * step), eta_v + rv * step
            rr, rv = error_share**2 * rr + 1 / variances[i], error_share * rv
        for j in range((i + 1) * substeps - 1, i * substeps - 1, -1):
            rv, vv, eta_v = fade * rv, fade**2 * vv, fade * eta_v
            along_r, along_v = rr * h / 2 + rv, rv * h / 2 + vv
            variance = 1 / (1 / kick_variance + along_r * h / 2 + along_v)
            offset = variance * (eta_r * h / 2 + eta_v)
            gain_r, gain_v = variance * along_r, variance * (along_r * h + along_v)
            _set(kicks[j], (offset.real, offset.imag, gain_r, gain_v, variance))
            rr, rv = rr - variance * along_r**2, rv - variance * along_r * along_v
            vv -= variance * along_v**2
            eta_r, eta_v = eta_r - along_r * offset, eta_v - along_v * offset
            rv, vv, eta_v = rv + h * rr, vv + 2 * h * rv + h * h * rr, eta_v + h * eta_r
            _set(guides[j], (rr, rv, vv, eta_r.real, eta_r.imag, eta_v.real, eta_v.imag))
    return guides, kicks


@helper
def _set(row: Array, values: tuple[float, ...]) -> None:
    for i, value in enumerate(values):
        row[i] = value
