"""These tests check which shape a response to doses is given, and the numbers that describe it."""

import re
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from movie_level import assert_agrees, contrasts_of, ladder, movie_estimates
from scipy import stats
from scipy.optimize import curve_fit
from statsmodels.formula.api import ols
from statsmodels.stats.multitest import multipletests

import langevidence as le
from langevidence.command.config import load_yaml
from langevidence.command.main import main
from langevidence.population.designs.hill import hill_of
from langevidence.population.designs.shapes import holm
from langevidence.population.designs.trends import trends_of
from langevidence.population.settings import AnalysisSettings
from langevidence.storage import store
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.designs import hill, with_levels
from langevidence.studies.simulation.experiments import Cell, Experiment, exported_table
from langevidence.tracks.stored import write_tracks

pytestmark = pytest.mark.xdist_group("doses")
ENDS = ["median", "low", "high"]
DECADES, THIRDS = np.array([0, 1, 10, 100, 1e3, 1e4]), np.array([0, 0.3, 1, 3, 10, 30, 100, 300])
EVEN = np.arange(5.0)
RESPONSES = {
    "halving": ("falling", EVEN[:3], 0.5 ** EVEN[:3]),
    "in proportion": ("rising", EVEN, 1 + EVEN / 4),
    "by each decade": ("rising", DECADES, 1.15 ** np.arange(6)),
    "at the largest doses": ("falling", DECADES, 1 - 0.6 * hill(DECADES, 3000, 1)),
    "saturating at once": ("levelling off", DECADES, 1 + 0.5 * hill(DECADES, 0.67, 1)),
    "saturating midway": ("levelling off", THIRDS, 1 - 0.5 * hill(THIRDS, 3, 1)),
    "doubling midway": ("peaked", DECADES, [1, 1.3, 2, 2, 1.3, 1]),
    "halving midway": ("trough", THIRDS, [1, 1, 0.8, 0.6, 0.5, 0.7, 0.9, 1]),
}


def tracks_at(speeds, factor="dose", seed=0, **options):
    """Simulate a condition for each level, whose cells have that share of the usual speed."""
    cells = {level: Cell(0.1 * speed, 240) for level, speed in speeds.items()}
    usual = {"cells": 10, "points": (30, 40), "error": 0.03, "cell_spread": 0.1}
    usual |= {"movie_spread": 0.02, "replicates": 2}
    tracks = Experiment(cells, "OU", **usual | options).simulate(np.random.default_rng(seed))
    return with_levels(tracks, {level: {factor: level} for level in speeds})


def analysed(tracks, **options):
    """Analyse tracks without the comparison of laws, and without warnings on the data."""
    with warnings.catch_warnings(action="ignore", category=le.TrackWarning):
        return le.analyse(tracks, law_tracks=0, cores=1, **options)


def finding(analysis):
    """Pick the findings on doses out of an analysis's printed summary."""
    return "".join(re.findall(r"With rising .*?\.(?= |$)", " ".join(str(analysis).split())))


def tables_for(doses, speeds, rng, replicates=3, only=("speed", "frame_speed"), **spreads):
    """Give the tables on doses, and the movies' estimates from which they come."""
    movies, levels = ladder(doses, speeds, replicates)
    estimates = movie_estimates(movies, rng, **{"day_spread": 0.15} | spreads)
    estimates = estimates[estimates["quantity"].isin(only)] if only else estimates
    return trends_of(contrasts_of(estimates), levels, f"{doses[0]:g}"), estimates


def of_speed(tables):
    """Give the row of `dose_shapes` for the speed."""
    return rows_with(tables["dose_shapes"], quantity="speed").iloc[0]


def curves_in(panel):
    """Count the smooth curves, which have many more points than there are doses."""
    return sum(len(line.get_xdata()) > 20 for line in panel.lines)


@cache
def halving():
    """Analyse cells whose speed halves with each further µM."""
    speeds = {"0": 1, "1 µM": 0.5, "2 µM": 0.25}
    return analysed(tracks_at(speeds, replicates=8, movie_spread=0.1, shared_spread=0.2))


