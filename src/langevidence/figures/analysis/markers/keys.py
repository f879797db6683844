"""This module draws the legends that let the figures on measurements stand without a caption.

`colours` maps each condition that a figure shows to its colour.
"""

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from langevidence.figures.common.style import INK, legend_of
from langevidence.population.ranking import FEW


def ink_of(colours: dict[str, str]) -> str:
    """Give the colour of a key to marks that all conditions have."""
    return INK if len(colours) > 1 else next(iter(colours.values()))


def band_key(colours: dict[str, str]) -> list[Artist]:
    """Give the key to the bands around curves, unless the conditions are too many to have any."""
    band = Patch(color=ink_of(colours), alpha=0.18, lw=0, label="95% band over cells")
    return [band] if len(colours) <= FEW else []


def add_key(figure: Figure, colours: dict[str, str], *keys: Artist) -> None:
    """Put these keys to the marks over a figure, and the colours of several conditions under it."""
    if keys:
        figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))
    if len(colours) > 1:
        legend_of(figure, colours)
