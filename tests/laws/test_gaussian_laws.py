"""These tests hold Trap, Anisotropic and Fractional to brute force: dense normal densities that are
built from each law's equation, without its filter."""

import itertools

import numpy as np
import pytest
from scipy import linalg, special
from support import dense_log_likelihood

import langevidence as le
from langevidence.estimators.priors import Scale, make_prior
from langevidence.filters.gaussian.hidden_axis import log_bessel
from langevidence.filters.lanes.kernel import DOUBLE, run
from langevidence.models.observation import Observation

DT = 0.2
OU = {"D": 0.8, "gamma": 1.3}
LAWS = {
    "Trap": OU | {"k": 3.0},
    "Anisotropic": OU | {"anisotropy": 12.0, "memory_ratio": 3.0},
    "Fractional": {"D": 0.3, "alpha": 1.5, "reference_lag": 0.5},
}
SEEN = {"sigma": 0.03, "sigma_z": 0.08, "drift_x": -0.5, "drift_y": 0.2, "drift_z": 0.9}
DRIFT = np.array([SEEN[f"drift_{axis}"] for axis in "xyz"])
ERRORS = [SEEN["sigma"], SEEN["sigma"], SEEN["sigma_z"]]


def observed(law, axes, **changes):
    """Return a law with position error and a drift on so many axes, and a row for it."""
    model = le.get_model(law).seen_through(Observation(noise=True, drift=True, axes=axes))
    values = LAWS.get(law, OU) | SEEN | changes
    return model, model.row({name: values[name] for name in model.names})


def with_gaps(model, row, steps=40):
    """Simulate a track with missed frames. Return it, and the same without its drift."""
    positions = model.simulate(row, DT, steps, np.random.default_rng(0))
    positions[[1, 9, 10, 11, 12, 30]] = np.nan
    return positions, positions - np.outer(DT * np.arange(steps + 1), DRIFT[: positions.shape[1]])


def log_likelihood(model, row, positions):
    return model.likelihood(positions, DT)(row[None])[0]


def dense(msd, coordinate, sigma):
    """Return ln L of one coordinate, given its true MSD as a function of the lag."""

    def in_the_plane(lags):
        return 2 * msd(lags) + 4 * sigma**2 * (lags > 0)

    return dense_log_likelihood(in_the_plane, np.column_stack([coordinate] * 2), DT) / 2


def ou_msd(D, gamma):
    return lambda lags: 2 * D / gamma**3 * (gamma * lags + np.expm1(-gamma * lags))


def trap_msd(D, gamma, k):
    """Return a trapped cell's MSD along one axis, from the exponential of its equation's matrix."""
    matrix = np.array([[0, 1], [-k, -gamma]])
    return lambda lags: (
        2 * D / (gamma * k) * (1 - linalg.expm(lags[:, None, None] * matrix)[:, 0, 0])
    )


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize(
    ("gamma", "k"), [(1.3, 3), (2, 1), (2, 1 + 1e-9), (300, 200), (0.02, 150), (0.01, 0.01)]
)
def test_a_trap_equals_a_dense_gaussian_at_any_damping(axes, gamma, k):
    model, row = observed("Trap", axes, gamma=gamma, k=k)
    positions, still = with_gaps(model, row)
    msd = trap_msd(OU["D"], gamma, k)
    expected = sum(dense(msd, still[:, axis], ERRORS[axis]) for axis in range(axes))
    assert log_likelihood(model, row, positions) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize(("anisotropy", "memory_ratio"), [(1.3, 0.8), (12, 3), (60, 1)])
def test_anisotropic_equals_a_quadrature_over_the_angle(axes, anisotropy, memory_ratio):
    model, row = observed("Anisotropic", axes, anisotropy=anisotropy, memory_ratio=memory_ratio)
    positions, still = with_gaps(model, row)
    along = ou_msd(**OU)
    across = ou_msd(OU["D"] * memory_ratio**2 / anisotropy, OU["gamma"] * memory_ratio)
    at_angles = [
        dense(along, still[:, :2] @ [np.cos(angle), np.sin(angle)], SEEN["sigma"])
        + dense(across, still[:, :2] @ [-np.sin(angle), np.cos(angle)], SEEN["sigma"])
        for angle in np.arange(150) * np.pi / 150
    ]
    expected = special.logsumexp(at_angles) - np.log(len(at_angles))
    expected += dense(across, still[:, 2], SEEN["sigma_z"]) if axes == 3 else 0
    assert log_likelihood(model, row, positions) == pytest.approx(expected, abs=1e-7)