@cache
def peaked():
    """Analyse cells whose speed peaks at 10 nM, and then falls below the control's."""
    return analysed(tracks_at({"0": 1, "1 nM": 1.4, "10 nM": 3, "100 nM": 1.4, "1 µM": 0.7}))


def test_a_logarithms_slope_is_told_as_the_share_that_each_unit_takes():
    pattern = r"(\w+ \w+) falls by (\d+)% \((\d+) to (\d+)\) per µM"
    told = {name: list(map(int, ends)) for name, *ends in re.findall(pattern, finding(halving()))}
    for name, truth in {"frame speed": 50, "effective motility": 75}.items():
        slopes = rows_with(halving().trends, quantity=name.replace(" ", "_"), measure="slope")
        (slope,) = slopes[ENDS].to_numpy()
        assert told[name] == pytest.approx(100 * (1 - np.exp(slope[[0, 2, 1]])), abs=0.51)
        assert told[name][0] == pytest.approx(truth, abs=6)
    panel = halving().plot_doses().axes[0]
    (line,) = (each.get_ydata() for each in panel.lines if len(each.get_xdata()) > 20)
    assert line[-1] / line[0] == pytest.approx((1 - told["frame speed"][0] / 100) ** 2, rel=0.03)


def test_the_slope_from_tracks_is_that_of_least_squares_through_the_movies():
    """Over doses 0, 1 and 2, the slope is also half the contrast of the last with the first."""
    movies = rows_with(halving().tables["movie_estimates"], quantity="speed")
    movies = movies.assign(dose=movies["condition"].str[0].astype(float))
    fit = ols("value ~ dose + replicate", movies).fit()
    (slope,) = rows_with(halving().trends, quantity="speed", measure="slope")[ENDS].to_numpy()
    assert slope[0] == pytest.approx(fit.params["dose"], abs=fit.bse["dose"] / 2)
    (ratio,) = rows_with(halving().contrasts, quantity="speed", condition="2 µM")[ENDS].to_numpy()
    assert slope == pytest.approx(np.log(ratio) / 2)


@pytest.mark.parametrize(
    ("levels", "per"),
    [(["0", "500 nM", "1 µM"], "1000 nM"), (["0", "0.05 µM", "0.1 µM"], "0.1 µM")],
)
def test_a_slope_is_told_for_a_step_that_suits_the_doses(levels, per):
    text = finding(analysed(tracks_at(dict(zip(levels, [1, 0.5, 0.25], strict=True)))))
    assert re.search(rf"speed falls by 7\d% \(\d+ to \d+\) per {per}", text)


def test_a_peak_is_named_with_its_dose_and_gets_no_curve():
    assert "speed rises to a peak at 10 nM and then falls, and at 10 nM it is" in finding(peaked())
    assert rows_with(peaked().tables["dose_curves"], quantity="speed").empty
    ec50 = rows_with(peaked().trends, quantity="speed", measure="ec50")
    assert ec50[["low", "high"]].to_numpy().tolist() == [[0, np.inf]]
    assert [curves_in(panel) for panel in peaked().plot_doses().axes] == [0, 0, 0, 0]
    assert any(
        "A Hill curve misses how frame speed" in text
        for text in peaked().tables["limits"]["warning"]
    )


def test_a_saturating_response_levels_off_and_gets_a_hill_curve():
    speeds = {"0": 1, "1 nM": 0.6, "10 nM": 0.3, "100 nM": 0.3, "1 µM": 0.3, "10 µM": 0.3}
    analysis = analysed(tracks_at(speeds, cells=20))
    assert "speed falls, and levels off by 10 nM, where it is 0." in finding(analysis)
    assert curves_in(analysis.plot_doses().axes[0]) == 1


def test_a_dose_that_stops_the_cells_gives_a_bound_and_keeps_their_share_in_range():
    rng, tracks = np.random.default_rng(0), tracks_at({"0": 1, "1": 1, "3": 0.6, "10": 0.3})
    for number, track in enumerate(tracks):
        if track.condition == "10":
            tracks[number] = replace(track, positions=rng.normal(50, 0.2, track.positions.shape))
    analysis = analysed(tracks)
    assert "speed falls, and at dose=10 it is at most 0." in finding(analysis)
    shares = rows_with(analysis.tables["dose_curves"], quantity="moving_share")[ENDS].to_numpy()
    assert (shares.min(), shares.max()) == (0, 1)


