"""Imported once by the interpreter from which local jobs are forked."""

import gc
from contextlib import suppress
from importlib import import_module

_MODULES = (
    "snakemake.cli",
    "snakemake.script",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "langevidence.command.job",
    "langevidence.figures.common.panels",
    "langevidence.api",
)

gc.disable()
for _name in _MODULES:
    with suppress(ImportError):  # a job that needs it will say so
        import_module(_name)
import_module("numba").njit(lambda: 0)()  # numba sets itself up when it first compiles
gc.freeze()  # so that no job's collection walks, and so copies, all that is loaded
gc.enable()
