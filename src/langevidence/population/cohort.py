"""The stage that makes an experiment's tracks ready: every cell that a law can describe is kept."""

import difflib
import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.errors import InputError, UnfitTrackError
from langevidence.population.design import MOVIE, Design, labels_of
from langevidence.population.quantities import unit_vector
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.tables import Tables, from_rows
from langevidence.tracks.checks import POOLING, check_tracks
from langevidence.tracks.cleaning import Clocks
from langevidence.tracks.grid import find_grids, loosened
from langevidence.tracks.readers.spots import label_of, listed
from langevidence.tracks.screening import require_fittable
from langevidence.tracks.stage import by_movie
from langevidence.tracks.track import Track, checked_tracks

_OUTCOMES = ("kept", "short", "immobile", "unfit")
_USUAL_CONTROL = re.compile(r"control|ctrl|ctl|wt|wild.?type|untreated|vehicle|dmso|pbs", re.I)


class Cohort(NamedTuple):
    """What every stage after `prepare` reads."""

    tracks: Sequence[Track]
    fitted: Sequence[Track]  # with positions that lie on a grid moved within their cells
    labels: pd.DataFrame
    design: Design

    @classmethod
    def of(cls, tracks: Sequence[Track], seed: int) -> "Cohort":
        grids, labels = find_grids(tracks), labels_of(tracks)
        fitted = [loosened(track, grids, seed) for track in tracks]
        return cls(tracks, fitted, labels, Design(labels))

    def movies(self) -> list[list[Track]]:
        """As they are fitted."""
        return [[self.fitted[i] for i in cells] for cells in self.design.cells_by_movie()]


def prepare(
    tracks: Iterable[Track], settings: AnalysisSettings, reading: Tables | None = None
) -> tuple[list[Track], Tables]:
    """The tracks to analyse, and the tables `files`, `cleaning`, `movies`, `checks` and `limits`.
    `reading` holds the tables from reading their files, if there were any."""
    tracks, options = _labelled(checked_tracks(tracks, "analyse")), settings.analysis
    has_z = {track.z is not None for track in tracks}
    is_flat = not any(np.ptp(track.z) for track in tracks if track.z is not None)
    if True in has_z and (False in has_z or is_flat or not options.use_z):
        tracks = [replace(track, z=None) for track in tracks]
    unit_vector(options.direction, tracks[0].points().shape[1])
    control_of(tracks, settings.control)
    kept, log = _cleaned(tracks, settings)
    movies = _movies(labels_of(tracks).merge(log))
    _require_cells(movies, settings)
    checks = check_tracks(track for movie in by_movie(tracks).values() for track in movie)
    if reading:
        notes = reading["warnings"].rename(columns={"file": "movie"})
        checks = pd.concat([notes[notes["check"] != POOLING], checks], ignore_index=True)[[*checks]]
    limits = []
    if len(has_z) > 1 and options.use_z:
        limits.append(("z", "Only some tracks have z, so all are analysed in x and y alone."))
    files = reading["files"] if reading else from_rows("files", [])
    tables = {"files": files, "cleaning": log, "movies": movies, "checks": checks}
    return kept, tables | {"limits": from_rows("limits", limits)}


def digest_of(tracks: Iterable[Track], *more: object) -> str:
    """Of the tracks' ids and positions. Their other labels change no fit."""
    digest = hashlib.sha256(repr(more).encode())
    for track in tracks:
        digest.update(repr((track.id, float(track.frame_interval), len(track))).encode())
        digest.update(track.frames.tobytes() + track.points().tobytes())
    return digest.hexdigest()[:16]


def movie_jobs(movies: Sequence[Sequence[Track]]) -> pd.DataFrame:
    """The table of that name, for a file that holds these movies in a row."""
    stops = np.cumsum([len(movie) for movie in movies])
    rows = zip(map(digest_of, movies), [0, *stops[:-1]], stops, strict=True)
    return from_rows("movie_jobs", rows)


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


def _labelled(tracks: Sequence[Track]) -> list[Track]:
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


def _cleaned(
    tracks: Sequence[Track], settings: AnalysisSettings
) -> tuple[list[Track], pd.DataFrame]:
    rules, grids, kept, log = settings.analysis.cleaning, find_grids(tracks), [], []
    for track in tracks:
        run, reach, outcome = rules.judge(track)
        if len(run) < rules.min_points:
            outcome = "short"
        elif outcome == "kept" or not rules.min_displacement:  # on a grid, a still cell is data
            try:
                require_fittable(loosened(run, grids, settings.seed).filled(with_z=True))
            except UnfitTrackError:
                outcome = "unfit"
            else:
                outcome = "kept"
                kept.append(run)
        log.append((track.id, len(track), len(run), reach, outcome))
    return kept, from_rows("cleaning", log)


def _movies(log: pd.DataFrame) -> pd.DataFrame:
    counts = {outcome: log["outcome"] == outcome for outcome in _OUTCOMES}
    lost = (log["points_read"] - log["points"]) * counts["kept"]
    table = log[MOVIE].assign(read=1, **counts, points_lost=lost)
    return table.groupby(MOVIE, sort=False).sum().reset_index()


def _require_cells(movies: pd.DataFrame, settings: AnalysisSettings) -> None:
    rules, totals = settings.analysis.cleaning, movies.groupby("condition", sort=False)
    for condition, row in totals[list(_OUTCOMES)].sum().query("kept == 0").iterrows():
        causes = {
            "short": f"have under {rules.min_points} points (min_points)",
            "immobile": f"stay within {rules.min_displacement:g} µm (min_displacement)",
            "unfit": "never move, move in identical steps, or have absurd values",
        }
        why = "; ".join(f"{row[name]} {cause}" for name, cause in causes.items() if row[name])
        whose = f" of the condition {condition}" if totals.ngroups > 1 else ""
        raise InputError(
            f"No track{whose} is left to analyse: {why}. Check the tracks with `langevidence "
            "inspect`, lower that cutoff, or leave those files out."
        )
