"""Numbers and lists as sentences have them."""

from collections.abc import Collection


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_a_row(items: Collection[str], last_link: str = "and", most: int | None = None) -> str:
    """As in "a, b and c", or beyond `most` items "a, b and 7 more"."""
    *others, last = items
    if most and len(items) > most:
        others, last = others[:most], f"{len(items) - most:,} more"
    return f"{', '.join(others)} {last_link} {last}" if others else last
