"""These tests check the search for a mean flow, and what an analysis says of one.

The simulated cells have a speed of 1 µm/min, a persistence of 4 min and a motility of 2 µm²/min.
Their position error is 0.4 of a step, and half that where they are read in pixels.
"""

import re
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from support import as_table, read_quietly

import langevidence as le
from langevidence.population.flow.approach import Target, aimed_at, normal_of
from langevidence.population.flow.finding import flows_in
from langevidence.population.flow.tables import velocity_toward
from langevidence.population.movie.drift import drift_of
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.together import Walkers, in_a_flow, in_clusters, paths_from
from langevidence.studies.simulation.wounds import around_a_point, closing
from langevidence.tracks.points import Points

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")

CELLS = Walkers(error=0.4)
FEW = CELLS._replace(cells=60)
MIDDLE = CELLS.width / 2


def filmed(walkers, simulate, rng):
    return walkers.filmed(simulate(walkers, rng=rng), rng)


def free(walkers, rng):
    return paths_from(walkers.places(walkers.cells, rng), walkers.steps(walkers.cells, rng))


def crowded(radius):
    return partial(around_a_point, pull=lambda _: 0, radius=radius)


def in_a_well(walkers, rng):
    return abs((free(walkers, rng) + walkers.width) % (2 * walkers.width) - walkers.width)


def in_wells_of_their_own(walkers, rng):
    moved = paths_from(rng.uniform(0, 15, (walkers.cells, 2)), walkers.steps(walkers.cells, rng))
    return walkers.places(walkers.cells, rng) + abs((moved + 15) % 30 - 15)


def of_unequal_pace(walkers, rng):
    steps = walkers.steps(walkers.cells, rng) * rng.lognormal(0, 0.6, (walkers.cells, 1))
    return paths_from(walkers.places(walkers.cells, rng), steps)


def in_four_movies(rng):
    return [track for movie in "abcd" for track in FEW.filmed(free(FEW, rng), rng, movie)]


def drifting(walkers, rng):
    return free(walkers, rng) + np.arange(walkers.frames)[:, None, None] * [0.3, 0.1]


def broken_in_a_crowd(rng):
    """Simulate a crowd whose tracks break every ten frames, so that each piece starts with a
    velocity that has brought it outward."""
    tracks = filmed(FEW._replace(persistence=10), crowded(10), rng)
    starts = range(0, FEW.frames, 10)
    return [replace(t.part(slice(i, i + 10)), id=f"{t.id}.{i}") for t in tracks for i in starts]


def in_a_small_field(rng):
    """Simulate cells that are tracked only while they are in view."""
    tracks = []
    for track in filmed(CELLS._replace(cells=400, width=200), free, rng):
        rows = np.flatnonzero((abs(track.positions - 100) < 50).all(axis=1))
        visits = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        tracks += [replace(track.part(v), id=f"{track.id}.{v[0]}") for v in visits if len(v) > 4]
    return tracks


WITHOUT_A_FLOW = {
    "free": partial(filmed, CELLS, free),
    "few, in 3-D": partial(filmed, FEW._replace(axes=3), free),
    "of unequal pace": partial(filmed, CELLS, of_unequal_pace),
    "in four movies": in_four_movies,
    "crowded": partial(filmed, CELLS, crowded(10)),
    "from one origin": partial(filmed, CELLS._replace(persistence=30), crowded(0)),
    "crowded, with broken tracks": broken_in_a_crowd,
    "in a well": partial(filmed, CELLS._replace(width=40), in_a_well),
    "in wells of their own": partial(filmed, CELLS, in_wells_of_their_own),
    "leaving the field": in_a_small_field,
    "drifting": partial(filmed, CELLS, drifting),
    "in a random flow": partial(filmed, CELLS, partial(in_a_flow, share=0.5, length=100)),
    "in 4 clusters": partial(filmed, FEW, partial(in_clusters, share=0.7, groups=4, radius=15)),
    "in 10 clusters": partial(filmed, CELLS, partial(in_clusters, share=0.7, groups=10, radius=15)),
    "in 20 clusters": partial(filmed, CELLS, partial(in_clusters, share=0.7, groups=20, radius=15)),
}


@pytest.mark.claim
@pytest.mark.parametrize("case", WITHOUT_A_FLOW)
def test_cells_without_a_mean_flow_are_seldom_given_one(case, sample_size, record_property):
    """The test fails if the count is too high for a rate of 7%, at one chance in a thousand."""
    movies, rng = sample_size(4, 200), np.random.default_rng([2027, 5])
    found = sum(bool(flows_in(Points.of(WITHOUT_A_FLOW[case](rng)))) for _ in range(movies))
    record_property(f"share of movies with a false flow: {case}", found / movies)
    assert found <= stats.binom.ppf(0.999, movies, 0.07)


