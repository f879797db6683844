"""This module makes an experiment's tracks ready for `analyse`, and keeps every cell that a law of
motion can describe.

`prepare` lists the steps. A fill is a position that the tracker wrote down without having seen the
cell. A run is a stretch of a track without a long gap. The screen is the search for flaws such as
wrong detections, whose results go into the table `flawed_steps`. A break is a step that no estimate
uses. Reference tracks follow fixed objects, such as beads, and show the path of the stage.
"""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.groups import numbered
from langevidence.core.notices import Notice, notices_in
from langevidence.population.associations.regressors import require_baselines
from langevidence.population.cohort import taken_out
from langevidence.population.designs.series import dose_factors
from langevidence.population.designs.targets import require_usable_targets
from langevidence.population.direction import unit_vector
from langevidence.population.horizon.choice import require_reachable
from langevidence.population.labels import control_of, labelled
from langevidence.population.settings import AnalysisSettings
from langevidence.population.time.edges import require_filmed
from langevidence.storage.files import guard_notes
from langevidence.storage.tables import Tables, from_rows, names_of
from langevidence.tracks.bouts.counts import are_shared, cell_names, notes_on_shared_cells
from langevidence.tracks.checks import POOLING, notices_of_tracks
from langevidence.tracks.cleaning import Cleaned
from langevidence.tracks.factors import levels_by_condition
from langevidence.tracks.fittable import are_fittable, have_enough_steps
from langevidence.tracks.flaws.fills import fills_in, find_fillings, list_fills
from langevidence.tracks.flaws.notices import notice_of, notices_of_fills
from langevidence.tracks.flaws.recording import growing_errors, link_limits
from langevidence.tracks.flaws.screen import find_flaws, screened, with_pauses
from langevidence.tracks.flaws.steps import Kind
from langevidence.tracks.flaws.tally import flawed_steps, flaws_by_movie, still_ids
from langevidence.tracks.grid import dithered, find_grids
from langevidence.tracks.lines import lines_of
from langevidence.tracks.measured.values import holds_labels
from langevidence.tracks.movies import MOVIE, labels_of
from langevidence.tracks.points import Points
from langevidence.tracks.readers.spots import lookalike_notes
from langevidence.tracks.reference.naming import split_by_label
from langevidence.tracks.reference.removal import REFERENCE, steadied
from langevidence.tracks.track import Track, checked_tracks

# These are the fates of a track, as the tables `cleaning` and `movies` name them.
_OUTCOMES = ("kept", "short", "immobile", "unfit")


def prepare(
    tracks: Iterable[Track], settings: AnalysisSettings, reading: Tables | None = None
) -> tuple[Points, Tables]:
    """Clean and screen an experiment's tracks, or raise an InputError if they cannot be analysed.

    Return the tracks to analyse, and the tables that say what was found in them. The tracks still
    hold the flaws that the screen has listed, so that later stages can work with or without them.
    `reading` holds the tables from reading the tracks' files, if there were any.
    """
    cells, beads = _cells_and_beads(checked_tracks(tracks, "analyse"), settings)
    points, notes_on_z = _on_common_axes(labelled(cells), settings)
    _require_usable_settings(points, settings)
    points, fills, notices = _without_fills(points, settings)
    points = recorded = with_pauses(points)
    limits, of_stage = [("z", note) for note in notes_on_z], Tables()
    if beads is not None:
        points, of_stage, note, warnings = steadied(points, beads, settings.seed)
        notices.append(note)
        limits += [(REFERENCE, warning) for warning in warnings]
    cleaned = _cleaned(points, settings)
    runs = cleaned.runs.select_tracks(cleaned.outcomes == "kept")
    flawed = pd.concat([fills, _constant_tracks(points, cleaned), find_flaws(runs)])
    flawed = flawed.reset_index(drop=True)
    flawless = screened(runs, taken_out(flawed, settings))
    is_used = have_enough_steps(flawless)
    used = flawless.select_tracks(is_used)

    labels, still = labels_of(points), still_ids(flawed)
    log = _cleaning_log(points, cleaned, is_used)
    movies = _counts_by_movie(labels, log, still)
    _require_cells(movies, settings)
    require_filmed(used, settings.analysis)
    require_reachable(used, settings.analysis.horizon)

    of_recording = [*link_limits(recorded), *growing_errors(used)]
    of_reading = notices_in(reading["warnings"]) if reading else []
    notices = [
        *(notice for notice in of_reading if notice.kind != POOLING),
        *notices,
        *map(notice_of, of_recording),
        *notices_of_tracks(used),
    ]
    limits += _notes_on_labels(movies, log, notices, used)
    limits += [("same_cells", note) for note in notes_on_shared_cells(used, notices)]
    return runs.select_tracks(is_used), {
        "files": reading["files"] if reading else from_rows("files", []),
        "cleaning": log,
        "movies": movies,
        "checks": from_rows("checks", notices),
        "flawed_steps": flawed,
        "flaws": flaws_by_movie(labels, flawed, of_recording),
        "lines": lines_of(used.select_tracks(~used.labels.are_among(still))),
        "limits": from_rows("limits", limits),
        **of_stage,
    }


