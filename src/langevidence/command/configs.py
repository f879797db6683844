"""The commands `analyse` and `run` share these steps between their options and their results.

Each reads the track files as one dataset, and saves a config.yaml in its output folder. With that
config the Snakemake workflow does the same, so a user can edit it and run again.
"""

import os
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import click
import yaml

from langevidence.command.config import check_config, load_yaml
from langevidence.command.launch import WORKFLOW
from langevidence.comparison.all_cells.laws import LAWS, laws_by_name
from langevidence.core.notices import notices_in
from langevidence.report.findings import grave_warnings
from langevidence.storage.failures import explaining_failure
from langevidence.storage.files import require_unlocked
from langevidence.storage.folder import Folder
from langevidence.storage.recognition import is_unrecorded_result
from langevidence.storage.tables import Tables
from langevidence.tracks.checks import CALIBRATION
from langevidence.tracks.dataset import Importer, read_options
from langevidence.tracks.readers.sources import find_sources
from langevidence.tracks.track import Track

CONFIG = "config.yaml"
_PREAMBLE = """\
# Written by `langevidence {command}`. To change it and run again, from this folder:
#   langevidence workflow --configfile config.yaml --cores 4
"""


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return only those options that the user has set. Click gives None, False or {} for the
    others."""
    return {k: v for k, v in options.items() if v is not None and v is not False and v != {}}


def with_absolute_paths(laws: str) -> list[str]:
    """Read the option --laws, and make the paths of the user's files absolute, so that a config
    with them works from any folder."""
    return [each if each in LAWS else str(Path(each).absolute()) for each in laws_by_name(laws)]


def read_dataset(
    files: Sequence[Path], dataset: dict[str, Any], has_reference: bool = False
) -> tuple[list[Track], Tables]:
    """Read the files, and return their tracks and the tables `files` and `warnings`.

    dataset: the dataset's entry in the config, which says how to read them. It is changed in place:
        it gets the list of files, and all its paths become absolute, so that it works from any
        folder.
    has_reference: whether reference tracks will take the place of any stage_correction.
    """
    files = [source.path for source in find_sources(files, read_options(dataset))]
    importer = Importer(dataset | {"has_reference": has_reference})
    tracks, tables = list(importer.tracks(files)), importer.tables()
    # Doubts about the units are printed at once, since the user may want to stop the run.
    doubts = tables["warnings"][tables["warnings"]["check"] == CALIBRATION]
    for warning in grave_warnings(notices_in(doubts)):
        click.echo(warning)
    dataset["files"] = [str(file.absolute()) for file in files]
    for key in dataset.keys() & {"y_file", "samples"}:
        dataset[key] = str(Path(dataset[key]).absolute())
    return tracks, tables


def require_valid(config: dict[str, Any]) -> None:
    """Raise an InputError unless the workflow would accept this config on top of its default
    one."""
    defaults = load_yaml(WORKFLOW / "config/config.yaml")
    check_config(defaults | config, WORKFLOW / "workflow/schemas/config.schema.yaml")


def require_free_config(out: Folder) -> None:
    """Raise an error unless the folder's config.yaml may be replaced. One that a command wrote may
    be, even if the user has edited it, since `save_config` keeps it under another name."""
    if not is_unrecorded_result(path := out.path / CONFIG):
        out.require_free([path])
    require_unlocked([path])


def save_config(
    config: Mapping[str, Any], out: Folder, command: str, outdated: Sequence[Path]
) -> None:
    """Write the config to the folder's config.yaml, unless that file already holds just the same.

    A different file there may hold the user's edits, so it is kept as config.1.yaml or under the
    next free number.

    command: the name of the command, for the file's first line.
    outdated: the results that are deleted first, so that none stands beside a config that did not
        make it.
    """
    text = _PREAMBLE.format(command=command) + yaml.safe_dump(
        config, sort_keys=False, allow_unicode=True
    )
    require_free_config(out)
    if (path := out.path / CONFIG).exists() and path.read_text("utf-8") == text:
        return
    out.remove(outdated)
    if path.exists():
        names = (path.with_suffix(f".{number}.yaml") for number in count(1))
        with explaining_failure(path, "renamed"):
            earlier = path.rename(next(name for name in names if not os.path.lexists(name)))
        click.echo(f"The earlier config is kept as {earlier}.")
    with out.writing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def input_files(dataset: Mapping[str, Any], files: Sequence[Path]) -> list[Path]:
    """Return every file that reading this dataset will open, so that no result replaces one."""
    tracks = [source.path for source in find_sources(files, read_options(dataset))]
    return tracks + [Path(dataset[key]) for key in ("y_file", "samples") if dataset.get(key)]
