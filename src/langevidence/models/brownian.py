"""Brownian motion."""

from langevidence.filters.kalman import Spectrum
from langevidence.models.linear import LinearLaw
from langevidence.models.parameters import WIDE, Parameter, Values


class Brownian(LinearLaw):
    """dr/dt = √(2D) ξ"""

    law = "BM"
    dynamics = (Parameter("D", WIDE, length=2, time=-1),)

    def spectrum(self, values: Values) -> Spectrum:
        return Spectrum(diffusion=values["D"])
