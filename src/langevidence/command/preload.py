"""Imported once by the interpreter from which local jobs are forked. See warm.py."""

import gc
from importlib import import_module

_MODULES = (
    "snakemake.cli",
    "snakemake.script",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "langevidence.store",
    "langevidence.figures.panels",
    "langevidence.analysis.pipeline",
)

gc.disable()
for _name in _MODULES:
    import_module(_name)
import_module("numba.core.registry").cpu_target.target_context.refresh()
gc.freeze()  # so that no job's collection walks, and so copies, all that is loaded
gc.enable()
