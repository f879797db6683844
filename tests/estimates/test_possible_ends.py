"""These tests check that no interval leaves the values that its quantity can take, and that an end
which the data do not set is left open.

An open end is stored as 0 or an infinity. MSD stands for the mean squared displacement, and OU for
the Ornstein-Uhlenbeck process, which is a persistent random walk.
"""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from known_cells import (
    FRAME,
    SIGMAS,
    SIGNED,
    SPEED,
    analysed,
    days,
    movie,
    ou_msd,
    specks,
    together,
    two_kinds,
    wells,
)
from scipy import stats
from scipy.optimize import brentq

from langevidence.core.units import Clock
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.groups import groups_of
from langevidence.population.conditions.quantity import Family
from langevidence.population.conditions.resolution import (
    Resolution,
    _measured_exponent,
    resolutions,
)
from langevidence.population.intervals import bounded_interval, student_interval
from langevidence.population.limits import limits_of
from langevidence.population.movie.estimates import FittedCells
from langevidence.population.movie.stage import fit_movie
from langevidence.population.preparation import prepare
from langevidence.population.quantities import QUANTITIES
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.tables import rows_with

pytestmark = pytest.mark.xdist_group("estimates")
# These quantities can take the values between these bounds. All others are positive.
RANGES = {
    **dict.fromkeys(SIGNED[:4], (-math.inf, math.inf)),
    **dict.fromkeys(["moving_share", "share", "straightness", "rest_share"], (0, 1)),
    **{f"forward_migration_{name}": (-1, 1) for name in ("x", "y", "index")},
    **dict.fromkeys(["chemotactic_index", "neighbour_alignment", "anisotropy"], (-1, 1)),
}
VALUES = ["median", "mean", "value", "low", "high", "pooled", "pooled_low", "pooled_high"]


@cache
def meagre():
    """Analyse two unlike replicates of a few short tracks that run nearly straight, in windows."""
    rng, tracks = np.random.default_rng(0), []
    for condition, drift in {"control": 4.0, "back": -4.0}.items():
        for number, speed in enumerate([SPEED, 3 * SPEED]):
            options = {"speed": speed, "drift": (drift, 0), "condition": condition}
            own = movie(rng, f"{condition}{number}", 4, (13, 13), spreads=(0.8, 0.2), **options)
            tracks += own.tracks + specks(rng, own.tracks[0], 6 * number)
    return analysed(tracks, direction="+x", windows=[0, 6 * FRAME, 12 * FRAME])


@pytest.mark.parametrize("shared", [meagre, days, wells, two_kinds])
def test_no_estimate_and_no_end_is_impossible(shared):
    names = "conditions", "cells", "time_course", "subpopulations", "population_draws", "over_time"
    for name in (*names, "condition_measures"):
        table = shared().tables[name].rename(columns={"measure": "quantity"})
        for quantity, rows in table.groupby("quantity"):
            values = rows.filter(VALUES).to_numpy()
            least, most = RANGES.get(quantity, (0, math.inf))
            # An infinity marks an open end.
            assert np.all((least <= values) & (values <= most) | np.isinf(values)), (name, quantity)
            if quantity == "activity_spread":
                highs = rows.filter(like="high").to_numpy()
                assert np.all((highs <= 3) | np.isinf(highs)), name


def test_a_change_of_a_bounded_quantity_is_cut_only_where_it_becomes_impossible():
    def ends(table, **labels):
        return rows_with(table, quantity="chemotactic_index", **labels)[["low", "high"]].to_numpy()

    assert ends(meagre().contrasts)[0, 0] == -2
    assert ends(meagre().contrast({"control": 0.25, "back": -0.25}))[0, 1] == 0.5
    rng, tracks = np.random.default_rng(0), []
    for condition, drift in {"control": 4.0, "back": -4.0}.items():
        tracks += movie(rng, condition, 12, (41, 41), drift=(drift, 0), condition=condition).tracks
    for track in tracks:
        track.positions[20:] = 2 * track.positions[20] - track.positions[20:]
    table = analysed(tracks, direction="+x", windows=[0, 20 * FRAME, 40 * FRAME]).window_contrasts
    assert ends(table, condition="back", control="")[0, 1] == 2
    assert 3 < ends(table, control="control")[0, 0] < ends(table, control="control")[0, 1] == 4


