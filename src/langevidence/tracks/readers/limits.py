"""How much the readers will read."""

from collections.abc import Iterable

from langevidence.core.errors import InputError

LARGEST_FILE = 2 * 1024**3  # bytes, unpacked
LONGEST_LINE = 1 << 26  # characters
MOST_POINTS = 10**6  # in one track
WIDEST_SPAN = 10**7  # from a file's first frame to its last
BLOCK = 1 << 20  # bytes unpacked at a time
_ROWS_AT_ONCE = 1 << 16


class TooLargeError(InputError):
    def __init__(self) -> None:
        super().__init__(
            f"unpacked, it holds more than the limit of {LARGEST_FILE / 1024**3:g} GB. Split it by "
            "movie, or leave out what is not needed."
        )


def require_size(sizes: Iterable[int]) -> None:
    """Stops as soon as the sum is too large, so `sizes` may be found by unpacking."""
    total = 0
    for size in sizes:
        if (total := total + size) > LARGEST_FILE:
            raise TooLargeError


def blocks_of(rows: int) -> list[slice]:
    """Work that is done on these in turn needs no further copy of a whole column."""
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, rows, _ROWS_AT_ONCE)]
