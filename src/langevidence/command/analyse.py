"""`langevidence analyse`: from files to a report, in one process tree."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from langevidence.analysis.population.cohort import prepare
from langevidence.analysis.population.jobs import run_stages
from langevidence.analysis.settings import AnalysisOptions, Settings
from langevidence.command.configs import given, read_dataset, require_valid, save_config
from langevidence.errors import InputError
from langevidence.files import export_csv
from langevidence.report.analysis import Analysis
from langevidence.studies.experiments import example_table


def write_example(files: Sequence[Path], out: Path, seed: int) -> list[Path]:
    if files:
        raise InputError("--example brings its own tracks. Leave out either it or the files.")
    export_csv(example_table(seed), path := out / "example.csv")
    return [path]


def run_analysis(files: Sequence[Path], out: Path, cores: int, options: Mapping[str, Any]) -> None:
    dataset = given(options)
    config: dict[str, Any] = {
        key: dataset.pop(key) for key in ("seed", "control") if key in dataset
    }
    own = (each.name for each in fields(AnalysisOptions) if each.name in dataset)
    config["analysis"] = {name: dataset.pop(name) for name in list(own)}
    if dataset.pop("no_z", False):
        config["analysis"]["use_z"] = False
    settings = Settings.from_config(config)
    tracks, reading = read_dataset(files, dataset)
    config |= {"datasets": [{"name": "tracks", **dataset}], "protocols": []}
    require_valid(config := config | {"include_synthetic": False})
    kept, prepared = prepare(tracks, settings, reading)
    save_config(config, out, "analyse")
    click.echo(f"Analysing {len(kept):,} of {len(tracks):,} tracks. If stopped, it resumes.")
    analysis = Analysis(kept, run_stages(kept, prepared, settings, out, cores), settings)
    analysis.save(out)
    analysis.report(out / "report.html", figures=out / "figures")
    click.echo(f"\n{analysis}\n\nReport: {out / 'report.html'}\nTables and figures: {out}")
