"""This module declares the commands of `langevidence` and their options.

The docstring of each command is its text for --help. Each imports its work only when it is called,
so that --help answers at once.
"""

import sys
from pathlib import Path
from typing import Any

import click

from langevidence.command.console import optional_output, spell_out_unprintable
from langevidence.command.options import (
    LENGTH_OR_ZERO,
    TIME,
    parse_intervals,
    parse_windows,
    reading_options,
)
from langevidence.command.tuning import tune_process
from langevidence.core.errors import InputError, explaining_foreign_names
from langevidence.core.version import __version__

_MIN_POINTS = click.option(
    "--min-points", type=click.IntRange(3), help="Leave out tracks with fewer positions than this."
)
_MIN_DISPLACEMENT = click.option(
    "--min-displacement",
    type=LENGTH_OR_ZERO,
    metavar="UM",
    help="Leave out tracks that stay within this many µm of their start.",
)
_STAGE_CORRECTION = click.option(
    "--stage-correction",
    is_flag=True,
    help="Subtract the shake of the microscope's stage from all tracks.",
)
_LAWS = click.option(
    "--laws",
    metavar="LAW,...",
    help="The laws of motion to compare on all cells together: all, none, or a list of names and "
    "of your own .py files, as in OU,Trap,mine.py. [default: six quick ones for analyse, and all "
    "for run]",
)
_LAW_CELLS = click.option(
    "--law-cells",
    metavar="N",
    help="The number of each condition's tracks on which those laws are compared, or all. "
    "[default: a sample]",
)
_NO_SCREEN = click.option(
    "--no-screen",
    is_flag=True,
    help="Keep the steps that look like tracking errors or jumps of the stage.",
)
_FOLDER = click.Path(file_okay=False, path_type=Path)


def _available_cores() -> int:
    from langevidence.core.cores import available_cores

    return available_cores()


_CORES = click.option(
    "--cores",
    type=click.IntRange(1),
    default=_available_cores,
    help="The most cores to use. [default: all that are available]",
)