def test_the_bessel_function_has_all_its_digits_on_both_branches():
    x = np.concatenate([[0, 20 - 1e-13, 20], np.geomspace(1e-3, 1e9, 200)])
    found = run(lambda row: log_bessel(row[0]), DOUBLE, x[None])[0]
    assert found == pytest.approx(np.log(special.i0e(x)) + x, rel=2e-15, abs=2e-15)


@pytest.mark.parametrize(("axes", "steps"), [(3, 40), (1, 1000)])
@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.999, 1.3, 1.9])
def test_fractional_is_close_to_a_dense_gaussian(axes, steps, alpha):
    """The error of ln L has a standard deviation of up to 0.002 nats times the root of the count of
    numbers, and five of those are allowed."""
    model, row = observed("Fractional", axes, alpha=alpha)
    positions, still = with_gaps(model, row, steps)
    expected = sum(
        dense(lambda lags: 2 * 0.3 * 0.5 * (lags / 0.5) ** alpha, still[:, axis], ERRORS[axis])
        for axis in range(axes)
    )
    found = log_likelihood(model, row, positions)
    assert found == pytest.approx(expected, abs=0.01 * np.sqrt(axes * steps))


@pytest.mark.parametrize("alpha", [0.1, 0.6, 1, 1.4, 1.9])
def test_the_exponentials_have_the_power_laws_msd_over_three_decades(alpha):
    values = {"D": 0.5, "alpha": alpha, "reference_lag": 1.0}
    variance, _, transition, weights = le.get_model("Fractional").step_covariance(values, 1.0)
    covariances = np.diag(transition) ** np.arange(999)[:, None] @ weights
    msd = np.cumsum(np.cumsum([variance, *2 * covariances]))
    assert msd == pytest.approx(np.arange(1, 1001) ** alpha, rel=0.003)


@pytest.mark.parametrize(
    ("law", "limit", "simpler"),
    [
        ("Trap", {"k": 1e-13}, "OU"),
        ("Anisotropic", {"anisotropy": 1, "memory_ratio": 1}, "OU"),
        ("Fractional", {"D": OU["D"], "alpha": 1}, "BM"),
    ],
)
def test_each_law_contains_a_simpler_one(law, limit, simpler):
    model, row = observed(law, 3, **limit)
    positions, _ = with_gaps(model, row)
    plain, plain_row = observed(simpler, 3, gamma=OU["gamma"])
    expected = log_likelihood(plain, plain_row, positions)
    assert log_likelihood(model, row, positions) == pytest.approx(expected, abs=1e-8)
    lags = np.array([0, 0.1, 7])
    assert model.msd(row, lags) == pytest.approx(plain.msd(plain_row, lags))


@pytest.mark.parametrize(
    ("law", "changes"),
    [
        ("Trap", {}),
        ("Trap", {"gamma": 30, "k": 50, "D": 200}),
        ("Anisotropic", {}),
        ("Fractional", {}),
        ("Fractional", {"alpha": 0.3}),
    ],
)
def test_short_simulated_tracks_have_the_stated_msd_from_their_start(law, changes):
    model, row = observed(law, 3, **changes)
    rng = np.random.default_rng(0)
    tracks = np.array([model.simulate(row, DT, 8, rng) for _ in range(1500)])
    squares = np.square(tracks[:, 1:] - tracks[:, :1]).sum(axis=2)
    errors = squares.std(axis=0) / np.sqrt(len(squares))
    assert (abs(squares.mean(axis=0) - model.msd(row, DT * np.arange(1, 9))) < 4.5 * errors).all()
    # No direction of the plane is favoured.
    planar = np.cov((tracks[:, -1] - tracks[:, 0])[:, :2].T)
    assert planar / planar.trace() == pytest.approx(np.eye(2) / 2, abs=0.08)


