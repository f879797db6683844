"""Simulated cells whose true values are known, and the analyses that the tests here share.

The tracks are drawn from the textbook covariance of their steps, with no code of the package, so a
fault of the package cannot cancel between the simulation and the estimate.
"""

import warnings
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from scipy.stats import chi2, norm

import langevidence as le

# This is the frame interval in s. Neither it nor the speed is 1, so that a lost factor shows.
FRAME = 30.0
# This is the typical cell's root-mean-square speed in µm/s.
SPEED = 0.1
# This is its persistence time in s, which at three frames is well resolved.
PERSISTENCE = 90.0
# This is the standard deviation of the position error in µm, about a sixth of a step.
ERROR = 0.5
# These columns hold an estimate and its 95% interval, at the quantiles in LEVELS.
ENDS = ["median", "low", "high"]
LEVELS = [0.5, 0.025, 0.975]
# These quantities are estimated as they are, and all others as logarithms.
SIGNED = (
    *("drift_x", "drift_y", "drift_z", "drift_toward", "chemotactic_index", "moving_share"),
    *("straightness", "forward_migration_x", "forward_migration_y", "forward_migration_index"),
    *("rest_share", "median_turning_angle", "msd_exponent", "neighbour_alignment", "anisotropy"),
)
# A 95% interval extends this many standard errors to either side.
Z = norm.ppf(0.975)
# A right estimate fails one comparison with a simulation with this chance, whatever the seed.
CHANCE = 1e-4
# A normal error exceeds this many standard errors with that chance.
SIGMAS = norm.isf(CHANCE / 2)
# The pace of a cell that moves in bouts is forgotten at this rate, in 1/frame.
BOUT_RATE = 0.1


class Filmed(NamedTuple):
    """Tracks, and a table of each one's true values in µm and s, by its id."""

    tracks: list[le.Track]
    truth: pd.DataFrame


def ou_msd(lags, speed, persistence):
    """Give Fürth's formula for the MSD, summed over the axes."""
    return 2 * (speed * persistence) ** 2 * (lags / persistence + np.expm1(-lags / persistence))


def movie(
    rng,
    name="1",
    cells=25,
    points=(30, 50),
    speed=SPEED,
    persistence=PERSISTENCE,
    spreads=(0.3, 0.2),
    drift=(0.0, 0.0),
    error=ERROR,
    activity=0.0,
    frame=FRAME,
    **labels,
):
    """Simulate a movie of cells with Ornstein-Uhlenbeck (OU) velocities, and give their truth too.

    The cells' ln speed and ln persistence have the standard deviations in `spreads`, and `points`
    bounds the length of a track. `drift` is in proportion to a cell's speed, and has a value for
    each axis. With `activity`, the steps are scaled by a log-normal pace of that spread, whose mean
    square is 1.
    """
    tracks, rows, axes = [], {}, len(drift)
    for number in range(cells):
        own, memory = [speed, persistence] * np.exp(rng.normal(0, spreads))
        steps = rng.integers(*points, endpoint=True) - 1
        msd = ou_msd(frame * np.abs(np.arange(-1, steps + 1)), own, memory) / axes
        moves = np.linalg.cholesky(toeplitz(np.diff(msd, 2) / 2)) @ rng.normal(size=(steps, axes))
        bouts = np.linalg.cholesky(toeplitz(np.exp(-BOUT_RATE * np.arange(steps))))
        moves *= np.exp(activity * bouts @ rng.normal(size=(steps, 1)) - activity**2)
        velocity = own * np.array(drift)
        path = np.vstack([np.zeros(axes), moves + frame * velocity]).cumsum(axis=0)
        path = rng.normal(path + rng.uniform(100, 900, axes), error * np.array([1, 1, 2])[:axes])
        z, id = path[:, 2] if axes == 3 else None, f"{name}:{number}"
        tracks.append(le.Track(id, np.arange(steps + 1), path[:, :2], frame, name, z, **labels))
        whole = np.sqrt(own**2 + velocity @ velocity)
        rows[id] = {
            "speed": whole,
            "frame_speed": np.sqrt(ou_msd(frame, own, memory) / frame**2 + velocity @ velocity),
            "persistence_time": memory,
            "motility": own**2 * memory / axes,
            "chemotactic_index": velocity[0] / whole,
        } | dict(zip(SIGNED, velocity, strict=False))
    return Filmed(tracks, pd.DataFrame.from_dict(rows, orient="index"))


def together(movies):
    """Join the tracks and the truths of several movies."""
    tracks, truths = zip(*movies, strict=True)
    return Filmed([track for each in tracks for track in each], pd.concat(truths))


