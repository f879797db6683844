"""These tests hold Hat-mixture, Circling and Hat-memory to particle filters, and to what is known
exactly.

Unless a test says otherwise, a frame lasts 1 s and the preferred speed is 1 µm/s.
"""

import numpy as np
import pytest
from scipy import special

import langevidence as le
from langevidence.estimators.priors import Scale, make_prior
from langevidence.filters.lanes.arguments import MOST_TRACKS, together
from langevidence.filters.lanes.kernel import Kernel
from langevidence.filters.ring.planar import Planar
from langevidence.filters.ring.von_mises import von_mises
from langevidence.models.formula import log_likelihood
from langevidence.models.hat.dynamics import Ring
from langevidence.models.observation import Observation

HAT = {"D": 0.2, "gamma": 1.5, "v_r": 1.0}
SEEN = {"sigma": 0.15, "drift_x": 0.3, "drift_y": -0.1}
VALUES = {
    "Hat-mixture": HAT | SEEN,
    "Circling": HAT | {"omega": 0.8} | SEEN,
    "Hat-memory": HAT | {"v_brief": 0.6, "gamma_brief": 1.0} | SEEN,
}
each_law = pytest.mark.parametrize("name", VALUES)


def law_and_row(name, **changed):
    law = le.get_model(f"{name}+noise+drift")
    return law, law.row(VALUES[name] | changed)


def log_likelihoods(law, row, tracks):
    """Return each track's ln L at one row, with many tracks in each call of the kernel."""
    results = []
    for start in range(0, len(tracks), MOST_TRACKS):
        part = [law.formula(track, 1.0) for track in tracks[start : start + MOST_TRACKS]]
        packed = together([each.packed() for each in part])
        run = Kernel(log_likelihood, len(row), part[0].style, *packed)
        results.append(run(row[:, None, None].repeat(len(part), axis=1))[0, :, 0])
    return np.concatenate(results)


def bootstrap_log_likelihood(positions, values, sense, rng, count, substeps=10):
    """Estimate ln L for one sense of turning, by simulating `count` cells with Heun's method and
    resampling them in each frame. Vectors are complex numbers.

    Given a simulated path, the true position is the path plus an unknown origin. That origin is
    normal and the same for all frames, so it is integrated out by Kalman's update.
    """
    D, gamma, v_r, sigma = (values[name] for name in ("D", "gamma", "v_r", "sigma"))
    omega, rate = sense * values.get("omega", 0), values.get("gamma_brief", 0)
    brief_sd, h = values.get("v_brief", 0) / np.sqrt(2), 1 / substeps

    def normals():
        return rng.standard_normal(2 * count).view(complex)

    def force(v):
        return v * (1j * omega - gamma * (v.real**2 + v.imag**2 - v_r**2))

    # The first |v|² is normal but for being positive.
    squares = rng.normal(v_r**2, np.sqrt(2 * D / gamma), 3 * count)
    v = np.sqrt(squares[squares > 0][:count]) * np.exp(2j * np.pi * rng.random(count))
    seen = positions @ [1, 1j] - np.arange(len(positions)) * (
        SEEN["drift_x"] + 1j * SEEN["drift_y"]
    )
    w, places, variance, total = brief_sd * normals(), np.full(count, seen[0]), sigma**2, 0.0
    for position in seen[1:]:
        for _ in range(substeps):
            before, kick, pull = v + w, np.sqrt(2 * D * h) * normals(), force(v)
            v = v + kick + h * (pull + force(v + kick + h * pull)) / 2
            if rate:
                w = w * np.exp(-rate * h) + brief_sd * np.sqrt(-np.expm1(-2 * rate * h)) * normals()
            places = places + h * (before + v + w) / 2
        if np.isnan(position):
            continue
        spread = variance + sigma**2
        weights = np.exp(-(abs(position - places) ** 2) / (2 * spread)) / (2 * np.pi * spread)
        if not weights.any():
            return -np.inf
        total += np.log(weights.mean())
        places += variance / spread * (position - places)
        variance *= sigma**2 / spread
        kept = np.searchsorted(weights.cumsum(), weights.sum() * np.sort(rng.random(count)))
        v, w, places = v[kept], w[kept], places[kept]
    return total


def test_the_von_mises_distribution_is_scipys():
    kappa = np.append(0, np.geomspace(1e-3, 1e7, 200))
    found = von_mises(Planar(0.6 * kappa, -0.8 * kappa))
    log_i0 = np.log(found.factor) + found.exponent - kappa
    np.testing.assert_allclose(log_i0, np.log(special.i0e(kappa)), atol=5e-6)
    length = special.i1e(kappa) / special.i0e(kappa)
    np.testing.assert_allclose(found.mean, [0.6 * length, -0.8 * length], rtol=5e-6)