class Scene(NamedTuple):
    """A scene has cells that head for a line at a random angle or, given a `radius`, for a point.
    The speed is in µm/min, and is negative if they leave."""

    speed: float
    walkers: Walkers = CELLS
    gap: float = 100
    sheets: int = 2
    radius: float | None = None

    def filmed(self, rng):
        """Simulate a movie, and return its tracks and its true target."""
        walkers, middle = self.walkers, (self.walkers.width / 2,) * self.walkers.axes
        if self.radius:
            paths = around_a_point(walkers, lambda _: self.speed, rng, self.radius)
            return walkers.filmed(paths, rng), Target(middle)
        angle = rng.uniform(0, 180)
        paths = closing(walkers, lambda _: self.speed, rng, angle, self.gap, self.sheets)
        return walkers.filmed(paths, rng), Target(middle[:2], angle)

    def speed_error(self):
        """Give the standard error that theory allows, over the speed. The mean velocity of n
        walkers over the time T has the variance 2 D / (n T) along one axis."""
        cells, frames, *_, axes = self.walkers
        return np.sqrt(2 * 4 / axes / (cells * (frames - 1))) / abs(self.speed)


WITH_A_FLOW = {
    "open wound": Scene(0.3),
    "closed wound": Scene(0.3, gap=0),
    "slow wound": Scene(0.15),
    "fast and narrow wound": Scene(1, CELLS._replace(width=200), gap=30),
    "wound of 60 cells": Scene(0.4, FEW),
    "wound in 3-D": Scene(0.3, CELLS._replace(axes=3)),
    "gathering": Scene(0.3, radius=120),
    "outgrowth": Scene(-0.3, radius=30),
    "outgrowth in 3-D": Scene(-0.3, CELLS._replace(axes=3), radius=30),
}


def judge_speeds(case, scene, speeds, record_property):
    """Check speeds in µm/min against the scene's. As many must be within 20% as the noise of the
    cells' own motion allows, if that is taken to be a fifth larger than in theory."""
    ratios, noise = np.array(speeds) / scene.speed, 1.2 * scene.speed_error()
    within = abs(ratios - 1) < 0.2
    record_property(f"speed over the truth: {case}", ratios.mean())
    record_property(f"share of speeds within 20%: {case}", within.mean())
    assert ratios.mean() == pytest.approx(1, abs=0.02 + 3.3 * noise / np.sqrt(len(ratios)))
    assert within.sum() >= stats.binom.ppf(0.001, len(ratios), 1 - 2 * stats.norm.sf(0.2 / noise))


@pytest.mark.claim
@pytest.mark.parametrize("case", WITH_A_FLOW)
def test_a_flow_is_found_with_its_place_and_its_speed(case, sample_size, record_property):
    scene, movies, rng = WITH_A_FLOW[case], sample_size(2, 200), np.random.default_rng([2027, 2])
    kind, rows = "converge" if scene.speed > 0 else "spread", []
    for _ in range(movies):
        tracks, truth = scene.filmed(rng)
        flow = flows_in(points := Points.of(tracks)).get("")
        if not flow or flow.kind != kind:
            continue
        (target,) = set(flow.found.values())
        aimed, miss, turn = aimed_at(points, [target] * len(points)), np.nan, 0
        if target.angle is None and truth.angle is None:
            miss = np.linalg.norm(np.subtract(target.point, truth.point))
        elif target.angle is not None and truth.angle is not None:
            miss = abs(np.subtract(target.point, truth.point) @ normal_of(target.angle))
            turn = abs((target.angle - truth.angle + 90) % 180 - 90)
        rows.append((*60 * velocity_toward(aimed, kind == "converge"), miss, turn))
    speeds, errors, misses, turns = np.array(rows).T
    shaped, held = np.isfinite(misses), abs(speeds - scene.speed) < 1.96 * errors
    for name, value in [
        ("share of movies in which it is found", len(rows) / movies),
        ("share of movies with the right shape", shaped.sum() / movies),
        ("share of intervals that hold the speed", held.mean()),
        ("median miss of the target in µm", np.median(misses[shaped])),
        ("median miss of the angle in degrees", np.median(turns[shaped])),
    ]:
        record_property(f"{name}: {case}", value)
    judge_speeds(case, scene, speeds, record_property)
    assert shaped.sum() >= stats.binom.ppf(0.001, movies, 0.9)
    assert held.sum() >= stats.binom.ppf(0.001, len(rows), 0.92)
    assert np.median(misses[shaped]) < sample_size(40, 15)
    assert np.median(turns[shaped]) < sample_size(15, 4)
    assert errors.mean() / abs(scene.speed) == pytest.approx(scene.speed_error(), rel=0.25)


