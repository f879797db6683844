"""These tests check that fitted values keep to what the tracks themselves measure.

The cells here break the fit's model in ways that real cells do. A frame lasts 1 s, so speeds are in
µm a frame. MSD stands for the mean squared displacement.
"""

import warnings
from functools import cache

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import spearmanr

import langevidence as le
from langevidence.population.own_steps.comparison import Comparison, measured_log_msds
from langevidence.population.own_steps.correction import correction_of
from langevidence.storage.tables import rows_with
from langevidence.tracks.points import Points

ENDS = ["median", "low", "high"]


def track_of(steps, rng, id, condition="all", error=0.0):
    """Build a track from its true (steps, 2) displacements, with this position error in µm."""
    path = np.vstack([[0, 0], steps]).cumsum(axis=0) + rng.uniform(0, 5000, 2)
    frames, seen = np.arange(len(path)), rng.normal(path, error)
    return le.Track(f"{condition} {id}", frames, seen, 1.0, condition, condition=condition)


def persistent_steps(rng, count, kept=0.7):
    """Draw Gaussian steps of mean square 1, each of which keeps this share of the one before."""
    kicks = rng.normal(0, np.sqrt((1 - kept**2) / 2), (count + 30, 2))
    return lfilter([1], [1, -kept], kicks, axis=0)[30:]


def analysed(tracks, **options):
    """Analyse without laws. Any warning but one on the data, such as numpy's, is an error."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", le.TrackWarning)
        return le.analyse(tracks, law_tracks=0, cores=1, **options)


def of_cells(analysis, quantity):
    """Give each track's median and interval of a quantity, in the order of the tracks."""
    rows = rows_with(analysis.cells, quantity=quantity).set_index("track")
    return rows.loc[[track.id for track in analysis.tracks], ENDS]


def msds(tracks, lag):
    """Measure each track's MSD at a lag in frames."""
    moves = (track.positions[lag:] - track.positions[:-lag] for track in tracks)
    return np.array([np.square(each).sum(axis=1).mean() for each in moves])


def warnings_on(analysis, topic):
    return rows_with(analysis.tables["limits"], topic=topic)["warning"].tolist()


@cache
def swimmers():
    """Analyse cells that swim steadily. Among long tracks the slower cells last longer, as where
    fast ones leave the field, but the many short fragments are slow."""
    rng, tracks = np.random.default_rng(0), []
    for number in range(120):
        count = rng.integers(10, 14) if number % 2 else round(np.exp(rng.uniform(3.5, 6)))
        speed = rng.lognormal(0, 0.1) * (0.3 if number % 2 else (count / 100) ** -0.4)
        angles = rng.uniform(0, 7) + rng.normal(0, 0.15, count).cumsum()
        steps = speed * np.c_[np.cos(angles), np.sin(angles)]
        # All cells wiggle alike, so a model that scales the whole motion sees little of their pace.
        steps += 0.2 * persistent_steps(rng, count, kept=0.4)
        tracks.append(track_of(steps, rng, number, error=0.02))
    return analysed(tracks)


@cache
def monolayer():
    """Analyse long tracks of like cells that move in bouts, on a stage that creeps along −x."""
    rng, tracks = np.random.default_rng(0), []
    for number in range(80):
        pace = np.exp(0.7 * persistent_steps(rng, 250, kept=0.97)[:, :1])
        steps = pace * persistent_steps(rng, 250) - [0.04, 0]
        tracks.append(track_of(steps, rng, number, error=0.1))
    return analysed(tracks)


@pytest.mark.parametrize("filmed", [swimmers, monolayer])
def test_no_cell_and_no_typical_cell_is_carried_beyond_its_steps(filmed):
    analysis = filmed()
    cells, measured = of_cells(analysis, "frame_speed"), np.sqrt(msds(analysis.tracks, 1))
    assert 0.9 < np.mean(cells["median"] / measured) < 1.05
    assert np.mean(cells["low"] > measured) < 0.08
    assert np.median(cells["high"] / cells["low"]) < 2.5
    typical = rows_with(analysis.conditions, quantity="frame_speed")["median"].item()
    assert typical == pytest.approx(np.exp(np.log(measured).mean()), rel=0.07)


