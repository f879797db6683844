"""These tests hold `Equation` to exact likelihoods and to known stationary states, and check that
it serves wherever a model does."""

import pickle

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import multivariate_normal

import langevidence as le
from langevidence.estimators.joint.fit import fit_jointly
from langevidence.estimators.joint.result import CellTrack
from langevidence.estimators.priors import Scale
from langevidence.models.observation import Observation

D = le.Parameter("D", (1e-4, 1e2), length=2, time=-3)
GAMMA = le.Parameter("gamma", (1e-4, 1e2), time=-1)
K = le.Parameter("k", (1e-4, 1e2), time=-2)


def equation(force, parameters=(D, GAMMA), noise=lambda D: (2 * D) ** 0.5, **options):
    return le.Equation("Mine", parameters, force=force, noise=noise, **options)


OU = equation(lambda v, gamma: -gamma * v)
WELL = equation(lambda x, v, D, gamma, k: -gamma * v - k * x, (D, GAMMA, K))


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize(("gamma", "sigma"), [(0.005, 0.1), (0.05, 0.0), (0.25, 1.0), (6.0, 0.1)])
def test_ou_as_an_equation_has_the_built_in_likelihood(axes, gamma, sigma):
    values = {"D": gamma, "gamma": gamma, "sigma": sigma, "drift_x": 0.4}
    values |= [{}, {"drift_y": -0.2}, {"drift_y": 0, "drift_z": 0.1, "sigma_z": 0.6}][axes - 1]
    line = le.get_model("OU").seen_through(Observation(True, True, axes))
    positions = le.simulate(line, values, 2.0, 60) + 300
    positions[[1, 20, 21]] = np.nan
    mine = OU.seen_through(line.observation)
    exact = le.log_likelihood(line, positions, 2.0, values)
    assert le.log_likelihood(mine, positions, 2.0, values) == pytest.approx(exact, abs=0.02)
    row = line.row(values)
    found, expected = (each.innovations(row, positions, 2.0) for each in (mine, line))
    np.testing.assert_allclose(found, expected, atol=0.03)


def test_a_constant_force_is_a_drift():
    pushed = equation(lambda v, gamma: -gamma * (v - np.array([1.5, 0])))
    values = {"D": 0.1, "gamma": 0.2, "sigma": 0.2}
    drifting = values | {"drift_x": 1.5, "drift_y": 0}
    positions = le.simulate("OU", drifting, 1.0, 20)
    exact = le.log_likelihood("OU", positions, 1.0, drifting)
    assert le.log_likelihood(pushed, positions, 1.0, values) == pytest.approx(exact, abs=0.05)


def test_a_well_has_the_likelihood_of_its_dense_covariance():
    values = {"D": 0.3, "gamma": 0.3, "k": 0.2, "sigma": 0.05}
    x = le.simulate(WELL, values, 1.0, 30, axes=1)
    drift = np.array([[0, 1], [-0.2, -0.3]])
    stationary = solve_continuous_lyapunov(drift, -np.diag([0, 0.6]))
    by_lag = np.array([(expm(drift * lag) @ stationary)[0, 0] for lag in range(31)])
    covariance = by_lag[abs(np.subtract.outer(range(31), range(31)))] + 0.05**2 * np.eye(31)
    exact = multivariate_normal(cov=covariance).logpdf(x[:, 0])
    exact -= multivariate_normal(cov=covariance[0, 0]).logpdf(x[0, 0])
    assert le.log_likelihood(WELL, x, 1.0, values) == pytest.approx(exact, abs=0.1)


def test_a_noise_may_be_a_number_a_vector_or_a_matrix():
    positions, values = le.simulate(OU, {"D": 1, "gamma": 0.3}, 1.0, 20), {"D": 1, "gamma": 0.3}
    turn = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0]])
    expected = le.log_likelihood(OU, positions, 1.0, values)
    for noise in (lambda D: [(2 * D) ** 0.5] * 2, lambda D: np.sqrt(2 * D) * turn):
        mine = equation(OU.force, noise=noise)
        assert le.log_likelihood(mine, positions, 1.0, values) == pytest.approx(expected)


