"""These tests hold the law Run-and-tumble to a particle filter, and to what is known exactly.

Unless a test says otherwise, a frame lasts 1 s and the speed is 1 µm/s. So a rate counts tumbles in
a frame, and a position error is a share of a frame's run.
"""

import numpy as np
import pytest
from scipy import special

import langevidence as le
from langevidence.core.flags import Kind
from langevidence.estimators.priors import Scale, make_prior
from langevidence.filters.tumbles.headings import Heading
from langevidence.models.observation import Observation


def law_on(axes):
    return le.get_model("Run-and-tumble").seen_through(Observation(True, True, axes))


def row_of(axes, rate, sigma, speed=1.0, drift=0.0):
    return np.array([speed, rate, sigma, *[drift] * axes])


def particle_log_likelihood(positions, rate, sigma, rng, count):
    """Estimate ln L by simulating `count` cells of unit speed, and resampling them in each frame.

    Given a simulated path, the true position is the path plus an unknown origin. That origin is
    normal and the same for all frames, so it is integrated out by Kalman's update.
    """
    axes = positions.shape[1]

    def directions(number):
        normals = rng.standard_normal((number, axes))
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)

    places, headings = np.tile(positions[0], (count, 1)), directions(count)
    variance, total = sigma**2, 0.0
    for seen in positions[1:]:
        moving, left = np.arange(count), np.ones(count)
        while len(moving):
            waits = rng.exponential(1 / rate, len(moving))
            places[moving] += np.minimum(waits, left)[:, None] * headings[moving]
            moving, left = moving[waits < left], (left - waits)[waits < left]
            headings[moving] = directions(len(moving))
        if np.isnan(seen[0]):
            continue
        spread, residuals = variance + sigma**2, seen - places
        weights = np.exp(-np.vecdot(residuals, residuals) / (2 * spread))
        total += np.log(weights.mean()) - axes / 2 * np.log(2 * np.pi * spread)
        places += variance / spread * residuals
        variance *= sigma**2 / spread
        marks = (rng.random() + np.arange(count)) / count * weights.sum()
        chosen = np.searchsorted(weights.cumsum()[:-1], marks)
        places, headings = places[chosen], headings[chosen]
    return total


@pytest.mark.parametrize(("axes", "sigma"), [(1, 0.2), (2, 0.3), (3, 0.5)])
def test_the_likelihood_is_that_of_a_particle_filter(axes, sigma, sample_size):
    """More axes get a larger error, since few particles would otherwise come near a position."""
    law, row, rng = law_on(axes), row_of(axes, 0.3, sigma), np.random.default_rng(axes)
    differences = []
    for _ in range(sample_size(16, 200)):
        positions = law.simulate(row, 1.0, 12, rng)
        positions[[4, 8, 9]] = np.nan
        exact = particle_log_likelihood(positions, 0.3, sigma, rng, 20_000)
        differences.append(law.likelihood(positions, 1.0)(row[None])[0] - exact)
    # A track's ln L scatters by about 3 nats, and the two filters differ by a tenth of that.
    assert np.sqrt(np.mean(np.square(differences))) < 0.6
    assert abs(np.mean(differences)) < 0.3


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_a_heading_has_the_bessel_functions_normaliser_and_mean(axes):
    kappa, order = np.geomspace(0.01, 5 if axes == 1 else 1e5, 200), axes / 2 - 1
    heading = Heading.of_pull([kappa, *[0 * kappa] * (axes - 1)])
    scale = special.gamma(axes / 2) * (2 / kappa) ** order * special.ive(order, kappa)
    length = special.ive(order + 1, kappa) / special.ive(order, kappa)
    np.testing.assert_allclose(heading.scale, scale, rtol=3e-4)
    np.testing.assert_allclose(1 - heading.mean[0], 1 - length, rtol=0.02)
    np.testing.assert_allclose(Heading.of_mean(heading.mean).concentration, kappa, rtol=0.02)


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_a_run_without_tumbles_has_its_exact_likelihood(axes):
    """With the origin integrated out, the positions depend on the heading only through the slope of
    their least-squares line, and the mean over headings is a Bessel function."""
    sigma, times = 0.2, np.arange(30.0) - 14.5
    positions = law_on(axes).simulate(row_of(axes, 1e-9, sigma), 1, 29, np.random.default_rng(0))
    centred = positions - positions.mean(axis=0)
    kappa, order = np.linalg.norm(times @ centred) / sigma**2, axes / 2 - 1
    mean_over_headings = special.gamma(axes / 2) * (2 / kappa) ** order * special.ive(order, kappa)
    exact = np.log(mean_over_headings) + kappa
    exact -= (np.sum(centred**2) + times @ times) / (2 * sigma**2)
    exact -= axes / 2 * (29 * np.log(2 * np.pi * sigma**2) + np.log(30))
    found = law_on(axes).likelihood(positions, 1.0)(row_of(axes, 1e-9, sigma)[None])[0]
    assert found == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("rate", [0.2, 3.0])
