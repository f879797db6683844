"""These tests check what an analysis says of a mean flow, in words, tables and figures."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from flow_scenes import FEW, MIDDLE, Scene, free
from support import as_table, read_quietly

import langevidence as le
from langevidence.report.topics import flow as flow_topic
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.wounds import closing

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")


def test_each_movie_may_have_a_wound_of_its_own_or_none():
    rng, angles = np.random.default_rng(0), {"a": 20, "b": 90, "c": 140}
    movies = (FEW.filmed(closing(FEW, lambda _: 0.4, rng, a), rng, m) for m, a in angles.items())
    tracks = [track for movie in movies for track in movie] + FEW.filmed(free(FEW, rng), rng, "d")
    analysis = le.analyse(tracks, law_tracks=0, cores=1)
    found = analysis.tables["flow_targets"].set_index("movie")["target_angle"]
    assert found.to_dict() == pytest.approx(angles, abs=10)
    assert "converge on lines that differ by movie" in (text := words(analysis))
    assert "found in 3 of 4 movies" in text
    assert "headings target_x (µm), target_y (µm) and target_angle." in text


def test_a_speed_that_may_be_zero_is_not_claimed_for_the_condition():
    """The target is given, so the movie without a flow counts."""
    rng, line = np.random.default_rng(0), {"target": (MIDDLE, 0), "target_angle": 90}
    tracks = FEW.filmed(closing(FEW, lambda _: 1, rng), rng, "a")
    tracks += FEW.filmed(closing(FEW, lambda _: 0, rng), rng, "b")
    analysis = le.analyse([replace(t, **line) for t in tracks], law_tracks=0, cores=1)
    (flow,) = analysis.tables["flows"].itertuples()
    assert flow.low < 0 < flow.median
    assert "the cells of at least one movie converge on their target" in (text := words(analysis))
    assert "the cells converge" not in text


@cache
def scratched(**columns):
    """Analyse three movies in which the wound stays open, and three each in which it closes at 0.3
    and at 0.6 µm/min. They are read from a table in pixels of 0.5 µm."""
    rng, tracks = np.random.default_rng(0), []
    for condition, speed in {"slow": 0.3, "still": 0, "fast": 0.6}.items():
        for day in "abc":
            own = FEW.filmed(2 * closing(FEW, lambda _, speed=speed: speed, rng), rng)
            table = as_table(own).assign(condition=condition, replicate=day, **columns)
            read = read_quietly(table, 60, 0.5)
            tracks += [replace(track, id=f"{condition}{day}{track.id}") for track in read]
    return le.analyse(tracks, control="slow", horizon=900, laws="none", law_tracks=0, cores=1)


def words(analysis):
    return " ".join(str(analysis).split())


def columns_named_in(text):
    return dict(re.findall(r"(target_\w+(?: \(µm\))?) = (-?[\d.]+)", text))


@pytest.mark.parametrize(
    "scene", [Scene(1, FEW), Scene(-1, FEW._replace(axes=3), radius=30)], ids=["line", "point"]
)
def test_the_columns_in_a_finding_can_be_pasted_into_a_table_or_a_sheet(scene, tmp_path):
    """The positions are in pixels of 0.5 µm, and the finding is in µm."""
    tracks, _ = scene.filmed(np.random.default_rng(0))
    table, path, sheet = as_table(tracks), tmp_path / "a.csv", tmp_path / "sheet.csv"
    scales = {"frame_interval": 60, "pixel_size": 0.5}
    if scene.walkers.axes == 3:
        table["z"], scales["z_step"] = np.concatenate([track.z for track in tracks]), 0.5
    analysis = le.analyse(read_quietly(table, **scales), law_tracks=0, cores=1)
    columns = columns_named_in(words(analysis))
    expected = analysis.tables["flow_targets"].filter(like="target_").iloc[0].dropna()
    assert len(columns) == len(expected) == 3
    table.to_csv(path, index=False)
    sheet.write_text(f"file,{','.join(columns)}\na.csv,{','.join(columns.values())}\n", "utf-8")
    from_sheet = read_quietly(None, samples=sheet, **scales)
    table.assign(**columns).to_csv(path, index=False)
    for track in from_sheet[0], read_quietly(path, **scales)[0]:
        given = [each for each in (*track.target, track.target_angle) if each is not None]
        assert given == pytest.approx(list(expected), abs=0.5)


def test_the_finding_says_where_and_how_fast_and_its_columns_make_the_target():
    analysis = scratched()
    flows = analysis.tables["flows"].set_index("condition")
    assert list(flows.index) == ["slow", "fast"]
    assert 60 * flows["median"].to_numpy() == pytest.approx([0.3, 0.6], rel=0.2)
    assert 60 * flows["difference"]["fast"] == pytest.approx(0.3, abs=0.1)
    assert (60 * (flows["high"] - flows["low"])).between(0.07, 0.35).all()
    text = words(analysis)
    assert text.count("converge on the line x = 2") == 2
    assert text.count("No clear drift") <= 1
    assert text.index("Mean flow in fast") < text.index("Mean flow in slow")
    assert text.count("give all conditions their targets alike") == 1
    assert "the map and the movie" not in text
    (table,) = next(flow_topic.parts(analysis)).tables
    for row, error in zip(table.rows, analysis.tables["flow_targets"]["error"], strict=True):
        _, low, high = map(float, re.findall(r"[\d.]+", row[-1]))
        assert high - low == pytest.approx(60 * 3.92 * error, abs=0.015)

    given = scratched(**columns_named_in(text))
    assert given.tracks[0].target[0] == pytest.approx(MIDDLE, abs=10)
    assert words(given).count("converge on their target") == 2
    assert "no clear flow toward it or away from it in still. The velocity" in words(given)
    assert "targets alike" not in words(given)
    toward = rows_with(given.conditions, quantity="drift_toward").set_index("condition")["median"]
    assert 60 * toward["still"] == pytest.approx(0, abs=0.08)
    assert toward[flows.index].to_numpy() == pytest.approx(flows["median"].to_numpy(), rel=0.05)


def test_a_flow_is_no_persistence_no_motility_and_no_change():
    """Left in, the fast flow would more than double the effective motility."""
    analysis = scratched()
    fast = rows_with(analysis.conditions, condition="fast").set_index("quantity")["median"]
    assert 60 * fast[["effective_motility", "motility"]].to_numpy() == pytest.approx(2, rel=0.25)
    times = fast[["effective_persistence", "persistence_time"]].to_numpy()
    assert times / 60 == pytest.approx(4, rel=0.3)
    assert analysis.tables["changes"].empty
    assert "drift_toward" not in set(analysis.conditions["quantity"])


def test_the_map_and_the_profiles_show_the_flow():
    analysis = scratched()
    squares = rows_with(analysis.tables["flow_map"], condition="fast")
    inward = 60 * squares["drift_x"] * np.sign(MIDDLE - squares["x"])
    assert np.average(inward, weights=squares["cells"]) == pytest.approx(0.6, rel=0.15)
    drifts, speeds = (analysis.tables[name] for name in ("by_distance", "speed_by_distance"))
    assert set(drifts["condition"]) == set(speeds["condition"]) == {"slow", "fast"}
    assert 60 * rows_with(drifts, condition="fast")["mean"].mean() == pytest.approx(0.6, rel=0.15)
    # A step's square holds 0.92 of the random speed's, the flow's, and four error variances.
    expected = np.sqrt(0.92 + 0.6**2 + 4 * 0.2**2)
    found = 60 * rows_with(speeds, condition="fast")["mean"].mean()
    assert found == pytest.approx(expected, rel=0.05)
    assert len(analysis.plot_distance().axes) == len(analysis._figure("flow").axes) == 2
