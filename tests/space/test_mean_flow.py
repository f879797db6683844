"""These tests check that a mean flow is found, with its place and its speed."""

from functools import partial

import numpy as np
import pytest
from flow_scenes import CELLS, FEW, MIDDLE, Scene, flow_of, free
from scipy import stats

import langevidence as le
from langevidence.population.flow.approach import aimed_at, normal_of
from langevidence.population.flow.errors import Scatter
from langevidence.population.flow.finding import flows_in
from langevidence.population.flow.velocity import velocity_toward
from langevidence.population.movie.drift import drift_of
from langevidence.studies.simulation.together import in_a_flow, in_clusters
from langevidence.studies.simulation.wounds import closing
from langevidence.tracks.points import Points

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")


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
        rows.append(
            (*60 * velocity_toward(aimed, Scatter.of(aimed), kind == "converge"), miss, turn)
        )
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
            aimed = aimed_at(points, flow.found.values())
            rows.append(60 * velocity_toward(aimed, Scatter.of(aimed)))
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


def wound(speed, rng, movie):
    return FEW.filmed(closing(FEW, lambda _: speed, rng), rng, movie)


def movies_in(flow):
    return {id.split(":")[0] for id in flow.found}


UNWOUNDED = {"free": free, "in clusters": partial(in_clusters, share=0.7, groups=6, radius=15)}


@pytest.mark.claim
@pytest.mark.parametrize("case", UNWOUNDED)
def test_a_movie_without_a_wound_neither_borrows_a_target_nor_moves_it(
    case, sample_size, record_property
):
    rng, pairs, changed = np.random.default_rng([2027, 8]), sample_size(4, 100), 0
    for _ in range(pairs):
        wounded, other = wound(0.6, rng, "a"), FEW.filmed(UNWOUNDED[case](FEW, rng=rng), rng, "b")
        changed += flow_of(wounded + other).found != flow_of(wounded).found
    record_property(f"share of unwounded movies that get a target: {case}", changed / pairs)
    assert changed <= sample_size(1, 0.07 * pairs)


@pytest.mark.claim
def test_movies_that_are_too_small_to_show_a_wound_all_count(sample_size, record_property):
    """Each movie's speed is under four standard errors. If only the clearer movies counted, the
    condition's speed would be too high."""
    rng, counts = np.random.default_rng([2027, 7]), []
    for _ in range(sample_size(3, 100)):
        if flow := flow_of([track for movie in "abcd" for track in wound(0.13, rng, movie)]):
            counts.append(len(movies_in(flow)))
    record_property("share of weak wounds that count", np.mean(counts) / 4)
    assert np.mean(counts) / 4 >= sample_size(0.8, 0.95)