@each_law
@pytest.mark.parametrize("changed", [{}, {"gamma": 30.0, "D": 0.5}, {"v_r": 0.1, "sigma": 0.3}])
def test_the_next_position_has_a_true_density(name, changed):
    law, row = law_and_row(name, **changed)
    past = law.simulate(row, 1.0, 5, np.random.default_rng(0))
    past[3] = np.nan
    axis, spacing = np.linspace(-4.5, 4.5, 45, retstep=True)
    ends = past[-1] + np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    first, *others = log_likelihoods(law, row, [past, *(np.vstack([past, end]) for end in ends)])
    assert np.exp(np.array(others) - first).sum() * spacing**2 == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("sharpness", "memory"), [(0.5, 10), (2.2, 4), (5, 4)])
def test_the_hat_agrees_with_its_exact_likelihood(sharpness, memory):
    law, exact = le.get_model("Hat-mixture+noise"), le.get_model("Hat-exact+noise")
    row, rng = np.array([*Ring.with_moments(1, memory, sharpness), 0.15]), np.random.default_rng(1)
    tracks = [exact.simulate(row, 1.0, 60, rng) for _ in range(40)]
    reference = [exact.run_filter(row, np.diff(each, axis=0), 1.0, 2048, rng)[0] for each in tracks]
    # The mean over these 2,400 steps has a standard error of up to 0.002.
    assert abs(np.mean(reference - log_likelihoods(law, row, tracks)) / 60) < 0.01


@pytest.mark.claim
@each_law
def test_a_law_agrees_with_a_bootstrap_filter(name, sample_size):
    (law, row), rng = law_and_row(name, sigma=0.25), np.random.default_rng(2)
    tracks = [law.simulate(row, 1.0, 20, rng) for _ in range(sample_size(12, 100))]
    for track in tracks:
        track[8] = np.nan
    senses, count = [1, -1] if name == "Circling" else [1], sample_size(4000, 10_000)
    reference = [
        [bootstrap_log_likelihood(track, law.named(row), sense, rng, count) for sense in senses]
        for track in tracks
    ]
    reference = special.logsumexp(reference, axis=1, b=1 / len(senses))
    losses = (reference - log_likelihoods(law, row, tracks)) / 19
    print(f"{name} loses {losses.mean():.4f} ± {losses.std() / len(losses) ** 0.5:.4f} a step")
    assert abs(losses.mean()) < sample_size(0.04, 0.008)


@pytest.mark.parametrize(
    ("name", "changed"), [("Circling", {"omega": 1e-7}), ("Hat-memory", {"v_brief": 1e-7})]
)
def test_the_new_laws_contain_the_hat(name, changed):
    hat, hat_row = law_and_row("Hat-mixture")
    track = [hat.simulate(hat_row, 1.0, 50, np.random.default_rng(3))]
    found = log_likelihoods(*law_and_row(name, **changed), track)
    assert found == pytest.approx(log_likelihoods(hat, hat_row, track), abs=1e-6)


@each_law
def test_turning_mirroring_drifting_and_units_change_nothing(name):
    law, row = law_and_row(name, drift_x=0.0, drift_y=0.0)
    track = law.simulate(row, 1.0, 30, np.random.default_rng(4))
    track[[5, 6, 20]] = np.nan
    plain, mirrored = log_likelihoods(law, row, [track, track @ [[0.6, 0.8], [0.8, -0.6]]])
    assert mirrored == pytest.approx(plain, abs=1e-9)
    drifting = track + np.outer(np.arange(31), [SEEN["drift_x"], SEEN["drift_y"]])
    assert log_likelihoods(*law_and_row(name), [drifting]) == pytest.approx(plain, abs=1e-9)
    scaled = row * [7.0**each.length * 60.0**each.time for each in law.parameters]
    found = law.likelihood(7 * track, 60.0)(scaled[None])
    assert found == pytest.approx(plain - 2 * 27 * np.log(7), abs=1e-8)


def test_long_frames_give_brownian_motion():
    ring, rng = Ring.with_moments(1, 0.005, 2), np.random.default_rng(5)
    brownian = le.get_model("BM+noise")
    row = np.array([0.005 / 2, 0.02])  # The diffusion coefficient is ⟨|v|²⟩ times half the memory.
    track = brownian.simulate(row, 1.0, 2000, rng)
    found = le.get_model("Hat-mixture+noise").likelihood(track, 1.0)(np.array([[*ring, 0.02]]))
    assert found == pytest.approx(brownian.likelihood(track, 1.0)(row[None]), abs=0.01 * 2000)