def test_shapes_are_stored_and_are_found_anew_for_an_analysis_that_lacks_them(tmp_path):
    peaked().save(tmp_path)
    pd.testing.assert_frame_equal(le.load(tmp_path).dose_shapes, peaked().dose_shapes)
    later = ("dose_shapes", "plate_effects", "plate_contrasts")
    tables = {name: table for name, table in peaked().tables.items() if name not in later}
    recorded = store.read_provenance(tmp_path / "analysis.h5")["settings"]
    with store.create(tmp_path / "earlier.h5", recorded, recorded["seed"]) as file:
        write_tracks(file, peaked().tracks)
        file.add_tables(tables)
    assert str(le.load(tmp_path / "earlier.h5")) == str(peaked())


def test_slopes_and_changes_are_those_of_least_squares_with_days_as_blocks():
    """With 30 days the priors no longer count, so the mixed model must agree with statsmodels."""
    doses, rng = np.array([0, 1, 2, 4, 8.0]), np.random.default_rng(0)
    tables, estimates = tables_for(doses, [1, 3, 3, 3, 3], rng, 30, None, spread=0.3)
    slope = (doses - doses.mean()) / np.square(doses - doses.mean()).sum()
    for name in ("speed", "persistence_time", "drift_x"):
        fit = ols("value ~ 0 + condition + replicate", rows_with(estimates, quantity=name)).fit()
        row = rows_with(tables["trends"], quantity=name, measure="slope")
        assert_agrees(row, fit.t_test([*slope, *np.zeros(29)]), name, tolerance=0.08)
        row = rows_with(tables["dose_shapes"], quantity=name)
        is_after = doses >= row["dose"].item()
        change = is_after / is_after.sum() - (doses == 0)
        assert_agrees(row, fit.t_test([*change, *np.zeros(29)]), name, 0.08, p_value=False)
    assert of_speed(tables)[["shape", "dose"]].tolist() == ["levelling off", 1]


def test_two_doses_are_tested_as_a_pair_and_quantities_by_holms_rule():
    rng = np.random.default_rng(0)
    tables, estimates = tables_for([0, 1], [1, 1.1], rng, 60, None, spread=0.3, day_spread=0.5)
    shapes = tables["dose_shapes"].set_index("quantity")
    for name in ("speed", "persistence_time"):
        expected = stats.ttest_rel(
            *rows_with(estimates, quantity=name)["value"].to_numpy().reshape(2, -1)
        )
        scores = stats.norm.isf([shapes["p_value"][name] / 2, expected.pvalue / 2])
        assert scores[0] == pytest.approx(scores[1], rel=0.08)
    weights = np.where(shapes.index == "speed", len(shapes) - 1, 1)
    assert shapes["adjusted_p"].tolist() == pytest.approx(
        holm(shapes["p_value"].to_numpy(), weights)
    )
    p_values = rng.random(9) ** 4
    assert holm(p_values, np.ones(9)) == pytest.approx(multipletests(p_values, method="holm")[1])
    assert holm(np.array([0.03, 0.02]), np.array([3, 1])) == pytest.approx([0.04, 0.04])


def test_a_response_that_turns_twice_is_not_called_a_peak():
    tables, _ = tables_for(DECADES, [1, 2, 2, 1, 1, 2], np.random.default_rng(0))
    assert of_speed(tables)[["shape", "curve"]].tolist() == ["irregular", "none"]


def test_a_peak_that_is_certain_to_the_last_digit_is_placed():
    movies, levels = ladder(DECADES, [1, 20, 30, 1, 1, 1], replicates=1)
    estimates = movie_estimates(movies, np.random.default_rng(0), spread=0)
    row = of_speed(trends_of(contrasts_of(estimates), levels, "0"))
    assert row[["shape", "dose", "p_value"]].tolist() == ["peaked", 10, 0]


