"""These functions write numbers and lists as they stand in a sentence."""

import difflib
from collections.abc import Collection, Iterable

# Text for a terminal is wrapped at this many characters.
TERMINAL_WIDTH = 100


def counted(number: int, noun: str) -> str:
    """Write a number with its noun, as in "1 track" or "1,200 tracks"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_a_row(items: Collection[str], last_link: str = "and", most: int | None = None) -> str:
    """Join the items as in "a, b and c". With more than `most` items, name that many and count the
    others, as in "a, b and 7 more". There must be at least one item."""
    *others, last = items
    if most and len(items) > most:
        others, last = others[:most], f"{len(items) - most:,} more"
    return f"{', '.join(others)} {last_link} {last}" if others else last


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """Return a question such as "Did you mean 'speed'?" if one of the known names is close to the
    word, and otherwise an empty text."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_lower, 1, 0.5)
    return f"Did you mean {by_lower[near[0]]!r}?" if near else ""
