"""The integrated Ornstein-Uhlenbeck process."""

from langevidence.filters.kalman import Spectrum
from langevidence.models.linear import LinearLaw
from langevidence.models.parameters import VELOCITY_NOISE, WIDE, Parameter, Values


class OrnsteinUhlenbeck(LinearLaw):
    """dr/dt = v,  dv/dt = −γ v + √(2D) ξ"""

    law = "OU"
    dynamics = (VELOCITY_NOISE, Parameter("gamma", WIDE, time=-1))

    def spectrum(self, values: Values) -> Spectrum:
        gamma = values["gamma"]
        return Spectrum(slow_rate=gamma, slow_variance=values["D"] / gamma)
