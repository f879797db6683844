"""Effects of density and of meetings are found, and independent cells are said to have none."""

import numpy as np
import pytest
from scipy import stats

import langevidence as le
from langevidence.figures.analysis.space import crowding
from langevidence.report.topics import neighbours
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation import contacts
from langevidence.studies.simulation.together import Walkers, paths_from
from langevidence.studies.simulation.wounds import closing

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")

DENSE = Walkers(cells=150, width=150, error=0.4)


def analysed(*movies, rng, walkers=DENSE):
    """Analyse some (frames, cells, axes) paths as the movies of one condition."""
    tracks = [
        track
        for number, paths in enumerate(movies)
        for track in walkers.filmed(paths, rng, f"movie{number}")
    ]
    return le.analyse(tracks, law_tracks=0, cores=1)


def effects_of(analysis):
    return analysis.tables["neighbour_effects"].set_index("effect")


def free(walkers, rng, spread=0.0, starts=None):
    """Simulate independent cells, whose ln paces have the standard deviation `spread`."""
    paces = np.exp(spread * rng.standard_normal((walkers.cells, 1)))
    starts = walkers.places(walkers.cells, rng) if starts is None else starts
    return paths_from(starts, paces * walkers.steps(walkers.cells, rng))


@pytest.mark.parametrize(("axes", "width"), [(2, 1000), (3, 300)])
def test_the_density_is_that_of_evenly_scattered_cells_and_leaves_their_speed_alone(axes, width):
    rng, walkers = np.random.default_rng(axes), DENSE._replace(cells=400, frames=20, axes=axes)
    walkers = walkers._replace(width=width)
    analysis = analysed(free(walkers, rng), rng=rng, walkers=walkers)
    curve = rows_with(analysis.tables["speed_by_density"], time="same")
    assert stats.gmean(curve["density"]) == pytest.approx(400 / width**axes, rel=0.15)
    assert (abs(curve["speed"] - 1) < 4 * curve["error"]).all()
    assert curve["error"].between(0.015, 0.07).all() and set(curve["axes"]) == {axes}
    assert not any(neighbours.parts(analysis))


def test_cells_that_jam_are_as_much_slower_as_their_true_steps_show():
    rng, walkers = np.random.default_rng(0), DENSE._replace(cells=250, frames=150, width=170)
    paths = contacts.with_contacts(walkers, contacts.slowing, 6, rng)
    analysis = analysed(paths, rng=rng)
    places, squares = paths[1:-1:3], np.square(np.diff(paths, axis=0)).sum(axis=2)[1::3]
    radii = np.sort(np.linalg.norm(places[:, :, None] - places[:, None], axis=3))[:, :, 4]
    fifths = np.array_split(squares.ravel()[np.argsort(-radii.ravel())], 5)
    curve = rows_with(crowding.numbers(analysis), time="same")
    speeds = [np.sqrt(each.mean() / squares.mean()) for each in fifths]
    assert curve["speed"].tolist() == pytest.approx(speeds, abs=0.06)
    within = effects_of(analysis).loc["density_within"]
    assert within["clear"] and 0.04 < within["high"] - within["low"] < 0.15
    assert "speed goes with the density" in dict(neighbours.findings(analysis))["Local density"]


def test_cells_that_recoil_turn_away_and_the_report_says_so():
    rng = np.random.default_rng(1)
    analysis = analysed(contacts.with_contacts(DENSE, contacts.recoiling, 6, rng), rng=rng)
    turning = effects_of(analysis).loc["meeting_turning"]
    assert turning["median"] > 0.15 and 0.05 < turning["high"] - turning["low"] < 0.2
    found = dict(neighbours.findings(analysis))
    assert "turn away from each other" in found["Meetings"]
    assert "against their nearest neighbours" in found["Neighbours"]
    (part,) = neighbours.parts(analysis)
    assert part.figures == ["crowding"] and "different times" in crowding.caption(analysis)
    density, _ = crowding.draw(analysis).axes
    assert [key.get_linestyle() for key in density.get_legend().get_lines()] == ["-", "--"]


def test_cells_that_follow_each_other_do_so_after_a_meeting():
    rng = np.random.default_rng(2)
    paths = contacts.with_contacts(DENSE, contacts.following, 6, rng)
    following = effects_of(analysed(paths, rng=rng)).loc["meeting_following"]
    assert following["low"] > 0.2 and 0.2 < following["high"] - following["low"] < 0.9


def test_cells_that_gather_on_slow_patches_are_not_said_to_slow_each_other():
    rng, walkers = np.random.default_rng(3), DENSE._replace(cells=500, frames=400, width=300)
    analysis = analysed(contacts.on_patches(walkers, 75, rng)[-60:], rng=rng)
    within, between = (effects_of(analysis).loc[f"density_{x}"] for x in ("within", "between"))
    assert between["high"] < 1 and not within["clear"]
    table = analysis.tables["neighbour_effects"]
    table["clear"] = table["effect"] == "density_between"
    assert "need not be due to crowding" in dict(neighbours.findings(analysis))["Local density"]


SPARSE = DENSE._replace(cells=60, width=500)
INDEPENDENT = {
    "100 cells": (200, lambda rng: [free(DENSE._replace(cells=100, width=350), rng)]),
    "15 cells": (100, lambda rng: [free(SPARSE._replace(cells=15), rng)]),
    "unequal paces": (50, lambda rng: [free(DENSE, rng, 0.5)]),
    "from a crowd": (50, lambda rng: [free(DENSE, rng, 0.5, rng.normal(0, 15, (150, 2)))]),
    "slow patches": (50, lambda rng: [contacts.on_patches(DENSE._replace(frames=120), 75, rng)]),
    "wounds": (50, lambda rng: [closing(SPARSE, lambda _: 0.4, rng, x) for x in (20, 90, 140)]),
}


@pytest.mark.claim
def test_independent_cells_get_no_finding_on_neighbours(sample_size, record_property):
    for name in sample_size(["15 cells", "from a crowd"], INDEPENDENT):
        most, simulate = INDEPENDENT[name]
        count, told = sample_size(2, most), []
        for seed in range(count):
            rng = np.random.default_rng([34, list(INDEPENDENT).index(name), seed])
            told += [
                each.subject for each in neighbours.findings(analysed(*simulate(rng), rng=rng))
            ]
        for subject in ("Neighbours", "Local density", "Meetings"):
            record_property(f"independent cells, {name}: {subject}", told.count(subject) / count)
            assert told.count(subject) <= stats.binom.ppf(0.999, count, 0.03)
