"""The shares of laws that `analyse` finds in simulated tracks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import langevidence as le
from langevidence.comparison.sampling import subsample
from langevidence.population.cohort import Cohort
from langevidence.population.laws import fit_laws, law_sample, rank_laws
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisOptions, AnalysisSettings
from langevidence.studies.simulation.experiments import Cell, Experiment

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")


def cells(law, count, points, rng, cell=None, condition="a", **design):
    design = {"replicates": 1, "error": 0.2, "movie_spread": 0} | design
    conditions = {condition: cell or Cell(0.07, 300)}
    experiment = Experiment(conditions, law, points=(points, points), cells=count, **design)
    return [replace(track, id=f"{law} {track.id}") for track in experiment.simulate(rng)]


def shares_in(tracks, seed=0):
    settings = AnalysisSettings(seed=seed, analysis=AnalysisOptions(law_points=10))
    fits = fit_laws(tracks, subsample(lambda: tracks, 1)[1]["scale"], settings)
    cohort = Cohort(*prepare(tracks, settings), settings)
    return rank_laws(cohort, fits)["law_shares"].set_index("law")


def test_the_shares_depend_neither_on_the_seed_nor_on_the_order_of_tracks():
    """These tracks are short, lie on whole pixels, and are too many for all to be compared."""
    tracks = cells("OU", 30, 16, np.random.default_rng(0), pixel=0.3)
    usual, other, backwards = (
        le.analyse(each, law_points=10, law_tracks=10, laws="none", seed=seed, cores=1).tables[
            "law_shares"
        ]
        for each, seed in ((tracks, 0), (tracks, 5), (tracks[::-1], 0))
    )
    pd.testing.assert_frame_equal(other, usual)
    pd.testing.assert_frame_equal(backwards, usual, atol=0.04)
    assert usual["share"].sum() == pytest.approx(1)


def test_the_sample_of_tracks_is_scattered_and_ignores_their_order():
    tracks, settings = (
        cells("OU", 300, 25, np.random.default_rng(0)),
        AnalysisSettings(analysis=AnalysisOptions(law_tracks=60)),
    )
    numbers = law_sample(tracks, settings)
    backwards = law_sample(tracks[::-1], replace(settings, seed=3))
    assert sorted(299 - number for number in backwards) == numbers
    assert np.bincount(np.array(numbers) // 100) == pytest.approx([20, 20, 20], abs=11)


@pytest.mark.claim
def test_short_ou_tracks_leave_the_law_open(sample_size, record_property):
    for seed in range(sample_size(1, 10)):
        found = shares_in(cells("OU", 60, 14, np.random.default_rng(seed), Cell(0.02, 480)))
        record_property("Short OU tracks: the upper end of OU's share", found["high"]["OU"])
        record_property("Short OU tracks: the lower end of MK's share", found["low"]["MK"])
        assert found["high"]["OU"] > 0.6
        assert found["high"]["OU"] - found["low"]["OU"] > 0.4
        assert found["low"].drop("OU").max() < 0.1


@pytest.mark.parametrize("law", ["Hat", "MK", "Activity"])
def test_long_tracks_of_one_law_get_most_of_the_share(law):
    """Certain calls would give 12 cells a share of 0.89, from 0.69 to 0.99."""
    found = shares_in(cells(law, 12, 150, np.random.default_rng(0))).loc[law]
    assert 0.65 < found["share"] < 0.9
    assert found["low"] < 0.7
    assert found["high"] > 0.95


def test_a_mixture_gets_intervals_that_hold_its_shares():
    """Certain calls would give the Hat's interval a width of 0.35. About half of these Hat cells
    have an evidence that is not trusted, so its mean share lies between 1/6 and the true 1/3."""
    rng = np.random.default_rng(0)
    found = shares_in(cells("OU", 16, 100, rng) + cells("Hat", 8, 100, rng))
    assert found["low"]["OU"] < 2 / 3 < found["high"]["OU"]
    assert found["low"]["Hat"] < 1 / 3 < found["high"]["Hat"]
    assert found["share"]["Hat"] == pytest.approx(1 / 4, abs=0.11)
    assert found["high"]["Hat"] - found["low"]["Hat"] == pytest.approx(0.37, abs=0.07)


def test_conditions_that_differ_only_in_pace_and_memory_get_no_second_law():
    rng = np.random.default_rng(0)
    slow = cells("OU", 15, 60, rng, Cell(0.03, 120), "slow")
    fast = cells("OU", 15, 60, rng, Cell(0.15, 900), "fast")
    found = shares_in(slow + fast)
    assert (found["high"]["OU"] > 0.85).all()
    assert found["low"].drop("OU").max() < 0.05
