"""This module checks the tracks' targets. A target is a point or a line that cells may head for,
such as a source of attractant or the middle of a wound. One that was given in the wrong unit would
silently point the wrong way."""

from collections.abc import Sequence

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.prose import counted
from langevidence.core.units import rounded
from langevidence.population.flow.approach import in_words, normal_of
from langevidence.tracks.track import Track

# A target is refused if it lies further from the tracks than this many times the diagonal of the
# box around them. From there it would act as a mere direction.
_FARTHEST = 20.0
# A target outside that box is refused if its distance from the origin is under this share of the
# largest coordinate, as millimetres among µm would be.
_NEAREST = 0.002
_REMEDY = "Give it in the positions' unit, in the sample sheet or the table that has it."


def require_usable_targets(tracks: Sequence[Track]) -> None:
    """Raise an InputError unless all tracks have a target in what seems to be the unit of their
    positions, or none has one."""
    lacking = [track.id for track in tracks if track.target is None]
    if len(lacking) == len(tracks):
        return
    if lacking:
        raise InputError(
            f"There is no target for {counted(len(lacking), 'track')}, such as {lacking[0]}, "
            "though the others have one. Fill in target_x, target_y or both; for a control, give "
            "the place where the source or the wound would be."
        )
    positions = np.vstack([track.positions for track in tracks])
    lowest, highest = positions.min(axis=0), positions.max(axis=0)
    extent = np.hypot(*(highest - lowest))
    owners = {(t.target[:2], t.target_angle): t.id for t in reversed(tracks) if t.target}
    for (target, angle), owner in reversed(owners.items()):
        distance, from_origin = _distances(np.array(target), angle, lowest, highest)
        named = f"The target, {in_words(target, angle)}, which is that of track {owner},"
        if distance > _FARTHEST * extent:
            raise InputError(
                f"{named} lies {rounded(distance)} µm from all tracks, so it seems "
                f"to be in other units. {_REMEDY} For a distant cue, use --direction."
            )
        if distance > 0 and 0 < from_origin < _NEAREST * np.abs([lowest, highest]).max():
            raise InputError(
                f"{named} is tiny beside the positions, so it seems to be in other "
                f"units. {_REMEDY} If it lies at their origin, give 0."
            )


def _distances(
    target: Array, angle: float | None, lowest: Array, highest: Array
) -> tuple[float, float]:
    """Return a target's distances in µm from the box with these corners, and from the origin."""
    if angle is None:
        return np.hypot(*(target - target.clip(lowest, highest))), np.hypot(*target)
    normal = normal_of(angle)
    beyond = abs((target - (lowest + highest) / 2) @ normal) - (highest - lowest) @ abs(normal) / 2
    return max(beyond, 0.0), abs(float(target @ normal))
