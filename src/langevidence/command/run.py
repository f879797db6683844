"""`langevidence run`: write a config that suits the tracks, run the workflow, and report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from langevidence.analysis.protocols import NOISE_AWARE, PUBLISHED
from langevidence.command.configs import given, read_dataset, require_valid, save_config
from langevidence.command.launch import run_quietly
from langevidence.report.findings import findings
from langevidence.tracks.cleaning import (
    DEFAULT_STRIDES,
    Cleaner,
    Cleaning,
    cutoff_that_fits,
    on_one_clock,
    strides_for,
    strides_that_fit,
)


def run_comparison(
    files: Sequence[Path], out: Path, cores: int, settings: Mapping[str, Any]
) -> None:
    config = _config_for(files, settings)
    save_config(config, out, "run")
    results = out / "results"
    where = ["--directory", out.resolve(), "--configfile", out.resolve() / "config.yaml"]
    run_quietly(
        [*where, "--cores", cores, "--rerun-incomplete"], results / "logs/run.log", "Fitting"
    )
    report = ["--report", results.resolve() / "report.html"]
    run_quietly([*where, *report], results / "logs/report.log", "Writing the report")
    click.echo(findings(results, settings["name"], config["protocols"]))


def _config_for(files: Sequence[Path], settings: Mapping[str, Any]) -> dict[str, Any]:
    dataset = given(settings)
    protocols = list(dict.fromkeys(dataset.pop("protocols", ())))
    if dataset.pop("no_z", False):
        dataset["use_z"] = False
    cleaning = {
        key: dataset.pop(key) for key in ("min_points", "min_displacement") if key in dataset
    }
    tracks = list(on_one_clock(read_dataset(files, dataset)[0]))
    dt = tracks[0].frame_interval
    cleaning.setdefault("min_displacement", Cleaning.min_displacement)
    strictest = Cleaning(**cleaning, max_gap=0)
    cutoff = cleaning.setdefault("min_points", cutoff_that_fits(tracks, strictest))
    strides = (
        strides_for(dataset["intervals"], dt)
        if "intervals" in dataset
        else strides_that_fit(cutoff)
    )
    kept = sum(1 for _ in Cleaner(replace(strictest, min_points=cutoff)).clean(tracks))

    dataset["intervals"] = [float(f"{stride * dt:.10g}") for stride in strides]
    config = {
        "datasets": [{"name": dataset.pop("name"), **dataset}],
        "protocols": protocols or [PUBLISHED.name, NOISE_AWARE.name],
        "cleaning": cleaning,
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
