"""This is the work of `langevidence run`, which compares laws of motion on a user's tracks.

It writes a config that suits the tracks, runs the Snakemake workflow on it, and prints the
findings.
"""

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from langevidence.command.configs import (
    CONFIG,
    given,
    input_files,
    read_dataset,
    require_free_config,
    require_valid,
    save_config,
    with_absolute_paths,
)
from langevidence.command.launch import run_quietly
from langevidence.comparison.all_cells.laws import checked_cells
from langevidence.comparison.protocols import NOISE_AWARE, PUBLISHED
from langevidence.report.findings import findings
from langevidence.storage.folder import Folder
from langevidence.tracks.cleaning import (
    DEFAULT_STRIDES,
    Cleaner,
    Cleaning,
    cutoff_that_fits,
    on_one_clock,
    strides_for,
    strides_that_fit,
)
from langevidence.tracks.flaws.fills import without_fills


def run_comparison(
    files: Sequence[Path], out: Path, cores: int, settings: Mapping[str, Any]
) -> None:
    """Compare the laws on the tracks in `files`, and write config.yaml and results/ into the folder
    `out`.

    cores: the number of jobs to run at once.
    settings: the command's other options by name, with None or False for those that were not given.
    """
    folder, results = Folder(out), out / "results"
    page = results / "report.html"
    logs = [results / f"logs/{name}.log" for name in ("run", "report")]
    require_free_config(folder)
    with folder.claimed([page], input_files(settings, files)):
        config = _config_for(files, settings)
        folder.reserve(logs)
        save_config(config, folder, "run", [page])
        where = ["--directory", out.resolve(), "--configfile", out.resolve() / CONFIG]
        run_quietly([*where, "--cores", cores, "--rerun-incomplete"], logs[0], "Fitting")
        with tempfile.TemporaryDirectory() as scratch, folder.writing(page) as partial:
            made = Path(scratch, page.name)  # Snakemake needs a name that ends in .html.
            run_quietly([*where, "--report", made], logs[1], "Writing the report")
            shutil.copyfile(made, partial)
    has_laws = config.get("all_cells", {}).get("laws") != []
    click.echo(findings(results, settings["name"], config["protocols"], has_laws))


def _config_for(files: Sequence[Path], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Read the tracks, and return a valid config of the workflow for them.

    The paper's least number of points and its sampling intervals need long tracks. Unless the user
    has set them, they are chosen to fit these tracks, and the choice is printed.
    """
    dataset = given(settings)
    protocols = list(dict.fromkeys(dataset.pop("protocols", ())))
    if dataset.pop("no_z", False):
        dataset["use_z"] = False
    cleaning: dict[str, Any] = {
        key: dataset.pop(key) for key in ("min_points", "min_displacement") if key in dataset
    }
    for_all_cells = _on_all_cells(
        dataset.pop("laws", None), dataset.pop("law_cells", None), cleaning
    )
    tracks = list(on_one_clock(without_fills(read_dataset(files, dataset)[0])))
    frame_interval = tracks[0].frame_interval
    cleaning.setdefault("min_displacement", Cleaning.min_displacement)
    strictest = Cleaning(**cleaning, max_gap=0)
    cutoff = cleaning.setdefault("min_points", cutoff_that_fits(tracks, strictest))
    strides = (
        strides_for(dataset["intervals"], frame_interval)
        if "intervals" in dataset
        else strides_that_fit(cutoff)
    )
    kept = sum(1 for _ in Cleaner(replace(strictest, min_points=cutoff)).clean(tracks))

    dataset["intervals"] = [float(f"{stride * frame_interval:.10g}") for stride in strides]
    config = {
        "datasets": [{"name": dataset.pop("name"), **dataset}],
        "protocols": protocols or [PUBLISHED.name, NOISE_AWARE.name],
        "cleaning": cleaning,
        **for_all_cells,
        "include_synthetic": False,
    }
    require_valid(config)

    if cutoff != Cleaning.min_points and settings["min_points"] is None:
        click.echo(
            f"The paper's cutoff of {Cleaning.min_points} points and its interval of "
            f"{DEFAULT_STRIDES[-1]} frames do not fit these tracks, so others were chosen."
        )
    listed = ", ".join(f"{interval:g}" for interval in dataset["intervals"])
    click.echo(
        f"Of {len(tracks)} tracks, {kept} move and have at least {cutoff} points in a row. "
        f"Comparing at intervals of {listed} s."
    )
    return config


def _on_all_cells(
    laws: str | None, cells: str | None, cutoffs: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the sections of a config that the user's options set for the comparison on all cells.

    That comparison takes short and slow tracks too, unless the user has given `cutoffs`.
    """
    chosen = {
        "laws": None if laws is None else with_absolute_paths(laws),
        "cells": checked_cells("--law-cells", cells),
    }
    return given({"all_cells": given(chosen), "analysis": dict(cutoffs)})
