"""These tests check that the test of fit passes true laws, and says where wrong ones miss.

The fits are made by hand from known parameters, so the tests do not depend on the estimator.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from langevidence.comparison.all_cells.goodness import judge_fit
from langevidence.comparison.all_cells.misses import misses_in_words, worst_misses
from langevidence.estimators.joint.result import CellTrack, JointFit
from langevidence.figures.laws import misses
from langevidence.models.observation import Observation
from langevidence.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from langevidence.storage.tables import labelled, names_of, rows_with, stack
from langevidence.studies.simulation.populations import MINUTE, simulate_population


def as_ou(population, D=0.125, gamma=0.25, law=OrnsteinUhlenbeck):
    """Make the fit that gives each cell an OU law with its true pace and time scale. The typical
    D and gamma are in µm and minutes."""
    model = law(Observation(noise=True, axes=population.positions[0].shape[1]))
    typical = [D / MINUTE**3, gamma / MINUTE, *[population.sigma] * (len(model.names) - 2)]
    factors = np.log([population.paces, population.time_scales])
    rows = typical * np.exp(model.variation() @ factors).T
    return JointFit(**dict.fromkeys(JointFit._fields) | {"model": model, "cell_rows": rows[None]})


def judged(population, rng, **changed):
    cells = [CellTrack(each, MINUTE) for each in population.positions]
    return judge_fit(as_ou(population, **changed), cells, rng)


@pytest.mark.parametrize(
    ("cells", "points", "axes", "gaps"), [(1, 40, 2, 0), (3, 5, 3, 0), (40, 12, 1, 0.2)]
)
def test_the_true_law_seldom_misses(cells, points, axes, gaps):
    rng = np.random.default_rng(cells)
    drawn = (simulate_population("OU", rng, cells, points, axes=axes, gaps=gaps) for _ in range(10))
    assert sum(judged(population, rng).fits for population in drawn) >= 8


@pytest.mark.parametrize(
    ("law", "statistic"),
    [
        ("Trap", "msd"),
        ("Circling", "circling"),
        ("Run-and-tumble", "turn"),
        ("Activity", "speed_correlation"),
        ("Anisotropic", "alignment"),
        ("Limit-cycle", "velocity_correlation"),
        ("Hat", "step"),
    ],
)
def test_each_other_law_shows_in_its_own_statistic(law, statistic):
    rng = np.random.default_rng(1)
    goodness = judged(simulate_population(law, rng, cells=300), rng)
    assert not goodness.fits
    assert statistic in set(goodness.tables["law_misses"]["statistic"])


def test_an_msd_that_is_a_few_per_cent_off_still_fits_very_many_cells():
    rng = np.random.default_rng(2)
    goodness = judged(simulate_population("OU", rng, 5000, 20), rng, D=1.06 * 0.125)
    assert goodness.fits


def test_a_miss_is_measured_and_put_into_words():
    rng = np.random.default_rng(3)
    tables = judged(simulate_population("OU", rng, 300, error=0), rng, D=2 * 0.125).tables
    for name, table in tables.items():
        assert ["condition", "law", *table] == names_of(name)
    (miss,) = tables["law_misses"].itertuples()
    assert miss.simulated / miss.measured == pytest.approx(2, rel=0.1)
    ratio = f"{miss.simulated / miss.measured:.1f}"
    assert miss.description == (
        f"the cells spread less than it predicts (its MSD at a lag of {miss.start / 60:g} min is "
        f"{ratio} times theirs)"
    )
    assert misses_in_words(tables["law_misses"]) == miss.description
    curves = tables["law_curves"]
    is_outside = ~curves["measured"].between(curves["low"], curves["high"])
    assert is_outside.equals(curves["miss"] > 1)


def test_the_worst_misses_are_joined_into_one_clause():
    rows = [
        ("step", 0.0, 0.25, 0.34, 0.06, 3.0),
        ("step", 0.8, 1.2, 0.1, 0.2, 2.5),
        ("velocity_correlation", 480.0, 480.0, -0.15, 0.14, 2.0),
        ("turn", 25.0, 50.0, 0.21, 0.25, 0.9),
    ]
    columns = ["statistic", "start", "end", "measured", "simulated", "miss"]
    assert misses_in_words(worst_misses(pd.DataFrame(rows, columns=columns)), most=3) == (
        "the cells move at under 25% of their usual speed more often than it predicts (34% of "
        "their steps, against its 6%), and they keep their direction less than it predicts (the "
        "velocity correlation at a lag of 8 min is −0.15, against its 0.14)"
    )


def test_the_band_is_as_wide_as_chance():
    rng = np.random.default_rng(4)
    alike = {"pace_spread": 0, "time_spread": 0}
    drawn = [judged(simulate_population("OU", rng, 10, 30, **alike), rng) for _ in range(3)]
    bands = [rows_with(each.tables["law_curves"], statistic="msd").iloc[0] for each in drawn]
    steps = np.diff(simulate_population("OU", rng, 2000, 30, **alike).positions, axis=1)
    scatter = np.log(np.vecdot(steps, steps).mean(axis=1)).std() / np.sqrt(10)
    # Among some sixty places, one in a hundred populations strays by 3.7 standard deviations.
    reach = np.mean([np.log(band["high"] / band["simulated"]) for band in bands])
    assert reach / scatter == pytest.approx(3.7, rel=0.15)


def test_each_frame_interval_has_its_own_curves():
    rng = np.random.default_rng(5)
    population = simulate_population("OU", rng, 80)
    cells = [
        CellTrack(each[:: 1 + i % 2], MINUTE * (1 + i % 2) + i / 1000)
        for i, each in enumerate(population.positions)
    ]
    curves = judge_fit(as_ou(population), cells, rng).tables["law_curves"]
    assert curves["interval"].unique() == pytest.approx([60, 120], rel=1e-3)
    assert curves["miss"].max() < 1.5


@dataclass(frozen=True)
class Runaway(OrnsteinUhlenbeck):
    def simulate(self, row, dt, steps, rng):
        return np.exp(100.0 * np.arange(steps + 1))[:, None] * [1, 0]


def test_a_law_whose_tracks_run_off_to_infinity_does_not_fit():
    rng = np.random.default_rng(6)
    assert not judged(simulate_population("OU", rng, 20, 20), rng, law=Runaway).fits


def test_the_figure_marks_the_misses_of_each_conditions_best_law():
    rng = np.random.default_rng(7)
    trapped = simulate_population("Trap", rng, 30)
    brief = simulate_population("OU", rng, 2, 5, axes=1)
    brief.positions[0][1::2] = brief.positions[1][1::2] = np.nan
    tables = stack(
        labelled(judged(population, rng, D=D).tables, condition=condition, law=law)
        for condition, population in {"trapped": trapped, "brief": brief}.items()
        for law, D in {"Worse": 5.0, "Best": 0.125}.items()
    )
    evidence = tables["law_curves"][["condition", "law"]].drop_duplicates()
    tables["law_evidence"] = evidence.assign(log_z=1.0 * (evidence["law"] == "Best"))
    panels = misses.draw(tables).axes
    assert panels[2].get_title().strip() == "trapped: Best does not fit"
    msd = rows_with(tables["law_curves"], condition="trapped", law="Best", statistic="msd")
    missed = msd[msd["miss"] > 1]
    assert len(missed) > 0
    assert panels[0].lines[-1].get_xydata() == pytest.approx(
        missed[["start", "measured"]] / [60, 1]
    )
    assert "Too few steps" in panels[6].texts[0].get_text()
    assert "Red points" in misses.caption(tables)
