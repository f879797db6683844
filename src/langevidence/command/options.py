"""These are the command-line options that say how to read track files, which several commands
share, and the parsers for values with units."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from langevidence.core.errors import InputError
from langevidence.tracks.readers.options import LAYOUTS, ROLES
from langevidence.tracks.readers.units.spelling import MICROMETRES, SECONDS, parse_quantity


class NumberWithUnit(click.ParamType):
    """This type of option takes a positive number with or without a unit, such as 5min, and gives
    it in s or µm.

    units: each unit's spelling, with its size in s or µm.
    may_be_zero: True also accepts 0.
    """

    name = "quantity"

    def __init__(self, units: Mapping[str, float], may_be_zero: bool = False) -> None:
        self._units, self._may_be_zero = units, may_be_zero

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        if self._may_be_zero and re.fullmatch(r"\s*[0.,]*0[.,]?\s*\D*", str(value)):
            return 0.0
        try:
            return parse_quantity("It", value, self._units)
        except InputError as error:
            self.fail(str(error), param, ctx)


TIME = NumberWithUnit(SECONDS)
LENGTH = NumberWithUnit(MICROMETRES)
LENGTH_OR_ZERO = NumberWithUnit(MICROMETRES, may_be_zero=True)


def _parse_columns(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    """Turn each use of --columns, such as "track=cell,x=3", into one dict from a role to its
    column's name or number."""
    pairs = [pair.partition("=") for text in texts for pair in text.split(",")]
    if not all(name.strip() for _, _, name in pairs):
        raise click.BadParameter('write role=column pairs, as in "track=cell,frame=2,x=3,y=4".')
    return {role.strip(): int(n) if n.strip().isdecimal() else n.strip() for role, _, n in pairs}


def _parse_names(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[str] | None:
    """Join each use of an option that lists names between commas into one list, or return None if
    there are none."""
    return [name.strip() for text in texts for name in text.split(",") if name.strip()] or None


def _keep_entries(
    _: click.Context, __: click.Parameter, texts: tuple[str, ...]
) -> list[str] | None:
    """List each use of an option, or return None if there are none. The texts are not cut at their
    commas here, since a column's name may hold one."""
    return [text.strip() for text in texts if text.strip()] or None


def parse_windows(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> list[float] | None:
    """Turn a list of times such as "0,30min,2h" into seconds. If it has semicolons, they separate
    the times, and commas are decimal marks."""
    if text is None:
        return None
    edge = NumberWithUnit(SECONDS, may_be_zero=True)
    return [edge.convert(part, param, ctx) for part in text.split(";" if ";" in text else ",")]


def parse_intervals(
    ctx: click.Context, param: click.Parameter, text: str | None
) -> list[float] | None:
    """Turn a list of positive times such as "5,1min" into seconds. If it has semicolons, they
    separate the times, and commas are decimal marks."""
    if text is None:
        return None
    return [TIME.convert(part, param, ctx) for part in text.split(";" if ";" in text else ",")]


_READING = [
    click.argument("files", metavar="FILE...", nargs=-1, type=click.Path(path_type=Path)),
    click.option(
        "--frame-interval",
        type=TIME,
        metavar="TIME",
        help="The time from one frame to the next, in seconds or with a unit, as in 5min or 250ms.",
    ),
    click.option(
        "--pixel-size", type=LENGTH, metavar="UM", help="The size of one unit of x and y, in µm."
    ),
    click.option("--z-step", type=LENGTH, metavar="UM", help="The size of one unit of z, in µm."),
    click.option(
        "--samples",
        metavar="SHEET",
        help="A sample sheet: a table with a row for each file, and the columns file, condition "
        "and replicate.",
    ),
    click.option("--condition", help="The condition (strain or treatment) in all these files."),
    click.option("--replicate", help="The replicate (such as the day) of all these files."),
    click.option(
        "--factors",
        multiple=True,
        callback=_parse_names,
        metavar="COLUMN,...",
        help="Columns whose combinations of values make the conditions, as in genotype,dose. "
        "The name sheet stands for a workbook's sheets.",
    ),
    click.option(
        "--measurements",
        multiple=True,
        callback=_keep_entries,
        metavar="COLUMN,...",
        help="Columns of numbers or labels to keep with the points, as in area,contact. "
        "`analyse` relates them to the motion. Write phase:label or count:number to force a kind, "
        "and dye:log for a logarithm.",
    ),
    click.option(
        "--columns",
        multiple=True,
        callback=_parse_columns,
        metavar="ROLE=COLUMN,...",
        help="Which column holds what, by its name, its letter or its number from 1, as in "
        "x=3,y=4. "
        f"The roles are {', '.join(ROLES)}.",
    ),
    click.option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="The decimal mark, where a number such as 1,234 could be read both ways.",
    ),
    click.option(
        "--variable", help="The variable, sheet or DeepLabCut body part that holds the tracks."
    ),
    click.option(
        "--axes",
        help="What each axis of an array counts, as in track,frame,xyz or frame,xy,track,track.",
    ),
    click.option(
        "--layout",
        type=click.Choice(LAYOUTS),
        help="The layout of a wide table, in which each track has its own columns or rows.",
    ),
    click.option(
        "--y-file", metavar="FILE", help="A second wide table that holds y, if FILE holds only x."
    ),
    click.option(
        "--padding", type=float, help="The number with which a wide table marks a missing position."
    ),
    click.option(
        "--min-likelihood",
        type=click.FloatRange(0, 1),
        help="Treat DeepLabCut's positions with a lower likelihood as missed.",
    ),
]


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Decorate a command with the argument FILE and all options on how to read those files."""
    for option in reversed(_READING):
        command = option(command)
    return command