@each_law
def test_the_likelihood_is_finite_and_the_simulator_bounded_all_over_the_prior(name):
    (law, row), rng = law_and_row(name), np.random.default_rng(6)
    track = law.simulate(row, 1.0, 25, rng)
    track[5:15], track[20:] = np.nan, track[20:] + 40
    prior = make_prior(law, None, Scale(1.0, 1.0))
    rows = prior.rows(rng.uniform(*prior.box, (5000, len(row))))
    rows *= rng.lognormal(size=rows.shape)  # A cell's own row may lie beyond the bounds.
    assert np.isfinite(law.likelihood(track, 1.0)(rows)).all()
    assert all(np.isfinite(law.simulate(each, 1.0, 10, rng)).all() for each in rows[:50])


@each_law
def test_no_absurd_cell_beats_the_density_of_the_position_error(name):
    (law, row), rng = law_and_row(name), np.random.default_rng(10)
    track = law.simulate(row, 1.0, 40, rng)
    rows = row * np.exp(rng.uniform(-30, 30, (5000, 2)) @ law.variation().T)
    found = law.likelihood(track, 1.0)(rows)
    assert np.isfinite(found).all()
    assert found.max() < -40 * np.log(2 * np.pi * SEEN["sigma"] ** 2)


@each_law
def test_the_likelihood_is_smooth_enough_for_second_differences(name):
    law, row = law_and_row(name)
    track = law.simulate(row, 1.0, 60, np.random.default_rng(7))
    direction = np.linspace(-1, 1.5, len(row))
    values = law.likelihood(track, 1.0)(row * np.exp(np.outer(np.arange(3000) * 1e-4, direction)))
    assert abs(np.diff(values, 4)).max() < 1e-10


@each_law
def test_a_simulator_gives_the_laws_speed_and_correlation(name):
    (law, row), rng = law_and_row(name, sigma=0.0), np.random.default_rng(8)
    values, times = law.named(row), np.linspace(-1, 1, 201)
    # On a thin ring the velocity's autocorrelation is v_r²·exp(−D|τ|/v_r²).
    row[:2] = 0.2, 40.0

    def expected(lag):
        """Return ⟨step·step⟩ at this lag, by integrating the velocity's autocorrelation."""
        lags = abs(lag + times)
        vacf = np.exp(-0.2 * lags) * np.cos(values.get("omega", 0) * lags)
        vacf += values.get("v_brief", 0) ** 2 * np.exp(-values.get("gamma_brief", 0) * lags)
        return np.trapezoid(vacf * (1 - abs(times)), times)

    steps = np.diff(law.simulate(row, 1.0, 20_000, rng), axis=0) - row[-2:]
    for lag in (0, 1, 3):
        found = np.mean(np.sum(steps[lag:] * steps[: len(steps) - lag], axis=1))
        assert found == pytest.approx(expected(lag), abs=0.04)


def test_circling_cells_turn_either_way():
    (law, row), rng = law_and_row("Circling", drift_x=0.0, drift_y=0.0), np.random.default_rng(9)
    steps = np.diff([law.simulate(row, 1.0, 100, rng) @ [1, 1j] for _ in range(60)])
    turns = np.angle(np.sum(steps[:, 1:] * steps[:, :-1].conj(), axis=1))
    assert np.median(abs(turns)) == pytest.approx(0.8, rel=0.1)
    assert 15 < np.sum(turns > 0) < 45


def test_the_derived_quantities_of_a_thin_ring():
    law, row = law_and_row("Circling", gamma=1000.0, v_r=2.0)
    found = {name: value for name, (value, _) in law.derived(row).items()}
    expected = {"rms_speed": 2, "direction_time": 20, "speed_time": 1 / 8000, "sharpness": 200}
    assert found == pytest.approx(expected | {"period": 7.854, "radius": 2.5}, rel=0.01)
    law, row = law_and_row("Hat-memory", gamma_brief=0.5)
    assert law.derived(row)["brief_time"] == (2.0, "s")


@each_law
def test_the_laws_exist_in_the_plane_alone(name):
    seen = [le.get_model(name).seen_through(Observation(True, True, axes)) for axes in (1, 2, 3)]
    assert [each is not None for each in seen] == [False, True, False]


def test_thin_rings_precise_positions_and_fast_turns_are_flagged():
    cases = [(3, 4, 0.15), (3, 4, 0.02), (3, 40, 0.02), (12, 4, 0.15), (12, 0.1, 0.15)]
    rows = np.array([[*Ring.with_moments(1, memory, z), sigma] for z, memory, sigma in cases])
    flagged = le.get_model("Hat-mixture+noise").doubts(rows, 1.0)["ring_low"]
    assert flagged.tolist() == [False, True, False, True, False]
    law = le.get_model("Circling+noise+drift")
    rows = np.array([law_and_row("Circling", omega=omega)[1] for omega in (1.0, 2.0)])
    assert law.doubts(rows, 1.0)["ring_low"].tolist() == [False, True]
