"""`langevidence run`: write a config that suits the tracks, run the workflow, and report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import click
import yaml

from langevidence.analysis.protocols import NOISE_AWARE, PUBLISHED
from langevidence.command.launch import WORKFLOW, run_quietly
from langevidence.config import check_config, load_yaml
from langevidence.files import atomic
from langevidence.report.findings import findings, grave_warnings
from langevidence.tracks.checks import GRAVE
from langevidence.tracks.cleaning import (
    DEFAULT_STRIDES,
    Cleaner,
    Cleaning,
    cutoff_that_fits,
    strides_for,
    strides_that_fit,
)
from langevidence.tracks.dataset import Importer, read_options
from langevidence.tracks.readers.sources import find_sources

_PREAMBLE = """\
# Written by `langevidence run`. To change it and run again, from this folder:
#   langevidence workflow --configfile config.yaml --cores 4
"""


def run_comparison(
    files: Sequence[Path], out: Path, cores: int, settings: Mapping[str, Any]
) -> None:
    config = _config_for(files, settings)
    _save(
        _PREAMBLE + yaml.safe_dump(config, sort_keys=False, allow_unicode=True), out / "config.yaml"
    )
    results = out / "results"
    where = ["--directory", out.resolve(), "--configfile", out.resolve() / "config.yaml"]
    run_quietly(
        [*where, "--cores", cores, "--rerun-incomplete"], results / "logs/run.log", "Fitting"
    )
    report = ["--report", results.resolve() / "report.html"]
    run_quietly([*where, *report], results / "logs/report.log", "Writing the report")
    click.echo(findings(results, settings["name"], config["protocols"]))


def _config_for(files: Sequence[Path], settings: Mapping[str, Any]) -> dict[str, Any]:
    dataset = {k: v for k, v in settings.items() if v is not None and v is not False and v != {}}
    protocols = list(dict.fromkeys(dataset.pop("protocols", ())))
    if dataset.pop("no_z", False):
        dataset["use_z"] = False
    cleaning = {
        key: dataset.pop(key) for key in ("min_points", "min_displacement") if key in dataset
    }
    files = [source.path for source in find_sources(files, read_options(dataset))]
    importer = Importer(dataset)
    tracks = list(importer.tracks(files))
    grave = importer.tables()["warnings"].query(f"check in {GRAVE}")
    for warning in grave_warnings(grave["file"], grave["warning"]):
        click.echo(warning)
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
    dataset["files"] = [str(file.absolute()) for file in files]
    for key in dataset.keys() & {"y_file", "samples"}:
        dataset[key] = str(Path(dataset[key]).absolute())
    config = {
        "datasets": [{"name": dataset.pop("name"), **dataset}],
        "protocols": protocols or [PUBLISHED.name, NOISE_AWARE.name],
        "cleaning": cleaning,
        "include_synthetic": False,
    }
    defaults = load_yaml(WORKFLOW / "config/config.yaml")
    check_config(defaults | config, WORKFLOW / "workflow/schemas/config.schema.yaml")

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


def _save(text: str, path: Path) -> None:
    """An earlier config may hold the user's edits, so it is kept under another name."""
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")
        if path.exists() and path.read_bytes() != partial.read_bytes():
            names = (path.with_suffix(f".{number}.yaml") for number in count(1))
            earlier = path.rename(next(name for name in names if not name.exists()))
            click.echo(f"The earlier config is kept as {earlier}.")
