"""Activity with jitter and rare, large jumps."""

from langevidence.filters.switching import Switching
from langevidence.models.jitter import Jitter
from langevidence.models.parameters import WIDE, Parameter, Values


class Jolts(Jitter):
    """As Activity-jitter, and with the chance 1 − exp(−jolt_rate Δt) a frame's step gains a normal
    jump of a·jolt_size along each axis: a tail that snaps forward, or a slip of the tracker."""

    law = "Activity-jolts"
    dynamics = (
        *Jitter.dynamics,
        Parameter("jolt_rate", WIDE, time=-1, when_scaled=(0.05, 2.0)),
        Parameter("jolt_size", (1e-2, 1e2), length=1, when_scaled=(0.03, 3.0)),
    )

    def motion(self, values: Values) -> Switching:
        jolts = {name: values[name] for name in ("jolt_rate", "jolt_size")}
        return super().motion(values)._replace(**jolts)