def test_simulated_tracks_have_the_stationary_variances():
    x = le.simulate(WELL, {"D": 0.3, "gamma": 0.5, "k": 0.2}, 1.0, 20_000)
    assert x.var() == pytest.approx(0.3 / (0.5 * 0.2), rel=0.08)
    # By Itô's rule ⟨v²⟩ = D/(γ − b) here. Stratonovich's would give D/(γ − 2b), a third more.
    growing = equation(OU.force, noise=lambda v, D: np.sqrt(2 * (D + 0.2 * v**2)))
    x = le.simulate(growing, {"D": 1, "gamma": 1}, 0.1, 100_000)
    assert not x[0].any()
    assert np.square(np.diff(x, axis=0) / 0.1).mean() == pytest.approx(1.25, rel=0.12)


def test_a_replica_starts_where_the_real_track_does_and_stays_finite():
    real = np.column_stack([40 + 0.1 * np.arange(30.0), np.zeros(30)])
    real[4] = np.nan
    rng = np.random.default_rng(0)
    replica = WELL.simulate_like(np.array([1e-4, 1, 0.25]), real, 1.0, rng)
    np.testing.assert_equal(replica[[0, 4]], real[[0, 4]])
    assert abs(replica[-1]).max() < 0.2  # The well has pulled it in from 40 µm.
    explosive = equation(lambda x, gamma: gamma * x**3)
    assert np.isfinite(np.delete(explosive.simulate_like(np.ones(2), real, 1.0, rng), 4, 0)).all()
    with pytest.raises(le.InputError, match="runs away"):
        le.simulate(explosive, {"D": 1, "gamma": 1}, 1.0, 10)


@pytest.mark.parametrize(
    "force", [lambda x, v, gamma: gamma * (x**3 + v**3), lambda v, gamma: -gamma * np.sqrt(v)]
)
def test_a_wild_force_gives_no_nan(force):
    positions = le.simulate("OU", {"D": 1, "gamma": 1}, 1.0, 30, axes=1)
    rows = 10 ** np.random.default_rng(0).uniform(-6, 3, (200, 2))
    found = equation(force).seen_through(Observation(axes=1)).likelihood(positions, 1.0)(rows)
    assert (found < np.inf).all() and (found == -np.inf).any()


def test_a_force_along_a_unit_vector_works_from_rest_at_the_origin():
    mine = equation(lambda x, v, gamma: -gamma * (v / np.linalg.norm(v) + x / np.linalg.norm(x)))
    positions = le.simulate(mine, {"D": 1, "gamma": 0.5}, 1.0, 20)
    assert np.isfinite(le.log_likelihood(mine, positions - positions[0], 1, {"D": 1, "gamma": 0.5}))


def test_a_changed_variable_meets_no_stale_code_and_lambdas_can_be_pickled():
    factor = 1.0
    mine = equation(lambda v, gamma: -factor * gamma * v)
    positions = le.simulate(OU, {"D": 1, "gamma": 0.3}, 1.0, 20)

    def at(model, gamma):
        return le.log_likelihood(model, positions, 1.0, {"D": 1, "gamma": gamma})

    assert at(mine, 0.2) == pytest.approx(at(OU, 0.2))
    factor = 2.0
    assert at(mine, 0.2) == pytest.approx(at(OU, 0.4))
    assert at(pickle.loads(pickle.dumps(mine)), 0.2) == pytest.approx(at(OU, 0.4))


def test_an_equation_exists_on_the_axes_that_its_functions_allow():
    turning = equation(lambda v, gamma: [-gamma * v[0] + v[1], -gamma * v[1] - v[0]])
    along_x = equation(lambda v, gamma: -gamma * v[0])
    for model, expected in ((OU, [1, 2, 3]), (turning, [2]), (along_x, [1])):
        assert [n for n in (1, 2, 3) if model.seen_through(Observation(axes=n))] == expected
    assert le.simulate(along_x, {"D": 1, "gamma": 1}, 1.0, 5).shape == (6, 1)


