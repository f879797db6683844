"""This module gives an experiment's tracks in the forms that the estimates use.

The screen is the search for flaws such as wrong detections, and its results are in the table
`flawed_steps`. A still track is one that never moves beyond its position error. A break is a step
that no estimate uses. To dither is to move positions that were rounded to a grid, such as whole
pixels, at random within its spacing. A target is a point or a line that cells head for or leave.
"""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.population.dependence.errors import Dependence
from langevidence.population.design import Design
from langevidence.population.flow.approach import aimed_at
from langevidence.population.flow.errors import about_the_flow
from langevidence.population.flow.finding import Flow, flows_in
from langevidence.population.settings import AnalysisSettings
from langevidence.population.time.edges import windows_of, within_window
from langevidence.storage.tables import Tables
from langevidence.tracks.columns import Steps
from langevidence.tracks.flaws.screen import screened
from langevidence.tracks.flaws.steps import Kind
from langevidence.tracks.flaws.tally import still_ids
from langevidence.tracks.grid import dithered, find_grids
from langevidence.tracks.lines import on_their_lines
from langevidence.tracks.movies import MOVIE, labels_of, on_time, origins_of
from langevidence.tracks.points import Points
from langevidence.tracks.statistics import dot_products
from langevidence.tracks.track import Track

# A movie is fitted a second time, with its flaws left in, if they make up more than this share of
# its summed squared steps. Less than that would not move an estimate enough to be reported.
_WORTH_A_FIT = 0.01


class Cohort:
    """A cohort is what every stage after `prepare` reads. It is made from what that returns.

    `kept` holds the cleaned tracks with their flaws, and `prepared` the tables on them. `still`
    holds the ids of the still tracks. `still_conditions` lists the conditions in which no track
    moves, and `line_conditions` those whose cells run along lines.
    """

    def __init__(self, kept: Iterable[Track], prepared: Tables, settings: AnalysisSettings) -> None:
        self.kept, self.prepared, self.settings = Points.of(kept), prepared, settings
        self._flawed = taken_out(prepared["flawed_steps"], settings)
        self.still = still_ids(prepared["flawed_steps"])
        labels = self.kept.labels
        conditions = list(dict.fromkeys(labels.condition))
        moving = set(labels.condition[~labels.are_among(self.still)])
        self.still_conditions = [name for name in conditions if name not in moving]
        on_lines = set(labels.condition[labels.are_among(prepared["lines"]["track"])])
        self.line_conditions = [name for name in conditions if name in on_lines]

    @cached_property
    def tracks(self) -> Points:
        """These are all kept tracks without their flaws, and with frames that count the time of
        their movie, pauses included."""
        return on_time(screened(self.kept, self._flawed))

    @cached_property
    def fitted(self) -> Points:
        """These are those of `tracks` that move, and all of a condition in which none does.
        Positions on a grid are dithered, and those near a line are put on it."""
        points = dithered(self.kept, find_grids(self.kept), self.settings.seed)
        points = self.tracks if points is self.kept else on_time(screened(points, self._flawed))
        labels = points.labels
        if self.line_conditions:
            angles = self.prepared["lines"].set_index("track")["angle"]
            points = on_their_lines(points, angles.reindex(labels.id).to_numpy())
        in_still_condition = pd.Index(labels.condition).isin(self.still_conditions)
        return points.select_tracks(~labels.are_among(self.still) | in_still_condition)

    @cached_property
    def flows(self) -> dict[str, Flow]:
        """These are the clear mean flows by condition, each with the targets that were given or
        found for its tracks."""
        return flows_in(self.fitted, self.still_conditions)

    @cached_property
    def aimed(self) -> Points:
        """These are the fitted tracks, with any targets that were found for them."""
        return self.with_targets(self.fitted)

    @cached_property
    def about_the_flow(self) -> Steps:
        """These are the fitted tracks' adjacent steps, less their movie's mean flow and drift."""
        return about_the_flow(self.aimed)

    @cached_property
    def dependence(self) -> Dependence:
        """This says how the fitted tracks move together, beyond any flow toward their targets."""
        has_targets = any(self.aimed.labels.target)
        return Dependence.of(self.fitted, self.about_the_flow.moves if has_targets else None)

    def with_targets(self, points: Points) -> Points:
        """Give some of the cohort's tracks the targets that were found for them, if any."""
        found = {id: each for flow in self.flows.values() for id, each in flow.found.items()}
        return aimed_at(points, map(found.get, points.labels.id)) if found else points

    @cached_property
    def unbroken(self) -> Points:
        """These are the fitted tracks, each cut down to its longest stretch without a break."""
        return self.fitted.longest_pieces()

    @cached_property
    def design(self) -> Design:
        """This says how the fitted tracks are grouped in movies, replicates and conditions."""
        return Design(labels_of(self.fitted))

    @cached_property
    def movies(self) -> dict[str, Points]:
        """This holds the fitted tracks of each movie, under a hash of their content."""
        return {digest_of(movie): movie for movie in self.aimed.movies()}

    @cached_property
    def unscreened(self) -> "Cohort | None":
        """This is the same cohort with the flaws left in wherever they could matter. It shows what
        the screen has changed, and is None if they could matter in no movie."""
        flawed, movie_of_track = self._flawed, self.kept.movie_of_track
        is_optional = _need_the_screen(flawed)
        is_struck = self.kept.labels.are_among(flawed["track"][is_optional])
        if not is_struck.any():
            return None
        before, after = map(_squared_steps_by_movie, (self.kept, self.tracks))
        matters = (after < (1 - _WORTH_A_FIT) * before) & (
            np.bincount(movie_of_track, is_struck) > 0
        )
        if not matters.any():
            return None
        is_left_in = is_optional & flawed["track"].isin(
            self.kept.labels.id[matters[movie_of_track]]
        )
        return Cohort(
            self.kept, self.prepared | {"flawed_steps": flawed[~is_left_in]}, self.settings
        )

    @cached_property
    def windows(self) -> "dict[tuple[float, float], Subcohort]":
        """This holds the stretches of the tracks within each window of time that the settings ask
        for, by the window's start and end in s."""
        if not (windows := windows_of(options := self.settings.analysis)):
            return {}
        origins = pd.Series(origins_of(self.tracks), self.tracks.labels.id)

        def cut(window: tuple[float, float], points: Points) -> Points:
            own = origins.reindex(points.labels.id).to_numpy()
            return within_window(points, *window, own, options.min_points)

        return {window: Subcohort(self, partial(cut, window)) for window in windows}

    def with_seed(self, seed: int) -> "Cohort":
        """Return the cohort as it is under another seed, which moves the positions that lie on a
        grid."""
        if seed == self.settings.seed:
            return self
        return Cohort(self.kept, self.prepared, replace(self.settings, seed=seed))

    def movies_to_fit(self) -> dict[str, Points]:
        """Gather every set of tracks that needs a fit, under its hash: the movies of this cohort,
        of the one with the flaws left in, and of each window of time."""
        cohorts = [self, self.unscreened, *self.windows.values()]
        return {key: movie for each in cohorts if each for key, movie in each.movies.items()}

    def axes_of(self, condition: str) -> int:
        """Count the axes along which a condition's cells are free to move."""
        return 1 if condition in self.line_conditions else self.kept.axes


