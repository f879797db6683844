"""The horizon is chosen and checked as the manual says, and each shape of the MSD gets its name."""

import re

import numpy as np
import pytest
from click.testing import CliRunner
from known_motions import FRAME, filmed, fractional, in_round_wells, persistent, unfitted

import langevidence as le
from langevidence.command.main import main
from langevidence.population.horizon.shapes import MsdShape, outlines
from langevidence.population.horizon.spreading import horizon_in
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.experiments import exported_table

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")
AT_HORIZON = ["effective_persistence", "effective_motility", "msd_exponent"]


def walkers(points, cells=20, seed=0, **labels):
    rng = np.random.default_rng(seed)
    return filmed(persistent(rng, cells, points, 3), rng, 0.2, **labels)


def analysed(tracks, **options):
    return le.analyse(tracks, law_tracks=0, cores=1, **options)


def outline(paths, rng, error=0.2):
    return outlines(unfitted(filmed(paths, rng, error)))["all"]


@pytest.mark.parametrize(
    ("points", "frame", "seconds"),
    [(91, 60, 1800), (100, 60, 1800), (200, 0.05, 3), (600, 120, 6 * 3600), (6, 60, 180)],
)
def test_the_default_horizon_is_a_round_third_of_a_track(points, frame, seconds):
    assert horizon_in(unfitted(walkers(points, 300, frame=frame))) == seconds


@pytest.mark.parametrize(
    ("cells", "memory", "frames"), [(10, 3, 60), (300, 3, 240), (25, 500, 240)]
)
def test_a_long_default_horizon_is_shortened_only_where_it_adds_mere_noise(cells, memory, frames):
    """The cases are a few cells whose D(t) has levelled off, many such cells, and a few whose D(t)
    still rises."""
    tracks = filmed(persistent(np.random.default_rng(0), cells, 721, memory))
    assert horizon_in(unfitted(tracks)) == frames * FRAME
    assert horizon_in(unfitted(tracks, horizon=240 * FRAME)) == 240 * FRAME


def test_the_default_horizon_goes_by_points_and_by_the_shortest_condition():
    mostly_long = walkers(121, 5, name="long") + walkers(7, 60, name="short")
    assert horizon_in(unfitted(mostly_long)) == 40 * FRAME
    other = walkers(46, name="other", condition="other")
    assert horizon_in(unfitted(mostly_long + other)) == 15 * FRAME
    assert horizon_in(unfitted(mostly_long, windows=[0, 1200, 7200])) == 10 * FRAME


def test_a_horizon_beyond_the_tracks_names_the_longest_that_works():
    tracks = walkers(60, condition="wt") + walkers(21, name="b", condition="ko")
    with pytest.raises(
        le.InputError, match="of ko are too short for a horizon of 30 min"
    ) as caught:
        analysed(tracks, horizon=1800)
    longest = re.search(r"can reach is (\d+ min)", str(caught.value))[1]
    assert longest == "18 min"
    analysis = analysed(tracks, horizon=longest)
    assert analysis.horizon == 18 * FRAME
    assert set(AT_HORIZON) <= set(analysis.contrasts["quantity"])
    with pytest.raises(le.InputError, match="can reach is 18 min"):
        analysed(tracks, horizon=19 * FRAME)


@pytest.mark.parametrize(
    ("horizon", "message"),
    [(30, "at least 2 min"), (0, "horizon"), (np.nan, "horizon"), ("soon", "horizon")],
)
def test_a_horizon_that_makes_no_sense_is_refused(horizon, message):
    with pytest.raises(le.InputError, match=message):
        analysed(walkers(30), horizon=horizon)


def test_tracks_too_short_for_any_horizon_are_analysed_without_one():
    analysis = analysed(walkers(3, 100), min_points=3)
    assert not set(AT_HORIZON) & set(analysis.conditions["quantity"])
    assert "at least five points" in " ".join(analysis.tables["limits"]["warning"])


def test_the_flag_reaches_the_results_and_the_windows(tmp_path):
    exported_table(walkers(61)).to_csv(file := tmp_path / "tracks.csv", index=False)
    options = ["--horizon", "10min", "--windows", "0,30min,1h", "--law-tracks", "0", "--cores", "1"]
    result = CliRunner().invoke(main, ["analyse", str(file), "--out", str(tmp_path), *options])
    assert result.exit_code == 0, result.output
    analysis = le.load(tmp_path)
    assert analysis.horizon == analysis.settings.analysis.horizon == 600
    assert set(AT_HORIZON) <= set(analysis.window_contrasts["quantity"])
    rows = analysis.conditions[analysis.conditions["quantity"].isin(AT_HORIZON)]
    assert list(rows["pooled"]) == list(rows["median"])
    assert not analysis.cells["quantity"].isin(AT_HORIZON).any()


@pytest.mark.parametrize(("diameter", "step"), [(30, 1.6), (30, 4), (10, 3)])
def test_confined_cells_are_named_with_their_range(diameter, step):
    rng = np.random.default_rng(0)
    found = outline(in_round_wells(rng, 300, 80, diameter, step), rng)
    assert found.shape == MsdShape.CONFINED
    assert found.diameter == pytest.approx(diameter, rel=0.15)


def test_confinement_is_a_warning_and_leaves_the_long_run_motility_open():
    rng = np.random.default_rng(1)
    analysis = analysed(filmed(in_round_wells(rng, 150, 80, 30, 1.8), rng, 0.2))
    (size,) = re.findall(
        r"confined to a range about (\d+) µm across", " ".join(str(analysis).split())
    )
    assert int(size) == pytest.approx(30, rel=0.2)
    assert rows_with(analysis.conditions, quantity="motility")["low"].item() == 0


def test_cells_that_slowly_circle_bend_down():
    """Their D(t) peaks after a quarter turn, which takes 24 frames, and then loses over a third."""
    rng = np.random.default_rng(2)
    steps = np.diff(persistent(rng, 1000, 81, 30), axis=1) @ [1, 1j]
    paths = (steps * np.exp(0.066j * np.arange(80))).cumsum(axis=1)
    found = outline(np.dstack([paths.real, paths.imag]), rng)
    assert found.shape == MsdShape.BENDING_DOWN
    assert found.start / FRAME == pytest.approx(24, abs=5)


@pytest.mark.parametrize("power", [0.6, 1.4])
def test_a_steady_power_other_than_one_is_named(power):
    rng = np.random.default_rng(3)
    found = outline(fractional(rng, 400, 80, power), rng)
    assert found.shape == MsdShape.POWER_LAW
    assert found.exponent == pytest.approx(power, abs=0.08)


def test_free_cells_are_seldom_given_a_shape():
    shapes = [
        outline(persistent(rng, rng.choice([10, 50]), 60, rng.choice([0.2, 1, 2])), rng).shape
        for rng in map(np.random.default_rng, range(100))
    ]
    assert shapes.count(MsdShape.CONFINED) + shapes.count(MsdShape.BENDING_DOWN) <= 6
    assert shapes.count(MsdShape.USUAL) >= 85
