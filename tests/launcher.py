"""A program's own `main` in a fork of a warm interpreter, since its imports take seconds.

The test of the wheel and the fixture `lab` start everything afresh.
"""

import multiprocessing
import os
import signal
import sys
from contextlib import contextmanager
from multiprocessing import forkserver, util
from pkgutil import resolve_name
from unittest.mock import patch

SNAKEMAKE, LANGEVIDENCE = "snakemake.cli:main", "langevidence.command.main:main"


@contextmanager
def started(main, arguments, folder=".", env=()):
    """Gives its process, and the stream of all that it and its jobs print."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.warm"])
    reader, writer = context.Pipe(duplex=False)
    given = main, list(map(str, arguments)), folder, os.environ | dict(env), writer
    (process := context.Process(target=_run, args=given)).start()
    writer.close()
    with reader, os.fdopen(reader.fileno(), encoding="utf-8", closefd=False) as output:
        try:
            yield process, output
            output.read()
        except BaseException:
            kill(process)
            raise
        finally:
            process.join()


def launch(main, arguments, **options):
    """Its exit code, and all that it and its jobs have printed."""
    with started(main, arguments, **options) as (process, output):
        printed = output.read()
    return process.exitcode, printed


def kill(process):
    """With all that it has started."""
    if process.is_alive():
        os.killpg(process.pid, signal.SIGKILL)


def _run(main, arguments, folder, env, output):
    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(env)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output.fileno(), stream.fileno())
    if main == SNAKEMAKE:  # before it has any threads
        with patch.object(util, "spawnv_passfds", _fork_the_job_server):
            forkserver.ensure_running()
    resolve_name(main)(arguments)


def _fork_the_job_server(python, command, kept):
    """In place of starting `python -c CODE`, so that the workflow's jobs are warm too."""
    if pid := os.fork():
        return pid
    try:
        for file in set(range(3, 256)) - set(kept):
            os.closerange(file, file + 1)
        exec(command[-1], {})
    finally:
        os._exit(0)
