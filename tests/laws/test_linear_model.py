"""These tests hold the compiled likelihood of a user's LinearModel to a dense normal density, for
each structure of its matrices, and whether or not its functions can be compiled."""

import math

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import multivariate_normal

import langevidence as le
from langevidence.estimators.joint.fit import fit_jointly
from langevidence.estimators.joint.result import CellTrack
from langevidence.estimators.priors import Scale
from langevidence.models.observation import Observation

PARAMETERS = [
    le.Parameter("D", (1e-3, 1e2), length=2, time=-3),
    le.Parameter("a", (1e-2, 1e1), time=-1),
    le.Parameter("b", (1e-2, 1e1), time=-1),
]
EYE = np.eye(2)
# Each law has its drift, the shape of its noise, and the axes that each of its filters serves.
LAWS = {
    "alike": (lambda a, b: np.kron([[-a, -b], [b, 0]], EYE), np.eye(4, 2), [((0,), (1,))]),
    "three alike": (
        lambda a, b: np.kron([[-a, b, 0], [-b, -a, 1], [0, 0, -b]], EYE),
        np.eye(6),
        [((0,), (1,))],
    ),
    "unlike": (lambda a, b: [[-a, 0], [0, -b]], EYE, [((0,),), ((1,),)]),
    "unlike noise": (lambda a, b: -a * EYE, np.diag([1, 2]), [((0,),), ((1,),)]),
    "turning": (lambda a, b: [[-a, -b], [b, -a]], EYE, [((0, 1),)]),
    "one noise for both": (lambda a, b: -a * EYE, np.array([[1, 0], [1, 1]]), [((0, 1),)]),
    "one hidden": (lambda a, b: [[-a, 0, 1], [0, -a, b], [0, 0, -b]], np.eye(3), [((0, 1),)]),
}


def model_of(name, root=np.sqrt):
    drift, noise, _ = LAWS[name]
    model = le.LinearModel(
        "Own", PARAMETERS, lambda D, a, b: drift(a, b), lambda D, **_: root(2 * D) * noise
    )
    return model.seen_through(Observation(noise=True, drift=True))


def dense_log_likelihood(name, row, positions, dt):
    """Compute ln L from the covariance of all displacements from the first position.

    With A the drift and P the stationary covariance, the integral of z over a time t has the
    covariance H(t) + H(t)ᵀ, where H(t) = (A⁻² (exp(A t) − I) − A⁻¹ t) P.
    """
    (strength, a, b, sigma, *mean), (drift, noise, _) = row, LAWS[name]
    drift = np.array(drift(a, b), float)
    inverse, times = np.linalg.inv(drift), dt * np.arange(len(positions))
    stationary = solve_continuous_lyapunov(drift, -2 * strength * noise @ noise.T)
    changes = expm(drift * times[:, None, None]) - np.eye(len(drift))
    halves = ((inverse @ inverse @ changes - inverse * times[:, None, None]) @ stationary)[
        :, :2, :2
    ]
    seen = np.flatnonzero(~np.isnan(positions[:, 0]))[1:]
    lags = (seen[:, None] - seen)[..., None, None]
    between = halves[np.abs(lags[..., 0, 0])]
    blocks = halves[seen][:, None] + halves[seen].mT - np.where(lags > 0, between, between.mT)
    blocks += sigma**2 * (1 + (lags == 0)) * EYE
    covariance = blocks.transpose(0, 2, 1, 3).reshape(2 * len(seen), -1)
    moves = positions[seen] - positions[0] - times[seen, None] * mean
    return multivariate_normal(cov=covariance).logpdf(moves.ravel())


@pytest.mark.parametrize("name", LAWS)
def test_each_structure_is_found_and_gives_the_dense_likelihood(name):
    rows = np.array([[0.3, 0.4, 1.5, 0.1, 0.2, -0.1], [5.0, 60.0, 9.0, 0.02, 0.0, 0.3]])
    model, uncompiled = model_of(name), model_of(name, math.sqrt)
    positions = model.simulate(rows[0], 0.5, 20, np.random.default_rng(0))
    positions[[3, 11, 12]] = np.nan
    matrices = model.formula(positions, 0.5).arguments[0]
    assert [part.copies for part in matrices.parts] == LAWS[name][2]
    expected = [dense_log_likelihood(name, row, positions, 0.5) for row in rows]
    assert model.likelihood(positions, 0.5)(rows) == pytest.approx(expected, rel=1e-8)
    assert uncompiled.formula(positions, 0.5) is None
    assert uncompiled.likelihood(positions, 0.5)(rows) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", ["alike", "turning"])
def test_a_long_track_at_its_steady_state_keeps_its_likelihood(name):
    model, row = model_of(name), np.array([0.3, 0.8, 1.5, 0.1, 0.2, -0.1])
    positions = model.simulate(row, 0.5, 220, np.random.default_rng(0))
    positions[[110, 111]] = np.nan
    expected = dense_log_likelihood(name, row, positions, 0.5)
    assert model.likelihood(positions, 0.5)(row[None]) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", ["alike", "unlike", "turning"])
