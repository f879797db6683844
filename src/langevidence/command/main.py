"""The command line. Each command imports its work when called, so that --help is instant."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from langevidence.errors import InputError
from langevidence.tracks.readers.options import LAYOUTS
from langevidence.version import __version__

_POSITIVE = click.FloatRange(0, min_open=True)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="langevidence")
def main() -> None:
    """Which law of motion do cell tracks support?

    \b
    Examples:
      langevidence inspect spots.csv
      langevidence run spots.csv --out analysis --frame-interval 5 --pixel-size 0.65
    """


def _parse_columns(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    pairs = [pair.partition("=") for text in texts for pair in text.split(",")]
    if not all(name.strip() for _, _, name in pairs):
        raise click.BadParameter('write role=column pairs, as in "track=cell,frame=2,x=3,y=4".')
    return {role.strip(): int(n) if n.strip().isdecimal() else n.strip() for role, _, n in pairs}


def _parse_intervals(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("write seconds parted by commas, as in 5,80,640.") from None


def _reader_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(
        [
            click.option(
                "--frame-interval",
                type=_POSITIVE,
                metavar="S",
                help="Seconds from one frame to the next.",
            ),
            click.option(
                "--pixel-size", type=_POSITIVE, metavar="UM", help="µm in one unit of x and y."
            ),
            click.option(
                "--columns",
                multiple=True,
                callback=_parse_columns,
                metavar="ROLE=COLUMN,...",
                help="Names, or numbers from 1, for track, frame or time, x, y, z and movie.",
            ),
            click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
            click.option("--variable", help="The MATLAB variable that holds the tracks."),
            click.option("--layout", type=click.Choice(LAYOUTS), help="For a wide table."),
            click.option(
                "--y-file", metavar="FILE", help="A wide table's y, if FILE holds only x."
            ),
            click.option("--padding", type=float, help="A wide table's mark for no position."),
        ]
    ):
        command = option(command)
    return command


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@_reader_options
def inspect(file: Path, as_json: bool, **reading: Any) -> None:
    """Say what was understood of FILE, and what is missing.

    \b
    Examples:
      langevidence inspect spots.csv
      langevidence inspect tracks.mat --columns x=1,y=2,frame=3,track=4 --json
    """
    from langevidence.command.inspection import in_words, inspect_file

    findings = inspect_file(file, reading)
    click.echo(json.dumps(findings, indent=2) if as_json else in_words(findings))


@main.command()
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for config.yaml and results/.",
)
@_reader_options
@click.option(
    "--name", default="tracks", show_default=True, help="The dataset's folder in results/datasets/."
)
@click.option(
    "--intervals",
    callback=_parse_intervals,
    metavar="S,...",
    help="Sampling intervals to compare at.",
)
@click.option("--min-points", type=click.IntRange(3), help="Drop shorter tracks.")
@click.option(
    "--min-displacement",
    type=click.FloatRange(0),
    metavar="UM",
    help="Drop tracks that stay within this of their start.",
)
@click.option(
    "--sigma",
    type=click.FloatRange(0),
    metavar="UM",
    help="The position error, if you have measured it.",
)
@click.option("--stage-correction", is_flag=True, help="Remove the stage's shake.")
@click.option("--cores", type=click.IntRange(1), default=os.cpu_count() or 1, help="[default: all]")
def run(files: tuple[Path, ...], out: Path, cores: int, **settings: Any) -> None:
    """Compare the models on the tracks in the files, which form one dataset.

    \b
    Examples:
      langevidence run spots.xml --out analysis
      langevidence run day1/*.csv --out analysis --frame-interval 30 --pixel-size 0.65
    """
    from langevidence.command.run import run_comparison

    run_comparison(files, out, cores, settings)


@main.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def workflow(arguments: tuple[str, ...]) -> None:
    """Run Snakemake on the installed workflow, with Snakemake's own ARGUMENTS.

    \b
    Example, after editing the config that `run` wrote:
      langevidence workflow --directory analysis --configfile analysis/config.yaml --cores 4
    """
    from langevidence.command.launch import snakemake

    with snakemake(arguments) as process:
        sys.exit(process.wait())
