"""Starting Snakemake on the workflow that came with this package."""

import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tqdm import tqdm

from langevidence.digest import PACKAGE
from langevidence.errors import InputError

# A wheel carries the workflow; an editable install finds it in the checkout.
WORKFLOW = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent.parent
_FAULT = "Error: "  # how a job starts the line that explains a user's mistake


def snakemake(arguments: Iterable[object], **options: Any) -> subprocess.Popen[str]:
    command = [sys.executable, "-m", "snakemake", "--snakefile", WORKFLOW / "Snakefile", *arguments]
    return subprocess.Popen(list(map(str, command)), text=True, **options)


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
            elif line.startswith((_FAULT, "LockException")):
                faults.append(line.removeprefix(_FAULT).strip())
    if process.returncode:
        cause = " ".join(dict.fromkeys(faults)) or "A step of the workflow failed."
        raise InputError(f"{cause}\nFinished results are kept. The full log is {log}.")
