"""These tests hold the independent simulators to closed forms, and to what their options say."""

import numpy as np
import pytest
from scipy.integrate import quad

from langevidence.studies.simulation.populations import KNOWN_LAWS, simulate_population

ALIKE = {"error": 0, "pace_spread": 0, "time_spread": 0}


def ou_msd(t, D, gamma):
    """Return the MSD of OU motion along one axis."""
    return 2 * D / gamma**3 * (gamma * t + np.expm1(-gamma * t))


def trap_msd(t, D, gamma, k):
    omega = np.sqrt(k - gamma**2 / 4)
    swing = np.cos(omega * t) + gamma / (2 * omega) * np.sin(omega * t)
    return 2 * D / (gamma * k) * (1 - np.exp(-gamma * t / 2) * swing)


# These give the MSD in the plane at a lag t. Those of MK and the tumbles have their numbers put in.
MSDS = {
    "BM": lambda t, D: 4 * D * t,
    "OU": lambda t, **values: 2 * ou_msd(t, **values),
    "MK": lambda t, **_: 2 * ou_msd(t, 0.025, 0.1) + 2 * ou_msd(t, 0.175, 0.7),
    "Trap": lambda t, **values: 2 * trap_msd(t, **values),
    "Anisotropic": lambda t, D_along, gamma_along, D_across, gamma_across: (
        ou_msd(t, D_along, gamma_along) + ou_msd(t, D_across, gamma_across)
    ),
    "Run-and-tumble": lambda t, **_: ou_msd(t, 0.25, 0.25),
    "Fractional": lambda t, D, hurst: 4 * D * t ** (2 * hurst),
}


def paths_of(law, cells, points, **options):
    population = simulate_population(law, np.random.default_rng(0), cells, points, **options)
    return np.array(population.positions), population


@pytest.mark.parametrize("law", MSDS)
def test_the_msd_has_its_closed_form(law):
    paths, _ = paths_of(law, 1000, 30, **ALIKE)
    for lag in (1, 10):
        msd = np.mean(np.sum((paths[:, lag:] - paths[:, :-lag]) ** 2, axis=2))
        assert msd == pytest.approx(MSDS[law](lag, **KNOWN_LAWS[law].typical), rel=0.08)


def test_circling_cells_have_the_hats_speeds_and_turn_either_way():
    values = KNOWN_LAWS["Circling"].typical
    dt, rng = np.full(600, 0.02), np.random.default_rng(0)
    moves = np.diff(KNOWN_LAWS["Circling"].simulate(dt, 20, 2, rng, **values), axis=1) / 0.02
    moments = [quad(lambda s, n=n: s**n * np.exp(-2 * (s - 1) ** 2), 0, 9)[0] for n in (0, 1)]
    assert np.vecdot(moves, moves).mean() == pytest.approx(moments[1] / moments[0], rel=0.06)
    moves = np.diff(paths_of("Circling", 100, 100, **ALIKE, D=0.02)[0], axis=1) @ [1, 1j]
    turns = np.angle(moves[:, 1:] / moves[:, :-1]).mean(axis=1)
    assert np.abs(turns).mean() == pytest.approx(values["omega"], rel=0.05)
    assert 0.3 < np.mean(turns > 0) < 0.7


def test_the_limit_cycle_has_its_amplitude():
    paths, _ = paths_of("Limit-cycle", 3, 40, **ALIKE, D=0)
    assert np.abs(paths).max(axis=1) == pytest.approx(2 * np.sqrt(3), rel=0.03)


def test_each_cell_has_its_own_pace_and_time_scale():
    paths, population = paths_of("BM", 200, 2000, error=0)
    factors = population.paces, population.time_scales
    assert np.log(factors).std(axis=1) == pytest.approx([0.3, 0.25], rel=0.2)
    squares = np.mean(np.sum(np.diff(paths, axis=1) ** 2, axis=2), axis=1)
    assert squares == pytest.approx(factors[0] ** 2 * factors[1], rel=0.12)


def test_cells_are_seen_with_an_error_gaps_and_a_drift():
    paths, population = paths_of("BM", 400, 100, error=0.5, gaps=0.1, drift=(2, 0, -1), axes=3)
    steps = np.diff(paths, axis=1)
    assert population.sigma == pytest.approx(0.5 * np.sqrt(1.5), rel=0.03)
    assert np.nanmean(steps, axis=(0, 1)) == pytest.approx([2, 0, -1], abs=0.03)
    steps -= [2, 0, -1]
    assert -np.nanmean(steps[:, 1:] * steps[:, :-1]) == pytest.approx(population.sigma**2, rel=0.1)
    assert np.isnan(paths).mean() == pytest.approx(0.098, abs=0.01)
    track = population.tracks("wt")[0]
    assert track.condition == "wt"
    assert np.array_equal(track.filled(with_z=True), paths[0], equal_nan=True)
