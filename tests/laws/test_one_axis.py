"""These tests cover the laws on one axis, for cells in channels or on lines."""

import numpy as np
import pytest
from support import VALUES, dense_log_likelihood

import langevidence as le
from langevidence.models.observation import FULL, NOISY, Observation

SEEN = {"sigma": 0.1, "drift_x": -0.5}
ACTIVITY = VALUES["OU"] | {"spread": 0.5, "kappa": 0.3, "coupling": 0.4}
ON_A_LINE = Observation(noise=True, drift=True, axes=1)


def test_the_default_plane_yields_to_a_line():
    line = Observation(axes=1)
    assert line | NOISY == NOISY | line == Observation(noise=True, axes=1)
    assert line | FULL == FULL
    assert le.get_model("OU").seen_through(line).with_noise().observation.axes == 1


@pytest.mark.parametrize("law", ["BM", "OU", "MK"])
def test_a_linear_law_on_a_line_equals_a_dense_gaussian(law):
    positions = le.simulate(f"{law}+drift", VALUES[law] | SEEN, 0.2, 40, axes=1)
    positions[[3, 4, 17]] = np.nan
    still = positions - SEEN["drift_x"] * 0.2 * np.arange(41)[:, None]
    planar = le.get_model(f"{law}+noise")
    row = planar.row(VALUES[law] | {"sigma": SEEN["sigma"]})
    twice = dense_log_likelihood(lambda lags: planar.msd(row, lags), still[:, [0, 0]], 0.2)
    assert le.log_likelihood(law, positions, 0.2, VALUES[law] | SEEN) == pytest.approx(twice / 2)


def test_activity_on_a_line_is_ou_without_a_spread():
    positions = le.simulate("OU", VALUES["OU"] | SEEN, 0.2, 40, axes=1)
    positions[7] = np.nan
    steady = le.log_likelihood("Activity", positions, 0.2, ACTIVITY | SEEN | {"spread": 0})
    assert steady == pytest.approx(le.log_likelihood("OU", positions, 0.2, VALUES["OU"] | SEEN))


@pytest.mark.parametrize(("law", "values"), [("MK", VALUES["MK"]), ("Activity", ACTIVITY)])
def test_tracks_on_a_line_have_the_stated_msd_and_standard_innovations(law, values):
    model = le.get_model(law).seen_through(ON_A_LINE)
    row = model.row(values | SEEN)
    positions = model.simulate(row, 0.2, 100_000, np.random.default_rng(0))
    assert positions.shape == (100_001, 1)
    measured = np.square(positions[2:] - positions[:-2]).mean()
    assert measured == pytest.approx(model.msd(row, np.array([0.4]))[0], rel=0.1)
    assert model.innovations(row, positions[:20_000], 0.2).std() == pytest.approx(1, abs=0.03)


def test_a_model_that_does_not_suit_the_axes_is_refused():
    with pytest.raises(le.InputError, match="law of the plane"):
        le.simulate("Hat", VALUES["Hat"], 0.1, 5, axes=1)
    with pytest.raises(le.InputError, match="1, 2 or 3"):
        le.simulate("OU", VALUES["OU"], 0.1, 5, axes=4)
    line = le.get_model("OU").seen_through(Observation(axes=1))
    with pytest.raises(le.InputError, match="give it x alone"):
        le.log_likelihood(line, np.eye(2), 0.1, VALUES["OU"])
