"""Handing the measurements of a tracker's file to `Spots`, which holds its points.

An alias is a second name for a measurement, such as the one that the tracker displays. A survey
reads every measurement on offer, only to describe it.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from langevidence.core.arrays import Array
from langevidence.tracks.readers.measurements.names import picked_columns
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots


def offer(
    spots: Spots,
    names: Collection[str],
    read: Callable[[str], Array],
    options: ReadOptions,
    aliases: Mapping[str, str] = {},
) -> None:
    """Add these names to what `spots` has on offer, and read those that the options pick.

    `read` gives the (points,) entries of the measurement with a name, and `aliases` maps each alias
    to a name. An alias is offered in place of its name if the user has asked for it so.
    """
    earlier = list(spots.offered or ())
    asked = _asked([*earlier, *names], options)
    used = {
        alias: aliases[alias]
        for name, alias in _asked(aliases, options).items()
        if name not in asked and aliases[alias] in names
    }
    hidden = set(used.values()) - set(asked.values())
    own = {name: name for name in names if name not in hidden and name not in earlier} | used
    spots.offered = [*earlier, *own]
    picked = picked_columns(spots.offered, options).items()
    spots.measurements |= {name: read(own[column]) for name, column in picked if column in own}


def is_asked(options: ReadOptions, *names: str) -> bool:
    """Say whether the user may have asked for a measurement that has these names or aliases."""
    return any(_asked([name], options) for name in names)


def _asked(offered: Collection[str], options: ReadOptions) -> dict[str, str]:
    """Map each measurement that the user has named to any match among these names."""
    if not options.measurements:
        return {}
    return picked_columns(list(offered), replace(options, is_survey=False))
