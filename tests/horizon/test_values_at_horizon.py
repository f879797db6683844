"""The quantities at a horizon have the right values, and intervals of the right width."""

from dataclasses import replace

import numpy as np
import pytest
from known_motions import FRAME, estimates, filmed, fractional, measured, persistent, unfitted

import langevidence as le
from langevidence.core.units import Clock
from langevidence.population.horizon.covariances import step_products
from langevidence.population.horizon.tables import horizon_tables, notes_on_horizon
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.at_horizon import truth_at_horizon
from langevidence.studies.simulation.experiments import Cell, Experiment
from langevidence.tracks.points import Points

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")


def exact(memory, horizon):
    """Return the three quantities of `persistent` paths, with times in frames."""
    settled = -np.expm1(-horizon / memory)
    quarter, whole = (t / memory + np.expm1(-t / memory) for t in (horizon / 4, horizon))
    lag = -memory * np.log1p(-(1 - 1 / np.e) * settled)
    return memory * settled, lag, np.log(whole / quarter) / np.log(4)


def test_the_sums_of_products_are_those_of_a_plain_loop_over_pairs():
    rng = np.random.default_rng(0)
    tracks = [
        replace(track.part(rng.random(len(track)) > 0.15), breaks={20: 0.0} if number % 2 else {})
        for number, track in enumerate(filmed(persistent(rng, 5, 60, 3)))
    ]
    points = Points.of(tracks)
    found = step_products(points, points.adjacent_steps.moves, 30)
    sums, pairs = np.zeros((2, *found.sums.shape))
    for number, track in enumerate(tracks):
        for frames, moves in (piece.steps() for piece in track.pieces()):
            for (first, second), lag in np.ndenumerate(frames - frames[:, None]):
                if 0 <= lag <= 30:
                    sums[number, found.ends.searchsorted(lag)] += moves[first] @ moves[second]
                    pairs[number, found.ends.searchsorted(lag)] += 1
    assert found.sums == pytest.approx(sums)
    assert (found.pairs == pairs).all()


def test_the_motility_and_its_error_are_those_of_a_few_lines_of_numpy():
    rng = np.random.default_rng(0)
    paths = rng.normal(persistent(rng, 400, 30, 3), 0.4) + np.outer(np.arange(30), [0.5, 0])
    steps = np.diff(paths, axis=1)
    steps -= steps.mean(axis=(0, 1))
    by_lag = np.array([(steps[:, k:] * steps[:, : 29 - k]).mean(axis=(1, 2)) for k in range(7)])
    of_cells = by_lag[0] / 2 + by_lag[1:6].sum(axis=0) + by_lag[6] / 2
    (median, low, high), _, _ = measured(filmed(paths), 6)
    # Taking out the mean velocity has cost the share 2 · 6 / (all steps), which is made up for.
    assert median == pytest.approx(of_cells.mean() / (1 - 12 / steps[..., 0].size), rel=1e-6)
    error = of_cells.std(ddof=1) / of_cells.mean() / np.sqrt(400)
    assert np.log(high / low) == pytest.approx(2 * 1.96 * error, rel=0.03)


@pytest.mark.parametrize(("axes", "error", "missed"), [(2, 0, 0), (2, 0.7, 0.1), (3, 0.5, 0)])
def test_a_persistent_walk_has_its_exact_values_whatever_the_error(axes, error, missed):
    rng = np.random.default_rng(1)
    tracks = filmed(persistent(rng, 1500, 70, 5, axes), rng, error)
    tracks = [track.part(rng.random(70) >= missed) for track in tracks]
    motility, persistence, exponent = (each[0] for each in measured(tracks, 20))
    assert (motility, persistence) == pytest.approx(exact(5, 20)[:2], rel=0.08)
    assert exponent == pytest.approx(exact(5, 20)[2], abs=0.035)


@pytest.mark.parametrize("error", [0, 0.4])
@pytest.mark.parametrize("power", [0.5, 0.8, 1.0, 1.3, 1.6])
def test_fractional_motion_has_its_exponent(power, error):
    rng = np.random.default_rng(2)
    tracks = filmed(fractional(rng, 600, 80, power), rng, error)
    assert measured(tracks)[2][0] == pytest.approx(power, abs=0.06)