def test_the_next_position_has_a_density_that_integrates_to_one(axes, rate):
    law, row = law_on(axes), row_of(axes, rate, 0.6)[None]
    past = law.simulate(row[0], 1.0, 6, np.random.default_rng(0))
    past[3], spacing = np.nan, 0.9
    line = spacing * np.arange(-6, 7)
    grid = np.stack(np.meshgrid(*[line] * axes), axis=-1).reshape(-1, axes)
    grid = grid[np.linalg.norm(grid, axis=1) < 5.5]
    joint = [law.likelihood(np.vstack([past, past[-1] + step]), 1.0)(row)[0] for step in grid]
    total = np.exp(joint - law.likelihood(past, 1.0)(row)).sum() * spacing**axes
    assert total == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize(("rate", "sigma"), [(0.05, 0.5), (0.2, 0.15), (0.5, 0.05)])
def test_the_best_fit_to_a_long_track_is_the_truth(axes, rate, sigma, sample_size):
    """One step of Newton's method from the truth gives the fit, in the parameters' logarithms."""
    law, truth, steps = law_on(axes), row_of(axes, rate, sigma), sample_size(30_000, 1_000_000)
    likelihood = law.likelihood(law.simulate(truth, 1.0, steps, np.random.default_rng(5)), 1.0)
    moves = np.eye(3, len(truth)) * [[0.001], [0.02], [0.01]]
    middle, *others = likelihood(truth * np.exp(np.vstack([0 * truth, moves, -moves])))
    up, down = np.reshape(others, (2, 3))
    curvature = (2 * middle - up - down) / moves.sum(axis=1) ** 2
    bias = (up - down) / (2 * moves.sum(axis=1)) / curvature
    assert np.all(np.abs(bias) < 0.025 + 3.5 / np.sqrt(curvature))


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_many_tumbles_give_brownian_motion(axes):
    rate, strength = 1000.0, 0.7
    brownian = le.get_model("BM").seen_through(Observation(True, True, axes))
    values = np.array([strength, *[0.3] * (1 + (axes == 3)), *[0.1] * axes])
    positions = brownian.simulate(values, 1.0, 40, np.random.default_rng(0))
    positions[7] = np.nan
    row = row_of(axes, rate, 0.3, np.sqrt(axes * strength * rate), 0.1)
    expected = brownian.likelihood(positions, 1.0)(values[None])
    assert law_on(axes).likelihood(positions, 1.0)(row[None]) == pytest.approx(expected, abs=0.05)


def test_units_and_a_drift_change_the_likelihood_as_they_must():
    law, row = law_on(2), row_of(2, 0.2, 0.15)
    positions = law.simulate(row, 1.0, 30, np.random.default_rng(0))
    positions[[5, 6]] = np.nan
    length, dt, drift = 7.0, 60.0, 0.03
    moved = length * positions + drift * dt * np.arange(31)[:, None]
    other = row_of(2, 0.2 / dt, 0.15 * length, length / dt, drift)
    expected = law.likelihood(positions, 1.0)(row[None]) - 2 * 28 * np.log(length)
    assert law.likelihood(moved, dt)(other[None]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_the_likelihood_is_finite_far_beyond_the_prior_and_with_outliers(axes):
    law, rng = law_on(axes), np.random.default_rng(0)
    prior = make_prior(law, scale=Scale(1.0, 1.0))
    rows = prior.rows(rng.uniform(prior.box[0] - 4, prior.box[1] + 4, (500, len(law.names))))
    rough = rng.standard_t(1, (40, axes)).cumsum(axis=0)
    rough[10:25], rough[30] = np.nan, 1e4
    for positions in (rough, np.zeros((40, axes)), np.arange(40.0)[:, None] * np.eye(axes)[0]):
        assert np.isfinite(law.likelihood(positions, 1.0)(rows)).all()


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("rate", [0.3, 300.0])
def test_simulated_tracks_have_the_stated_msd(axes, rate):
    law, row, lags = law_on(axes), row_of(axes, rate, 0.1, 2.0, 0.1), np.array([1, 3, 10])
    positions = law.simulate(row, 0.5, 200_000, np.random.default_rng(0))
    measured = [np.sum((positions[lag:] - positions[:-lag]) ** 2, axis=1).mean() for lag in lags]
    np.testing.assert_allclose(measured, law.msd(row, 0.5 * lags), rtol=0.04)


def test_the_vacf_is_half_the_curvature_of_the_msd():
    law, row, lags = law_on(2), row_of(2, 0.3, 0.1, 2.0, 0.4), np.array([0.5, 4.0])
    curvature = (
        law.msd(row, lags + 0.01) - 2 * law.msd(row, lags) + law.msd(row, lags - 0.01)
    ) / 1e-4
    np.testing.assert_allclose(law.vacf(row, lags), curvature / 2, rtol=1e-4)


def test_one_track_tells_tumbles_from_ou_motion_and_gives_their_rate():
    truth = {"speed": 20.0, "tumble_rate": 1.0, "sigma": 0.3}
    positions = le.simulate("Run-and-tumble", truth, 0.1, 300)
    fit = le.evidence("Run-and-tumble+noise", positions, 0.1, target_error=0.2)
    assert fit.log_z > le.evidence("OU+noise", positions, 0.1).log_z + 20
    assert fit.median["speed"] == pytest.approx(20, rel=0.02)
    assert fit.median["tumble_rate"] == pytest.approx(1, rel=0.6)
    assert not fit.flags


def test_very_precise_positions_and_frequent_tumbles_are_flagged():
    rows = np.array(
        [row_of(2, *each) for each in [(0.2, 0.15), (0.2, 0.02), (2, 0.15), (30, 0.15)]]
    )
    assert law_on(2).doubts(rows, 1.0)[Kind.TUMBLES_LOW].tolist() == [False, True, True, False]
