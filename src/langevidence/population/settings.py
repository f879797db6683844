"""These classes hold all the settings of `analyse`, check them, and state their defaults.

Their names are the keys of a config. The docstring of `analyse` explains each for users.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np

from langevidence.comparison.all_cells.laws import checked_cells, laws_by_name
from langevidence.comparison.settings import Settings
from langevidence.core.errors import InputError, require_positive
from langevidence.tracks.cleaning import Cleaning
from langevidence.tracks.readers.units.spelling import SECONDS, parse_quantity


@dataclass(frozen=True)
class AnalysisOptions:
    """These are the options under `analysis` in a config. A value that cannot be used raises an
    InputError."""

    # Tracks with fewer positions are left out. This is low because fast cells soon leave the field,
    # so that leaving out short tracks biases the speed.
    min_points: int = 5
    # Tracks that stay within this many µm of their start are left out, and with them slow cells.
    min_displacement: float = 0.0
    # A track that misses more frames in a row is cut there, and its longest piece is kept.
    max_gap: int = 10
    # With this, z is used if every track has it.
    use_z: bool = True
    # With this, steps that look like tracking errors or jumps of the stage are left out.
    screen: bool = True
    # This is the direction of a cue: an axis such as "-y", or degrees from +x toward +y.
    direction: str | float | None = None
    # Steps that are slower than this, in µm/s, count as rest. None takes it from the data.
    rest_speed: float | None = None
    # These laws of motion are compared on all of a condition's cells together, each given by its
    # name or by a user's file. None takes the usual ones.
    laws: Sequence[str] | None = None
    # They are compared on this many tracks of each condition, or on "all". None takes a small
    # sample.
    law_cells: int | str | None = None
    # Laws are also compared on this many single tracks. More take longer, and give narrower shares.
    law_tracks: int = 24
    # A track needs this many positions for that, since shorter ones hardly tell laws apart.
    law_points: int = 25
    # The table population_draws has chains × draws of each estimate. No estimate depends on these.
    chains: int = 4
    draws: int = 250
    # This is accepted in configs and calls, and has no effect.
    rounds: int = 3
    # These are the edges of windows of time, in s from each movie's first frame.
    windows: Sequence[float] | None = None
    # These factors are doses, and no others. None leaves that to their names and levels.
    doses: Sequence[str] | None = None
    # The quantities at a horizon are measured at this lag, in s. None leaves it to the tracks.
    horizon: float | None = None
    # Tracks with this label are fixed objects, such as beads. Their common path is the stage's.
    reference: str | None = None
    # This maps a measurement of labels to the level that its others are compared with. By default
    # that is the commonest.
    baselines: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        least = {"min_points": 3, "max_gap": 0, "law_tracks": 0, "law_points": 3}
        for name, floor in (least | {"chains": 1, "draws": 20, "rounds": 1}).items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < floor:
                raise InputError(
                    f"{name} must be a whole number of at least {floor}, not {value!r}."
                )
        if self.min_displacement:
            require_positive("min_displacement", self.min_displacement)
        if self.rest_speed is not None:
            require_positive("rest_speed", self.rest_speed)
        if self.windows is not None:
            object.__setattr__(self, "windows", _edges(self.windows))
        if self.horizon is not None:
            object.__setattr__(self, "horizon", _horizon(self.horizon))
        if self.laws is not None:
            object.__setattr__(self, "laws", laws_by_name(self.laws))
        object.__setattr__(self, "law_cells", checked_cells("law_cells", self.law_cells))
        if self.reference is not None:
            object.__setattr__(self, "reference", _between_commas(self.reference) or None)
        if self.baselines is not None:
            object.__setattr__(self, "baselines", _baselines(self.baselines))
        if self.doses is not None:
            object.__setattr__(self, "doses", _factor_names(self.doses))

    @property
    def cleaning(self) -> Cleaning:
        """These are the three options that decide which tracks are long and mobile enough to
        keep."""
        return Cleaning(self.min_displacement, self.min_points, self.max_gap)


def _factor_names(doses: Any) -> list[str]:
    """Read the option `doses` from a list, or from text such as "dose,field" or "none"."""
    names = doses.split(",") if isinstance(doses, str) else doses
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(
            f"doses cannot be {doses!r}. Name the factors that are doses, as in ['dose'], or give "
            "'none'."
        )
    names = [name.strip() for name in names if name.strip()]
    return [] if [name.lower() for name in names] == ["none"] else names


def _between_commas(given: Any) -> str:
    """Write one label, or a collection of them, as one text with commas between the labels."""
    labels = sorted(given, key=str) if isinstance(given, list | tuple | set) else [given]
    return ",".join(map(str, labels))


def _baselines(given: Any) -> dict[str, str]:
    """Read the option `baselines` from a mapping, or from text such as "contact=free,phase=G1"."""
    if isinstance(given, str) and all("=" in pair for pair in given.split(",")):
        given = dict(pair.split("=", 1) for pair in given.split(","))
    if not isinstance(given, Mapping):
        raise InputError(
            f"baselines cannot be {given!r}. Give each measurement of labels the level that its "
            "others are compared with, as in contact=free."
        )
    return {str(name).strip(): str(level).strip() for name, level in given.items()}


def _horizon(given: Any) -> float:
    """Read the option `horizon` in s, from a number or from text with a unit, such as "30min"."""
    seconds = parse_quantity("horizon", given, SECONDS) if isinstance(given, str) else given
    require_positive("horizon", seconds)
    return float(seconds)


def _edges(windows: Any) -> list[float]:
    """Read the option `windows` from a list, or from text such as "0,30min,2h". Return the edges in
    s, or raise an InputError unless there are at least two, rising from 0 or later."""
    given = windows.split(",") if isinstance(windows, str) else np.ravel(np.array(windows, object))
    edges = list(map(_edge, given))
    if len(edges) < 2 or not (edges[0] >= 0 and all(a < b < math.inf for a, b in pairwise(edges))):
        raise InputError(
            f"windows cannot be {windows!r}. Give their edges in rising order, in s from each "
            "movie's first frame, as in [0, 3600, 7200]."
        )
    return edges


def _edge(given: Any) -> float:
    """Return one edge in s, from a number or from text with a unit. Anything else gives NaN."""
    if not isinstance(given, str):
        return float(given) if isinstance(given, Real) else math.nan
    is_zero = re.fullmatch(r"\s*0[0.]*\s*\D*", given)
    return 0.0 if is_zero else parse_quantity("An edge of windows", given, SECONDS)


@dataclass(frozen=True)
class AnalysisSettings(Settings):
    """These are all the settings of one analysis. From the settings of a comparison of models, they
    inherit the seed and the way to be read from a config."""

    # The other conditions are compared with this one. It is a name, or a level for each factor.
    control: str | Mapping[str, Any] | None = None
    analysis: AnalysisOptions = field(default_factory=AnalysisOptions)

    def of_analysis(self) -> dict[str, Any]:
        """Return the part of a config on which `analyse` depends, as plain values."""
        return {"seed": self.seed, "control": self.control, "analysis": asdict(self.analysis)}
