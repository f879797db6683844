"""These tests check that wells are recognised by their names, and that an effect of position on a
plate is found, named and allowed for."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from movie_level import contrasts_of, movie_estimates, plate
from scipy import stats

import langevidence as le
from langevidence.population.designs.plates import notes_on_plate, plate_tables
from langevidence.population.designs.wells import well_name, with_wells
from langevidence.report.plates import beside_a_hit, on_plate
from langevidence.report.summary import findings
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.experiments import Cell, Experiment

pytestmark = pytest.mark.xdist_group("plates")
ENDS, SLOWER = ["median", "low", "high"], np.log(0.8)
SHAPES = (4, 6), (6, 8), (8, 12), (16, 24)


def by_dose(movie):
    """Name the condition of a movie on a plate whose columns hold rising doses."""
    return f"{movie.column} µM" if movie.column else "control"


def by_drug_and_dose(movie):
    """Name the condition of a movie on a plate with a drug in each row and a dose in each
    column."""
    return f"drug{movie.row} {movie.column} µM" if movie.column else "control"


def scattered_hits(movies, rng):
    """Give each movie's change in ln speed. About one condition in seven is 26% to 63% slower."""
    names, codes = movies["condition"], pd.factorize(movies["condition"])[0]
    effects = -rng.uniform(0.3, 1, len(names)) * (rng.random(len(names)) < 0.15)
    return effects[codes] * (names != "control")


def tables_for(movies, speeds, rng, levels=None, **spreads):
    """Simulate the estimates of movies with these true ln speeds, and give the tables on the plate
    together with those that they come from."""
    estimates = movie_estimates(movies.assign(speed=speeds), rng, **{"spread": 0.05} | spreads)
    contrasts = contrasts_of(estimates)
    tables = plate_tables(contrasts, estimates, levels or {}, "control")
    return tables | {
        "movie_estimates": estimates,
        "contrasts": contrasts.against("control"),
        "movies": movies.assign(kept=1, frame_interval=60.0),
    }


def note(tables):
    """Give the warning on the plate, or no text if there is none."""
    return "".join(text for _, text in notes_on_plate(tables, "control"))


def regions(tables):
    """List the regions of the plate whose speed clearly differs from the rest."""
    return list(rows_with(tables["plate_effects"], quantity="speed", is_clear=True)["region"])


@cache
def with_a_slow_rim():
    """Analyse a plate whose first column is the control, whose rim is 40% slower, and on which C04
    alone is treated."""
    wells = plate(6, 8).set_index("well")
    speeds = 0.1 * np.where(wells["on_rim"], 0.6, 1) * np.where(wells.index == "C04", 2, 1)
    cells = {well: Cell(speed, 240) for well, speed in zip(wells.index, speeds, strict=True)}
    options = {"replicates": 1, "cells": 10, "points": (30, 40), "error": 0.1}
    experiment = Experiment(cells, "OU", cell_spread=0.1, movie_spread=0.02, **options)
    tracks = [
        replace(track, condition=wells["condition"][track.condition], replicate="plate")
        for track in experiment.simulate(np.random.default_rng(0))
    ]
    with warnings.catch_warnings(action="ignore", category=le.TrackWarning):
        return le.analyse(tracks, law_tracks=0, cores=1)


def test_a_slow_rim_that_holds_the_control_is_named_and_its_false_hits_are_set_apart(tmp_path):
    with_a_slow_rim().save(tmp_path)
    analysis = le.load(tmp_path)
    (rim,) = rows_with(analysis.plate_effects, region="rim", quantity="speed").itertuples()
    assert rim.median == pytest.approx(0.6, rel=0.08)
    assert (rim.share, rim.control_share, rim.is_confounded) == (0.5, 1, True)
    (warning,) = rows_with(analysis.tables["limits"], topic="plate")["warning"]
    assert "That is confounded with the control, which lies on the rim" in warning
    assert next(on_plate(analysis)).text.startswith("on the rim, frame speed is 0.")
    inner = set(plate(6, 8).query("~on_rim")["well"])
    assert len(inner.intersection(analysis.explained_by_position)) >= 20
    assert "C04" not in analysis.explained_by_position
    assert analysis.featured[1] == "C04"
    hit = rows_with(analysis.plate_contrasts, condition="C04", quantity="speed")
    assert hit["median"].item() == pytest.approx(2, rel=0.2)
    assert beside_a_hit(analysis, "C04")[0].startswith("With position on the plate allowed for")


def test_the_findings_name_the_rim_first_and_give_no_hit_without_it(tmp_path):
    first, explained, *others = findings(with_a_slow_rim())
    assert "That is confounded with the control" in first.text
    assert " ".join(str(with_a_slow_rim()).split()).count("That is confounded") == 1
    assert "beyond what position on the plate could account for" in explained.text
    hits = [
        each
        for each in others
        if each.text.startswith("frame speed is") and "chance" not in each.text
    ]
    assert hits[0].subject == "C04 against control"
    assert all("With position on the plate allowed for" in each.text for each in hits)
    with_a_slow_rim().save(tmp_path)
    assert "rim" in set(pd.read_csv(tmp_path / "plate_effects.csv")["region"])


