"""Activity with a second, fast time scale."""

from typing import ClassVar

from langevidence.filters.switching import Switching
from langevidence.models.activity import Activity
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
