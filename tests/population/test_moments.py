"""The estimates of `analyse` rest on the second moments of the steps. These tests hold them to the
truth of simulated cells, and to real tracks. MSD stands for the mean squared displacement.
"""

import math
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from support import shared

import langevidence as le
from langevidence.population.movie import stage
from langevidence.population.movie.law import Part
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.tables import rows_with
from langevidence.studies.calibration import estimated
from langevidence.studies.simulation.experiments import Cell, Experiment
from langevidence.studies.simulation.motions import MOTIONS


def analysed(tracks, **options):
    """Analyse without comparing laws. Any warning but one on the data is an error."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", le.TrackWarning)
        return le.analyse(tracks, law_tracks=0, cores=1, **options)


def rows_of(analysis):
    """Give the table of conditions by quantity, for an analysis with one condition."""
    return analysis.conditions.set_index("quantity")


def said(analysis):
    """Give the analysis's summary as one line of text."""
    return " ".join(str(analysis).split())


def filmed(law="OU", persistence=3.0, drift=0.0, **design):
    """Simulate cells of speed 1 µm/s at one frame a second, in movies that do not differ. Give the
    tracks, and the experiment that knows their truth."""
    design = {"error": 0.2, "points": (30, 100), "cells": 100, "movie_spread": 0} | design
    experiment = Experiment({"a": Cell(1, persistence, (drift, 0))}, law, 1.0, **design)
    return experiment.simulate(np.random.default_rng(0)), experiment


def following(path, cells=90, points=80):
    """Make noisy tracks of unlike sizes in three movies, from a function that draws one path."""
    rng = np.random.default_rng(0)
    paths = (rng.normal(path(points, rng) * rng.lognormal(0, 0.3), 0.1) for _ in range(cells))
    return [le.Track(str(i), np.arange(points), p, 1.0, str(i % 3)) for i, p in enumerate(paths)]


@pytest.mark.parametrize(
    ("law", "persistence", "design"),
    [
        *((law, 3.0, {}) for law in ("Activity", *MOTIONS)),
        ("OU", 3.0, {"field": 15}),
        ("OU", 3.0, {"missed": 0.3}),
        ("OU", 3.0, {"pixel": 1.5}),
        ("OU", 3.0, {"axes": 3}),
        ("OU", 1.5, {"points": (5, 5), "cells": 1500}),
        ("two_memories", 3.24, {"cells": 1, "replicates": 150}),
    ],
)
def test_speed_and_motility_are_right_whatever_the_law_and_the_movie(law, persistence, design):
    tracks, experiment = filmed(law, persistence, **design)
    with warnings.catch_warnings(action="error"):
        rows = estimated(tracks, AnalysisSettings()).conditions().set_index("quantity")
    truth = experiment.truth("a")
    assert rows["median"]["speed"] == pytest.approx(truth["speed"], rel=0.1)
    assert rows["median"]["motility"] == pytest.approx(truth["motility"], rel=0.3)
    assert rows["low"]["motility"] < truth["motility"] < rows["high"]["motility"]


def test_all_cells_together_are_faster_than_the_typical_one():
    tracks, experiment = filmed(cell_spread=0.45, cells=200)
    rows = rows_of(analysed(tracks))
    for name, truth in experiment.pooled_truth("a", 0.45**2).items():
        assert rows["pooled_low"][name] < truth < rows["pooled_high"][name]
    assert rows["pooled"]["speed"] / rows["median"]["speed"] == pytest.approx(1.22, rel=0.05)


def test_each_cells_interval_holds_its_own_speed():
    alike, _ = filmed(cell_spread=0, error=0)
    rng = np.random.default_rng(1)
    speeds = rng.lognormal(0, 0.4, len(alike))
    tracks = [
        replace(t, positions=rng.normal(s * t.positions, 0.2))
        for t, s in zip(alike, speeds, strict=True)
    ]
    cells = rows_with(analysed(tracks).cells, quantity="speed")
    assert 0.9 < np.mean((cells["low"] < speeds) & (speeds < cells["high"])) < 0.995
    assert np.median(cells["high"] / cells["low"]) < 1.6


def test_a_long_track_gives_its_own_cells_numbers():
    tracks, _ = filmed(points=(10_000, 10_000), cells=1, replicates=5, cell_spread=0)
    cells = pd.concat(analysed([track]).cells for track in tracks)
    middle = cells.groupby("quantity")[["median", "low", "high"]].median()
    for name, truth in {"speed": 1, "persistence_time": 3, "motility": 1.5}.items():
        assert middle["median"][name] == pytest.approx(truth, rel=0.08)
        assert middle["high"][name] / middle["low"][name] < 2


