"""How numba's kernels are compiled and cached."""

import gc
import inspect
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

from filelock import FileLock

from langevidence.core.digest import code_digest
from langevidence.filters.lanes.machine import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": NaN marks a missed frame.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,  # an entry from C would only add to the time of compiling
}
_NEW_HELPERS: list[Callable[..., Any]] = []  # of which numba has not been told


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. From Python it runs as it stands."""
    _NEW_HELPERS.append(function)
    return function


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk, outside the installed package."""
    return cast(Function, update_wrapper(Kernel(function), function))


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self.compiled is not None:
            return self.compiled(*arguments)
        import numba  # slow to import, and most work needs none of these kernels
        from numba.extending import register_jitable

        while _NEW_HELPERS:
            register_jitable(forceinline=True, **OPTIONS)(_NEW_HELPERS.pop())
        try:
            with (
                _in_cache_folder(self.function, numba.__version__) as cached,
                _without_collecting(),
            ):
                self.compiled = numba.njit(cache=True, **OPTIONS)(cached)
                return self.compiled(*arguments)
        # A full disk, no folder to write in, or no locks: that costs the cache, not the result.
        except (OSError, RuntimeError):
            self.compiled = numba.njit(**OPTIONS)(self.function)
            return self.compiled(*arguments)


@contextmanager
def _in_cache_folder(function: Callable[..., Any], version: str) -> Iterator[Callable[..., Any]]:
    """numba keeps its cache beside a function's file, notices edits to that file alone, and takes
    no lock. So it gets the function as if from a copy of its file, in a locked folder that is named
    after all the code involved."""
    source = Path(inspect.getfile(function))
    folder = cache_folder() / f"{function.__name__}-{code_digest(source)}-{version}"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / f"{source.stem}.lock"):
        if not (copy := folder / source.name).exists():
            shutil.copyfile(source, copy)
        code = function.__code__.replace(co_filename=str(copy))
        yield FunctionType(code, function.__globals__, closure=function.__closure__)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes so many objects that searching them for garbage slows it."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