def test_varies_names_the_factors_of_a_cell():
    mine = equation(WELL.force, (D, GAMMA, K), varies=["k", "D"], noisy=True)
    np.testing.assert_equal(mine.variation(), [[0, 1], [0, 0], [1, 0], [0, 0]])
    np.testing.assert_equal(WELL.variation(), [[2, -1], [0, -1], [0, -2]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"varies": ["gama"]}, "Did you mean 'gamma'"),
        ({"parameters": [D, le.Parameter("sigma", (1, 2))]}, "rename the parameter sigma"),
        ({"force": lambda v: -v if v[0] > 0 else v}, r"test_equation.py, line \d+.*np.where"),
        ({"force": lambda v: np.outer(v, [1, 2])}, "a number for each axis"),
        ({"noise": lambda D: D * np.ones(5)}, "one number, one for each axis, or a matrix"),
        ({"noise": lambda D: D * np.random.default_rng().normal()}, "no random numbers"),
        ({"noise": 0.5}, "must be a function"),
        ({"substeps": 2.5}, "whole number"),
    ],
)
def test_a_faulty_equation_is_refused_when_it_is_made(arguments, message):
    with pytest.raises(le.InputError, match=message):
        equation(**{"force": OU.force} | arguments)


@pytest.mark.parametrize(
    ("model", "row", "expected"),
    [
        (OU, [1, 0.3], None),
        (equation(OU.force, noise=lambda v, D: np.sqrt(2 + D * v**2)), [0.3, 0.5], "biased:D"),
        (equation(lambda v, gamma: -gamma * np.sign(v)), [1, 0.7], "biased:gamma"),
        (WELL, [1, 0.3, 30], "biased:k"),
        (equation(lambda v, gamma: gamma * v), [1, 2], "runs_away"),
    ],
)
def test_a_fit_is_flagged_where_the_filter_is_wrong(model, row, expected):
    seen = model.seen_through(Observation(noise=True, axes=1))
    flags = [name for name, rows in seen.doubts(np.array([[*row, 0.4]]), 1.0).items() if rows.all()]
    assert any(expected in name for name in flags) if expected else not flags


@pytest.mark.parametrize("target", [(500, 500), None])
def test_on_single_tracks_x_counts_from_the_target_or_the_mean(target):
    positions = le.simulate(WELL, {"D": 1, "gamma": 0.5, "k": 0.3}, 1.0, 40)
    track = le.Track("a", np.arange(41), positions + 500, 1.0, target=target)
    table = le.compare([track], "published", intervals=[1], models=[WELL], min_points=30)
    expected = le.evidence(WELL, positions - (0 if target else positions.mean(axis=0)), 1.0)
    assert table.set_index("model")["log_z"]["Mine"] == pytest.approx(expected.log_z, abs=0.15)


def test_the_evidence_of_one_track_and_of_many_is_that_of_the_built_in_law(tmp_path):
    values = {"D": 0.02, "gamma": 0.2, "sigma": 0.1}
    paths = [le.simulate("OU", values, 1.0, 40, seed) for seed in range(8)]
    path = tmp_path / "mine.py"
    path.write_text(
        "import langevidence as le\nmodel = le.Equation('Mine', le.get_model('OU').parameters, "
        "lambda v, gamma: -gamma * v, lambda D: (2 * D) ** 0.5)"
    )
    tracks = le.read_tracks([100 * paths[0]], frame_interval=0.1, pixel_size=0.01)
    table = le.compare(
        tracks, "published", intervals=[0.1], models=[path], min_points=30, min_displacement=0
    )
    log_z = table.set_index("model")["log_z"]
    assert log_z["Mine"] == pytest.approx(log_z["OU"], abs=0.3)
    cells, scale = [CellTrack(each, 1.0) for each in paths], Scale(1.0, 0.3)
    bounds = {"D": (1e-4, 1), "gamma": (1e-3, 2)}
    mine, built_in = (
        fit_jointly(each.with_noise(), cells, scale, np.random.default_rng(0), bounds)
        for each in (OU, le.get_model("OU"))
    )
    assert mine.log_z == pytest.approx(built_in.log_z, abs=0.1 + 4 * (mine.error + built_in.error))
    np.testing.assert_allclose(mine.median, built_in.median, rtol=0.1)