def test_the_map_shows_each_well_and_marks_the_false_hits():
    panel = with_a_slow_rim().plot_plate().axes[0]
    marks = {line.get_marker(): line.get_xydata().tolist() for line in panel.lines}
    assert [3.5, 2.5] in marks["o"]
    assert len(marks["_"]) >= 20
    assert [text.get_text() for text in panel.texts] == ["C"] * 6
    ratios = np.exp(panel.collections[0].get_array().reshape(6, 8))
    assert ratios[:, 0].prod() == pytest.approx(1)
    assert np.ma.median(ratios[1:-1, 1:-1]) == pytest.approx(1 / 0.6, rel=0.1)


@pytest.mark.parametrize("condition_of", [None, by_dose])
def test_a_regions_effect_is_statsmodels_robust_regression(condition_of):
    movies, rng = plate(8, 12, condition_of), np.random.default_rng(0)
    tables = tables_for(movies, 2 * SLOWER * movies["on_rim"] + scattered_hits(movies, rng), rng)
    assert regions(tables) == ["rim"]
    groups = pd.get_dummies(movies["condition"]) if condition_of else np.ones(96)
    design = np.column_stack([movies["on_rim"], groups]).astype(float)
    for name, scale in {"speed": np.exp, "motility": np.exp, "drift_x": np.array}.items():
        values = rows_with(tables["movie_estimates"], quantity=name)["value"].to_numpy()
        fit = sm.RLM(values, design, sm.robust.norms.HuberT()).fit(conv="weights", tol=1e-9)
        ends = fit.params[0] + fit.bse[0] * stats.t.ppf([0.5, 0.025, 0.975], fit.df_resid)
        (found,) = rows_with(tables["plate_effects"], quantity=name)[ENDS].to_numpy()
        assert found == pytest.approx(scale(ends), rel=1e-3, abs=1e-5)


def test_a_well_in_which_a_quantity_has_no_value_spoils_no_other():
    movies, rng = plate(6, 8), np.random.default_rng(0)
    estimates = movie_estimates(movies.assign(speed=2 * SLOWER * movies["on_rim"]), rng)
    is_lost = (estimates["quantity"] == "drift_x") & (estimates["condition"] == "C04")
    estimates.loc[is_lost, ["value", "variance"]] = np.nan
    table = plate_tables(contrasts_of(estimates), estimates, {}, "control")["plate_contrasts"]
    others = rows_with(table, quantity="drift_x").query("condition != 'C04'")
    assert len(others) == 41
    assert (others["high"] - others["low"]).max() < 1
    assert others["median"].abs().max() < 4 * 0.08


def test_a_contrast_beyond_position_has_the_rims_effect_and_error_taken_out():
    """With one movie a condition the errors are normal, so those of the well and the rim add."""
    movies = plate(4, 6, lambda movie: movie.well if movie.well != "A01" else "control")
    tables = tables_for(movies, 3 * SLOWER * movies["on_rim"], np.random.default_rng(0))
    assert tables["plate_effects"]["region"].unique().tolist() == ["rim"]
    (rim,) = np.log(rows_with(tables["plate_effects"], quantity="speed")[ENDS].to_numpy())
    rim_error = (rim[2] - rim[0]) / stats.t.ppf(0.975, 22)
    for well, is_inner in {"A03": False, "B03": True}.items():
        raw, adjusted = (
            np.log(rows_with(tables[name], condition=well, quantity="speed")[ENDS].to_numpy()[0])
            for name in ("contrasts", "plate_contrasts")
        )
        assert adjusted[0] == pytest.approx(raw[0] + is_inner * rim[0], abs=1e-6)
        reach = np.hypot(raw[2] - raw[0], is_inner * 1.96 * rim_error)
        assert adjusted[1:] - adjusted[0] == pytest.approx([-reach, reach], rel=0.02)
    speeds = rows_with(tables["plate_contrasts"], quantity="speed")
    assert speeds["q_value"].tolist() == pytest.approx(
        stats.false_discovery_control(speeds["p_value"])
    )


@pytest.mark.parametrize(
    ("region", "speeds", "words"),
    [
        ("row C", lambda movies: movies["row"] == 2, "on the plate (row C"),
        ("column 1", lambda movies: movies["column"] == 0, "control, which lies in column 1"),
        ("gradient over columns", lambda movies: movies["column"] / 11, "toward the first columns"),
    ],
)
def test_rows_columns_and_gradients_are_named(region, speeds, words):
    movies = plate(8, 12)
    tables = tables_for(movies, 2 * SLOWER * speeds(movies), np.random.default_rng(0))
    assert regions(tables)[0] == region
    assert words in note(tables)
    found = rows_with(tables["plate_effects"], quantity="speed", region=region)["median"]
    assert found.item() == pytest.approx(0.64, rel=0.1)


