"""These tests analyse simulated experiments with factors, doses, windows of time, point sources,
plates and several kinds of cell, and check that the planted effects are found."""

import re
import warnings
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from movie_level import assert_agrees, contrasts_of, movie_estimates
from scipy.stats import false_discovery_control
from statsmodels.formula.api import ols
from support import read_quietly, shared

import langevidence as le
from langevidence.comparison.settings import Settings
from langevidence.figures.studies import design_checks
from langevidence.population.designs.effects import effects_of
from langevidence.population.designs.hill import hill_of
from langevidence.population.designs.mixture import groups_among
from langevidence.storage.tables import rows_with
from langevidence.studies import designs as study
from langevidence.studies.simulation.designs import attracted, hill, plate, with_levels
from langevidence.studies.simulation.experiments import Cell, Experiment

pytestmark = pytest.mark.xdist_group("designs")
CELL, ENDS = Cell(0.1, 240), ["median", "low", "high"]
CONTROL = {"genotype": "wt", "field": 0}
WINDOWS = [0, 1200, 2340]


def analysed(tracks, **options):
    """Analyse tracks without the comparison of laws, and without warnings on the data."""
    with warnings.catch_warnings(action="ignore", category=le.TrackWarning):
        return le.analyse(tracks, law_tracks=0, cores=1, **options)


def small(conditions, **options):
    """Describe an experiment with these conditions whose few short tracks are quick to analyse."""
    usual = {"cells": 15, "points": (30, 50), "error": 0.1, "movie_spread": 0.05}
    return Experiment(conditions, "OU", **usual | options)


def words(analysis):
    """Give an analysis's printed summary on one line."""
    return " ".join(str(analysis).split())


def ends(table, **labels):
    """Give the median and the interval of the one row of a table that has these labels."""
    (found,) = rows_with(table, **labels)[ENDS].to_numpy()
    return found


def labels_in(figure):
    """Collect all texts that a figure shows."""
    figure.draw_without_rendering()
    return {text.get_text() for text in figure.findobj(lambda each: hasattr(each, "get_text"))}


@cache
def crossed_tracks():
    """Simulate two genotypes with and without a field, which doubles the speed of wt alone. The
    days differ much, and ko was not filmed on the first."""
    levels = {
        f"{genotype}{field}": {"genotype": genotype, "field": field}
        for genotype, field in product(["ko", "wt"], "03")
    }
    cells = dict.fromkeys(levels, CELL) | {"wt3": CELL._replace(speed=0.2)}
    tracks = small(cells, shared_spread=0.4).simulate(np.random.default_rng(0))
    return with_levels([track for track in tracks if track.movie != "ko3_1"], levels)


@cache
def crossed():
    return analysed(crossed_tracks(), control=CONTROL)


def test_an_interaction_is_measured_within_days():
    analysis, columns = crossed(), ["term", "quantity", "kind", *ENDS, "p_value", "q_value"]
    assert list(analysis.effects) == columns
    for term, truth in {"genotype=ko": 1, "field=3": 2, "genotype=ko:field=3": 0.5}.items():
        _, low, high = ends(analysis.effects, term=term, quantity="speed")
        assert low < truth < high < 2.5 * low
    assert "genotype=ko changes the effect of field=3 on frame speed by a factor of 0." in words(
        analysis
    )
    assert "confounded" not in words(analysis)
    assert "genotype=ko:field=3" in labels_in(analysis.plot_effects())


def test_effects_are_those_of_least_squares_with_days_as_blocks():
    """With 30 days the priors no longer count, so the mixed model must agree with statsmodels."""
    rows = [
        (f"{genotype} {field}", f"day {day}", f"{genotype} {field} {day}", genotype, field)
        for genotype, field, day in product(["wt", "ko"], ["off", "on"], range(30))
    ]
    movies = pd.DataFrame(rows, columns=["condition", "replicate", "movie", "genotype", "field"])
    responds = (movies["condition"] == "wt on") + 0.1 * (movies["genotype"] == "ko")
    movies = movies.assign(speed=0.4 * responds, drift_x=0.3 * responds)
    estimates = movie_estimates(movies, np.random.default_rng(0), spread=0.3, day_spread=0.5)
    levels = movies.groupby("condition")[["genotype", "field"]].first().to_dict("index")
    effects = effects_of(contrasts_of(estimates), levels, "wt off")
    terms = {"genotype=ko": "ko", "field=on": "on", "genotype=ko:field=on": "ko:on"}
    movies = movies.assign(ko=1 * (movies["genotype"] == "ko"), on=1 * (movies["field"] == "on"))
    for name in ("speed", "motility", "drift_x"):
        table = movies.assign(value=rows_with(estimates, quantity=name)["value"].to_numpy())
        fit, own = (
            ols("value ~ ko * on + replicate", table).fit(),
            rows_with(effects, quantity=name),
        )
        for term, coefficient in terms.items():
            assert_agrees(rows_with(own, term=term), fit.t_test(coefficient), name, tolerance=0.08)
        assert own["q_value"].tolist() == pytest.approx(false_discovery_control(own["p_value"]))


