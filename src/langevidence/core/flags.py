"""Doubts about an evidence. They are joined into one text only when a table leaves the library."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Self, TypeAlias


class Kind(StrEnum):
    UNCONVERGED = "unconverged"
    PRIOR_EDGE = "prior_edge"
    HAT_FOLDED = "hat_folded"
    HAT_COARSE = "hat_coarse"
    STIFF_CUT = "stiff_cut"
    ACTIVITY_LOW = "activity_low"
    CONTESTED = "contested"
    POOR_FIT = "poor_fit"
    UNFIT = "unfit"


APPROXIMATE = (Kind.HAT_FOLDED, Kind.HAT_COARSE)  # an exact likelihood could overturn these
# These leave the evidence itself sound, or low. Any other, a user's own included, may not.
_HARMLESS = (Kind.PRIOR_EDGE, Kind.STIFF_CUT, Kind.ACTIVITY_LOW, Kind.CONTESTED, Kind.POOR_FIT)


class Flag(str):
    """Reads as "kind" or "kind:detail". A user's model may bring kinds of its own."""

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
    return [flag.detail for flag in flags if flag.kind == kind]


def is_trusted(flags: Flags) -> bool:
    return all(flag.kind in _HARMLESS for flag in flags)


def parse_flags(cell: object) -> Flags:
    """From a table's cell: joined text, separate flags, or the NaN that stands for an empty one."""
    if isinstance(cell, str):
        return tuple(Flag(text.strip()) for text in cell.split(";") if text.strip())
    return tuple(map(Flag, cell)) if isinstance(cell, Iterable) else ()