def test_the_intervals_of_one_movie_are_as_wide_as_its_values_scatter():
    found = []
    for rng in map(np.random.default_rng, range(120)):
        paces = rng.lognormal(0, 0.25, (60, 1, 1))
        found.append(measured(filmed(paces * persistent(rng, 60, 50, 4), rng, 0.3), 15))
    found = np.array(found)
    found[:, :2] = np.log(found[:, :2])
    stated = np.median(found[..., 2] - found[..., 1], axis=0) / (2 * 1.96)
    assert stated / found[..., 0].std(axis=0) == pytest.approx([1.05] * 3, abs=0.22)


def test_a_persistence_under_two_frames_is_only_a_bound():
    rng = np.random.default_rng(3)
    motility, persistence, _ = measured(filmed(persistent(rng, 300, 50, 0.5), rng, 0.3), 8)
    assert motility[0] == pytest.approx(0.5, rel=0.15)
    assert persistence[1] == 0
    assert 1.5 <= persistence[2] < 2


def test_one_short_track_mostly_gives_a_bound_and_its_interval_holds():
    found = np.array(
        [
            measured(filmed(persistent(np.random.default_rng(seed), 1, 40, 2)))[0]
            for seed in range(20)
        ]
    )
    assert np.median(found[:, 1]) == 0
    assert ((found[:, 1] < 2) & (found[:, 2] > 2)).all()
    # One track says that much of the motility at least, however open its lower end is.
    assert np.median(found[:, 2]) < 100


def test_a_far_slower_movie_keeps_its_own_ratio_to_the_others():
    paths = persistent(np.random.default_rng(0), 2000, 40, 2)
    tracks = filmed(paths) + filmed(0.4 * paths, name="slow")
    fast, slow = rows_with(estimates(tracks).movies(), quantity="effective_motility")["value"]
    assert np.exp(slow - fast) == pytest.approx(0.4**2)


def test_movies_at_two_frame_rates_are_joined():
    rng = np.random.default_rng(4)
    slow = filmed(persistent(rng, 600, 80, 6)[:, ::2], name="slow", frame=2 * FRAME)
    found = measured(filmed(persistent(rng, 600, 80, 6)) + slow, 24)
    assert [each[0] for each in found] == pytest.approx(exact(6, 24), rel=0.08)


def test_movies_of_one_cell_each_give_the_motility_of_all():
    """The mean velocity of such a movie would take most of its cell's motility with it."""
    rng = np.random.default_rng(5)
    paths = persistent(rng, 400, 60, 4)
    tracks = [filmed(path[None], name=str(number))[0] for number, path in enumerate(paths)]
    median, low, high = measured(tracks, 16)[0]
    assert median == pytest.approx(exact(4, 16)[0], rel=0.15)
    # Bartlett's formula gives ln D the error √(4 · 16 / (2 · 400 · 59)), and the tracks' ends add
    # some.
    assert np.log(high / low) / (2 * 1.96) == pytest.approx(1.2 * 0.037, rel=0.25)


def test_a_drift_that_reverses_is_no_motility():
    rng = np.random.default_rng(6)
    reversing = np.outer(30 - np.abs(np.arange(60) - 30), [1.5, 0])
    median = measured(filmed(persistent(rng, 300, 60, 3) + reversing), 10)[0][0]
    assert median == pytest.approx(exact(3, 10)[0], rel=0.15)


def following(rng, speed, direction, width=1.0):
    """Film 600 cells that follow a reversing cue more or less keenly, at about this speed in µm a
    frame. Their own motion in y is multiplied by `width`."""
    reversing = np.outer(30 - np.abs(np.arange(60) - 30), speed * np.array(direction))
    keenness = rng.normal(1, 0.4, (600, 1, 1))
    return filmed(persistent(rng, 600, 60, 3) * [1, width] + keenness * reversing)


