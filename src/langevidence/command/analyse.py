"""This is the work of `langevidence analyse`: it reads track files, runs the stages of an analysis,
prints the findings, and writes the tables and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from langevidence.command.configs import (
    given,
    input_files,
    read_dataset,
    require_free_config,
    require_valid,
    save_config,
    with_absolute_paths,
)
from langevidence.core.errors import InputError
from langevidence.figures.registry import figure_files
from langevidence.population.jobs import AnalysisRun
from langevidence.population.pipeline import ALL_CELLS, STAGES
from langevidence.population.results import Results
from langevidence.population.settings import AnalysisOptions, AnalysisSettings
from langevidence.report.laws import summary_of_laws
from langevidence.report.saving import save_into, saved_files
from langevidence.report.summary import summary
from langevidence.storage.files import export_csv
from langevidence.storage.folder import Folder
from langevidence.storage.recognition import WORKBOOK_FILE
from langevidence.tracks.bouts.counts import count_cells


def run_analysis(
    files: Sequence[Path], example: bool, out: Path, cores: int, options: Mapping[str, Any]
) -> None:
    """Analyse the tracks in `files`, and write all results to the folder `out`.

    It also writes a config with which the workflow would do the same. An earlier run's results stay
    until the new ones are ready to be written.

    example: True analyses a simulated experiment in place of files.
    cores: the most processes to use.
    options: the command's other options by name, with None or False for those that were not given.
    """
    if example and files:
        raise InputError("--example brings its own tracks. Leave out either it or the files.")
    config, dataset = _config_and_dataset(options)
    folder, settings = Folder(out), AnalysisSettings.from_config(config)
    page, figures, simulated = out / "report.html", out / "figures", out / "example.csv"
    results = [page, *figure_files(figures), *saved_files(out)]
    inputs = [] if example else input_files(dataset, files)
    require_free_config(folder)
    with folder.claimed([*results, simulated] if example else results, inputs):
        if example:
            _write_example(folder, simulated, settings.seed)
        has_reference = settings.analysis.reference is not None
        tracks, reading = read_dataset([simulated] if example else files, dataset, has_reference)
        config |= {"datasets": [{"name": "tracks", **dataset}], "protocols": []}
        require_valid(config := config | {"include_synthetic": False})
        run = AnalysisRun(tracks, settings, reading, folder, cores)
        used, read = count_cells(run.kept), count_cells(tracks)
        click.echo(f"Analysing {used:,} of {read:,} tracks. If stopped, it resumes.")
        found = _complete_aloud(run, settings)

        from langevidence.report.html import (  # Plotting is slow to import.
            notes_on_figures,
            write_report,
        )

        save_config(config, folder, "analyse", results)
        folder.remove([page, *figure_files(figures)])
        save_into(folder, found)
        write_report(found, folder, page, figures)
    written = f"Report: {page}", f"Workbook: {out / WORKBOOK_FILE}", f"Tables and figures: {out}"
    click.echo("\n".join([*notes_on_figures(found), *written]))


def _complete_aloud(run: AnalysisRun, settings: AnalysisSettings) -> Results:
    """Run all stages, and print the findings as soon as the first stage has given them."""
    for stage in STAGES:
        if stage.announcement and run.has_jobs(stage):
            click.echo(stage.announcement)
        run.complete(stage)
        if stage is STAGES[0]:
            click.echo(f"\n{summary(Results(run.kept, run.tables, settings))}\n")
        if stage is ALL_CELLS and run.has_jobs(stage):
            click.echo(f"\n{summary_of_laws(Results(run.kept, run.tables, settings))}\n")
    return Results(run.kept, run.tables, settings)


def _config_and_dataset(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sort the options that the user has given into the keys of a config, and the keys of its one
    dataset, which say how to read the files."""
    dataset = given(options)
    config: dict[str, Any] = {
        key: dataset.pop(key) for key in ("seed", "control") if key in dataset
    }
    own = [each.name for each in fields(AnalysisOptions) if each.name in dataset]
    config["analysis"] = {name: dataset.pop(name) for name in own}
    if "laws" in config["analysis"]:
        config["analysis"]["laws"] = with_absolute_paths(config["analysis"]["laws"])
    for flag, key in (("no_z", "use_z"), ("no_screen", "screen")):
        if dataset.pop(flag, False):
            config["analysis"][key] = False
    return config, dataset


def _write_example(folder: Folder, path: Path, seed: int) -> None:
    """Simulate the example experiment, and write its tracks to `path` as CSV."""
    from langevidence.studies.simulation.experiments import example_table  # It is slow to import.

    with folder.writing(path) as partial:
        export_csv(example_table(seed), partial)
