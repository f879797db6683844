"""Labels in scripts that the usual font lacks."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from matplotlib import font_manager, ft2font, rcParams

_PLACEHOLDERS = "Last Resort"  # a font that has a box for every character


class Lettering(NamedTuple):
    families: list[str]  # to try in turn, for each character
    key: dict[str, str]  # what stands for each label that none of them can draw

    def note(self) -> str:
        if not self.key:
            return ""
        pairs = ", ".join(f"{shown} is {label}" for label, shown in self.key.items())
        return f"No installed font has some labels, so in the figures {pairs}."


def lettering_for(labels: Iterable[str]) -> Lettering:
    families, key = list(rcParams["font.family"]), dict[str, str]()
    usual = font_manager.findfont(font_manager.FontProperties())
    for label in sorted(dict.fromkeys(labels), key=len):  # a movie's name may hold a condition's
        lacking = frozenset(map(ord, keyed(label, key))) - _characters(usual)
        if lacking and (family := _family_with(lacking)):
            families += [] if family in families else [family]
        elif lacking:
            key[label] = f"[{len(key) + 1}]"
    return Lettering(families, key)


def keyed(text: str, key: Mapping[str, str]) -> str:
    for label in sorted(key, key=len, reverse=True):
        text = text.replace(label, key[label])
    return text


@cache
def _family_with(characters: frozenset[int]) -> str | None:
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        is_plain = font.style == "normal" and not font.name.startswith(_PLACEHOLDERS)
        if is_plain and characters <= _characters(font.fname):
            return font.name
    return None


@cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):  # a font may be damaged, or gone since it was listed
        return frozenset(ft2font.FT2Font(path).get_charmap())
    return frozenset()