def is_measured_across(tracks):
    notes = notes_on_horizon(unfitted(tracks), Clock.for_frames(FRAME))
    return any("at right angles" in text for _, text in notes)


@pytest.mark.parametrize("direction", [(1, 0), (0.6, -0.8)])
def test_unequal_responses_to_a_reversing_cue_are_no_motility(direction):
    tracks = following(np.random.default_rng(10), 2, direction)
    motility, persistence, _ = (each[0] for each in measured(tracks, 10))
    assert (motility, persistence) == pytest.approx(exact(3, 10)[:2], rel=0.15)
    assert is_measured_across(tracks)


@pytest.mark.parametrize(("speed", "width"), [(0.4, 1), (2, 0.2)])
def test_a_weak_cue_or_a_narrow_path_leaves_all_axes_in(speed, width):
    assert not is_measured_across(following(np.random.default_rng(11), speed, (1, 0), width))


def test_a_drift_toward_a_target_is_no_motility():
    rng = np.random.default_rng(7)
    angles = rng.uniform(0, 2 * np.pi, 200)
    outward = np.column_stack([np.cos(angles), np.sin(angles)])[:, None]
    paths = persistent(rng, 200, 45, 3) + outward * (400 - 1.5 * np.arange(45))[:, None]
    analysis = le.analyse(filmed(paths, target=(0, 0)), horizon=10 * FRAME, law_tracks=0, cores=1)
    (median,) = rows_with(analysis.conditions, quantity="effective_motility")["median"]
    assert median * FRAME == pytest.approx(exact(3, 10)[0], rel=0.2)


def test_days_cancel_from_a_paired_contrast():
    rng, tracks = np.random.default_rng(8), []
    for day, pace in enumerate([0.5, 1, 1.5, 2.5]):
        for condition, factor, memory in (("control", 1, 3), ("drug", 1.2, 6)):
            paths = pace * factor * persistent(rng, 400, 60, memory)
            labels = {"condition": condition, "replicate": str(day)}
            tracks += filmed(paths, rng, 0.3, f"{condition}{day}", **labels)
    found = estimates(tracks, horizon=16 * FRAME).contrasts().against("control")
    found, control, drug = found.set_index("quantity"), exact(3, 16), exact(6, 16)
    motility = found.loc["effective_motility"]
    assert motility["median"] == pytest.approx(1.2**2 * drug[0] / control[0], rel=0.12)
    assert 1.1 < motility["high"] / motility["low"] < 1.7
    assert found["median"]["effective_persistence"] == pytest.approx(drug[1] / control[1], rel=0.12)
    assert found["median"]["msd_exponent"] == pytest.approx(drug[2] - control[2], abs=0.04)
    assert list(found["kind"]) == ["ratio", "ratio", "difference"]


def test_the_direction_correlation_is_the_mean_cosine_between_steps():
    paths = persistent(np.random.default_rng(9), 40, 30, 3).round()
    curves = horizon_tables(unfitted(filmed(paths), horizon=8 * FRAME))["horizon_curves"]
    found = rows_with(curves, statistic="direction_correlation")
    steps = np.diff(paths, axis=1) @ [1, 1j]
    angles = np.where(steps == 0, np.nan, np.angle(steps))
    cosines = [np.nanmean(np.cos(angles[:, k:] - angles[:, : 29 - k])) for k in range(9)]
    assert list(found["lag"]) == list(FRAME * np.arange(9))
    assert list(found["value"]) == pytest.approx(cosines)


def test_the_calibrations_true_values_are_the_exact_ones_for_alike_cells():
    alike = {"cell_spread": 0, "movie_spread": 0}
    experiment = Experiment(
        {"a": Cell(np.sqrt(2) / FRAME, 5 * FRAME)}, "OU", points=(200, 200), **alike
    )
    found = truth_at_horizon(experiment, "a", 15 * FRAME, np.random.default_rng(0))
    motility, persistence, exponent = found.values()
    assert (motility * FRAME, persistence / FRAME, exponent) == pytest.approx(
        exact(5, 15), rel=0.05
    )