def test_a_peak_between_like_doses_names_them_both():
    """The two differ by half a standard error, since the movies have no scatter of their own."""
    movies, levels = ladder(DECADES, [1, 1.3, 2, 2.03, 1.3, 1])
    estimates = movie_estimates(movies, np.random.default_rng(0))
    estimates["value"] = np.resize(movies["speed"], len(estimates))
    row = of_speed(trends_of(contrasts_of(estimates), levels, "0"))
    assert row[["shape", "dose", "dose_low", "dose_high"]].tolist() == ["peaked", 100, 10, 100]
    assert row["median"] == pytest.approx(2.03)


@pytest.mark.claim
def test_a_dose_without_effect_seldom_gets_a_sentence(sample_size, record_property):
    rng, count, told = np.random.default_rng(1), sample_size(12, 300), 0
    for number in range(count):
        doses = (EVEN[:3], DECADES, THIRDS)[number % 3]
        tables, _ = tables_for(doses, np.ones(len(doses)), rng, 2 + number % 4, only=None)
        told += (tables["dose_shapes"]["shape"] != "none").any() or len(tables["limits"]) > 0
    assert told <= stats.binom.ppf(0.995, count, 0.05)
    record_property("Doses without effect that get a sentence", told / count)


@pytest.mark.claim
@pytest.mark.parametrize("response", RESPONSES)
def test_a_response_is_given_its_shape(response, sample_size, record_property):
    shape, doses, speeds = RESPONSES[response]
    rng, count = np.random.default_rng(1), sample_size(4, 60)
    found = [of_speed(tables_for(doses, speeds, rng)[0])["shape"] for _ in range(count)]
    # A plateau that the data do not show leaves a plain rise or fall, which is true as well.
    least = 0.7 if shape == "levelling off" else 0.92
    assert found.count(shape) >= stats.binom.ppf(0.002, count, least)
    if shape == "levelling off":
        plain = "rising" if speeds[-1] > 1 else "falling"
        assert found.count(shape) + found.count(plain) >= stats.binom.ppf(0.002, count, 0.92)
    record_property(f"Right shape: {response}", found.count(shape) / count)


@pytest.mark.parametrize("is_signed", [True, False])
def test_a_precise_hill_curve_is_that_of_scipys_least_squares(is_signed):
    """Errors of 0.5% leave the priors no say, and make the posterior nearly normal."""

    def curve(doses, bottom, top, log_ec50, steepness):
        ends = (bottom, top) if is_signed else np.exp([bottom, top])
        values = ends[0] + (ends[1] - ends[0]) * hill(doses, np.exp(log_ec50), steepness)
        return values if is_signed else np.log(values)

    truth, error = [0.2, -0.9, np.log(7), 1.4], 0.005
    values = np.random.default_rng(0).normal(curve(THIRDS, *truth), error)
    best, covariance = curve_fit(curve, THIRDS, values, truth, np.full(8, error), True)
    found = hill_of(THIRDS, values[None], error**2 * np.eye(8)[None], is_signed, THIRDS[3:5])
    draws = np.random.default_rng(0).multivariate_normal(best, covariance, 4000)
    at_doses = np.transpose([curve(THIRDS[3:5], *draw) for draw in draws])
    ours, theirs = [found.top, np.log(found.ec50), *found.curve], [*draws.T[1:3], *at_doses]
    for ends, drawn in zip(ours, theirs, strict=True):
        expected = drawn.mean() + drawn.std() * stats.norm.ppf([0.5, 0.025, 0.975])
        assert ends == pytest.approx(expected, abs=0.25 * drawn.std())