@pytest.mark.parametrize("replicates", [2, 3, 6])
@pytest.mark.parametrize(
    ("law", "bounds"),
    [
        (stats.lognorm(0.3), (0, math.inf)),
        (stats.beta(3, 30), (0, 1)),
        (stats.beta(9, 3, -1, 2), (-1, 1)),
    ],
)
def test_a_bounded_interval_holds_the_true_mean_as_often_as_it_should(law, bounds, replicates):
    samples = law.rvs((2000, replicates), np.random.default_rng(0))
    means, _, highs = np.transpose([student_interval(values) for values in samples])
    low, high = bounded_interval(means, highs - means, bounds)
    assert bounds[0] <= low.min() <= high.max() <= bounds[1]
    held = np.mean((low < law.mean()) & (law.mean() < high))
    assert held == pytest.approx(0.95, abs=SIGMAS * stats.bernoulli.std(0.95) / np.sqrt(2000))


def test_small_wells_are_no_vaguer_about_the_activity_spread_than_its_prior():
    rng = np.random.default_rng(0)
    analysis = analysed(together(movie(rng, name, 3, (8, 20)) for name in "123").tracks)
    rows = rows_with(analysis.tables["movie_estimates"], quantity="activity_spread")
    prior = np.log(stats.t.ppf([0.58, 0.92], 4))  # the central 68% of half a t
    assert 1 / np.sqrt(np.sum(1 / rows["variance"])) < np.ptp(prior) / 2


def test_an_activity_spread_that_position_error_hides_is_open_in_every_table():
    rng = np.random.default_rng(0)
    blurred = movie(rng, "1", error=6.0, condition="blurred", points=(60, 60)).tracks
    sharp = movie(rng, "2", error=0.1, condition="control", points=(90, 90), activity=0.6).tracks
    analysis = analysed(blurred + sharp)
    for table in (analysis.conditions, analysis.cells, analysis.contrasts):
        rows = rows_with(table, quantity="activity_spread")
        is_open = np.isinf(rows.filter(like="high")).T
        assert (is_open == (rows["condition"] == "blurred")).all(axis=None)


@cache
def grouped(power=None):
    """Give a cohort of tracks of 60 steps, and the one group in which they were fitted.

    With a `power`, their MSD grows as that power of the lag. Without one there are four cells,
    whose measured MSD is too vague to count.
    """
    rng, settings = np.random.default_rng(0), AnalysisSettings()
    tracks = movie(rng, cells=150 if power else 4, points=(61, 61)).tracks
    for track in tracks * bool(power):
        times = np.arange(1, 62) ** power
        covariance = (
            times[:, None] + times - np.abs(np.subtract.outer(*[track.frames] * 2)) ** power
        )
        track.positions[:] = np.linalg.cholesky(covariance) @ rng.normal(size=(61, 2))
    cohort = Cohort(*prepare(tracks, settings), settings)
    return cohort, groups_of(cohort, {key: fit_movie(each) for key, each in cohort.movies.items()})[
        0
    ]


def fitted_as(parts, persistence=(3, 2, 4), activity=(0.5, 0.4, 0.6), vagueness=0.1, power=None):
    """Give that cohort as if its fit had found a velocity correlation with these parts.

    `persistence` (in frames) and `activity` are the medians and intervals that it is to have, and
    `vagueness` is the movie's standard error in the logarithm of its activity spread.
    """
    cohort, group = grouped(power)
    cells = group.cells
    law = {name: value for name, value in cells.fit.law.items() if name.endswith("trend")} | parts
    cells = FittedCells(cells.fit._replace(law=law), cells.drift, cells.steps, FRAME, 2)
    spread = group.activity.log_spread._replace(variance=vagueness**2)
    group = group._replace(laws=[(1.0, cells)], activity=group.activity._replace(log_spread=spread))
    data = FittedCohort(cohort, [group], QUANTITIES)
    intervals = {"persistence_time": FRAME * np.array(persistence), "activity_spread": activity}
    data.intervals = lambda name: np.log([intervals[name]])
    return data