def test_an_effect_too_small_to_matter_is_not_named():
    """Both effects are about five or more standard errors."""
    movies = plate(16, 24, by_dose)
    for size, is_named in {-0.03: False, -0.08: True}.items():
        tables = tables_for(movies, size * movies["on_rim"], np.random.default_rng(0), spread=0)
        assert ("rim" in regions(tables)) == is_named


def test_days_that_each_fill_a_row_are_no_effect_of_rows():
    movies = plate(8, 12, by_dose)
    movies["replicate"] = "day " + movies["row"].astype(str)
    assert not note(tables_for(movies, 0, np.random.default_rng(0), day_spread=0.5))


def test_a_factor_that_fills_half_the_plate_is_no_effect_of_columns():
    movies = plate(8, 12)
    is_ko = movies["column"] >= 6
    genotypes = zip(movies["condition"], np.where(is_ko, "ko", "wt"), strict=True)
    levels = {name: {"genotype": genotype} for name, genotype in genotypes}
    assert regions(tables_for(movies, -0.5 * is_ko, np.random.default_rng(0)))
    assert not regions(tables_for(movies, -0.5 * is_ko, np.random.default_rng(0), levels))


def test_a_control_without_named_wells_may_be_confounded():
    movies = plate(6, 8).assign(movie=[f"film {number}" for number in range(48)])
    tables = tables_for(movies, 2 * SLOWER * movies["on_rim"], np.random.default_rng(0))
    assert "The control's wells are not named" in note(tables)
    assert tables["plate_contrasts"].empty


def test_a_rim_of_nothing_but_controls_is_confounded_though_it_cannot_be_measured():
    movies = plate(6, 8, lambda movie: f"drug {movie.column}")
    movies["condition"] = movies["condition"].mask(movies["on_rim"], "control")
    tables = tables_for(movies, SLOWER * movies["on_rim"], np.random.default_rng(0))
    assert "holds the control and nothing else, so the two are confounded" in note(tables)


PLATES = {
    "a screen without hits": (None, lambda movies, rng: 0),
    "a screen with hits": (None, scattered_hits),
    "doses along columns": (by_dose, lambda movies, rng: -0.1 * movies["column"]),
    "drugs by doses": (
        by_drug_and_dose,
        lambda movies, rng: -0.1 * movies["column"] * (movies["row"] % 3 == 1),
    ),
}


@pytest.mark.claim
@pytest.mark.parametrize("kind", PLATES)
def test_a_plate_without_such_effects_is_seldom_warned_of(kind, sample_size, record_property):
    condition_of, speeds = PLATES[kind]
    rng, count, warned = np.random.default_rng(1), sample_size(4, 100), 0
    for number in range(count):
        movies = plate(*SHAPES[number % 4], condition_of)
        warned += bool(note(tables_for(movies, speeds(movies, rng), rng)))
    assert warned <= stats.binom.ppf(0.995, count, 0.03)
    record_property(f"Plates falsely warned of: {kind}", warned / count)


@pytest.mark.claim
@pytest.mark.parametrize("kind", list(PLATES)[:3])
def test_a_rim_that_is_a_fifth_slower_is_found(kind, sample_size, record_property):
    condition_of, speeds = PLATES[kind]
    rng, count, found = np.random.default_rng(1), sample_size(3, 40), 0
    for number in range(count):
        movies = plate(*SHAPES[number % 4], condition_of)
        tables = tables_for(movies, speeds(movies, rng) + SLOWER * movies["on_rim"], rng)
        found += "rim" in regions(tables) and "confounded with the control" in note(tables)
    assert found >= stats.binom.ppf(0.005, count, 0.85)
    record_property(f"Slow rims found: {kind}", found / count)


@pytest.mark.parametrize("label", ["condition", "movie", "replicate"])
@pytest.mark.parametrize(
    "name",
    [
        *(
            "{row}{column:02}",
            "{lower}{column}",
            "P1_{row}{column}_s1.csv",
            "{row} - {column:02}(fld 1)",
        ),
        *(
            "D1/Well{row}{column:02}_Seq0001",
            "r{number:02}c{column:02}f01p01",
            "a.csv/{row}/{column}",
        ),
    ],
)
def test_wells_are_read_from_any_name(label, name):
    movies = plate(16, 24)
    names = [
        name.format(row=well[0], lower=well[0].lower(), number=row + 1, column=column + 1)
        for well, row, column in movies[["well", "row", "column"]].to_numpy()
    ]
    unnamed = pd.DataFrame(dict.fromkeys(["condition", "movie", "replicate"], ["cells"] * 384))
    placed = with_wells(unnamed.assign(**{label: names}))
    assert list(map(well_name, placed["row"], placed["column"])) == movies["well"].tolist()


@pytest.mark.parametrize(
    "name", ["d{day}_m{number}", "day{day} pos{number}", "exp{day}_f{number:02}"]
)
def test_days_and_positions_are_not_wells(name):
    names = [name.format(day=day, number=number) for day in (1, 2, 3) for number in range(1, 21)]
    assert with_wells(pd.DataFrame({"condition": "wt", "replicate": names, "movie": names})).empty