def test_the_tables_hold_the_hill_curve_in_natural_units():
    speeds = 1 - 0.6 * hill(THIRDS, 5, 1.5)
    tables, estimates = tables_for(THIRDS, speeds, np.random.default_rng(0), 30, day_spread=0)
    movies = rows_with(estimates, quantity="speed")

    def curve(doses, bottom, top, log_ec50, steepness):
        return np.log(
            np.exp(bottom)
            + (np.exp(top) - np.exp(bottom)) * hill(doses, np.exp(log_ec50), steepness)
        )

    doses = movies["condition"].astype(float).to_numpy()
    best, covariance = curve_fit(curve, doses, movies["value"], [0, -1, 1.6, 1.5])
    errors = np.sqrt(covariance.diagonal())
    for measure, place in {"top": 1, "ec50": 2}.items():
        (found,) = rows_with(tables["trends"], quantity="speed", measure=measure)[ENDS].to_numpy()
        expected = best[place] + errors[place] * stats.norm.ppf([0.5, 0.025, 0.975])
        assert np.log(found) == pytest.approx(expected, abs=0.5 * errors[place])
    stored = rows_with(tables["dose_curves"], quantity="speed")
    assert np.log(stored["median"].to_numpy()) == pytest.approx(
        curve(stored["dose"].to_numpy(), *best), abs=0.01
    )


@pytest.mark.claim
@pytest.mark.parametrize("error", [0.002, 0.01, 0.05])
def test_exact_hill_curves_fit_and_their_ec50_is_held(error, sample_size, record_property):
    rng, count = np.random.default_rng([1, int(1e3 * error)]), sample_size(40, 1000)
    ladders = [0, 3, 10, 30, 100, 1000], 3 * THIRDS, [0, 5, 10, 20, 40, 80, 160]
    missed = held = caught = 0
    for number in range(count):
        doses, top = np.array(ladders[number % 3], float), rng.choice([0.3, 2])
        ec50, steepness = np.exp(rng.uniform(np.log([10, 0.6]), np.log([100, 3])))
        values = rng.normal(np.log(1 + (top - 1) * hill(doses, ec50, steepness)), error)
        covariance = error**2 * np.eye(len(doses))[None]
        found = hill_of(doses, values[None], covariance, False, doses[1:2])
        missed, held = missed + (not found.fits), held + (found.ec50[1] < ec50 < found.ec50[2])
        if number % 5 == 0:  # The largest dose now turns back by eight errors.
            values[-1] = values[-2] - np.sign(top - 1) * 8 * error
            caught += not hill_of(doses, values[None], covariance, False, doses[1:2]).fits
    assert missed <= stats.binom.ppf(0.999, count, 0.002)
    assert held >= stats.binom.ppf(0.001, count, 0.94)
    assert caught >= stats.binom.ppf(0.001, count // 5, 0.97)
    record_property("Exact Hill curves that are said to miss", missed / count)
    record_property("EC50 held", held / count)
    record_property("Turned curves that are said to miss", caught / (count // 5))


def test_the_option_doses_decides_what_is_reported_and_is_stored(tmp_path):
    tracks = tracks_at({"1": 1, "2": 2, "3": 4}, "channel", cells=5)
    as_codes, as_doses = analysed(tracks), analysed(tracks, doses="channel", out=tmp_path)
    assert (finding(as_codes), len(as_codes.trends), len(as_codes.dose_shapes)) == ("", 0, 0)
    assert "--doses" in as_codes.plot_doses()
    assert finding(as_doses).startswith("With rising channel: frame speed rises by")
    assert finding(le.load(tmp_path)) == finding(as_doses)


def test_the_flag_doses_is_checked_before_any_fit_and_reaches_the_config(tmp_path, undrawn):
    table = exported_table(tracks_at({"1": 1, "2": 2, "3": 4}, cells=5))
    table.rename(columns={"condition": "channel"}).to_csv(tmp_path / "cells.csv", index=False)
    arguments = ["analyse", str(tmp_path / "cells.csv"), "--factors=channel", "--law-tracks=0"]
    arguments += ["--cores=1", "--out", str(out := tmp_path / "out")]
    assert (
        "Did you mean 'channel'" in CliRunner().invoke(main, [*arguments, "--doses=chanel"]).output
    )
    assert not list(out.glob("parts/movies/*"))
    assert "With rising channel" in CliRunner().invoke(main, [*arguments, "--doses=channel"]).output
    assert AnalysisSettings.from_config(load_yaml(out / "config.yaml")).analysis.doses == [
        "channel"
    ]
    assert "rising" in set(pd.read_csv(out / "dose_shapes.csv")["shape"])
