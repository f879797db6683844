"""What every script shares: its settings, its log, and how it fails."""

import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from langevidence import store
from langevidence.errors import InputError
from langevidence.tables import Tables, labelled


class Job:
    def __init__(self, snakemake: Any) -> None:
        self.input, self.output = snakemake.input, snakemake.output
        self.wildcards, self.config = snakemake.wildcards, snakemake.config
        self.settings: dict[str, Any] = snakemake.params[0]
        # A step that draws no random numbers does not rerun with the seed; it records the current.
        self.seed: int = self.config["seed"]
        self._log = Path(snakemake.log[0])
        self._log.write_text("")

    def create(self, path: str) -> Any:
        return store.create(path, self.settings | dict(self.wildcards.items()), self.seed)

    def save(self, path: str, tables: Tables) -> None:
        with self.create(path) as file:
            file.add_tables(labelled(tables, **self.settings.get("names", {})))

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)
        with suppress(OSError), self._log.open("a", encoding="utf-8") as log:
            print(message, file=log)


def run(main: Callable[[Job], None]) -> None:
    job = Job(sys.modules["__main__"].snakemake)
    try:
        main(job)
    except InputError as error:
        job.say(f"Error: {error}")
        sys.exit(1)
    except Exception:
        job.say(traceback.format_exc())
        sys.exit(1)