@pytest.mark.claim
def test_a_wound_is_found_among_cells_that_move_together(sample_size, record_property):
    """Half the random velocity's variance is shared over 50 µm, as in a sheet."""
    movies, rng, rows = sample_size(2, 100), np.random.default_rng([2027, 6]), []
    for _ in range(movies):
        paths = in_a_flow(CELLS, 0.5, 50, rng)
        ahead = 0.4 * np.arange(CELLS.frames)[:, None] - 50
        paths[..., 0] += np.sign(MIDDLE - paths[0, :, 0]) * ahead
        flow = flows_in(points := Points.of(CELLS.filmed(paths, rng))).get("")
        if flow and flow.kind == "converge":
            rows.append(60 * velocity_toward(aimed_at(points, flow.found.values())))
    speeds, errors = np.transpose(rows)
    held = abs(speeds - 0.4) < 1.96 * errors
    record_property("share of movies in which it is found: in a sheet", len(rows) / movies)
    record_property("speed over the truth: in a sheet", speeds.mean() / 0.4)
    record_property("share of speeds within 20%: in a sheet", np.mean(abs(speeds - 0.4) < 0.08))
    record_property("share of intervals that hold the speed: in a sheet", held.mean())
    assert held.sum() >= max(stats.binom.ppf(0.001, movies, 0.88), 1)
    # Each cell has neighbours whose correlations with it add up to about 2.5.
    assert errors.mean() == pytest.approx(0.4 * Scene(0.4).speed_error() * np.sqrt(3.5), rel=0.3)


@pytest.mark.claim
@pytest.mark.parametrize("sheets", [1, 2])
def test_the_drift_toward_a_given_line_is_the_speed(sheets, sample_size, record_property):
    scene, rng, speeds = Scene(0.3, sheets=sheets), np.random.default_rng([2027, 3]), []
    for _ in range(sample_size(3, 200)):
        tracks, truth = scene.filmed(rng)
        points = aimed_at(Points.of(tracks), [truth] * len(tracks))
        speeds.append(drift_of(points).toward.drift.fitted.mean())
    judge_speeds(f"given line, {sheets} sheets", scene, speeds, record_property)


@pytest.mark.claim
def test_a_flow_that_is_found_leaves_the_random_motion_as_it_was(sample_size, record_property):
    """The same random steps are analysed with a flow on top of them, and without."""
    names, ratios = ["effective_motility", "effective_persistence"], []
    for seed in range(sample_size(1, 20)):
        values = []
        for speed in (0.6, 0):
            tracks, _ = Scene(speed).filmed(np.random.default_rng([2027, 4, seed]))
            analysis = le.analyse(tracks, law_tracks=0, cores=1)
            values.append(analysis.conditions.set_index("quantity")["median"][names].to_numpy())
        ratios.append(values[0] / values[1])
    for name, own in zip(names, np.transpose(ratios), strict=True):
        record_property(f"{name} with a flow over that without", own.mean())
        record_property(f"largest change in {name} by a flow", abs(own - 1).max())
    assert np.array(ratios) == pytest.approx(1, abs=0.1)


def test_a_drift_of_the_stage_hides_no_wound_and_one_sheet_does_not_converge():
    rng = np.random.default_rng(0)
    paths = closing(CELLS, lambda _: 0.4, rng) + np.arange(60)[:, None, None] * [0.1, 0.2]
    assert flows_in(Points.of(CELLS.filmed(paths, rng)))[""].kind == "converge"
    one_sheet = closing(CELLS, lambda distances: np.exp(-distances / 100), rng, sheets=1)
    (flow,) = flows_in(Points.of(CELLS.filmed(one_sheet, rng))).values()
    (front,) = set(flow.found.values())
    assert flow.kind == "uneven"
    assert front.point[0] == pytest.approx(one_sheet[..., 0].max(), abs=50)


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

    given = scratched(**columns_named_in(text))
    assert given.tracks[0].target[0] == pytest.approx(MIDDLE, abs=10)
    assert words(given).count("converge on their target") == 2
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
