"""These tests compare the models' likelihoods with reference values and with independent
calculations, and check their symmetries."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import HAT, VALUES, dense_log_likelihood, reference, reference_track

import langevidence as le
from benchmarks.peers.levinson import levinson_log_likelihood
from langevidence.models.memory_kernel import from_kernel

LINEAR = ["BM", "OU", "MK", "BM+noise", "OU+noise", "MK+noise"]
seeds = st.integers(0, 2**32)


def random_case(name, seed, steps):
    """Draw parameters for a model, and simulate a track at 0.2 s a frame. Return the model, the
    parameters, the positions and the random generator."""
    model, rng = le.get_model(name), np.random.default_rng(seed)
    ranges = {"u": (2, 100), "sigma": (0.003, 0.3)}
    values = {n: np.exp(rng.uniform(*np.log(ranges.get(n, (0.1, 5))))) for n in model.names}
    return model, values, le.simulate(name, values, 0.2, steps, seed), rng


@pytest.mark.parametrize("row", reference("likelihood.json"), ids=lambda row: row["model"])
def test_reference_values(row):
    value = le.log_likelihood(row["model"], reference_track(row), row["dt"], row["parameters"])
    assert value == pytest.approx(row["log_likelihood"], rel=1e-8)


@given(st.sampled_from(LINEAR), seeds, st.integers(1, 300))
def test_filter_equals_levinson_and_cholesky(name, seed, steps):
    model, values, positions, _ = random_case(name, seed, steps)
    row, value = model.row(values), le.log_likelihood(name, positions, 0.2, values)
    levinson = levinson_log_likelihood(
        model.step_covariance(row, 0.2, steps), np.diff(positions, axis=0)
    )
    assert value == pytest.approx(levinson, abs=1e-7)
    dense = dense_log_likelihood(lambda lags: model.msd(row, lags), positions, 0.2)
    assert value == pytest.approx(dense, abs=1e-5)


@given(st.sampled_from(LINEAR), seeds, st.sampled_from([0.005, 0.1, 0.6]))
def test_filter_carries_missed_frames(name, seed, missed):
    model, values, positions, rng = random_case(name, seed, 300)
    positions[1:-1][rng.random(299) < missed] = np.nan
    dense = dense_log_likelihood(lambda lags: model.msd(model.row(values), lags), positions, 0.2)
    assert le.log_likelihood(name, positions, 0.2, values) == pytest.approx(dense, abs=1e-5)


@given(
    st.sampled_from([*LINEAR, "Hat", "Hat+noise", "OU-approx"]),
    seeds,
    st.floats(0, 6.3),
    st.booleans(),
)
def test_translation_rotation_and_reflection_change_nothing(name, seed, angle, mirrored):
    _, values, positions, rng = random_case(name, seed, 60)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    moved = (positions[:, ::-1] if mirrored else positions) @ turn + rng.uniform(-100, 100, 2)
    expected = le.log_likelihood(name, positions, 0.2, values)
    assert le.log_likelihood(name, moved, 0.2, values) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", [*LINEAR, "Hat", "Hat+noise"])
def test_a_row_does_not_depend_on_its_batch(name):
    model, _, positions, rng = random_case(name, 0, 500)
    lower, upper = np.log([parameter.bounds for parameter in model.parameters]).T
    rows, likelihood = (
        np.exp(rng.uniform(lower, upper, (37, len(lower)))),
        model.likelihood(positions, 0.2),
    )
    alone = [likelihood(row[None])[0] for row in rows]
    assert np.isfinite(alone).all()
    np.testing.assert_allclose(likelihood(rows), alone, rtol=1e-9)


def test_slow_corner_of_the_prior_against_high_precision():
    """At d1·dt = 1e-6 double-precision closed forms have lost most of their digits."""
    values, dt = {"D": 1e-4, "d1": 1e-4, "u": 2.0, "s": 1.0}, 0.01
    positions = le.simulate("MK", values, dt, 12, seed=0)
    with mpmath.workdps(60):
        rates, size = (mpmath.mpf(1e-4), mpmath.mpf(2e-4)), mpmath.mpf(1e-4) / mpmath.mpf(3e-4)

        def half_msd(k):
            return sum(
                size / d**2 * (mpmath.expm1(-d * dt * abs(k)) + d * dt * abs(k)) for d in rates
            )

        matrix = mpmath.matrix(12, 12)
        for i, j in np.ndindex(12, 12):
            matrix[i, j] = half_msd(i - j + 1) + half_msd(i - j - 1) - 2 * half_msd(i - j)
        steps = [mpmath.matrix(axis.tolist()) for axis in np.diff(positions, axis=0).T]
        squares = sum((axis.T * mpmath.lu_solve(matrix, axis))[0] for axis in steps)
        expected = float(-squares / 2 - mpmath.log(mpmath.det(2 * mpmath.pi * matrix)))
    assert le.log_likelihood("MK", positions, dt, values) == pytest.approx(expected, rel=1e-8)


def test_approximate_ou_approaches_the_exact_one():
    positions = le.simulate("OU", VALUES["OU"], 0.001, 200, seed=0)
    exact, approximate = (
        le.log_likelihood(m, positions, 0.001, VALUES["OU"]) for m in ("OU", "OU-approx")
    )
    assert approximate == pytest.approx(exact, abs=0.2)


def test_memory_parameters_convert_both_ways():
    model = le.get_model("MK")
    derived = model.derived(model.row(from_kernel(D=1, gamma=3.5, a=1, A=2)))
    found = {name: value for name, (value, _) in derived.items()}
    d1, d2 = (4.5 - 14.25**0.5) / 2, (4.5 + 14.25**0.5) / 2
    c1, c2 = (1 - d1**2) / (d1 * (d2**2 - d1**2)), (d2**2 - 1) / (d2 * (d2**2 - d1**2))
    crossover = np.log(c2 / c1) / (d2 - d1)
    expected = {
        "gamma": 3.5,
        "a": 1,
        "A": 2,
        "d2": d2,
        "C1": c1,
        "C2": c2,
        "crossover_time": crossover,
    }
    assert found == pytest.approx(expected)


@pytest.mark.claim
def test_noisy_hat_lies_below_the_particle_filter(record_property):
    row = next(row for row in reference("hat_exact.json") if "sigma" in row["parameters"])
    value = le.log_likelihood("Hat+noise", reference_track(row), row["dt"], row["parameters"])
    record_property("Hat+noise below the reference ln L", row["log_likelihood"] - value)
    assert row["log_likelihood"] - 8 <= value <= row["log_likelihood"]


@pytest.mark.parametrize("gamma", [1.0, 100.0])
def test_noisy_hat_is_a_density_even_where_the_approximation_folds(gamma):
    values = HAT | {"gamma": gamma, "sigma": 0.3}
    seen = np.array([[0, 0], [1.5, 0.5], [np.nan, np.nan], [3, 3]])
    grid, before = np.arange(-9, 9, 0.3), le.log_likelihood("Hat+noise", seen, 1, values)
    total = sum(
        np.exp(le.log_likelihood("Hat+noise", [*seen, (3 + x, 3 + y)], 1, values) - before)
        for x in grid
        for y in grid
    )
    assert total * 0.3**2 == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "positions", "dt", "values", "message"),
    [
        (
            "Levy",
            np.eye(2),
            1,
            {"D": 1},
            "Choose from Activity, Activity-jitter, .*, BM, ",
        ),
        ("OU", np.eye(2), 1, {"D": 1}, "OU takes D, gamma"),
        ("BM", np.eye(2), 1, {"D": -1}, "D must be a positive"),
        ("BM", np.eye(2), 0, {"D": 1}, "dt must be a positive"),
        ("BM", np.eye(4), 1, {"D": 1}, r"shape \(frames, 2\)"),
        ("Hat", np.eye(3), 1, HAT, "Hat is a law of the plane"),
        ("Hat+drift", np.eye(2), 1, HAT, "Hat cannot take a drift"),
        ("OU-approx+noise", np.eye(2), 1, HAT, "cannot take position error"),
        ("BM", np.eye(2), 1, {"D": 1, "sigma": 1, "sigma_z": 1}, "have no z"),
        (
            "BM+drift",
            np.eye(2),
            1,
            {"D": 1, "drift_x": np.nan, "drift_y": 0},
            "drift_x must be a finite",
        ),
        ("BM", [[0, 0], [np.inf, 1]], 1, {"D": 1}, "infinite"),
        ("Hat", [[0, 0], [np.nan, 0], [1, 1]], 1, HAT, "cannot skip missed frames"),
    ],
)
def test_bad_input_is_explained(model, positions, dt, values, message):
    with pytest.raises(le.InputError, match=message):
        le.log_likelihood(model, positions, dt, values)


def test_gaps_at_a_steady_beat_do_not_pass_for_a_steady_state():
    values = VALUES["OU"] | {"sigma": 0.3}
    positions, model = le.simulate("OU", values, 0.1, 400), le.get_model("OU+noise")
    positions[15::16] = np.nan
    expected = dense_log_likelihood(lambda lags: model.msd(model.row(values), lags), positions, 0.1)
    assert le.log_likelihood(model, positions, 0.1, values) == pytest.approx(expected, rel=1e-9)
