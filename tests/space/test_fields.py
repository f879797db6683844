"""A shaking stage is told from cells that move together, and pooled tracks from one field."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import langevidence as le
from langevidence.population.neighbours.field import (
    Filming,
    filming_of,
    keep_their_places,
    share_a_field,
    show_neighbours,
)
from langevidence.report import summary
from langevidence.report.topics import neighbours
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.together import Walkers, in_a_flow, in_clusters
from langevidence.tracks.checks import check_tracks, shaking_movies
from langevidence.tracks.points import Points

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")

CELLS = Walkers(cells=80, width=350)


def free(rng, walkers=CELLS):
    return in_a_flow(walkers, 0, 1, rng)


def shaken(paths, rng):
    """Add a stage that jitters by half a step along each axis."""
    return paths + rng.normal(0, 0.5, (len(paths), 1, paths.shape[2]))


def alignments(analysis):
    return rows_with(analysis.conditions, quantity="neighbour_alignment")["median"].tolist()


def cut(tracks, ends):
    return [track.part(track.frames < end) for track, end in zip(tracks, ends, strict=True)]


@pytest.mark.parametrize("axes", [2, 3])
def test_each_way_of_pooling_tracks_is_recognised(axes):
    rng, walkers = np.random.default_rng(0), CELLS._replace(axes=axes)
    paths = free(rng, walkers)
    tracks, packed = walkers.filmed(paths, rng), walkers._replace(cells=1000, frames=6, width=12)
    times, source = np.arange(60)[:, None, None], rng.normal(0, 6, (80, axes))
    cases = [
        (Filming.ONE_FIELD, tracks),
        (Filming.ONE_FIELD, cut(tracks, rng.integers(10, 90, 80))),
        (Filming.ONE_FIELD, cut(tracks, [30, 60] * 40)),
        (Filming.ONE_FIELD, walkers.filmed(in_clusters(walkers, 0.9, 4, 10, rng), rng)),
        (Filming.ONE_FIELD, walkers.filmed(paths + 40 * times, rng)),
        (Filming.ONE_FIELD, walkers.filmed(paths - paths[0] + source * (1 + 0.7 * times), rng)),
        (Filming.ALONE, tracks[:1]),
        (Filming.ONE_ORIGIN, walkers.filmed(paths - paths[0], rng)),
        (Filming.ONE_ORIGIN, walkers.filmed(paths - paths.mean(axis=0) + 256, rng)),
        (Filming.POOLED, cut(tracks, [15, 30, 45, 60] * 20)),
        (Filming.OVERLAID, packed.filmed(free(rng, packed), rng)),
    ]
    movies = [
        replace(track, id=f"{number}/{track.id}", movie=str(number))
        for number, (_, own) in enumerate(cases)
        for track in own
    ]
    kinds = filming_of(points := Points.of(movies))
    assert kinds.tolist() == [kind for kind, _ in cases]
    assert set(kinds[show_neighbours(kinds)]) == {Filming.ONE_FIELD}
    assert set(kinds[share_a_field(points)]) == {Filming.ONE_FIELD, Filming.OVERLAID}
    assert set(kinds[~keep_their_places(kinds)]) == {Filming.ONE_ORIGIN}


def test_overlaid_tracks_are_told_that_their_errors_still_allow_for_neighbours():
    rng, packed = np.random.default_rng(0), CELLS._replace(cells=100, frames=12)
    analysis = le.analyse(
        packed.filmed(in_clusters(packed, 0.99, 5, 1, rng), rng), law_tracks=0, cores=1
    )
    (note,) = (text for text in summary.other_checks(analysis) if "within one step" in text)
    assert "very tight clusters" in note and "Errors still allow" in note
    assert not alignments(analysis)
    assert analysis.tables["independent_cells"]["for_drift"].item() < 20


def test_tracks_from_one_origin_get_a_note_and_no_statistics_of_neighbours():
    rng = np.random.default_rng(1)
    paths = in_a_flow(CELLS, 0.7, 80, rng)
    moved, placed = CELLS.filmed(paths - paths[0], rng, "moved"), CELLS.filmed(paths, rng, "placed")
    alone, mixed = (le.analyse(each, law_tracks=0, cores=1) for each in (moved, moved + placed))
    note = "The tracks share one origin, so they get no statistics of neighbours."
    assert summary.other_checks(alone) == [note] and not alignments(alone)
    assert alone.tables["neighbour_effects"].empty and alone.tables["speed_by_density"].empty
    assert f"moved: {note}" in summary.other_checks(mixed)
    assert alignments(mixed) == pytest.approx([0.63], abs=0.15)


@pytest.mark.parametrize("share", [0, 0.6])
def test_a_shaking_stage_is_named_and_leaves_the_alignment_as_it_was(share):
    rng = np.random.default_rng(2)
    paths = in_a_flow(CELLS, share, 50, rng)
    steady, shaking = (
        le.analyse(CELLS.filmed(each, rng), law_tracks=0, cores=1)
        for each in (paths, shaken(paths, rng))
    )
    assert alignments(shaking) == pytest.approx(alignments(steady), abs=0.05)
    assert shaking.tables["fields"]["reason"].tolist() == ["shaken"]
    assert steady.tables["fields"].empty
    (warning,) = (text for text in summary.warnings_of(shaking) if "stage shakes" in text)
    assert "(--stage-correction)" in warning and "(--reference)" in warning


def test_the_report_says_that_a_stage_shakes_only_where_the_checks_do():
    rng, tracks = np.random.default_rng(3), []
    for movie, jitter in {"loose": 0.5, "firm": 0.055}.items():
        paths = in_a_flow(CELLS, 0.5, 50, rng) + rng.normal(0, jitter, (CELLS.frames, 1, 2))
        tracks += CELLS.filmed(paths, rng, movie)
    analysis = le.analyse(tracks, law_tracks=0, cores=1)
    assert analysis.tables["fields"]["reason"].tolist() == ["shaken"] * 2
    assert shaking_movies(analysis.tables["checks"]) == ["loose"]
    footnote = next(neighbours.parts(analysis)).footnote
    assert footnote.startswith("In loose the stage shakes. In firm there is a trace of shake")


def clusters(groups):
    walkers = CELLS._replace(cells=10 * groups, width=500)
    return lambda rng: in_clusters(walkers, 0.9, groups, 15, rng)


MOVIES = {
    "free cells": free,
    "10 free cells": lambda rng: free(rng, CELLS._replace(cells=10)),
    "a flow": lambda rng: in_a_flow(CELLS, 0.8, 100, rng),
    "4 clusters": clusters(4),
    "20 clusters": clusters(20),
}


@pytest.mark.claim
@pytest.mark.parametrize("name", MOVIES)
def test_only_a_shaking_stage_is_said_to_shake(name, sample_size, record_property):
    count, named = sample_size(5, 100), []
    for seed in range(count):
        rng = np.random.default_rng([35, list(MOVIES).index(name), seed])
        paths = MOVIES[name](rng)
        for each in (paths, shaken(paths, rng)):
            warned = set(check_tracks(CELLS.filmed(each, rng)).query("warning != ''")["check"])
            named.append(["stage_shake" in warned, "shared_drift" in warned])
    (if_steady, drifting), (if_shaking, _) = np.reshape(named, (count, 2, 2)).sum(axis=0)
    figures = {"steady": if_steady, "shaking": if_shaking, "steady, said to drift": drifting}
    for figure, value in figures.items():
        record_property(f"stage shake, {name}: {figure}", value / count)
    assert max(if_steady, drifting) <= stats.binom.ppf(0.999, count, 0.05)
    assert if_shaking >= stats.binom.ppf(0.001, count, 0.95)