def open_ends_of(data):
    """Give the pairs of a fitted quantity's name and "low" or "high" for every open end."""
    return {
        (name, end)
        for name, quantity in QUANTITIES.items()
        if quantity.open_ends and quantity.family == Family.FITTED
        for end, is_open in zip(("low", "high"), quantity.open_ends(data), strict=True)
        if np.any(is_open)
    }


def memory(frames, part="first", variance=1.0):
    """Give the parameters of a component of the velocity that has this variance, and whose
    correlation decays over so many frames."""
    return {f"{part}_size": np.log(variance * ou_msd(1, 1, frames)), f"{part}_time": np.log(frames)}


def tether(share):
    """Give the parameters of a confined cell, whose velocity lasts two frames and then turns back.
    A free component with the variance `share` comes on top."""
    wave = {"wave_size": 0.0, "wave_time": np.log(2), "wave_frequency": -2.0, "wave_shape": -20.0}
    return wave | memory(2, variance=share)


# The MSD of OU motion with this memory grows with a power of 1.35 from 30 frames to 60.
LONGEST = brentq(lambda time: np.log2(ou_msd(60, 1, time) / ou_msd(30, 1, time)) - 1.35, 1, 99)
# These ends are open for motion that outruns the frames, outlasts the tracks, or is confined.
FAST = {("speed", "high"), ("persistence_time", "low")}
FAST |= {("chemotactic_index", "low"), ("chemotactic_index", "high")}
LONG = {("motility", "high"), ("persistence_time", "high")}
CONFINED = {("motility", "low"), ("persistence_time", "low")}


@pytest.mark.parametrize(
    ("parts", "options", "expected"),
    [
        (memory(0.98 * LONGEST), {}, set()),
        (memory(1.02 * LONGEST), {}, LONG),
        (memory(0.77), {}, set()),
        (memory(0.72), {}, FAST),
        (memory(5) | memory(0.45, "second", 0.24), {}, set()),
        (memory(5) | memory(0.45, "second", 0.26), {}, FAST),
        (memory(5) | memory(0.55, "second", 0.5), {}, set()),
        (memory(3), {"persistence": (1.02, 0.26, 3)}, set()),
        (memory(3), {"persistence": (0.98, 0.9, 3)}, FAST),
        (memory(3), {"persistence": (2, 0.24, 3)}, FAST),
        (tether(0.01), {"persistence": (0.1, 0.01, 1)}, CONFINED),
        (tether(0.2), {}, set()),
        (memory(3), {"power": 0.3}, CONFINED),
        (memory(3), {"power": 1.0}, set()),
        (memory(3), {"power": 1.7}, LONG),
        (memory(3), {"activity": (0.21, 0.1, 1.7), "vagueness": 0.44}, set()),
        (memory(3), {"activity": (0.19, 0.1, 0.4)}, {("activity_spread", "low")}),
        (memory(3), {"vagueness": 0.46}, {("activity_spread", "low")}),
        (memory(3), {"activity": (0.5, 0.2, 1.8)}, {("activity_spread", "high")}),
        (memory(3), {"activity": (1.2, 0.6, 2.3)}, set()),
        (memory(3), {"activity": (1.2, 0.6, 2.5)}, {("activity_spread", "high")}),
        (memory(3), {"activity": (2.5, 2.0, 3.1)}, {("activity_spread", "high")}),
    ],
)
def test_each_end_opens_at_its_documented_threshold(parts, options, expected):
    data = fitted_as(parts, **options)
    assert open_ends_of(data) == expected
    assert resolutions(data)[["frame", "duration"]].to_numpy().tolist() == [[FRAME, 60 * FRAME]]


