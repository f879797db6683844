"""What launcher.py's interpreter loads once, for all the programs that are forked from it."""

import gc
from importlib import import_module
from pathlib import Path

import snakemake.cli

import langevidence as le
from langevidence.comparison.protocols import NOISE_AWARE, PUBLISHED
from langevidence.core.digest import code_behind
from langevidence.figures.registry import figures

for module in (
    *("snakemake.report.html_reporter", "snakemake.workflow", "snakemake.script", "smart_open"),
    *("emcee", "numba", "langevidence.command.config", "langevidence.command.analyse"),
    *("langevidence.report.html", "langevidence.command.job"),
    *("langevidence.command.preload_figures", "langevidence.command.preload"),
):
    import_module(module)
snakemake.cli.get_argument_parser()  # finds its plugins
list(figures())
for steps in (20, 200):  # a long track has its own kernels
    for name in (*PUBLISHED.models, *NOISE_AWARE.models):
        le.evidence(name, le.simulate("BM", {"D": 1}, 1, steps), 1, target_error=0.5)
code_behind(*Path(__file__).parents[1].glob("scripts/**/*.py"))
gc.freeze()  # so that no collection walks, and so copies, all that is loaded
