"""Brownian motion."""

import numpy as np

from langevidence.arrays import Array
from langevidence.models.kalman import Spectrum
from langevidence.models.linear import ExponentialModel
from langevidence.models.model import WIDE, Parameter


class Brownian(ExponentialModel):
    """dr/dt = √(2D) ξ"""

    law = "BM"
    dynamics = (Parameter("D", WIDE, length=2, time=-1),)

    def spectrum(self, shapes: Array) -> Spectrum:
        one, none = np.ones(len(shapes)), np.zeros(len(shapes))
        return Spectrum(one, none, one, none, diffusion=one)
