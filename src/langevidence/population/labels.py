"""The conditions and replicates of an experiment's tracks."""

import difflib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from langevidence.core.errors import InputError
from langevidence.tracks.cleaning import Clocks
from langevidence.tracks.readers.spots import label_of, listed
from langevidence.tracks.stage import by_movie
from langevidence.tracks.track import Track

_USUAL_CONTROL = re.compile(r"control|ctrl|ctl|wt|wild.?type|untreated|vehicle|dmso|pbs", re.I)


def control_of(tracks: Sequence[Track], named: object) -> str:
    """Unless one is named: a condition that is called like a control, or else the first."""
    conditions = list(dict.fromkeys(track.condition for track in tracks))
    if named is None:
        return next(filter(is_called_control, conditions), conditions[0])
    if found := [name for name in conditions if name in (named, label_of(named))]:
        return found[0]
    by_lower = {name.lower(): name for name in conditions}
    near = difflib.get_close_matches(str(named).lower(), by_lower, 1, 0.5)
    advice = f"Did you mean {by_lower[near[0]]!r}?" if near else "Name one of them."
    if conditions == ["all"]:
        advice = "Give conditions by a sample sheet (--samples) or a column `condition`."
    raise InputError(
        f"The control {named!r} is none of the conditions ({listed(conditions, 12)}). {advice}"
    )


def is_called_control(condition: str) -> bool:
    return bool(_USUAL_CONTROL.fullmatch(condition))


def pooled(datasets: Mapping[str, Sequence[Track]]) -> list[Track]:
    """The tracks of several datasets, by label, as one experiment. A label stands in for a missing
    condition, and tells apart the files that have one name."""
    if len(datasets) == 1:
        return [track for tracks in datasets.values() for track in tracks]
    movies = Counter(movie for tracks in datasets.values() for movie in by_movie(tracks))
    ids = Counter(track.id for tracks in datasets.values() for track in tracks)

    def placed(track: Track, label: str) -> Track:
        track = replace(track, condition=track.condition or label)
        if movies[track.movie] == 1 and ids[track.id] == 1:
            return track
        replicate = "" if track.replicate == track.movie else track.replicate
        names = {"id": f"{label}/{track.id}", "movie": f"{label}/{track.movie}"}
        return replace(track, id=names["id"], movie=names["movie"], replicate=replicate)

    return [placed(track, label) for label, tracks in datasets.items() for track in tracks]


def labelled(tracks: Sequence[Track]) -> list[Track]:
    """Each with a condition, and all labels as text."""
    unnamed, clocks = "unnamed" if any(t.condition != "" for t in tracks) else "all", Clocks()
    return [
        replace(
            clocks.set(track),
            id=str(track.id),
            movie=str(track.movie),
            condition=str(track.condition) or unnamed,
            replicate=str(track.replicate),
        )
        for track in tracks
    ]
