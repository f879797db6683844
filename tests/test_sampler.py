"""The hierarchical sampler against known answers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import langevidence as le
from langevidence.analysis.population import sampler as sampling
from langevidence.analysis.population.convergence import diagnose
from langevidence.analysis.population.coordinates import REPLICATE_FREEDOM, Coordinates
from langevidence.analysis.population.design import MOVIE, Design
from langevidence.analysis.population.guides import Guides, Survey
from langevidence.analysis.population.quantities import quantities_of
from langevidence.studies.experiments import Cell, Experiment

CELL = {"D": 0.4, "gamma": 0.4, "spread": 0.6, "kappa": 0.2, "coupling": 0.4, "sigma": 0.2}


@pytest.mark.parametrize("extra", [{}, {"sigma_z": 0.4}], ids=["plane", "space"])
def test_tracks_side_by_side_get_the_likelihoods_that_they_have_alone(extra):
    rng, tracks = np.random.default_rng(0), []
    for number in range(37):
        dt, steps = rng.choice([0.5, 2.0]), rng.integers(6, 40)
        frames = np.delete(np.arange(steps + 1), rng.integers(1, steps, number % 3))
        path = le.simulate("Activity", CELL | extra, dt, steps, number)[frames]
        tracks.append(
            le.Track(str(number), frames, path[:, :2], dt, z=path[:, 2] if extra else None)
        )
    coordinates = Coordinates(tracks)
    points = coordinates.priors.centre + 0.3 * rng.standard_normal((len(tracks), coordinates.size))
    model, rows = coordinates.model, coordinates.rows(points)
    alone = [
        le.log_likelihood(model, track.filled(True), track.frame_interval, model.named(row))
        for track, row in zip(tracks, rows, strict=True)
    ]
    assert sampling.likelihood_of(tracks, coordinates)(points) == pytest.approx(alone, rel=1e-9)


def test_the_quantities_are_those_of_long_simulations():
    values = CELL | {"kappa": 0.05, "sigma": 1e-6, "drift_x": 0.5, "drift_y": 0}
    model = le.get_model("Activity", values)
    found = quantities_of(model, model.row(values), np.array([1.0, 0]))
    fine = np.diff(le.simulate(model, values, 0.05, 2_000_000), axis=0) / 0.05
    assert np.sqrt((fine**2).sum(axis=1).mean()) == pytest.approx(found["speed"], rel=0.04)
    assert fine[:, 0].mean() == pytest.approx(found["drift_x"], rel=0.06)
    leaps = np.diff(le.simulate(model, values, 1, 2_000_000)[::400], axis=0)
    assert leaps.var(axis=0).mean() / (2 * 400) == pytest.approx(found["motility"], rel=0.08)


@pytest.mark.parametrize("axes", [2, 3])
def test_a_cells_twins_are_the_laws_own(axes):
    rng = np.random.default_rng(0)
    path = rng.standard_normal((9, 3))
    track = le.Track("a", np.arange(9), path[:, :2], 2.0, z=path[:, 2] if axes == 3 else None)
    coordinates = Coordinates([track])
    points = rng.standard_normal((5, coordinates.size))
    twins = coordinates.model.twins(coordinates.rows(points), 2.0)
    for level, rows in zip((1, -1), twins, strict=True):
        assert coordinates.rows(coordinates.twins(points, level)) == pytest.approx(rows)


def test_guides_take_no_cliff_beside_the_draws_for_curvature():
    rng, precision = np.random.default_rng(0), np.array([[4000.0, 60], [60, 3]])
    covariance = np.linalg.inv(precision)
    edge = 1.1 * np.sqrt(covariance[1, 1])

    def likelihood(points):
        return -(points @ precision * points).sum(axis=1) / 2 - 1e3 * (np.abs(points[:, 1]) > edge)

    survey = Survey(likelihood, np.zeros((50, 2)))
    for number in range(4):
        points = rng.multivariate_normal([0, 0], covariance, 50).clip(-edge / 2, edge / 2)
        survey.measure_curvatures(points, np.ones(2), 1 if number < 2 else 0.5)
        survey.measure_gradients(points, likelihood(points), 1 / (number + 1))
    for guides in survey.guides():
        assert guides.curvature == pytest.approx(np.broadcast_to(precision, (50, 2, 2)))
        assert guides.linear == pytest.approx(0, abs=0.05)


@pytest.mark.xdist_group("prior")
def test_without_data_the_chain_draws_the_prior_even_under_wrong_guides(monkeypatch):
    monkeypatch.setattr(sampling, "likelihood_of", lambda *_: lambda points: np.zeros(len(points)))
    rng = np.random.default_rng(0)
    experiment = Experiment({"a": Cell(1, 200), "b": Cell(1, 200)}, cells=2, shared_spread=0.1)
    sampler = sampling.Sampler(experiment.simulate(rng), rng)
    sampler.tune()
    size, above = sampler.coordinates.size, sampler.above
    curvature = np.tile(0.02 * np.eye(size), (len(sampler.points), 1, 1))
    sampler._guides = sampler._concave = Guides(0.05 + 0 * sampler.points, curvature)
    priors, draws = above.priors, []
    for _ in range(4000):
        sampler.iterate()
        shared = sampler.coordinates.priors
        scores = above.deviations(sampler.points)[0] / above.cell_spreads[0]
        levels = [
            stats.norm.cdf(above.means[0], shared.centre, shared.width),
            stats.halfnorm.cdf(above.cell_spreads[1], scale=priors.between_cells),
            stats.norm.cdf(above.slopes[0, 1:], scale=priors.with_speed[1:]),
            2 * stats.t.cdf(above.level_spreads / priors.between_replicates, REPLICATE_FREEDOM) - 1,
            stats.norm.cdf(scores),
        ]
        draws.append(np.concatenate([np.ravel(each) for each in levels]))
    draws = np.array(draws)
    for moments, mean, deviation in ((draws, 1 / 2, 0.289), ((draws - 0.5) ** 2, 1 / 12, 0.0745)):
        effective = diagnose(moments[None])[1]
        assert effective.min() > 50
        assert np.abs((moments.mean(axis=0) - mean) * np.sqrt(effective) / deviation).max() < 4


def test_the_diagnostics_know_an_autoregression_and_a_stray_chain():
    draws = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((4, 5000, 1)), axis=1)
    r_hat, effective = diagnose(draws)
    assert r_hat < 1.01
    assert effective == pytest.approx(20000 * 0.2 / 1.8, rel=0.15)
    draws[0] += 2
    assert diagnose(draws)[0] > 1.05


@pytest.mark.parametrize(
    ("movies", "paired", "members"),
    [
        ("a1x b2y", False, []),
        ("a1x b1y", False, []),
        ("a1w a2x b3y b4z", False, [4]),
        ("a1w a2x b1y b2z", True, [2, 4]),
        ("a1v a1w a2x b1y b2z", True, [2, 4, 5]),
        ("a1x a1y b1z", False, [3]),
    ],
)
def test_a_design_has_the_levels_that_its_labels_show(movies, paired, members):
    design = Design(pd.DataFrame([(*each, 1.0) for each in movies.split() * 2], columns=MOVIE))
    assert design.is_paired == paired
    assert [len(set(level)) for level in design.levels] == members


def test_units_change_no_coordinate():
    tracks = Experiment({"a": Cell(1, 200)}, cells=3).simulate(np.random.default_rng(0))
    scaled = [replace(t, positions=1000 * t.positions, frame_interval=6.0) for t in tracks]
    chains = [sampling.Sampler(each, np.random.default_rng(1)) for each in (tracks, scaled)]
    for chain in chains:
        chain.tune(3)
    assert chains[0].points == pytest.approx(chains[1].points, abs=1e-3)
