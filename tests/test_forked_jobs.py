import multiprocessing.forkserver
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from langevidence.command.warm import _run_in_fork


def script(path, text):
    path.write_text(text)
    return str(path)


def test_a_job_that_starts_as_another_ends_does_not_take_its_exit_code(tmp_path, monkeypatch):
    usual, reads, ending = multiprocessing.forkserver.read_signed, count(1), threading.Event()

    def read_the_first_exit_code_late(pipe):
        if next(reads) == 2:  # after that job's process id
            ending.set()
            time.sleep(0.5)
        return usual(pipe)

    monkeypatch.setattr(multiprocessing.forkserver, "read_signed", read_the_first_exit_code_late)
    job = script(tmp_path / "nothing.py", "")
    with ThreadPoolExecutor() as threads:
        first = threads.submit(_run_in_fork, job, None)
        first.add_done_callback(lambda _: ending.set())
        ending.wait()
        assert _run_in_fork(job, None)
        assert first.result()


def test_a_job_that_fails_is_reported_with_its_own_exit_code(tmp_path):
    with pytest.raises(subprocess.CalledProcessError, match="exit status 3"):
        _run_in_fork(script(tmp_path / "fails.py", "raise SystemExit(3)"), None)