def test_a_stored_analysis_gives_any_contrast(tmp_path):
    crossed().save(tmp_path)
    loaded = le.load(tmp_path)
    found = loaded.contrast({"ko3": 1, "genotype=ko,field=0": -1, "wt3": -1, "wt0": 1})
    expected = rows_with(crossed().effects, term="genotype=ko:field=3").reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected[["quantity", "kind", *ENDS, "p_value"]])
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "effects.csv")[ENDS], loaded.effects[ENDS])
    assert words(loaded) == words(crossed())
    for weights, message in [({"wt3": 1}, "cancel"), ({"wt4": 1, "wt0": -1}, "Did you mean 'wt")]:
        with pytest.raises(le.InputError, match=message):
            loaded.contrast(weights)


def test_a_confounded_factor_and_a_missing_corner_are_named():
    tracks = [
        replace(track, replicate=f"{track.replicate} {track.factors['genotype']}")
        for track in crossed_tracks()[::3]
        if track.condition != "ko0"
    ]
    analysis = analysed(tracks, control=CONTROL)
    assert "The factor genotype is confounded with the day" in words(analysis)
    assert "there is no effect for genotype=ko:field=3" in words(analysis)
    assert set(analysis.effects["term"]) == {"field=3"}


def unchanged(track):
    return track


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (unchanged, {"control": {"genotype": "wtt", "field": 0}}, "Did you mean 'wt'"),
        (unchanged, {"control": "gentype=wt,field=0"}, "Did you mean 'genotype'"),
        (lambda t: replace(t, factors={}) if len(t) == 30 else t, {}, "has no level for"),
        (unchanged, {"windows": [0, 1200, 9000]}, "outside the movies"),
        (unchanged, {"windows": [0, 20, 40]}, "Edges count in seconds"),
        (unchanged, {"windows": [600, 0]}, "rising order"),
        (lambda t: replace(t, target=(3e5, 2e5)), {}, "other units"),
        (lambda t: replace(t, positions=t.positions + 2e3, target=(2, 2)), {}, "other units"),
        (lambda t: replace(t, target=(0, 0)) if len(t) == 30 else t, {}, "no target for"),
    ],
)
def test_a_mistaken_design_is_refused_before_any_fit(monkeypatch, change, options, message):
    monkeypatch.setattr("langevidence.population.stages.movies.fit_movie", pytest.fail)
    with pytest.raises(le.InputError, match=message):
        analysed(list(map(change, crossed_tracks())), **options)


def test_doses_in_mixed_units_give_their_ec50():
    doses = {"0": 0, "3 nM": 3, "10 nM": 10, "30 nM": 30, "100nM": 100, "1 µM": 1000}
    cells = {name: Cell(0.1 - 0.06 * hill(dose, 20, 1), 240) for name, dose in doses.items()}
    tracks = small(cells, replicates=2).simulate(np.random.default_rng(0))
    analysis = analysed(with_levels(tracks[::-1], {name: {"dose": name} for name in doses}))
    assert analysis.names == list(doses)
    for measure, truth in {"ec50": 20, "top": 0.04}.items():
        _, low, high = ends(analysis.trends, quantity="speed", measure=measure)
        assert 0 < low < truth < high < np.inf
    assert ends(analysis.trends, quantity="speed", measure="slope")[2] < 0
    assert list(ends(analysis.trends, quantity="drift_y", measure="ec50")[1:]) == [0, np.inf]
    assert re.search(
        "With rising dose: frame speed falls, and [^;]*, with an EC50 of", words(analysis)
    )
    assert {"dose (nM)", "0", "1,000"} <= labels_in(analysis.plot_doses())


def test_doses_that_do_not_bracket_the_ec50_leave_it_open():
    doses, errors = np.array([0, 1, 3, 10, 30.0]), 0.01**2 * np.eye(5)[None]
    rising = hill_of(doses, hill(doses, 300, 1)[None], errors, True, doses)
    assert rising.direction == 1
    assert rising.ec50[2] > doses[-1]
    assert rising.fits
    assert not hill_of(doses, np.array([[0, 0.5, 1, 0.5, 0]]), errors, True, doses).fits


@pytest.mark.claim
def test_the_knock_out_loses_most_of_its_drift(sample_size, record_property):
    """The expected drifts are the plain means in µm/min that the README of those tracks gives."""
    plain = {"wt_0V": -0.32, "wt_3V": 1.93, "ko_0V": -0.31, "ko_3V": 0.60}
    points = pd.read_csv(path := shared("data/designs/galvanin.csv.gz"))
    points = points[points["condition"].isin(plain)]
    by_track = points.groupby(["condition", "movie", "track"], sort=False)["frame"]
    some = points[(by_track.transform("size") >= 20) & (by_track.ngroup() % 3 == 0)]
    tracks = read_quietly(sample_size(some, path), 60, 1, factors=[*CONTROL])
    analysis = analysed(tracks, control=CONTROL, use_z=sample_size(False, True))
    for name, mean in plain.items():
        _, low, high = 60 * ends(analysis.conditions, condition=name, quantity="drift_x")
        assert low < mean < high
    median, low, high = 60 * ends(analysis.effects, term="genotype=ko:field=3", quantity="drift_x")
    assert low < np.dot([1, -1, -1, 1], [*plain.values()]) < high < 0
    record_property("Galvanin's interaction, µm/min", median)


