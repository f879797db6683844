"""Snakemake's own `main` in a fork of a warm interpreter, since importing it takes seconds."""

import gc
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

_WARM = [
    *("snakemake.cli", "snakemake.report.html_reporter", "snakemake.workflow", "smart_open"),
    *("langevidence.command.config", "langevidence.storage.folder"),
    "langevidence.comparison.candidates",
]


def launch(arguments):
    """Its exit code, and all that it and its jobs have printed."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_WARM)
    with tempfile.NamedTemporaryFile() as log:
        process = context.Process(target=_main, args=(arguments, log.name, dict(os.environ)))
        process.start()
        process.join()
        return process.exitcode, Path(log.name).read_text("utf-8")


def _main(arguments, log, environment):
    from snakemake.cli import main

    gc.freeze()  # so that no collection walks, and so copies, all that is loaded
    os.environ.clear()
    os.environ.update(environment)
    file = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(file, stream.fileno())
    main(arguments)
