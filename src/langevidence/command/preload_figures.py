"""Importing this module draws one throwaway figure, to make Matplotlib ready.

Matplotlib loads its fonts, its parser of formulas and its writers only for a first figure, which
takes as long as a job's own drawing. Local jobs of the workflow are forks of one interpreter, which
imports this module if any of them draws.
"""

import io

from langevidence.figures.common import categories  # noqa: F401
from langevidence.figures.common.style import finished, grid, styled

with styled():
    _figure, _panels = grid(1, 2, height=1)
    _panels[0, 0].loglog([1, 100], [1, 100])
    for _format in ("png", "pdf"):
        finished(_figure).savefig(io.BytesIO(), format=_format)
