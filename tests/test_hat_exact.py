import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from support import HAT, reference, reference_track

import langevidence as le
from langevidence.inference.doubtful import doubtful_calls, judge_calls
from langevidence.models.hat_exact import ExactHat
from langevidence.models.model import steps_between
from langevidence.models.particles import Dynamics, particle_filter


@pytest.mark.parametrize("row", reference("hat_exact.json"), ids=lambda row: str(row["dt"]))
def test_reference_values(row):
    arguments = reference_track(row), row["dt"], row["parameters"]
    assert le.log_likelihood("Hat-exact", *arguments) == pytest.approx(
        row["log_likelihood"], abs=1.5
    )
    estimate = le.exact_log_likelihood(*arguments)
    assert not estimate.flags
    assert estimate.error < 0.2
    assert estimate.time_step_error < 0.4


@pytest.mark.parametrize("sigma", [0.0, 0.2])
@pytest.mark.parametrize("guide_rate", [1.3, 0.4])
def test_with_a_linear_drift_the_filter_gives_the_ou_likelihood(sigma, guide_rate):
    """A wrong guide may add variance, but no bias."""
    values = {"D": 0.8, "gamma": 1.3, "sigma": sigma}
    positions = le.simulate("OU", values, 0.5, 40)
    positions[[7, 20, 21]] = np.nan
    variance = 0.8 / 1.3
    dynamics = Dynamics(
        0.8,
        lambda time: (np.exp(2 * 1.3 * time), 0.0),
        lambda v: -np.square(v).sum(axis=1) / (2 * variance) - np.log(2 * np.pi * variance),
        guide_rate,
        sigma,
    )
    rng = np.random.default_rng(0)
    runs = [
        particle_filter(dynamics, steps_between(positions), 0.5, 24, 4096, rng)[0] for _ in range(8)
    ]
    exact = le.log_likelihood("OU", positions, 0.5, values)
    assert logsumexp(runs) - np.log(8) == pytest.approx(exact, abs=0.1)


def test_halving_the_time_step_leaves_the_evidence_within_its_error():
    positions = le.simulate("Hat", HAT, 1, 30)
    usual, halved = (le.evidence(ExactHat(refinement=n), positions, 1, seed=n) for n in (1, 2))
    assert max(usual.error, halved.error) <= 0.3
    assert usual.log_z == pytest.approx(halved.log_z, abs=3 * np.hypot(usual.error, halved.error))


def test_evidence_matches_a_grid_of_filters():
    positions = le.simulate("Hat", HAT, 1, 20)
    fit = le.evidence(
        "Hat-exact", positions, 1, priors={"D": 1, "gamma": [0.1, 5], "v_r": [1.5, 2.5]}
    )
    middles = (np.arange(16) + 0.5) / 16
    rows = np.array([(1, 0.1 * 50**i, 1.5 * (5 / 3) ** j) for i in middles for j in middles])
    values = ExactHat().sampled_likelihood(positions, 1, np.random.default_rng(1), effort=8)(rows)
    assert fit.log_z == pytest.approx(logsumexp(values) - np.log(256), abs=0.3)


def test_the_gaussian_limit_takes_over_smoothly():
    model, values = ExactHat(), {"D": 1.0, "gamma": 1.0, "v_r": 0.3}
    row, dt = model.row(values), 14.0
    assert model.is_diffusive(row, dt)
    assert not model.is_diffusive(row, 0.8 * dt)
    positions = le.simulate("Hat", values, dt, 20)
    limit = model.gaussian_limit(positions, dt)(row[None])[0]
    assert limit == pytest.approx(le.log_likelihood("Hat-exact", positions, dt, values), abs=0.7)


def test_a_collapsed_filter_says_so():
    positions = le.simulate("Hat", HAT, 1, 20)
    positions[10:] += 30
    assert le.exact_log_likelihood(positions, 1, HAT).flags == ("unconverged",)
    with pytest.warns(le.TrackWarning, match="unconverged"):
        le.log_likelihood("Hat-exact", positions, 1, HAT)


def test_calls_stand_fall_or_stay_open():
    cases = {  # the cheap Hat's ln Z and flags; the exact one's; the outcome. BM has 0.
        "confirmed": (5, "hat_folded", 4, "", "stands"),
        "lower bound suffices": (5, "hat_folded", 4, "stiff_cut", "stands"),
        "refuted": (5, "hat_folded", -4, "", "falls"),
        "lower bound cannot refute": (5, "hat_folded", -4, "stiff_cut", "open"),
        "within the error": (5, "hat_folded", 0.3, "", "open"),
        "collapsed": (5, "hat_coarse", -9, "unconverged", "open"),
        "rival overturned": (-1, "hat_coarse", 2, "", "falls"),
        "rival confirmed": (-1, "hat_folded", -2, "", "stands"),
        "far behind": (-4, "hat_folded", 0, "", None),
        "not flagged": (5, "", 0, "", None),
    }
    cheap = [(k, "Hat", *case[:2]) for k, case in cases.items()] + [(k, "BM", 0, "") for k in cases]
    evidence = pd.DataFrame(cheap, columns=["track", "model", "log_z", "flags"]).assign(interval=1)
    exact = pd.DataFrame(
        [(k, *case[2:4]) for k, case in cases.items()], columns=["track", "log_z", "flags"]
    )
    judged = judge_calls(doubtful_calls(evidence), exact.assign(interval=1, error=0.2))
    assert dict(judged[["track", "outcome"]].to_numpy()) == {
        k: c[4] for k, c in cases.items() if c[4]
    }