def test_a_long_track_speaks_for_itself():
    analysis = monolayer()
    assert spearmanr(of_cells(analysis, "motility")["median"], msds(analysis.tracks, 10))[0] > 0.9
    assert spearmanr(of_cells(analysis, "frame_speed")["median"], msds(analysis.tracks, 1))[0] > 0.9
    moved = np.array([track.positions[-1, 0] - track.positions[0, 0] for track in analysis.tracks])
    drifts = of_cells(analysis, "drift_x")
    assert np.mean(drifts["median"] > 0) > 0.7 * np.mean(moved > 0) > 0.15
    # The cells all have the stage's drift, which their wider intervals must still hold.
    assert np.mean((drifts["low"] < -0.04) & (drifts["high"] > -0.04)) > 0.8


def test_the_measure_of_a_track_and_its_bias_are_those_of_plain_sums():
    rng, lag = np.random.default_rng(0), 3
    tracks = [track_of(persistent_steps(rng, 22), rng, number) for number in range(6)]
    squares = np.array([np.square(t.positions[lag:] - t.positions[:-lag]).sum(1) for t in tracks])
    unmeasured = [track_of(np.ones((3, 2)), rng, "short"), track_of(np.zeros((22, 2)), rng, "held")]
    logs, biases = measured_log_msds(Points.of(tracks + unmeasured), lag)
    plain, steady = np.log(squares.mean(axis=1)), 2 * np.log(np.sqrt(squares).mean(axis=1))
    assert logs[:6] == pytest.approx((plain + steady + np.mean(plain - steady)) / 2)
    halves = np.log(squares.reshape(6, 2, 10).mean(axis=2))
    assert biases[:6] == pytest.approx([plain.mean() - halves.mean()] * 6)
    assert np.isnan([logs[6:], biases[6:]]).all()


def correction(measured, expected, steps):
    """Weigh ln MSDs that have no bias and the variance 0.04, half of which their fit shares."""
    measured, expected, steps = np.broadcast_arrays(measured, np.array(expected, float), steps)
    zeros, ones = np.zeros(len(steps)), np.ones(len(steps))
    tracks = Comparison(measured - expected, zeros, 0.04 * ones, 0.02 * ones, expected, zeros)
    return correction_of(tracks, steps)


def test_a_cell_lies_between_its_measure_its_fit_and_the_other_cells():
    """The measures have the variance 0.16, so the other cells leave each ¾ of its deviation."""
    signs = np.array([1, -1, 1, -1, np.nan])
    found = correction(0.4 * signs, 0.3 * signs, steps=[0, 50, 450, 0, 9])
    assert found.cells == pytest.approx([0, -0.05, 0.09, 0, 0])
    assert found.cell_variances == pytest.approx(0.02 * np.r_[3 / 8, 11 / 16, 15 / 16, 3 / 8, 0])
    assert (found.typical, found.variance) == (0, 0)


def test_a_fit_that_misses_all_tracks_gives_way_to_them():
    found = correction([-1.0] * 100, 0, 1)
    assert [*found.cells, found.typical] == pytest.approx([-0.98] * 101, abs=1e-3)
    assert found.variance == pytest.approx(0.02 / 100, rel=0.05)


def test_one_unusual_cell_stays_within_a_standard_error_of_its_measure():
    assert correction([-3.0] + [0.0] * 999, 0, 1).cells[0] == pytest.approx(-3 + 0.2)


def test_first_halves_predict_second_halves_better_than_their_plain_measures_do():
    rng, first, second = np.random.default_rng(0), [], []
    for number in range(300):
        pace = rng.lognormal(0, 0.3) * np.exp(0.6 * persistent_steps(rng, 80, kept=0.9)[:, :1])
        track = track_of(pace * persistent_steps(rng, 80), rng, number, error=0.1)
        first.append(track.part(slice(40)))
        second.append(track.part(slice(40, None)))
    analysis = analysed(first)
    for quantity, power, lag in [("frame_speed", 2, 1), ("motility", 1, 10)]:
        estimated = power * np.log(of_cells(analysis, quantity)["median"].to_numpy())
        plain, later = (np.log(msds(half, lag)) for half in (analysis.tracks, second))
        assert np.std(estimated - later) < np.std(plain - later)