def test_innovations_are_standard_normal_and_the_msd_is_that_of_tracks(name):
    model, row = model_of(name), np.array([0.3, 0.4, 1.5, 0.1, 0.6, -0.1])
    positions = model.simulate(row, 0.5, 10_000, np.random.default_rng(0))
    measured = np.sum((positions[4:] - positions[:-4]) ** 2, axis=1).mean()
    assert measured == pytest.approx(model.msd(row, np.array([2.0]))[0], rel=0.1)
    positions[5::7] = np.nan
    errors = model.innovations(row, positions, 0.5)
    np.testing.assert_allclose(errors.T @ errors / len(errors), EYE, atol=0.07)


@pytest.mark.parametrize("name", ["unlike", "alike", "three alike", "one hidden"])
def test_just_the_unstable_drifts_have_zero_likelihood(name):
    rng = np.random.default_rng(0)
    rates = rng.choice([-1, 1, 1], (200, 2)) * 10 ** rng.uniform(-4, 4, (200, 2))
    rates[:3] = [[0, 1], [1, 0], [0, 0]]
    rows = np.column_stack([np.ones(200), rates, np.full((200, 3), 0.1)])
    positions = rng.standard_normal((20, 2))
    positions[3] = np.nan
    found = model_of(name).likelihood(positions, 0.5)(rows)
    is_stable = np.array([np.linalg.eigvals(LAWS[name][0](*x)).real.max() < 0 for x in rates])
    assert np.isfinite(found[is_stable]).all()
    assert (found[~is_stable] == -np.inf).all()


def test_a_rows_digits_do_not_depend_on_the_others():
    rows = np.array([[1, a, 2 * a, 0.1, 0, 0] for a in (0.003, 900.0, 900.0, 2.0)])
    positions = np.random.default_rng(0).standard_normal((50, 2))
    likelihood = model_of("three alike").likelihood(positions, 1.0)
    assert likelihood(rows).tolist() == [likelihood(row[None])[0] for row in rows]


def test_a_function_may_branch_and_may_read_a_variable_that_changes():
    positions, factor = le.simulate("OU", {"D": 1, "gamma": 1}, 1.0, 20), 1.0

    def of(drift, a):
        model = le.LinearModel("Own", PARAMETERS[1:2], drift, lambda a: math.sqrt(2) * EYE)
        return le.log_likelihood(model, positions, 1.0, {"a": a})

    def scaled(a):
        return -factor * a * EYE

    def built_in(gamma):
        return pytest.approx(le.log_likelihood("OU", positions, 1.0, {"D": 1, "gamma": gamma}))

    assert of(lambda a: -(a if a > 1 else 3.0) * EYE, 0.5) == built_in(3)
    assert of(scaled, 0.5) == built_in(0.5)
    factor = 4.0
    assert of(scaled, 0.5) == built_in(2)


@pytest.mark.parametrize(
    ("size", "is_scale"),
    [
        (lambda D, a: (2 * D * a) ** 0.5, True),
        (lambda D, a: D / np.sqrt(D + a * D), True),
        (lambda D, a: np.sqrt(D + a), False),
        (lambda D, a: np.sqrt(np.maximum(D, 1)), False),
        (lambda D, a: D, False),
    ],
)
def test_a_parameter_is_integrated_out_only_if_it_scales_the_covariance(size, is_scale):
    model = le.LinearModel(
        "Own", PARAMETERS[:2], lambda D, a: -a * EYE, lambda D, a: size(D, a) * EYE
    )
    assert (model.formula(np.eye(3, 2), 1.0).scaling is not None) == is_scale


def test_ou_with_matrices_has_the_evidence_of_the_built_in_law():
    parameters = le.get_model("OU").parameters
    own = le.LinearModel(
        "Own", parameters, lambda D, gamma: -gamma * EYE, lambda D, gamma: np.sqrt(2 * D) * EYE
    )
    positions = le.simulate("OU", {"D": 1, "gamma": 1, "sigma": 0.1}, 0.3, 60)
    fits = [le.evidence(each.with_noise(), positions, 0.3) for each in (own, le.get_model("OU"))]
    assert fits[0].log_z == pytest.approx(fits[1].log_z, abs=0.15)


def test_many_cells_together_give_the_parameters_and_the_drift():
    model, rng = model_of("turning"), np.random.default_rng(0)
    truth = np.array([0.3, 0.4, 1.5, 0.1, 0.2, -0.1])
    cells = [CellTrack(model.simulate(truth, 0.5, 60, rng), 0.5) for _ in range(20)]
    fit = fit_jointly(model, cells, Scale(0.5, 1.0), rng)
    np.testing.assert_allclose(fit.median, truth, rtol=0.25, atol=0.04)


def test_a_subclass_keeps_its_own_likelihood():
    class Lowered(le.LinearModel):
        def likelihood(self, positions, dt):
            return lambda rows: le.LinearModel.likelihood(self, positions, dt)(rows) - 5

    law = PARAMETERS[:1], lambda D: -EYE, lambda D: np.sqrt(D) * EYE
    positions = le.simulate("OU", {"D": 1, "gamma": 1}, 1.0, 20)
    plain, lowered = (
        le.evidence(kind("Own", *law), positions, 1.0) for kind in (le.LinearModel, Lowered)
    )
    assert plain.log_z - lowered.log_z == pytest.approx(5, abs=0.15)
