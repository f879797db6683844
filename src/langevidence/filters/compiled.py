"""How kernels are compiled and cached."""

import gc
import hashlib
import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from llvmlite import binding
from numba.extending import register_jitable
from platformdirs import user_cache_path

from langevidence.digest import code_digest
from langevidence.filters.lanes import FEATURES

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": NaN marks a missed frame.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,  # an entry from C would only add to the time of compiling
}


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. From Python it runs as it stands."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk, outside the installed package.

    Numba notices edits only to a kernel's own file and does not lock its cache, so the folder is
    named after all the code involved and the processor, and one process compiles at a time.
    """
    dispatcher = numba.njit(**_OPTIONS)(function)
    folder = _cache_folder(Path(inspect.getfile(function)))
    if folder is not None:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
        compile_alone = dispatcher.compile

        def compile_in_turn(signature: Any) -> Any:
            try:
                lock = FileLock(folder / f"{function.__name__}.lock")  # none survives a fork
                with lock, _without_collecting():
                    return compile_alone(signature)
            # A full disk, or a file system that cannot lock, costs the cache and not the result.
            except (OSError, NotImplementedError):
                dispatcher._cache.disable()
                return compile_alone(signature)

        dispatcher.compile = compile_in_turn
    return cast(Function, dispatcher)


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


def _cache_folder(source: Path) -> Path | None:
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("langevidence"))
    processor = binding.get_host_cpu_name() + FEATURES
    machine = hashlib.sha256((numba.__version__ + processor).encode()).hexdigest()[:8]
    folder = root / f"{source.stem}-{code_digest(source)}-{machine}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