def test_a_memory_beyond_the_tracks_carries_no_cells_far_from_those_with_the_same_msd():
    rng = np.random.default_rng(0)
    tracks = [
        track_of(persistent_steps(rng, 30, kept), rng, number, name, error=0.1)
        for name, kept in {"control": 0.6, "straight": 0.97}.items()
        for number in range(60)
    ]
    analysis = analysed(tracks)
    typical = rows_with(analysis.conditions, quantity="motility").set_index("condition")
    cells = rows_with(analysis.cells, quantity="motility")
    means = np.exp(np.log(cells["median"]).groupby(cells["condition"]).mean())
    assert typical["high"]["straight"] == np.inf
    assert means["control"] == pytest.approx(typical["median"]["control"], rel=0.05)
    assert means["straight"] == pytest.approx(typical["low"]["straight"], rel=0.1)
    assert typical["low"]["straight"] < 0.8 * typical["median"]["straight"]


def fractional_tracks(exponent, error):
    """Draw tracks whose MSD is the lag to this power."""
    rng, msd = np.random.default_rng(0), np.abs(np.arange(-1.0, 101)) ** exponent / 2
    root = np.linalg.cholesky(toeplitz(np.diff(msd, 2) / 2))
    return [track_of(root @ rng.normal(size=(100, 2)), rng, i, error=error) for i in range(150)]


@pytest.mark.parametrize(("exponent", "error"), [(0.5, 0.0), (0.6, 0.3), (0.8, 0.0)])
def test_subdiffusion_is_not_taken_for_position_error(exponent, error):
    analysis = analysed(fractional_tracks(exponent, error))
    rows = analysis.conditions.set_index("quantity")
    median, low, high, pooled = rows.loc["frame_speed", [*ENDS, "pooled"]]
    # Twice the interval is four standard errors, which chance hardly ever exceeds.
    assert abs(np.log(median)) < np.log(high / low) < 0.25
    assert pooled == pytest.approx(1, abs=0.15)
    assert rows.loc["speed", "high"] == np.inf
    assert rows.loc["motility", "low"] == 0 < rows.loc["motility", "high"] < np.inf
    assert any("keep turning back" in text for text in warnings_on(analysis, "unresolved"))


def test_a_power_over_one_is_named_and_not_carried_on_beyond_the_tracks():
    analysis = analysed(fractional_tracks(1.3, error=0.3))
    rows = analysis.conditions.set_index("quantity")["median"]
    # The true diffusion coefficient on one axis is 1.3 t^0.3 / 4, and the tracks end at t = 100.
    assert 1.3 * 10**0.3 / 4 < rows["motility"] < 1.2 * 1.3 * 100**0.3 / 4
    # Memories take the briefest part of such motion for position error, as the manual says.
    assert 0.8 < rows["frame_speed"] < 1.05
    assert any("power of time other than 1" in text for text in warnings_on(analysis, "unresolved"))


def test_a_fit_that_disagrees_with_the_steps_is_named():
    assert "disagrees with the measured steps" in warnings_on(swimmers(), "disagreement")[0]


@pytest.mark.parametrize(("steps", "is_named"), [(75, False), (20, True)])
def test_only_tracks_of_very_unlike_length_are_warned_of(steps, is_named):
    rng = np.random.default_rng(0)
    tracks = [
        track_of(persistent_steps(rng, round(usual * rng.uniform(0.6, 1.4))), rng, i, name, 0.2)
        for name, usual in {"control": 100, "treated": steps}.items()
        for i in range(40)
    ]
    analysis = analysed(tracks)
    found = warnings_on(analysis, "track_length")
    assert len(found) == is_named
    assert all(text.startswith("In treated, track lengths differ") for text in found)
    assert not warnings_on(analysis, "disagreement")


@pytest.mark.parametrize(("still", "is_named"), [(3, False), (30, True)])
def test_only_very_unlike_shares_of_still_tracks_are_warned_of(still, is_named):
    rng = np.random.default_rng(0)
    tracks = [
        track_of(persistent_steps(rng, 40) * (i >= resting), rng, i, name, error=0.2)
        for name, resting in {"control": 0, "treated": still}.items()
        for i in range(60)
    ]
    found = warnings_on(analysed(tracks), "cells")
    assert len(found) == is_named
    assert all("it is 50% in treated, and 0% in control" in text for text in found)
