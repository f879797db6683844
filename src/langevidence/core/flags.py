"""A flag records a doubt about one model's evidence (its marginal likelihood) for one track.

Inside the library, a table's cell holds a tuple of flags. In CSV and HDF5 files they are joined
into one text, as in "prior_edge:D;unconverged".
"""

from collections.abc import Iterable
from enum import StrEnum
from typing import Self, TypeAlias


class Kind(StrEnum):
    """These are the kinds of flag that the library raises. The Hat is the law of motion with a
    preferred speed, whose usual likelihood is an approximation."""

    UNCONVERGED = "unconverged"  # The estimate did not reach its target error.
    PRIOR_EDGE = "prior_edge"  # The posterior presses against a bound of the prior.
    # Some cells fit in two distinct ways, so the fit of all cells may have missed its best mode.
    SEVERAL_MODES = "several_modes"
    HAT_FOLDED = "hat_folded"  # Frames are so coarse that the Hat's approximation fails.
    HAT_COARSE = "hat_coarse"  # Frames are so coarse that it understates the Hat.
    STIFF_CUT = "stiff_cut"  # The exact Hat skipped its stiffest parameters, so is too low.
    ACTIVITY_LOW = "activity_low"  # The Activity law's approximation is probably too low.
    TUMBLES_LOW = "tumbles_low"  # That of Run-and-tumble is probably too low.
    RING_LOW = "ring_low"  # That of the ring filter, for the Hat and its kin, is probably too low.
    FILTER_BIASED = "filter_biased"  # An Equation's likelihood gets a parameter wrong.
    RUNS_AWAY = "runs_away"  # Cells that are simulated from an Equation's fit go to infinity.
    NO_PERSISTENCE = "no_persistence"  # Frames are too long to show the velocity's equation.
    CONTESTED = "contested"  # A rival that is approximated too low might be the best model.
    POOR_FIT = "poor_fit"  # The best model fails a test of fit.
    UNFIT = "unfit"  # The track cannot be fitted, and has no evidence.


# These flags mark an evidence that the Hat's exact likelihood could overturn.
APPROXIMATE = (Kind.HAT_FOLDED, Kind.HAT_COARSE)
# With these flags the evidence is still right, or at worst too low. With any other, including one
# from a user's model, it could be too high.
_HARMLESS = (
    Kind.PRIOR_EDGE,
    Kind.SEVERAL_MODES,
    Kind.STIFF_CUT,
    Kind.ACTIVITY_LOW,
    Kind.TUMBLES_LOW,
    Kind.RING_LOW,
    Kind.CONTESTED,
    Kind.POOR_FIT,
)


class Flag(str):
    """A flag is a text of the form "kind" or "kind:detail", such as "prior_edge:D". A user's model
    may bring kinds of its own."""

    __slots__ = ()

    def __new__(cls, kind: str, detail: str = "") -> Self:
        return super().__new__(cls, f"{kind}:{detail}" if detail else str(kind))

    @property
    def kind(self) -> str:
        return self.partition(":")[0]

    @property
    def detail(self) -> str:
        return self.partition(":")[2]


Flags: TypeAlias = tuple[Flag, ...]


def has_kind(flags: Flags, *kinds: Kind) -> bool:
    return any(flag.kind in kinds for flag in flags)


def details_of(flags: Flags, kind: Kind) -> list[str]:
    """Return the detail of each flag of this kind, such as the parameters at the edge of their
    prior."""
    return [flag.detail for flag in flags if flag.kind == kind]


def is_trusted(flags: Flags) -> bool:
    """Say whether an evidence with these flags may count in its model's favour."""
    return all(flag.kind in _HARMLESS for flag in flags)


def parse_flags(cell: object) -> Flags:
    """Return the flags in one cell of a table. The cell may hold them joined by ";", or as a
    sequence, or may be the NaN that pandas reads for an empty text."""
    if isinstance(cell, str):
        return tuple(Flag(text.strip()) for text in cell.split(";") if text.strip())
    return tuple(map(Flag, cell)) if isinstance(cell, Iterable) else ()
