"""The anisotropy, which says how much faster cells spread along one axis than across it.

The package `orientation/` does the measuring.
"""

from langevidence.population.conditions.quantity import Family, Quantity
from langevidence.population.orientation.anisotropy import anisotropy_summary

# A smaller anisotropy makes no finding. The motility along the axis is then within about a fifth of
# that across it, which is as much as replicates commonly differ by.
_NEGLIGIBLE = 0.1

DECLARED = [
    Quantity(
        "anisotropy",
        "Anisotropy",
        "how much faster cells spread along an axis than across it: the difference of the two "
        "diffusion coefficients over their sum, which is 0 for free cells and 1 on parallel lines. "
        "The axis is the direction of the cue, or else is found in each movie.",
        anisotropy_summary,
        family=Family.SPATIAL,
        is_signed=True,
        bounds=(-1.0, 1.0),
        negligible=_NEGLIGIBLE,
        rank=2,
    )
]