def _cells_and_beads(
    tracks: Sequence[Track], settings: AnalysisSettings
) -> tuple[Sequence[Track], Points | None]:
    """Set the reference tracks apart from the cells. They are None if the user has named none."""
    if (label := settings.analysis.reference) is None:
        return tracks, None
    return split_by_label(Points.of(tracks), label)


def _on_common_axes(points: Points, settings: AnalysisSettings) -> tuple[Points, list[str]]:
    """Keep z only if it is wanted, all tracks have it, and it changes in some track.

    Return the tracks, and a note for the user if z is dropped because some tracks lack it.
    """
    has_z, use_z = points.labels.has_z, settings.analysis.use_z
    if has_z.all() and use_z and points.varies(2).any():
        return points, []
    note = "Only some tracks have z, so all are analysed in x and y alone."
    return points.in_plane(), [note] if use_z and has_z.any() and not has_z.all() else []


def _require_usable_settings(points: Points, settings: AnalysisSettings) -> None:
    """Raise an InputError, before any long work, if the direction, the control, the doses, the
    baselines or the targets do not suit these tracks."""
    unit_vector(settings.analysis.direction, points.axes)
    _, firsts = np.unique(numbered(points.labels.condition), return_index=True)
    one_of_each_condition = points.select_tracks(firsts)
    control_of(one_of_each_condition, settings.control)
    dose_factors(levels_by_condition(one_of_each_condition), settings.analysis.doses)
    require_baselines(points, settings.analysis.baselines)
    if any(points.labels.target):
        require_usable_targets(points)


def _without_fills(
    points: Points, settings: AnalysisSettings
) -> tuple[Points, pd.DataFrame, list[Notice]]:
    """Find the fills, and make gaps of them unless the screen is off.

    Return the tracks, the fills as rows of the table `flawed_steps`, and the warnings about them.
    """
    fillings, are_gaps = find_fillings(points), settings.analysis.screen
    fills, notices = fills_in(points, fillings), list(notices_of_fills(points, fillings, are_gaps))
    mended = points.select_rows(~fills.is_filled) if are_gaps else points
    return mended, list_fills(points, fills), notices


def _cleaned(points: Points, settings: AnalysisSettings) -> Cleaned:
    """Cut each track down to its longest run, and decide which of the four outcomes it has."""
    rules, grids = settings.analysis.cleaning, find_grids(points)
    runs, displacements, outcomes = rules.apply(points)
    if not rules.min_displacement:
        # On a grid, a cell that never leaves its pixel is data, and dithering makes it fittable.
        outcomes[:] = "kept"
    outcomes[runs.lengths < rules.min_points] = "short"
    candidates = np.flatnonzero(outcomes == "kept")
    is_fittable = are_fittable(dithered(runs.select_tracks(candidates), grids, settings.seed))
    outcomes[candidates[~is_fittable]] = "unfit"
    return Cleaned(runs, displacements, outcomes)