def test_a_huge_movie_is_fitted_in_portions(monkeypatch):
    tracks, _ = filmed(replicates=1, cells=150)
    whole = analysed(tracks)
    monkeypatch.setattr(stage, "_MOST_CELLS", 50)
    assert stage.fit_movie(tracks)["movie_fits"]["portion"].max() == 2
    parted = analysed(tracks)
    for end in ("low", "high"):
        assert rows_of(parted)[end][:4].tolist() == pytest.approx(
            rows_of(whole)[end][:4].tolist(), rel=0.1
        )
    speeds = (rows_with(each.cells, quantity="speed")["median"] for each in (whole, parted))
    assert np.corrcoef(*speeds)[0, 1] > 0.98


def test_the_activity_spread_is_found_where_there_is_one():
    assert rows_of(analysed(filmed("Activity")[0]))["median"]["activity_spread"] == pytest.approx(
        0.5, rel=0.2
    )
    steady = rows_of(analysed(filmed()[0])).loc["activity_spread"]
    assert steady["low"] == 0 < steady["high"] < 0.3


def test_slow_frames_still_compare_speeds_and_leave_the_index_open():
    cells = {"wt": Cell(1, 0.3, (0.2, 0)), "ko": Cell(0.5, 0.3, (0.2, 0))}
    experiment = Experiment(cells, "OU", 1.0, 0.05, movie_spread=0.05, shared_spread=0.15)
    analysis = analysed(experiment.simulate(np.random.default_rng(0)), direction="+x")
    assert "ko against wt: frame speed is 0." in said(analysis)
    contrasts = analysis.contrasts.set_index("quantity")
    assert contrasts["low"]["frame_speed"] < 0.5 < contrasts["high"]["frame_speed"] < 0.8
    for table in (analysis.conditions, analysis.contrasts, analysis.cells):
        index = rows_with(table, quantity="chemotactic_index")
        assert (index["low"] == -math.inf).all()
        assert (index["high"] == math.inf).all()
    assert analysis.plot_contrasts().axes


def test_frame_speeds_are_compared_at_the_longer_interval():
    fine, _ = filmed(persistence=1.5, error=0.05)
    coarse = [replace(t.every(3), id=f"c{t.id}", condition="b") for t in fine]
    analysis = analysed(fine + coarse)
    own = rows_with(analysis.conditions, quantity="frame_speed")["median"].tolist()
    assert own == pytest.approx([math.sqrt(Part(1.5).msd(lag)) / lag for lag in (1, 3)], rel=0.06)
    assert rows_with(analysis.contrasts, quantity="frame_speed")["median"].item() == pytest.approx(
        1, abs=0.04
    )
    assert "the longer of its two intervals" in said(analysis)


def test_stuck_cells_are_not_given_the_drift_of_those_that_move():
    tracks, _ = filmed(drift=0.5, error=0, replicates=1)
    rng, sizes = np.random.default_rng(1), np.arange(len(tracks)) % 3 > 0
    tracks = [
        replace(t, positions=rng.normal(s * t.positions, 0.05))
        for t, s in zip(tracks, sizes, strict=True)
    ]
    drifts = rows_with(analysed(tracks).cells, quantity="drift_x")["median"].to_numpy()
    assert np.abs(drifts[~sizes]).max() < 0.02
    assert drifts[sizes].mean() == pytest.approx(0.52, rel=0.15)


def test_a_drift_hides_no_change_of_pace():
    spreads = (
        rows_of(analysed(filmed("Activity", drift=d)[0]))["median"]["activity_spread"]
        for d in (0, 0.6)
    )
    assert next(spreads) == pytest.approx(next(spreads), rel=0.12)


# Each of these distorts a path, (points, 3), in a way that strains the fit.
ODDITIES = {
    "a coarse grid": lambda path: (
        20 * np.round(path / 20) + 20 * (np.arange(len(path)) == 2)[:, None]
    ),
    "a far spike": lambda path: path + 3e3 * (np.arange(len(path)) == 1)[:, None],
    "one axis": lambda path: path * [1, 0, 0],
    "nearly straight": lambda path: 1e-3 * path + np.arange(len(path))[:, None],
    "to and fro": lambda path: 0 * path + (-1) ** np.arange(len(path))[:, None],
    "none": lambda path: path,
}


