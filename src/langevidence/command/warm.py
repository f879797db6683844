"""Starting local jobs as forks of one interpreter that has its libraries loaded.

Snakemake gives each script a new interpreter, whose imports take longer than most of our jobs. This
replaces the method that does so, which is internal to Snakemake. Wherever that method is not as
expected, or a job has an environment of its own, Snakemake's way is kept.
"""

import atexit
import multiprocessing
import os
import runpy
import subprocess
import threading
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

OPT_OUT = "LANGEVIDENCE_FRESH_JOBS"
_OWN_ENVIRONMENTS = ("conda_env", "container_img", "env_modules", "shadow_dir")
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Each job has a thread. Starting a process polls all others, and an exit code can be read only
# once: a thread that comes second takes it for 255.
_READING_EXIT_CODES = threading.Lock()


def fork_local_jobs() -> None:
    from snakemake import script

    scripts = getattr(script, "PythonScript", None)
    usual = getattr(scripts, "execute_script", None)
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    if os.environ.get(OPT_OUT) or not (scripts and usual and can_fork):
        return
    os.environ.update(dict.fromkeys(_THREADS, "1"))  # as Snakemake does for each of our jobs
    multiprocessing.set_forkserver_preload(["langevidence.command.preload"])
    atexit.register(_stop_server)

    def execute(job: Any, path: str, edit: bool = False) -> None:
        isolated = any(getattr(job, name, True) for name in _OWN_ENVIRONMENTS)
        if isolated or not _run_in_fork(path, getattr(job, "bench_record", None)):
            usual(job, path, edit)

    scripts.execute_script = execute


def _run_in_fork(path: str, record: Any) -> bool:
    """False if the fork could not be started."""
    from snakemake.benchmark import benchmarked

    context = multiprocessing.get_context("forkserver")
    waiting, signal = context.Pipe(duplex=False)
    process = context.Process(target=_run_on_signal, args=(path, waiting))
    try:
        with _READING_EXIT_CODES:
            process.start()
    except (OSError, EOFError):  # such as a temporary folder whose path is too long for a socket
        return False
    with benchmarked(process.pid, record) if record else nullcontext():
        signal.send(None)
        wait([process.sentinel])
    with _READING_EXIT_CODES:
        process.join()
    if process.exitcode:
        raise subprocess.CalledProcessError(process.exitcode, path)
    return True


def _run_on_signal(path: str, waiting: Connection) -> None:
    """Snakemake fails on a job that ends before it has begun to watch it."""
    waiting.recv()
    runpy.run_path(path, run_name="__main__")


def _stop_server() -> None:
    """Waiting for it lets `time` and a scheduler count the jobs' CPU time as this process's."""
    from multiprocessing import forkserver

    with suppress(AttributeError, OSError):
        forkserver._forkserver._stop()  # type: ignore[attr-defined]