def _constant_tracks(points: Points, cleaned: Cleaned) -> pd.DataFrame:
    """List the tracks that are unfit because their x and y never change, as still tracks in rows of
    the table `flawed_steps`. They cannot be fitted, but lower the share of cells that move."""
    unfit = points.select_tracks(cleaned.outcomes == "unfit")
    constant = unfit.select_tracks(~unfit.varies(0) & ~unfit.varies(1))
    return flawed_steps(
        (track.id, Kind.STILL.value, track.frames[0], *track.positions[0], 0.0)
        for track in constant
    )


def _cleaning_log(points: Points, cleaned: Cleaned, is_used: Array) -> pd.DataFrame:
    """Build the table `cleaning`, with a row for each track.

    `is_used` says for each run that cleaning has kept whether the screen has left it enough steps.
    The others count as short.
    """
    outcomes = cleaned.outcomes.copy()
    outcomes[np.flatnonzero(outcomes == "kept")[~is_used]] = "short"
    lengths = points.lengths, cleaned.runs.lengths
    columns = points.labels.id, *lengths, cleaned.displacements, outcomes, cell_names(points)
    return pd.DataFrame(dict(zip(names_of("cleaning"), columns, strict=True)))


def _counts_by_movie(labels: pd.DataFrame, log: pd.DataFrame, still: set[str]) -> pd.DataFrame:
    """Build the table `movies`, which counts each movie's tracks by what has become of them.

    `labels` and the cleaning `log` have a row for each track, and `still` holds the ids of those
    that do not move.
    """
    counts = {outcome: log["outcome"] == outcome for outcome in _OUTCOMES}
    lost = (log["points_read"] - log["points"]) * counts["kept"]
    is_still = log["track"].isin(still)
    table = labels[MOVIE].assign(read=1, **counts, points_lost=lost)
    table = table.assign(moving=counts["kept"] & ~is_still, still=is_still & ~counts["short"])
    table = table.assign(shared=are_shared(log, labels["condition"]))
    return table.groupby(MOVIE, sort=False).sum().reset_index()


def _require_cells(movies: pd.DataFrame, settings: AnalysisSettings) -> None:
    """Raise an InputError that gives the reasons if a condition has no track left."""
    rules, totals = settings.analysis.cleaning, movies.groupby("condition", sort=False)
    counts = totals[list(_OUTCOMES)].sum()
    for condition, row in counts[counts["kept"] == 0].iterrows():
        causes = {
            "short": f"have under {rules.min_points} points (min_points, --min-points)",
            "immobile": f"stay within {rules.min_displacement:g} µm (min_displacement)",
            "unfit": "never move, move in identical steps, or have absurd values",
        }
        why = "; ".join(f"{row[name]} {cause}" for name, cause in causes.items() if row[name])
        whose = f" of the condition {condition}" if totals.ngroups > 1 else ""
        raise InputError(
            f"No track{whose} is left to analyse: {why}. Check the tracks with `langevidence "
            "inspect`, lower that cutoff, or leave those files out."
        )


def _notes_on_labels(
    movies: pd.DataFrame, log: pd.DataFrame, notices: Sequence[Notice], used: Points
) -> list[tuple[str, str]]:
    """Make rows of the table `limits` on labels that look alike, and on labels that a spreadsheet
    would take for formulas. What one of the notices says already is not said again."""
    said = {notice.warning for notice in notices}
    # A reader sees only one file, so it misses labels that are spelt differently in another.
    alike = (lookalike_notes(movies[role], role) for role in ("condition", "replicate"))
    notes = [("labels", note) for note in dict.fromkeys(chain(*alike)) if note not in said]
    levels = (pd.unique(each) for each in used.measurements.values() if holds_labels(each))
    names = (movies[name] for name in MOVIE[:3])
    labels = chain(*names, log["track"].tolist(), used.measurements, *levels)
    return notes + [("csv", note) for note in guard_notes(labels)]