@settings(max_examples=15)
@given(
    movies=st.lists(
        st.tuples(st.sampled_from(list(ODDITIES)), st.sampled_from([1, 3, 20])),
        min_size=1,
        max_size=3,
    ),
    seed=st.integers(0, 1000),
)
@example(movies=[("one axis", 1)], seed=1)  # Its D(t) reaches the level only beyond the horizon.
def test_odd_movies_of_wildly_unlike_cells_get_ordered_finite_estimates(movies, seed):
    rng, tracks = np.random.default_rng(seed), []
    for movie, (oddity, cells) in enumerate(movies):
        for cell in range(cells):
            path = MOTIONS["OU"](10 ** rng.uniform(-1, 2), rng.integers(4, 60), 3, rng)
            path = ODDITIES[oddity](path * rng.lognormal(0, 2))
            frames = rng.integers(1, 2 + 9 * (cell % 2), len(path)).cumsum()
            labels = str(movie), path[:, 2], str(movie % 2)
            tracks.append(le.Track(f"{movie}:{cell}", frames, path[:, :2], 1 + movie // 2, *labels))
    analysis = analysed(tracks, direction="+x")
    for table in (analysis.conditions, analysis.contrasts, analysis.cells):
        assert np.isfinite(table["median"]).all()
        assert table["median"].between(table["low"], table["high"]).all()


def boxed(points, rng):
    """Draw a persistent path that is reflected by the walls of a box 8 µm wide."""
    return np.abs((MOTIONS["OU"](3, points - 1, 2, rng) + rng.uniform(0, 16, 2)) % 16 - 8)


def fractional(points, rng):
    """Draw fractional Brownian motion whose MSD grows as the lag to the power 1.6."""
    lags = np.arange(points)
    covariance = ((lags + 1) ** 1.6 + np.abs(lags - 1) ** 1.6) / 2 - lags**1.6
    return np.cumsum(np.linalg.cholesky(toeplitz(covariance)) @ rng.normal(size=(points, 2)), 0)


@pytest.mark.parametrize(
    ("path", "end", "value", "words"),
    [(boxed, "low", 0, "levels off"), (fractional, "high", math.inf, "still superlinear")],
)
def test_motility_is_open_where_the_msd_has_not_settled(path, end, value, words):
    analysis = analysed(following(path))
    rows = rows_of(analysis)
    assert rows[end]["motility"] == rows[f"pooled_{end}"]["motility"] == value
    assert words in said(analysis)


def test_a_curve_that_no_law_fits_is_named_and_one_that_fits_is_not():
    def three_circles(points, rng):
        phases = np.outer(np.arange(points), [0.25, 0.9, 2.2]) + rng.uniform(0, 7, 3)
        path = np.exp(1j * phases) @ [4, 1.2, 0.6]
        return np.column_stack([path.real, path.imag])

    assert "its velocity correlation is off" in said(analysed(following(three_circles)))
    assert "the fit misses" not in said(analysed(filmed("two_memories")[0]))


def test_the_draws_and_each_cells_law_agree_with_the_estimates():
    analysis = analysed(filmed("Activity", drift=0.2, cells=20)[0], chains=2, draws=2000, rounds=1)
    draws = analysis.tables["population_draws"].groupby("quantity", sort=False)["value"]
    rows = rows_of(analysis)
    assert draws.size().unique().tolist() == [2 * 2000]
    width = draws.quantile(0.975) - draws.quantile(0.025)
    assert ((draws.quantile(0.975) - rows["high"]).abs() < 0.08 * width).all()
    first, model = analysis.tracks[0].id, le.get_model("Activity+noise+drift")
    values = rows_with(analysis.tables["cell_fits"], track=first).set_index("parameter")["median"]
    assert list(values.index) == list(model.names)
    cell = rows_with(analysis.cells, track=first).set_index("quantity")["median"]
    assert model.speed(values.to_numpy()) == pytest.approx(cell["speed"], rel=0.15)


@pytest.mark.parametrize(
    ("file", "seconds"),
    [
        ("cells/fibroblasts.csv", 390),
        ("cells/breast_cancer.csv", 600),
        ("cells/spheroids.csv", 180),
        ("cells/stem_cells.csv", 900),
        ("designs/field_switch.csv", 300),
    ],
)
def test_the_fitted_msd_of_real_cells_is_the_measured_one(file, seconds):
    tracks = le.read_tracks(shared(f"data/{file}"), frame_interval=seconds, pixel_size=1, z_step=1)
    msd = rows_with(analysed(tracks).tables["curves"], statistic="msd")
    allowed = np.maximum(0.15 * msd["measured"], 2 * msd["error"])
    assert ((msd["fitted"] - msd["measured"]).abs() < allowed).all()