class _Commands(click.Group):
    """This group of commands prints safely in any encoding, and reports a user's mistake by its
    message alone, without a traceback."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        spell_out_unprintable()  # This is needed here, since help is printed before `invoke`.
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with explaining_foreign_names():
                return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="langevidence")
def main() -> None:
    """Find how tracked cells move, and whether conditions differ.

    \b
    Examples:
      langevidence analyse --example --out example
      langevidence inspect spots.csv
      langevidence analyse --samples samples.csv --control wt --out analysis
    """
    tune_process()


@main.command()
@reading_options
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print JSON: one object for one file, and otherwise a list.",
)
def inspect(files: tuple[Path, ...], as_json: bool, **reading: Any) -> None:
    """Show how track files are read, and what is missing to analyse them.

    Each FILE may also be a folder, or a pattern in quotes.

    \b
    Examples:
      langevidence inspect spots.csv
      langevidence inspect "day*/*.csv" --frame-interval 5min --pixel-size 0,65
      langevidence inspect tracks.mat --columns x=1,y=2,frame=3,track=4 --json
    """
    from langevidence.command.inspection import inspect_files

    inspect_files(files, reading, as_json)


@main.command()
@click.option(
    "--out", required=True, metavar="DIR", type=_FOLDER, help="The folder for the results."
)
@click.option(
    "--control",
    metavar="NAME",
    help="The condition that the others are compared with. With --factors, give its levels, as in "
    "genotype=wt,field=0. [default: one named like control or wt, or else the first]",
)
@click.option("--example", is_flag=True, help="Analyse a simulated experiment in place of FILE.")
@reading_options
@click.option(
    "--direction",
    metavar="AXIS",
    help="The direction of a cue, such as a gradient: +x, -y and so on, or degrees from +x toward "
    "+y.",
)
@click.option(
    "--doses",
    metavar="FACTOR,...",
    help="The factors whose levels are doses, or none. By default, a factor counts as a dose if "
    "its levels are amounts and do not look like codes.",
)
@click.option(
    "--windows",
    callback=parse_windows,
    metavar="TIME,...",
    help="Also estimate each window of time between these edges, which count from each movie's "
    "first frame, as in 0,30min,2h.",
)
@click.option(
    "--horizon",
    type=TIME,
    help="The time over which the effective motility, the effective persistence and the MSD's "
    "exponent are measured, as in 30min. [default: about a third of a usual track]",
)
@click.option(
    "--reference",
    metavar="LABEL",
    help="The tracks that follow fixed objects, such as beads. Their common path is taken for the "
    "stage's and is removed from the cells. Give their condition, their level of a factor or a "
    "measurement (bead or kind=bead), or their ids (17,23 or 'bead*').",
)
@click.option(
    "--baselines",
    metavar="MEASUREMENT=LEVEL,...",
    help="For a measurement of labels, the level that its others are compared with, as in "
    "contact=free. [default: the commonest]",
)
@_MIN_POINTS
@_MIN_DISPLACEMENT
@click.option("--no-z", is_flag=True, help="Use x and y alone, also where tracks have z.")
@_NO_SCREEN
@_STAGE_CORRECTION
@click.option(
    "--rest-speed",
    type=click.FloatRange(0, min_open=True),
    metavar="UM_PER_MIN",
    help="Steps slower than this count as rest. [default: a quarter of the mean step speed]",
)
@_LAWS
@_LAW_CELLS
@click.option(
    "--law-tracks",
    type=click.IntRange(0),
    help="The number of single tracks on which laws are also compared one by one. 0 skips every "
    "comparison of laws that is not asked for by name. [default: 24]",
)
@click.option(
    "--chains",
    type=click.IntRange(1),
    help="The number of sets of posterior draws that are stored. No estimate depends on it.",
)
@click.option("--draws", type=click.IntRange(20), help="The number of draws in each such set.")
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    help="The seed of the random numbers. The comparison of laws does not depend on it.",
)
@_CORES
def analyse(files: tuple[Path, ...], out: Path, cores: int, example: bool, **options: Any) -> None:
    """Estimate speed, persistence and drift for each condition, and write a report.

    \b
    Examples:
      langevidence analyse spots.xml --out analysis
      langevidence analyse --samples samples.csv --control wt --direction +x --out analysis
      langevidence analyse cells.csv --factors genotype,dose --windows 0,1h,3h --out analysis
    """
    from langevidence.command.analyse import run_analysis

    if options["rest_speed"]:
        options["rest_speed"] /= 60  # The option is in µm/min, and the library works in µm/s.
    with optional_output():
        run_analysis(files, example, out, cores, options)


@main.command()
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=_FOLDER,
    help="The folder in which to write config.yaml and results/.",
)
@reading_options
@click.option(
    "--name",
    default="tracks",
    show_default=True,
    help="The name of the dataset's folder in results/datasets/.",
)
@click.option(
    "--intervals",
    callback=parse_intervals,
    metavar="TIME,...",
    help="The times between positions at which the laws are compared, each a multiple of the frame "
    "interval, as in 5,80 or 1min,4min.",
)
@_MIN_POINTS
@_MIN_DISPLACEMENT
@click.option(
    "--sigma",
    type=LENGTH_OR_ZERO,
    metavar="UM",
    help="The standard deviation of the position error, if you have measured it.",
)
@click.option(
    "--protocol",
    "protocols",
    multiple=True,
    type=click.Choice(["published", "noise_aware", "extended"]),
    help="The set of laws to compare. published is the paper's, noise_aware allows for position "
    "error, and extended adds laws that suit real cells. May be repeated. [default: the first two]",
)
@click.option(
    "--no-z",
    is_flag=True,
    help="Use x and y alone. Otherwise z is used for all cells together, and under --protocol "
    "extended.",
)
@_LAWS
@_LAW_CELLS
@_STAGE_CORRECTION
@_CORES
def run(files: tuple[Path, ...], out: Path, cores: int, **settings: Any) -> None:
    """Compare laws of motion on all cells together, and on each track as the paper does.

    All files together form one dataset. To compare conditions, use `analyse`.

    \b
    Examples:
      langevidence run spots.xml --out analysis
      langevidence run day1/*.csv --out analysis --frame-interval 30 --pixel-size 0.65
    """
    from langevidence.command.run import run_comparison

    with optional_output():
        run_comparison(files, out, cores, settings)


@main.command()
@click.option(
    "--out", required=True, metavar="DIR", type=_FOLDER, help="The folder for the results."
)
@reading_options
@click.option(
    "--along",
    type=click.Choice(["x", "y", "z", "xy", "xyz"]),
    help="The axes of the equation. [default: all, or the line along which the cells run]",
)
@_MIN_POINTS
@_MIN_DISPLACEMENT
@_NO_SCREEN
@_STAGE_CORRECTION
@click.option(
    "--substeps",
    type=click.IntRange(1),
    help="The number of parts into which the likelihood divides a frame. [default: 4]",
)
def equation(files: tuple[Path, ...], out: Path, **options: Any) -> None:
    """Find each condition's equation of motion, by weighing candidate terms of the force.

    \b
    Examples:
      langevidence equation spots.xml --out equation
      langevidence equation stripes.csv --frame-interval 10min --along x --out equation
    """
    from langevidence.command.equation import run_search

    with optional_output():
        run_search(files, out, options)


@main.command(context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def workflow(arguments: tuple[str, ...]) -> None:
    """Run Snakemake on the installed workflow, with Snakemake's own ARGUMENTS.

    \b
    Example, after editing the config that `run` wrote:
      langevidence workflow --directory analysis --configfile analysis/config.yaml --cores 4
    """
    from langevidence.command.launch import snakemake

    with snakemake(arguments, sys.stdout.encoding if sys.stdout else "utf-8") as process:
        sys.exit(process.wait())