@pytest.mark.parametrize("law", LAWS)
def test_a_long_simulated_track_has_white_innovations(law):
    model, row = observed(law, 3)
    positions = model.simulate(row, DT, 30_000, np.random.default_rng(0))
    positions[5:-1:7] = np.nan
    errors = model.innovations(row, positions, DT)
    successive = np.hstack([errors[2:], errors[1:-1], errors[:-2]])
    assert successive.T @ successive / len(successive) == pytest.approx(np.eye(9), abs=0.04)


@pytest.mark.parametrize("law", ["Trap", "Anisotropic"])
def test_the_vacf_is_half_the_msds_second_derivative(law):
    model, row = observed(law, 3)
    curvature = np.diff(model.msd(row, 0.9 + 1e-3 * np.arange(-1, 2)), 2) / 1e-6
    assert model.vacf(row, np.array([0.9])) == pytest.approx(curvature / 2, rel=1e-5)
    square = model.vacf(row, np.zeros(1))[0] - DRIFT @ DRIFT
    assert model.derived(row)["speed"][0] ** 2 == pytest.approx(square)


def test_the_derived_quantities_mean_what_they_say():
    trap = le.get_model("Trap")
    row = trap.row(LAWS["Trap"])
    assert 2 * trap.derived(row)["trap_radius"][0] ** 2 == pytest.approx(
        trap.msd(row, np.array(99))
    )
    fibre = le.get_model("Anisotropic")
    found = {name: x for name, (x, _) in fibre.derived(fibre.row(LAWS["Anisotropic"])).items()}
    along, across = (
        found[f"speed_{way}"] ** 2 * found[f"persistence_time_{way}"] for way in ("along", "across")
    )
    assert along / across == pytest.approx(12)
    assert found["D_across"] / found["gamma_across"] ** 2 == pytest.approx(across)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("scale", [None, Scale(DT, 1.0)])
def test_likelihood_and_simulator_are_finite_at_every_corner_of_the_prior(law, scale):
    model, row = observed(law, 3)
    positions, _ = with_gaps(model, row, 300)
    prior, rng = make_prior(model, None, scale), np.random.default_rng(0)
    corners = np.array(list(itertools.product(*zip(prior.lower, prior.upper, strict=True))))
    for dt in [DT] if scale else [0.01, 3600.0]:
        assert np.isfinite(model.likelihood(positions, dt)(corners)).all()
        assert all(np.isfinite(model.simulate(x, dt, 5, rng)).all() for x in corners[::32])


def test_the_evidence_of_fractional_does_not_depend_on_the_units():
    model, row = observed("Fractional", 1)
    positions, _ = with_gaps(model, row)

    def log_likelihoods(length, time):
        """Return ln L at the same points of the scaled prior, for data in other units."""
        prior = make_prior(model, None, Scale(DT * time, length / time))
        start, end = prior.box
        rows = prior.rows(start + np.random.default_rng(0).random((20, len(end))) * (end - start))
        steps = np.count_nonzero(~np.isnan(positions)) - 1
        return model.likelihood(positions * length, DT * time)(rows) + steps * np.log(length)

    assert log_likelihoods(1000, 60) == pytest.approx(log_likelihoods(1, 1))


def test_what_a_law_cannot_do_is_refused():
    with pytest.raises(le.InputError, match="between 0 and 2"):
        le.simulate("Fractional", LAWS["Fractional"] | {"alpha": 2}, DT, 5)
    assert le.get_model("Anisotropic").seen_through(Observation(axes=1)) is None


def test_at_an_anisotropy_of_one_the_twin_is_the_same_motion():
    model, row = observed("Anisotropic", 2, anisotropy=1)
    positions, _ = with_gaps(model, row)
    ((twin,),) = model.twins(row[None], DT)
    assert model.named(twin)["memory_ratio"] == pytest.approx(1 / 3)
    expected = log_likelihood(model, row, positions)
    assert log_likelihood(model, twin, positions) == pytest.approx(expected)
