"""This module plans a comparison of laws on all cells: a job for each condition and law, each with
its sample of the condition's tracks."""

import hashlib
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from langevidence.comparison.all_cells.laws import ALL, NamedLaw
from langevidence.population.cohort import digest_of
from langevidence.population.joint.cells import Placed, tracks_among
from langevidence.population.laws import drawing_order
from langevidence.storage.tables import from_rows
from langevidence.tracks.track import Track

# In a sample that is limited by its steps, a track is cut to this many points. That is long enough
# to show a memory or a trap, and leaves room for enough cells to show how they differ.
_LONGEST_SAMPLED = 100


class Plan(NamedTuple):
    """A plan lists the jobs of one comparison."""

    # Each job's tracks stand under its key. The jobs of one condition share one list.
    tracks: Mapping[str, Sequence[Track]]
    jobs: pd.DataFrame  # This is the table `law_jobs`.


def plan_jobs(
    conditions: Mapping[str, Placed],
    laws: Sequence[NamedLaw],
    cells: int | str | None = ALL,
    steps: int = 0,
) -> Plan:
    """Sample each condition's tracks, and plan a job for it under each law.

    cells: the most tracks to take of each condition, or "all". With None, the sample is instead as
        many tracks as make up about `steps` steps.
    """
    tracks, rows = {}, []
    for condition, (available, axes, is_processed) in conditions.items():
        sample = sample_of(available, cells, steps)
        sizes = *_tracks_and_steps(sample), *_tracks_and_steps(available)
        content = digest_of(sample, condition, axes, sizes, is_processed)
        for law in laws:
            key = f"{law.name.partition(' ')[0]}-{_digest(content, law)}"
            tracks[key] = sample
            rows.append((key, condition, law.name, str(law.source), axes, *sizes, is_processed))
    return Plan(tracks, from_rows("law_jobs", rows))


def sample_of(tracks: list[Track], cells: int | str | None, steps: int = 0) -> list[Track]:
    """Take a sample of one condition's tracks, as `plan_jobs` describes. It is even over
    replicates, and depends neither on a seed nor on the tracks' order."""
    drawn = [tracks[i] for i in drawing_order(tracks, range(len(tracks)))]
    if cells is not None:
        return drawn if isinstance(cells, str) else drawn[:cells]
    if _steps_in(drawn) <= steps:
        return drawn
    # A few long tracks are cut less, so that they still fill the sample.
    longest = max(_LONGEST_SAMPLED, steps // len(drawn) + 1)
    totals = accumulate((min(len(track), longest) - 1 for track in drawn), initial=0)
    pairs = zip(drawn, totals, strict=False)
    return [track.part(slice(longest)) for track, before in pairs if before < steps]


def _tracks_and_steps(pieces: Sequence[Track]) -> tuple[int, int]:
    return tracks_among(piece.id for piece in pieces), _steps_in(pieces)


def _steps_in(tracks: Sequence[Track]) -> int:
    return sum(len(track) - 1 for track in tracks)


def _digest(content: str, law: NamedLaw) -> str:
    """Hash a digest of the tracks with the law's name, and with its file if it has one."""
    is_file = isinstance(law.source, str | Path) and Path(law.source).is_file()
    code = Path(str(law.source)).read_bytes() if is_file and not law.is_built_in else b""
    return hashlib.sha256(f"{content} {law.name} ".encode() + code).hexdigest()[:16]
