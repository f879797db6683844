"""Linear algebra on one thread, so that the number of cores changes no last digit."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    with _controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _controller() -> ThreadpoolController:
    """It is slow to make, and knows only the libraries that are loaded by then."""
    import numpy  # noqa: F401

    return ThreadpoolController()