def test_the_measured_exponent_of_the_msd_has_the_standard_error_of_a_ratio_over_cells():
    cohort, group = grouped(1.0)
    drifted = group.cells.drift.fitted[:, None] * np.arange(61)[:, None]
    paths = np.array([track.positions for track in cohort.fitted]) - drifted
    steps, early, late = (
        np.square(paths[:, lag:] - paths[:, :-lag]).mean(axis=(1, 2)) for lag in (1, 20, 40)
    )
    # The mean step also counts one cell of no motion, which keeps it from being undefined.
    early, late = np.array([early, late]) / (steps + steps.sum() / (len(steps) + 1))
    error = stats.sem(late / late.mean() - early / early.mean()) / np.log(2)
    assert _measured_exponent(cohort, [group], 60 * FRAME) == pytest.approx(
        (np.log2(late.mean() / early.mean()), error)
    )


@pytest.mark.parametrize(
    ("power", "error", "expected"),
    [
        *((0.59, 0.2, CONFINED), (0.61, 0.01, set()), (0.41, 0.3, set()), (0.39, 0.3, CONFINED)),
        *((1.46, 0.1, LONG), (1.44, 0.1, set()), (1.99, 0.5, set()), (2.01, 0.5, LONG)),
    ],
)
def test_a_measured_exponent_opens_an_end_only_beyond_chance(monkeypatch, power, error, expected):
    monkeypatch.setattr(f"{resolutions.__module__}._measured_exponent", lambda *_: (power, error))
    assert open_ends_of(fitted_as(memory(3))) == expected


def limits_with(flags=None, curve=(), persistence=90.0):
    """Give the sentences on one condition's limits, given flags of its resolution, a row of
    `curves` and its persistence time in s."""
    tables = days().tables
    first = {
        "condition": "control",
        "interval": FRAME,
        "measured": 10.0,
        "fitted": 10.0,
        "error": 0,
    }
    rows = [first | {"statistic": name} for name in ("msd", "vacf")] + [first | dict(curve)]
    tables = tables | {"curves": pd.DataFrame(rows)}
    conditions = rows_with(tables["conditions"], condition="control")
    is_fitted_time = conditions["quantity"] == "persistence_time"
    tables["conditions"] = conditions.assign(
        median=conditions["median"].mask(is_fitted_time, persistence)
    )
    resolved = pd.DataFrame([Resolution(FRAME, 600.0, **flags or {})], ["control"])
    return " ".join(limits_of(tables, resolved, Clock.for_frames(1))["warning"])


@pytest.mark.parametrize(
    ("statistic", "measured", "fitted", "error", "words"),
    [
        (
            "msd",
            100,
            116,
            7.9,
            "is 1.2 times the measured one at worst. The long-run motility may be too high",
        ),
        (
            "msd",
            100,
            50,
            1,
            "is 0.50 times the measured one at worst. The long-run motility may be too low",
        ),
        ("msd", 100, 114, 1, ""),
        ("msd", 100, 116, 8.1, ""),
        ("vacf", 1, 1.6, 0.19, "is off by up to 6% of the measured one's first value"),
        ("vacf", 1, 1.6, 0.21, ""),
        ("vacf", 1, 1.4, 0.01, ""),
    ],
)
def test_a_misfit_is_named_if_it_is_large_and_beyond_chance(
    statistic, measured, fitted, error, words
):
    curve = {"statistic": statistic, "measured": measured, "fitted": fitted, "error": error}
    said = limits_with(curve=curve)
    assert words in said
    assert bool(words) == bool(said)


@pytest.mark.parametrize(
    ("flag", "persistence", "words"),
    [
        ("is_undersampled", 24, "at most 8.0 s apart"),
        ("is_undersampled", 1, "at most 5.0 s apart"),
        ("is_superlinear", 90, "at least 100 min"),
        ("is_superlinear", 660, "at least 110 min"),
    ],
)
def test_the_remedy_is_three_frames_a_memory_or_ten_memories_a_track(flag, persistence, words):
    assert words in limits_with({flag: True}, persistence=persistence)
