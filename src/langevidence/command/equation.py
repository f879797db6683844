"""This is the work of `langevidence equation`: it reads track files, finds each condition's
equation of motion, prints it, and writes the tables and the figure."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from langevidence.api.equations import equation_files, find_equation
from langevidence.command.configs import given, input_files, read_dataset
from langevidence.storage.folder import Folder


def run_search(files: Sequence[Path], out: Path, options: Mapping[str, Any]) -> None:
    """Find the equations of the tracks in `files`, and write all results to the folder `out`.

    options: the command's other options by name, with None or False for those that were not given.
    """
    dataset = given(options)
    own: dict[str, Any] = {
        key: dataset.pop(key)
        for key in ("min_points", "min_displacement", "substeps")
        if key in dataset
    }
    own["axes"] = dataset.pop("along", None)
    if dataset.pop("no_screen", False):
        own["screen"] = False
    with (folder := Folder(out)).claimed(equation_files(out), input_files(dataset, files)):
        tracks, _ = read_dataset(files, dataset)
        click.echo(found := find_equation(tracks, **own))
        found.save_into(folder)
    click.echo(f"Tables and figure: {out}")
