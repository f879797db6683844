"""Numbers and lists as sentences have them."""

import difflib
from collections.abc import Collection, Iterable


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_a_row(items: Collection[str], last_link: str = "and", most: int | None = None) -> str:
    """As in "a, b and c", or beyond `most` items "a, b and 7 more"."""
    *others, last = items
    if most and len(items) > most:
        others, last = others[:most], f"{len(items) - most:,} more"
    return f"{', '.join(others)} {last_link} {last}" if others else last


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """That question, if one of them is close."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_lower, 1, 0.5)
    return f"Did you mean {by_lower[near[0]]!r}?" if near else ""