def test_the_drift_follows_a_field_that_is_switched_on_and_reversed():
    tracks = read_quietly(shared("data/designs/field_switch.csv"), 300, 1)
    analysis = analysed(tracks, windows=[0, "60min", "3h", 18000])
    assert list(analysis.time_course) == ["condition", "start", "end", "quantity", "unit", *ENDS]
    drifts = rows_with(analysis.time_course, quantity="drift_x").set_index("condition")[ENDS] * 60
    assert drifts.loc["200mV", "median"].tolist() == pytest.approx([0.23, 1.68, -1.04], abs=0.1)
    _, during, after = drifts.loc["200mV"].itertuples()
    assert after.high < 0 < during.low
    assert (drifts.loc["Ctrl", "low"] * drifts.loc["Ctrl", "high"] < 0).all()
    assert "against 60 to 180 min, drift along x differs by −2." in words(analysis)
    assert "Ctrl over time: no clear change" in words(analysis)
    for figure in (analysis.plot_time(), analysis.plot_windows()):
        assert {"Time (min)", "200mV"} <= labels_in(figure)


def test_a_drug_added_triples_the_speed_within_its_movies():
    analysis = analysed(
        read_quietly(shared("inputs/movies/drug_added.csv"), 60, 1), windows=WINDOWS
    )
    _, low, high = ends(analysis.window_contrasts, condition="drug", control="", quantity="speed")
    assert 2 < low < 3 < high < 4.5
    assert "drug over time: from 20 to 39 min, against 0 to 20 min, frame speed is" in words(
        analysis
    )


def test_cells_head_for_a_source_and_mere_spreading_does_not_count():
    pulls, rng = {"control": 0, "wound": 0.03}, np.random.default_rng(0)
    analysis = analysed(attracted(small(dict.fromkeys(pulls, CELL), cells=30), pulls, 0, rng))
    for name, pull in pulls.items():
        _, low, high = ends(analysis.conditions, condition=name, quantity="drift_toward")
        assert pull - 0.02 < low < pull < high < pull + 0.02
    assert "The cells drift toward the target at" in words(analysis)
    assert "Distance from the target (µm)" in labels_in(analysis.plot_distance())


def test_a_plate_names_its_hit_by_q_value():
    wells = plate(CELL, 3, 5) | {"B03": CELL._replace(speed=0.05)}
    tracks = small(wells, replicates=2, cells=8).simulate(np.random.default_rng(0))
    analysis = analysed(tracks, control="A01")
    for _, rows in analysis.contrasts.groupby("quantity"):
        assert rows["q_value"].tolist() == pytest.approx(false_discovery_control(rows["p_value"]))
    speeds = rows_with(analysis.contrasts, quantity="speed")
    assert ((speeds["p_value"] < 0.05) == ((speeds["low"] > 1) | (speeds["high"] < 1))).all()
    assert speeds["condition"][speeds["q_value"] < 0.05].tolist() == ["B03"]
    assert str(analysis).split("\n\n")[1].startswith("B03 against A01: frame speed is 0.")
    assert {"A", "D", "6", "Ratio to the control"} <= labels_in(analysis.plot_plate())
    assert set(wells) - {"A01"} <= labels_in(analysis.plot_contrasts())
    assert "Conditions, by rank" in labels_in(analysis.plot_conditions())


def test_half_the_cells_ten_times_slower_are_a_group_of_their_own():
    tracks = small({"mixed": CELL}, cells=30, error=0.02).simulate(np.random.default_rng(0))
    tracks[::2] = [replace(track, positions=track.positions / 10) for track in tracks[::2]]
    analysis = analysed(tracks)
    for group, speed in {1: 0.01, 2: 0.1}.items():
        for name, truth in {"share": 0.5, "speed": speed}.items():
            found = ends(analysis.subpopulations, group=group, quantity=name)
            assert found[0] == pytest.approx(truth, rel=0.15)
    assert "The moving cells fall into 2 clear groups" in words(analysis)
    assert "Group 2" in labels_in(analysis.plot_groups())
    assert crossed().subpopulations.empty


def test_neither_one_population_nor_unlike_movies_are_split():
    rng, movies = np.random.default_rng(0), np.arange(90) % 3
    splits = [groups_among(rng.normal(2 * (movies == 0), 0.4), movies).any() for _ in range(40)]
    assert np.mean(splits) <= 0.05


@pytest.mark.parametrize("design", ["factors", "windows", "target", "one_population"])
def test_the_study_of_designs_runs_and_is_drawn(design):
    tables = study.run(design, Settings(), 2, first=1)
    assert tables["design_checks"]["is_right"].mean() > 0.5
    assert "Right (%)" in labels_in(design_checks.draw(tables))
