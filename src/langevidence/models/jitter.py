"""Activity with a second, fast time scale."""

from typing import ClassVar

import numpy as np

from langevidence.core.arrays import Array
from langevidence.filters.switching import Switching
from langevidence.models.activity import Activity
from langevidence.models.observation import ERRORS
from langevidence.models.parameters import WIDE, Parameter, Values


class Jitter(Activity):
    """dr/dt = a (u + drift + √(2 D_fast) η),  with a and u as under Activity

    The added velocity is forgotten within a frame. It is MK's fast part, in that limit.
    """

    law = "Activity-jitter"
    dynamics: ClassVar[tuple[Parameter, ...]] = (
        *Activity.dynamics,
        Parameter("D_fast", WIDE, length=2, time=-1, when_scaled=(1e-4, 1.0)),
    )

    def motion(self, values: Values) -> Switching:
        return super().motion(values)._replace(diffusion=values["D_fast"])

    def twins(self, rows: Array, dt: float) -> list[Array]:
        """Jitter and position error both roughen a path, so either may stand in for the other."""
        if not self.observation.noise:
            return super().twins(rows, dt)
        values = dict(self.named(rows))
        errors = {
            each.name: np.sqrt(values["D_fast"] * dt) for each in ERRORS if each.name in values
        }
        swapped = values | errors | {"D_fast": values["sigma"] ** 2 / dt}
        return [*super().twins(rows, dt), np.column_stack([swapped[name] for name in self.names])]
