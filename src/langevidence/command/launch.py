"""Starting Snakemake on the workflow that came with this package."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from langevidence.core.digest import PACKAGE
from langevidence.core.errors import InputError

# A wheel carries the workflow; an editable install finds it in the checkout.
WORKFLOW = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent.parent
_FAULT = "Error: "  # how a job starts the line that explains a user's mistake
_LOCKED = (
    "Another run is using the output folder, or one was killed there. If none is running: "
    "langevidence workflow --directory FOLDER --unlock"
)


@contextmanager
def snakemake(arguments: Iterable[object], **options: Any) -> Iterator[subprocess.Popen[str]]:
    with _python() as python:
        command = [python, "-m", "snakemake", "--snakefile", WORKFLOW / "Snakefile", *arguments]
        with subprocess.Popen(list(map(str, command)), text=True, **options) as process:
            yield process


@contextmanager
def _python() -> Iterator[Path]:
    """Snakemake hands its interpreter's path to the shell unquoted, so one with a space in it is
    reached through a link."""
    if os.name != "posix" or shlex.quote(sys.executable) == sys.executable:
        yield Path(sys.executable)
        return
    with tempfile.TemporaryDirectory() as folder:
        (link := Path(folder, "environment")).symlink_to(sys.prefix)
        yield link / Path(sys.executable).relative_to(sys.prefix)


def run_quietly(arguments: Iterable[object], log: Path, title: str) -> None:
    """Show a progress bar in place of Snakemake's output, which goes to `log`."""
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "errors": "replace"}
    faults = []
    log.parent.mkdir(parents=True, exist_ok=True)
    with (
        log.open("w", encoding="utf-8") as file,
        snakemake(arguments, **output) as process,
        tqdm(desc=title, unit="job", leave=False, disable=None) as bar,
    ):
        for line in process.stdout or ():
            file.write(line)
            if found := re.match(r"(\d+) of (\d+) steps", line):
                bar.total = int(found[2])
                bar.update(int(found[1]) - bar.n)
            elif "cannot be locked" in line:
                faults.append(_LOCKED)
            elif line.startswith(_FAULT):
                faults.append(line.removeprefix(_FAULT).strip())
    if process.returncode:
        cause = " ".join(dict.fromkeys(faults)) or "A step of the workflow failed."
        raise InputError(f"{cause}\nFinished results are kept. The full log is {log}.")
