"""Progress for jobs that share one terminal or log, where a redrawn bar would be garbled."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
_QUIET = 8.0  # seconds between lines


def reported(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    spoken = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - spoken > _QUIET:
            print(f"{label}: {done} of {total} done", file=sys.stderr, flush=True)
            spoken = time.monotonic()
        yield item
