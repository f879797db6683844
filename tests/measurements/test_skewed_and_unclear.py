"""These tests check logarithms of measurements, and what is said of effects that are not clear."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import read_quietly

import langevidence as le
from langevidence.core.errors import InputError
from langevidence.population.associations.regressors import regressors_of
from langevidence.report.topics import associations as topic
from langevidence.studies.simulation.markers import Marker, marked_movie
from langevidence.studies.simulation.together import Walkers
from langevidence.tracks.points import Points

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def table_with(path, dye):
    """Write one track that has these values of a dye."""
    x, y = np.random.default_rng(0).normal(size=(2, len(dye))).cumsum(axis=1)
    columns = {"track": 1, "frame": range(len(dye)), "x": x, "y": y, "dye": dye}
    pd.DataFrame(columns).to_csv(path := path / "a.csv", index=False)
    return path


def test_a_logarithm_is_a_measurement_of_its_own(tmp_path):
    path = table_with(tmp_path, [0.5, 1, np.nan, 8, 1024])
    (alone,), (both,) = (
        read_quietly(path, 60, 1, measurements=asked) for asked in ("dye:log", "dye,dye:LOG")
    )
    assert list(alone.measurements) == ["log2(dye)"]
    np.testing.assert_array_equal(both.measurements["log2(dye)"], [-1, 0, np.nan, 3, 10])
    np.testing.assert_array_equal(both.measurements["dye"], [0.5, 1, np.nan, 8, 1024])


def test_zeros_and_negatives_are_raised_to_a_floor_that_one_tiny_value_does_not_set(tmp_path):
    path = table_with(tmp_path, [0, -2.5, 1e-9, *[4, 16] * 100])
    with pytest.warns(UserWarning, match="0 or less at 2 points.* under 4 were raised"):
        tracks = le.read_tracks(path, 60, 1, measurements="dye:log")
    assert Points.of(tracks).measurements["log2(dye)"].tolist() == [2, 2, 2, *[2, 4] * 100]


@pytest.mark.parametrize(
    ("dye", "asked", "message"),
    [
        (["dim", "bright"] * 3, "dye:log", "dye holds labels, so it has no logarithm"),
        ([-1.5, -2.5, 0, 0, 7, 9], "dye:log", "dye is 0 or less at most points"),
        ([7.5, 9] * 3, "log(dye)", "For a logarithm, write dye:log"),
    ],
)
def test_a_logarithm_that_cannot_be_read_is_explained(tmp_path, dye, asked, message):
    with pytest.raises(InputError, match=message):
        read_quietly(table_with(tmp_path, dye), 60, 1, measurements=asked)


@pytest.mark.parametrize(
    ("name", "sign", "is_advised"), [("dye", 1, True), ("dye", -1, False), ("log2(dye)", 1, False)]
)
def test_a_logarithm_is_advised_only_where_it_can_help(name, sign, is_advised):
    values = sign * np.random.default_rng(0).lognormal(0, 1.2, 5000)
    *_, warning, _ = regressors_of(name, values, None)
    assert "strongly skewed" in warning
    assert (":log in --measurements" in warning) == is_advised


@pytest.fixture(scope="module")
def analysis():
    """Analyse two replicates that drift opposite ways along x, and the same way along y."""
    rng, tracks = np.random.default_rng(1), []
    for name, drift in (("a", [0.4, 0.5]), ("b", [-0.1, 0.5])):
        for track in marked_movie(Walkers(40, 40), Marker(), rng, name):
            positions = track.positions + np.outer(track.frames, drift)
            tracks.append(replace(track, positions=positions))
    return le.analyse(tracks, law_tracks=0, laws="none", cores=1)


def test_a_drift_on_which_replicates_disagree_gets_no_rows(analysis):
    assert {"drift_x", "drift_y"} & set(analysis.associations["quantity"]) == {"drift_y"}


def with_effects(analysis, **columns):
    """Stand in for an analysis whose effects on the frame speed have these columns."""
    table = analysis.associations.query("quantity == 'frame_speed'").assign(**columns)
    kept = {name: getattr(analysis, name) for name in ("tables", "names", "featured", "clock")}
    return SimpleNamespace(associations=table, **kept)


def test_an_unclear_effect_is_told_with_its_estimate_and_direction(analysis):
    ends = {"median": [0.75, 0.867], "low": [0.58, 0.739], "high": [0.92, 1.018]}
    chances = {"p_value": [0.02, 0.07], "q_value": 0.08}
    results = with_effects(analysis, measurement="log2(dye)", per=2.0, **ends, **chances)
    (finding,) = topic.findings(results)
    assert finding.text == (
        "within cells, the frame speed is 0.75 times as high (0.58 to 0.92) with a value 4.0-fold "
        "higher (one standard deviation). That is not clear once the number of comparisons is "
        "allowed for. Between cells, the frame speed shows no clear change with a mean 4.0-fold "
        "higher (one standard deviation). It is 0.87 times as high (0.74 to 1.02)."
    )


def test_the_page_leaves_out_a_bound_that_includes_no_change(analysis):
    bounds = {"median": 1.8, "low": [0.94, 1.2], "high": np.inf, "q_value": 0.2}
    part = next(topic.parts(with_effects(analysis, quantity="position_error", **bounds)))
    *_, within, between = part.tables[0].rows[0]
    assert not within
    assert between.startswith("at least 1.2, q")
