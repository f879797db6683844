"""The anisotropy is free of position error, and finding its axis aligns no free cells."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import langevidence as le
from langevidence.figures.analysis.space import rose
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.estimates import Estimates
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.labels import labelled
from langevidence.population.orientation.length import debiased_length
from langevidence.population.orientation.tables import orientation_tables
from langevidence.population.orientation.tensor import tensor_shares
from langevidence.population.quantities import QUANTITIES
from langevidence.population.ranking import is_spatial_value, spatial_shown
from langevidence.population.settings import AnalysisOptions, AnalysisSettings
from langevidence.report import summary, tables
from langevidence.report.topics import orientation
from langevidence.storage.tables import from_rows, rows_with
from langevidence.studies.simulation.oriented import on_fibres
from langevidence.studies.simulation.together import Walkers, in_a_flow, in_clusters

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")

NOISY = Walkers(error=0.4)


def filmed(rng, anisotropy, angle, walkers=NOISY, movie="movie", condition="", **options):
    tracks = walkers.filmed(on_fibres(walkers, anisotropy, angle, rng, **options), rng, movie)
    return [replace(track, condition=condition) for track in tracks] if condition else tracks


def estimated(tracks, **options):
    """Estimate the anisotropy alone, from the tracks as they are."""
    prepared = {name: from_rows(name, []) for name in ("flawed_steps", "lines", "flaws")}
    cohort = Cohort(
        labelled(tracks), prepared, AnalysisSettings(analysis=AnalysisOptions(**options))
    )
    estimates = Estimates(FittedCohort(cohort, [], QUANTITIES), families=())
    estimates.quantities = [QUANTITIES["anisotropy"]]
    return estimates


def interval(tracks, **options):
    return estimated(tracks, **options).conditions().loc[0, ["median", "low", "high"]].tolist()


def test_the_sums_are_those_of_the_steps_covariances():
    rng, lag = np.random.default_rng(0), 2
    tracks = [each.part(rng.random(60) > 0.1) for each in filmed(rng, 0.5, 30, Walkers(cells=5))]
    points = labelled(tracks)
    shares = tensor_shares(points, points.adjacent_steps, np.full(5, 60.0 * lag), np.zeros(5, int))
    steps = [np.diff(track.filled(), axis=0) for track in tracks]
    tensor = np.zeros((2, 2))
    for k, weight in enumerate([0.5, 1, 1]):
        products = np.vstack([own[: len(own) - k, :, None] * own[k:, None] for own in steps])
        tensor += weight * np.nanmean(products, axis=0)
    (xx, xy), (yx, yy) = tensor
    assert shares.traces.mean() == pytest.approx(xx + yy)
    assert shares.stretches.mean() == pytest.approx(complex(xx - yy, xy + yx))


@pytest.mark.parametrize("vectors", [1, 12])
def test_the_debiased_length_has_the_exact_test_and_upper_limit(vectors):
    freedom = 2 * vectors
    length, error = debiased_length(stats.chi2.ppf(0.975, freedom), vectors, 100.0)
    assert length / error == pytest.approx(1.96, abs=1e-3)
    length, error = debiased_length(stats.ncx2.ppf(0.025, freedom, 0.6**2 * 400), vectors, 400.0)
    assert length + 1.96 * error == pytest.approx(0.6, abs=1e-3)


@pytest.mark.parametrize(("angle", "axes"), [(0, 2), (61, 3), (135, 2)])
def test_the_anisotropy_and_its_axis_are_found(angle, axes):
    walkers = NOISY._replace(cells=600, axes=axes)
    estimates = estimated(filmed(np.random.default_rng(angle), 0.6, angle, walkers))
    (row,) = estimates.conditions().itertuples()
    assert row.median == pytest.approx(0.6, abs=0.07)
    # For Gaussian steps the standard error is about (1 − 0.6²) √(2 · lag / tracked time).
    (axis,) = orientation_tables(estimates.data)["axes"].itertuples()
    expected = 0.64 * np.sqrt(2 * axis.lag / (600 * 59 * 60))
    assert 0.9 < (row.high - row.low) / (2 * 1.96 * expected) < 1.5
    assert abs((axis.axis - angle + 90) % 180 - 90) < axis.high - axis.low < 7


def test_cells_that_are_only_more_persistent_along_the_fibres_are_anisotropic():
    walkers = NOISY._replace(cells=1000, persistence=3)
    tracks = filmed(np.random.default_rng(1), 0.5, 20, walkers, by_persistence=True)
    assert interval(tracks)[0] == pytest.approx(0.5, abs=0.07)


def test_neither_an_error_along_one_axis_nor_a_drift_nor_pixels_make_an_anisotropy():
    rng = np.random.default_rng(2)
    tracks = filmed(rng, 0, 0, Walkers(cells=1000))
    moved = (
        track.positions + np.outer(track.frames, [1, 0.5]) + rng.normal(0, [1, 0], (60, 2))
        for track in tracks
    )
    tracks = [
        replace(each, positions=np.round(own)) for each, own in zip(tracks, moved, strict=True)
    ]
    assert abs(interval(tracks)[0]) < 0.1


@pytest.mark.parametrize(("direction", "truth"), [(30, 0.6), (-60, -0.6), (75, 0), ("z", 0.6)])
def test_a_cue_in_the_plane_sets_the_axis(direction, truth):
    tracks = filmed(np.random.default_rng(3), 0.6, 30, NOISY._replace(cells=600, axes=3))
    assert interval(tracks, direction=direction)[0] == pytest.approx(truth, abs=0.1)


def test_tracks_with_one_coordinate_have_no_anisotropy():
    tracks = filmed(np.random.default_rng(4), 1, 0, Walkers(cells=20, error=0))
    assert not estimated(tracks).data.summaries("anisotropy")


def test_a_report_tells_each_movies_axis_and_a_clear_contrast():
    rng, walkers = np.random.default_rng(5), NOISY._replace(cells=80)
    tracks = [
        track
        for condition, anisotropy in (("ctrl", 0), ("fibres", 0.7))
        for angle in (20, 80, 140)
        for track in filmed(rng, anisotropy, angle, walkers, f"{condition}{angle}", condition)
    ]
    analysis = le.analyse(tracks, law_tracks=0)
    medians = rows_with(analysis.conditions, quantity="anisotropy")["median"]
    assert medians.iloc[1] == pytest.approx(0.7, abs=0.1)
    axes = rows_with(analysis.tables["movie_axes"], condition="fibres")["axis"]
    assert axes.tolist() == pytest.approx([20, 80, 140], abs=10)
    found = dict(summary.findings(analysis))
    assert "anisotropy differs by" in found["fibres against ctrl"]
    assert "each movie's own axis" in found["Axis of motion in fibres"]
    assert "Anisotropy" in [row[0] for row in tables.of_estimates(analysis)["estimates"].rows]
    shares = rows_with(rose.numbers(analysis), condition="fibres").set_index("angle")["share"]
    assert shares.sum() == pytest.approx(1)
    assert shares[[0, 180]].sum() > 2 * shares[[90, 270]].sum()
    assert len(rose.draw(analysis).axes) == 2 and "own axis" in rose.caption(analysis)
    assert rose.draw(analysis).legends[0].get_texts()[0].get_text() == "No preferred direction"


def test_a_trivial_anisotropy_has_rows_but_is_not_shown():
    """Each track is joined by its copy at a right angle, so that no axis is preferred."""
    tracks = filmed(np.random.default_rng(6), 0, 0, Walkers(cells=30))
    tracks += [replace(t, id=f"{t.id}'", positions=t.positions[:, ::-1] * [-1, 1]) for t in tracks]
    analysis = le.analyse(tracks, law_tracks=0)
    rows = analysis.conditions["quantity"] == "anisotropy"
    for low, median, high, is_shown in ((0.04, 0.05, 0.06, False), (0.2, 0.3, 0.4, True)):
        analysis.conditions.loc[rows, ["low", "median", "high"]] = low, median, high
        assert ("anisotropy" in spatial_shown(analysis.tables)) == is_shown
        assert any(orientation.findings(analysis)) == any(orientation.parts(analysis)) == is_shown


def in_movies(rng, anisotropy, movies, cells, condition="", **options):
    """Film movies with a position error of 0.4 steps, each at an angle of its own."""
    walkers = NOISY._replace(cells=cells, axes=options.pop("axes", 2))
    return [
        track
        for number, angle in enumerate(rng.uniform(0, 180, movies))
        for track in filmed(
            rng, anisotropy, angle, walkers, f"{condition}{number}", condition, **options
        )
    ]


STUDIES = {
    "free cells": (0, lambda rng: in_movies(rng, 0, 1, 200)),
    "10 free cells": (0, lambda rng: in_movies(rng, 0, 1, 10)),
    "free cells in 4 movies": (0, lambda rng: in_movies(rng, 0, 4, 50)),
    "flow": (0, lambda rng: NOISY.filmed(in_a_flow(NOISY, 0.5, 100, rng), rng)),
    "clusters": (0, lambda rng: NOISY.filmed(in_clusters(NOISY, 0.5, 8, 20, rng), rng)),
    "0.3": (0.3, lambda rng: in_movies(rng, 0.3, 1, 200)),
    "0.6": (0.6, lambda rng: in_movies(rng, 0.6, 1, 200)),
    "0.6 in 3-D": (0.6, lambda rng: in_movies(rng, 0.6, 1, 200, axes=3)),
    "0.6 by persistence": (0.6, lambda rng: in_movies(rng, 0.6, 1, 200, by_persistence=True)),
    "0.6 in 4 movies": (0.6, lambda rng: in_movies(rng, 0.6, 4, 50)),
}


@pytest.mark.claim
@pytest.mark.parametrize("name", STUDIES)
def test_intervals_hold_the_anisotropy_and_free_cells_get_none(name, sample_size, record_property):
    (truth, simulate), count, rows = STUDIES[name], sample_size(2, 200), []
    for seed in range(count):
        table = estimated(simulate(np.random.default_rng([seed, len(name)]))).conditions()
        rows.append([*table.loc[0, ["median", "low", "high"]], is_spatial_value(table).item()])
    median, low, high, is_told = np.array(rows, float).T
    held = np.sum((low <= truth) & (truth <= high))
    figures = {"mean": median.mean(), "within 0.1": np.mean(abs(median - truth) < 0.1)}
    for figure, value in (figures | {"held": held / count, "told": is_told.mean()}).items():
        record_property(f"anisotropy, {name}: {figure}", value)
    assert held >= stats.binom.ppf(0.001, count, 0.9)
    # A few experiments say little about a rate, but none should miss by twice its interval's reach.
    assert np.median(abs(median - truth) / (high - low)) < 1
    if truth:
        assert median.mean() == pytest.approx(truth, abs=0.1)
    else:
        assert is_told.sum() <= stats.binom.ppf(0.999, count, 0.04)


@pytest.mark.claim
def test_contrasts_between_free_conditions_are_calibrated(sample_size, record_property):
    count, p_values = sample_size(2, 200), []
    for seed in range(count):
        rng = np.random.default_rng([seed, 0])
        tracks = in_movies(rng, 0, 1, 150, "ctrl") + in_movies(rng, 0, 1, 40, "drug")
        p_values.append(estimated(tracks).contrasts().against("ctrl")["p_value"].item())
    record_property("anisotropy, free conditions: p < 0.05", np.mean(np.less(p_values, 0.05)))
    assert np.less(p_values, 0.05).sum() <= stats.binom.ppf(0.999, count, 0.05)