def attracted(track, target, pull):
    """Add a velocity of `pull` µm/s toward the target to each step of a track without gaps."""
    path = track.positions.copy()
    for row, step in enumerate(np.diff(track.positions, axis=0)):
        offset = np.array(target) - path[row] - step / 2
        path[row + 1] = path[row] + step + pull * track.frame_interval * offset / np.hypot(*offset)
    return replace(track, positions=path, target=target)


def with_gaps(track, rng, share=0.08):
    """Drop this share of a track's points at random, but never the first."""
    return track.part(np.append(True, rng.random(len(track) - 1) > share))


def specks(rng, like, count):
    """Give tracks of debris, which show only position error, labelled as the track `like` is."""
    return [
        replace(
            like,
            id=f"{like.id} speck {number}",
            frames=np.arange(40),
            positions=rng.normal(rng.uniform(100, 900, 2), 0.1, (40, 2)),
        )
        for number in range(count)
    ]


def analysed(tracks, **options):
    """Analyse without laws. Any warning but one on the data, such as numpy's, is an error."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", le.TrackWarning)
        return le.analyse(tracks, law_tracks=0, cores=1, **options)


# These are the edges, in s, of the windows of time in `days`.
WINDOWS = [0, 750, 1500, 2250]


@cache
def days():
    """Analyse three conditions on the same three days, with gaps, debris, a cue and windows."""
    rng, tracks = np.random.default_rng(1), []
    conditions = {"control": (1, 0.0), "fast": (1.6, 0.3), "slow": (0.7, -0.1)}
    for day, of_day in enumerate([0.8, 1.0, 1.3]):
        for number, (condition, (factor, drift)) in enumerate(conditions.items()):
            options = {"condition": condition, "replicate": f"day {day}", "activity": 0.45}
            options |= {"speed": SPEED * factor * of_day * rng.lognormal(0, 0.08), "error": 0.3}
            own = movie(rng, f"{condition} {day}", 32, (55, 76), drift=(drift, 0.1), **options)
            tracks += [with_gaps(t, rng, 0.08 * (i % 4 == 0)) for i, t in enumerate(own.tracks)]
            tracks += specks(rng, tracks[-1], (5 + 2 * day) * (number == 2))
    return analysed(tracks, direction=30, windows=WINDOWS, draws=1000)


@cache
def wells():
    """Analyse small movies in 3-D that share their laws. One condition has longer frames, one has
    two movies in each replicate, and one has a large movie that lends its law."""
    rng, movies = np.random.default_rng(2), []
    plan = {"control": [6] * 4, "coarse": [7] * 3, "lent": [3, 4, 25]}
    for condition, sizes in plan.items():
        for number, cells in enumerate(sizes):
            replicate = f"{condition} {number // 2 if condition == 'control' else number}"
            options = {"condition": condition, "replicate": replicate, "persistence": 180.0}
            options |= {"frame": FRAME * (1 + (condition == "coarse")), "drift": (0.2, 0, -0.1)}
            options |= {"error": ERROR * (1 + number / 3), "speed": SPEED * rng.lognormal(0, 0.15)}
            movies.append(movie(rng, f"{condition}{number}", cells, (60, 90), **options))
    return analysed(together(movies).tracks, direction="-z", windows=[0, 1200, 2400])


# The cells of `two_kinds` head for this point, in µm.
TARGET = (500.0, 500.0)
# The slow ones do so at this speed, in µm/s.
PULL = 0.03


@cache
def two_kinds():
    """Analyse cells that head for a target. In `mixed`, some are six times as fast as the rest, and
    their ids say so."""
    rng, tracks = np.random.default_rng(3), []
    for day, fast in enumerate([10, 14, 21]):
        for condition, kinds in {"control": [(1, 30)], "mixed": [(1, 25), (6, fast)]}.items():
            for factor, cells in kinds:
                name = f"{condition} {day}"
                options = {"condition": condition, "speed": SPEED * factor, "spreads": (0.15, 0.1)}
                own = movie(rng, name + " fast" * (factor > 1), cells, **options).tracks
                own = [replace(track, movie=name, replicate=name) for track in own]
                tracks += [attracted(track, TARGET, PULL * factor) for track in own]
    return analysed(tracks)


def scaled(quantity, values):
    """Put values on the scale of their estimation, which is the logarithm for positive ones."""
    values = np.asarray(values, float)
    with np.errstate(divide="ignore"):
        return values if quantity in SIGNED else np.log(values)


def assert_standard(scores, count=None):
    """Assert that errors over their stated standard errors have a mean square of 1, within the
    sampling error of so many independent ones."""
    count = count or len(scores)
    least, most = chi2.ppf([CHANCE / 2, 1 - CHANCE / 2], count) / count
    found = np.mean(np.square(scores))
    assert least < found < most, f"The mean square is {found:.3f}, not {least:.3f} to {most:.3f}."
