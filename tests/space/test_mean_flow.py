"""These tests check the search for a mean flow, and what an analysis says of one.

The simulated cells have a speed of 1 µm/min, a persistence of 4 min and a motility of 2 µm²/min.
Their position error is 0.4 of a step, and half that where they are read in pixels.
"""

import re
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy import stats
from support import as_table, read_quietly

import langevidence as le
from langevidence.population.flow.approach import aimed_at, normal_of
from langevidence.population.flow.finding import flows_in
from langevidence.population.flow.tables import velocity_toward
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
    "crowded": partial(filmed, CELLS, crowded(10)),
    "from one origin": partial(filmed, CELLS._replace(persistence=30), crowded(0)),
    "crowded, with broken tracks": broken_in_a_crowd,
    "in a well": partial(filmed, CELLS._replace(width=40), in_a_well),
    "leaving the field": in_a_small_field,
    "drifting": partial(filmed, CELLS, drifting),
    "in a random flow": partial(filmed, CELLS, partial(in_a_flow, share=0.5, length=100)),
    "in 4 clusters": partial(filmed, FEW, partial(in_clusters, share=0.7, groups=4, radius=15)),
    "in 20 clusters": partial(filmed, CELLS, partial(in_clusters, share=0.7, groups=20, radius=15)),
}


@pytest.mark.claim
@pytest.mark.parametrize("case", WITHOUT_A_FLOW)
def test_cells_without_a_mean_flow_are_seldom_given_one(case, sample_size, record_property):
    """The test fails if the count is too high for a rate of 7%, at one chance in a thousand."""
    movies, rng = sample_size(5, 200), np.random.default_rng([33, 1])
    found = sum(bool(flows_in(Points.of(WITHOUT_A_FLOW[case](rng)))) for _ in range(movies))
    record_property(f"share of movies with a false flow: {case}", found / movies)
    assert found <= stats.binom.ppf(0.999, movies, 0.07)


def wound_at_any_angle(rng, gap):
    angle = rng.uniform(0, 180)
    return filmed(CELLS, partial(closing, pull=lambda _: 0.3, angle=angle, gap=gap), rng), angle


def spheroid(rng, axes):
    grow = partial(around_a_point, pull=lambda _: -0.3, radius=30)
    return filmed(CELLS._replace(axes=axes), grow, rng), None


WITH_A_FLOW = {
    "open wound": partial(wound_at_any_angle, gap=100),
    "closed wound": partial(wound_at_any_angle, gap=0),
    "outgrowth": partial(spheroid, axes=2),
    "outgrowth in 3-D": partial(spheroid, axes=3),
}


@pytest.mark.claim
@pytest.mark.parametrize("case", WITH_A_FLOW)
def test_a_flow_is_found_with_its_place_and_its_speed(case, sample_size, record_property):
    rng, speeds, errors, misses = np.random.default_rng([33, 2]), [], [], []
    for _ in range(sample_size(3, 200)):
        tracks, angle = WITH_A_FLOW[case](rng)
        (flow,) = flows_in(points := Points.of(tracks)).values()
        (target,) = set(flow.found.values())
        assert flow.kind == ("spread" if angle is None else "converge")
        offset = np.array(target.point) - MIDDLE
        if angle is None:
            misses.append(np.linalg.norm(offset))
        else:
            assert abs(normal_of(angle) @ normal_of(target.angle)) > np.cos(np.radians(15))
            misses.append(abs(offset @ normal_of(target.angle)))
        velocity, error = 60 * velocity_toward(aimed_at(points, [target] * len(points)))
        speeds.append(abs(velocity) / 0.3)
        errors.append(error / 0.3)
    within = np.mean(abs(np.array(speeds) - 1) < 0.2)
    held = np.mean(abs(np.array(speeds) - 1) < 1.96 * np.array(errors))
    for name, value in [
        ("speed over the truth", np.mean(speeds)),
        ("share of speeds within 20%", within),
        ("share of intervals that hold the speed", held),
        ("median miss of the target in µm", np.median(misses)),
    ]:
        record_property(f"{name}: {case}", value)
    assert np.mean(speeds) == pytest.approx(1, abs=sample_size(0.13, 0.03))
    assert np.median(misses) < 20
    # The mean velocity of n walkers over the time T has the variance 2 D / (n T).
    theory = np.sqrt(2 * 4 / len(target.point) / (CELLS.cells * 59)) / 0.3
    assert np.mean(errors) == pytest.approx(theory, rel=0.25)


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
    (flow,) = flows_in(Points.of(tracks)).values()
    assert "d:0" not in flow.found
    assert {m: flow.found[f"{m}:0"].angle for m in angles} == pytest.approx(angles, abs=10)


@cache
def scratched(**target):
    """Analyse three movies in which the wound stays open, and three each in which it closes at 0.3
    and at 0.6 µm/min. They are read from a table in pixels of 0.5 µm."""
    rng, tracks = np.random.default_rng(0), []
    for condition, speed in {"slow": 0.3, "still": 0, "fast": 0.6}.items():
        for day in "abc":
            own = FEW.filmed(2 * closing(FEW, lambda _, speed=speed: speed, rng), rng)
            table = as_table(own).assign(condition=condition, replicate=day)
            read = read_quietly(table, 60, 0.5, **target)
            tracks += [replace(track, id=f"{condition}{day}{track.id}") for track in read]
    return le.analyse(tracks, control="slow", horizon=900, laws="none", law_tracks=0, cores=1)


def words(analysis):
    return " ".join(str(analysis).split())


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

    given = scratched(target_x=re.search(r"give target_x = (\S+ µm)\.", text)[1])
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