class Subcohort(Cohort):
    """A subcohort holds some of a cohort's tracks, or stretches of them, to be estimated alone."""

    def __init__(self, whole: Cohort, cut: Callable[[Points], Points]) -> None:
        """Apply `cut`, which selects tracks or points from a table, to the whole cohort's tracks.
        A stretch in which a moving cell never changes its position is left out."""
        self.settings, self.still = whole.settings, whole.still
        self.still_conditions, self.line_conditions = whole.still_conditions, whole.line_conditions
        self.flows = whole.flows
        fitted, tracks = cut(whole.fitted), cut(whole.tracks)
        self.fitted = fitted.select_tracks(fitted.varies(0) | fitted.varies(1))
        is_wanted = tracks.labels.are_among({*self.fitted.labels.id, *self.still})
        self.kept = self.tracks = tracks.select_tracks(is_wanted)
        is_still = self.tracks.labels.are_among(self.still)
        counts = labels_of(self.tracks)[MOVIE].assign(moving=~is_still, still=is_still)
        movies = counts.groupby(MOVIE, sort=False).sum().reset_index()
        self.prepared = {"movies": movies, "flaws": whole.prepared["flaws"]}


def taken_out(flawed: pd.DataFrame, settings: AnalysisSettings) -> pd.DataFrame:
    """Select the rows of the table `flawed_steps` that the estimates heed under these settings."""
    return flawed if settings.analysis.screen else flawed[~_need_the_screen(flawed)]


def digest_of(tracks: Iterable[Track], *more: object) -> str:
    """Hash the tracks' ids, frames, intervals, positions, breaks and targets, and any further
    values, into 16 hexadecimal digits. The tracks' other labels change no fit."""
    points = Points.of(tracks)
    labels = points.labels
    targets = labels.target.tolist(), labels.target_angle.tolist()
    digest = hashlib.sha256(repr((more, list(map(str, labels.id)), targets)).encode())
    columns = points.offsets, points.frames, points.positions, points.breaks.rows
    for column in (labels.frame_interval, *columns):
        digest.update(column.tobytes())
    return digest.hexdigest()[:16]


def _need_the_screen(flawed: pd.DataFrame) -> pd.Series:
    """Say for each row of `flawed_steps` whether it is heeded only with the screen on. Still
    tracks, and pauses whose duration the time stamps show, are always heeded."""
    is_timed = (flawed["kind"] == Kind.PAUSE) & flawed["size"].notna()
    return ~is_timed & (flawed["kind"] != Kind.STILL)


def _squared_steps_by_movie(points: Points) -> Array:
    """Sum the squared lengths of each movie's steps, without the breaks, in µm²."""
    moves = np.diff(points.positions, axis=0)
    squares = np.append(dot_products(moves, moves), 0.0) * points.starts_step
    return np.bincount(points.movie_of_track, points.sum_by_track(squares))
