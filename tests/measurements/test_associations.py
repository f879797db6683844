"""These tests check the effects of measurements on the motion, and what the report says of them.

An effect is within cells (one cell at different times) or between them (their means). The simulated
measurement is called "marker", and a planted effect is the logarithm of a ratio.
"""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import langevidence as le
from langevidence.core.errors import InputError
from langevidence.figures.analysis.markers import associations as speed_figure
from langevidence.population.associations.regressors import require_baselines
from langevidence.population.associations.tables import associations_tables
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisOptions, AnalysisSettings
from langevidence.report.html import figure_of
from langevidence.report.topics import associations as topic
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.markers import Marker, marked_movie
from langevidence.studies.simulation.together import Walkers, in_a_flow, paths_from
from langevidence.tracks.points import Points

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
ENDS = ["median", "low", "high"]
SCOPES = ["within", "between"]


def tables_of(tracks, **options):
    """Build the tables on measurements alone, which need no fit of the motion."""
    settings = AnalysisSettings(analysis=AnalysisOptions(**options))
    return associations_tables(FittedCohort(Cohort(*prepare(tracks, settings), settings), [], {}))


def movie(marker, seed=0, name="movie", **walkers):
    return marked_movie(Walkers(**walkers), marker, np.random.default_rng(seed), name)


def with_columns(tracks, **makers):
    """Give each track only the measurements that these functions make of it and its number."""
    return [
        replace(track, measurements={name: make(track, number) for name, make in makers.items()})
        for number, track in enumerate(tracks)
    ]


def marker_of(track, _=None):
    return track.measurements["marker"]


def effect(table, scope, quantity="frame_speed", **values):
    """Give the logarithm of the one such ratio, and a quarter of its interval's width, which is
    about its standard error."""
    row = rows_with(table, scope=scope, quantity=quantity, **values)[ENDS].squeeze()
    median, low, high = np.log(row.to_numpy(float))
    return median, (high - low) / 4


def assert_near(table, scope, truth, most_error, quantity="frame_speed", **values):
    """Require an effect to lie within four standard errors of the truth, and that error to be no
    more than `most_error` and no less than a third of it."""
    value, error = effect(table, scope, quantity, **values)
    assert most_error / 3 < error < most_error
    assert value == pytest.approx(truth, abs=4 * error)


def test_effects_within_and_between_cells_are_told_apart():
    tracks = movie(Marker(0.25, -0.25))
    tables = tables_of(with_columns(tracks, marker=lambda track, _: 10 + 3 * marker_of(track)))
    table, per = tables["associations"], np.std([marker_of(track) for track in tracks])
    assert_near(table, "within", 0.25 * per, 0.025)
    assert_near(table, "between", -0.25 * per, 0.045)
    assert table["per"].to_numpy() == pytest.approx(3 * per)
    assert set(table["level"]) == {""}
    for scope, sign in zip(SCOPES, (1, -1), strict=True):
        bins = rows_with(tables["association_profiles"], scope=scope)
        slope = np.polyfit(bins["offset"], np.log(bins["speed"]), 1)[0]
        assert 3 * slope == pytest.approx(0.25 * sign, abs=0.1)


@pytest.mark.parametrize(("memory", "within_error"), [(0.5, 0.025), (8, 0.045)])
def test_a_marker_of_the_position_error_changes_only_that(memory, within_error):
    table = tables_of(movie(Marker(on_error=-0.5, memory=memory), error=0.4))["associations"]
    for scope, most_error in zip(SCOPES, (within_error, 0.045), strict=True):
        assert_near(table, scope, 0, most_error)
        assert_near(table, scope, -0.5, 0.06, "position_error")
    assert (table["plain"].dropna() < 0.9).all()


def test_short_tracks_of_dim_cells_do_not_look_different():
    tracks = movie(Marker(on_error=-0.5), cells=1500, frames=12, error=0.4)
    assert_near(tables_of(tracks)["associations"], "between", 0, 0.025)


def test_bouts_of_a_frame_or_two_do_not_dilute_a_label():
    table = tables_of(movie(Marker(-0.9, -0.9, is_label=True, memory=1)))["associations"]
    assert_near(table, "within", -0.9, 0.03, level="on", baseline="off")


def test_a_change_of_persistence_is_not_one_of_speed():
    table = tables_of(movie(Marker(on_persistence=0.5), cells=500))["associations"]
    assert_near(table, "within", 0, 0.015)
    assert_near(table, "within", 0.5, 0.06, "persistence_time")


def test_an_arrest_is_clear_and_has_no_lower_end():
    table = tables_of(movie(Marker(-6, -6, is_label=True), cells=80, error=0.4))["associations"]
    row = rows_with(table, scope="within", quantity="frame_speed").iloc[0]
    assert (row["low"], row["high"] < 0.6, row["q_value"] < 0.01) == (0, True, True)


def test_bleaching_while_cells_tire_is_no_effect():
    tracks = movie(Marker(bleaching=3), frames=120)
    # Each cell is seen for a third of the movie, so those that come late are both dim and slow.
    starts = np.arange(len(tracks)) % 80
    parts = [
        replace(
            track,
            frames=track.frames[start : start + 40],
            positions=track.positions[start : start + 40],
            measurements={"marker": marker_of(track)[start : start + 40]},
        )
        for track, start in zip(tracks, starts, strict=True)
    ]
    table = tables_of(parts)["associations"]
    assert_near(table, "within", 0, 0.04)
    assert_near(table, "between", 0, 0.06)


def test_a_rhythm_that_all_cells_share_is_no_effect_unless_it_is_the_whole_measurement():
    rng, walkers = np.random.default_rng(0), Walkers()
    wave = np.sin(2 * np.pi * np.arange(walkers.frames) / 15)
    steps = walkers.steps(walkers.cells, rng) * np.exp(0.4 * wave[:-1, None, None])
    tracks = with_columns(
        marked_movie(walkers, Marker(), rng, steps=steps),
        marker=lambda track, _: marker_of(track) + wave,
        stimulus=lambda *_: wave + rng.normal(0, 0.02, len(wave)),
    )
    tables = tables_of(tracks)
    table, note = tables["associations"], tables["limits"]["warning"].item()
    assert note.startswith("stimulus changes in all cells of a movie at once")
    assert_near(table, "within", 0, 0.035, measurement="marker")
    assert_near(table, "within", 0.4 * wave.std(), 0.015, measurement="stimulus")


def test_regions_that_differ_in_a_marker_and_in_pace_widen_the_interval_between_cells():
    rng, walkers = np.random.default_rng(0), Walkers(cells=300, frames=30, width=1000)
    places = walkers.places(walkers.cells, rng)
    across, along = np.sin(places.T / 80)
    paces = np.exp(0.3 * np.sin(places[:, 0] / 80 + np.pi / 2) + 0.1 * along)
    paths = paths_from(places, walkers.steps(walkers.cells, rng) * paces[:, None])
    tracks = with_columns(walkers.filmed(paths, rng), marker=lambda _, k: across[k])
    apart = [replace(t, positions=t.positions + rng.uniform(0, 1e5, 2)) for t in tracks]
    near, far = (effect(tables_of(each)["associations"], "between")[1] for each in (tracks, apart))
    assert 2 * far < near < 10 * far


def test_rare_spikes_are_no_faults():
    rng, walkers = np.random.default_rng(0), Walkers()
    spikes = rng.random((walkers.frames, walkers.cells)) < 0.008
    steps = walkers.steps(walkers.cells, rng) * np.where(spikes, 0.3, 1)[:-1, :, None]
    calcium = rng.normal(100 + 200 * spikes, 2)
    tracks = marked_movie(walkers, Marker(), rng, steps=steps)
    tables = tables_of(with_columns(tracks, calcium=lambda _, k: calcium[:, k]))
    assert "strongly skewed" in tables["limits"]["warning"].item()
    assert_near(tables["associations"], "within", math.log(0.3) * calcium.std() / 200, 0.04)


def test_a_drift_that_follows_a_label_is_measured():
    def drifting(track):
        is_on = np.append(0, marker_of(track)[:-1] == "on")
        return replace(track, positions=track.positions + np.outer(is_on.cumsum(), [0.6, 0]))

    table = tables_of([drifting(track) for track in movie(Marker(is_label=True))])["associations"]
    row = rows_with(table, scope="within", quantity="drift_x").iloc[0]
    assert row["kind"] == "difference"
    assert 60 * row["median"] == pytest.approx(0.6, abs=0.12)
    assert 0.05 < 60 * (row["high"] - row["low"]) < 0.2


def test_neighbours_that_share_a_marker_and_a_pace_widen_the_interval():
    rng, walkers = np.random.default_rng(0), Walkers(cells=400)
    paths = in_a_flow(walkers, 0.9, 120, rng)
    regional = np.sin(paths[..., 0] / 100 + np.arange(walkers.frames)[:, None] / 5)
    tracks = with_columns(walkers.filmed(paths, rng), marker=lambda _, k: regional[:, k])
    # Moving each track to a random place keeps its steps, and gives it unrelated neighbours.
    apart = [replace(t, positions=t.positions + rng.uniform(0, 1e4, 2)) for t in tracks]
    near, far = (effect(tables_of(each)["associations"], "within")[1] for each in (tracks, apart))
    assert near > 1.5 * far


def test_replicates_that_differ_in_an_effect_widen_its_interval():
    def error(effects):
        tracks = [t for k, x in enumerate(effects) for t in movie(Marker(x), k, f"m{k}", cells=60)]
        return effect(tables_of(tracks)["associations"], "within")[1]

    assert error([-0.2, 0.1, 0.3, 0.6]) > 2 * error([0.2] * 4)


@pytest.mark.parametrize(("delay", "order"), [(3, "leads"), (-3, "follows"), (0, "")])
def test_a_number_leads_or_follows_the_speed(delay, order):
    row = tables_of(movie(Marker(0.3, delay=delay, memory=3)))["association_orders"].iloc[0]
    assert (row["order"], row["lag"]) == (order, 60 * delay)
    assert math.log(row["speed"]) == pytest.approx(0.3, abs=0.06)


def test_missing_values_touch_only_their_own_measurement():
    tracks = movie(Marker(0.25))
    every_fifth = {"rare": lambda track, _: np.where(track.frames % 5, np.nan, marker_of(track))}
    both = tables_of(with_columns(tracks, marker=marker_of, **every_fifth))["associations"]
    alone = tables_of(tracks)["associations"]
    pd.testing.assert_frame_equal(rows_with(both, measurement="marker")[ENDS], alone[ENDS])
    assert_near(both, "within", 0.25, 0.04, measurement="rare")


def test_a_baseline_turns_the_ratio_round_and_must_be_a_level():
    tracks = movie(Marker(-0.5, is_label=True), cells=40)
    usual, named = (tables_of(tracks, baselines=x)["associations"] for x in (None, "marker=on"))
    assert effect(named, "within", level="off")[0] == pytest.approx(-effect(usual, "within")[0])
    with pytest.raises(InputError, match=r"no level 'onn'\. Its levels are off and on\. Did you"):
        require_baselines(Points.of(tracks), {"marker": "onn"})
    with pytest.raises(InputError, match=r"that were read\. Did you mean 'marker'\?"):
        require_baselines(Points.of(tracks), {"makrer": "on"})
    with pytest.raises(InputError, match=r"Add --measurements contact\."):
        require_baselines(Points.of(tracks), {"contact": "free"})


def test_awkward_columns_get_an_answer_or_a_warning():
    def lengths(track, _):
        return np.append(0, np.linalg.norm(np.diff(track.positions, axis=0), axis=1))

    tracks = with_columns(
        [*movie(Marker(0.25), 0, "a", cells=30), *movie(Marker(0.25), 1, "b", cells=30)],
        marker=marker_of,
        size=lambda _, k: k % 7,
        dish=lambda _, k: k // 30,
        clock=lambda track, _: track.frames,
        speed=lengths,
        wild=lambda track, k: np.where(track.frames + k == 0, 1e9, marker_of(track)),
        empty=lambda *_: np.nan,
        name=lambda _, k: f"cell {k}",
        phase=lambda track, k: np.array(["G1", "S", "G2"])[(track.frames + 7 * k) // 12 % 3],
    )
    tables = tables_of(tracks)
    table, notes = tables["associations"], " ".join(tables["limits"]["warning"])
    assert set(rows_with(table, measurement="size")["scope"]) == {"between"}
    assert not {"dish", "empty"} & set(table["measurement"])
    assert rows_with(table, measurement="clock")[["low", "high"]].values.tolist() == [[0, np.inf]]
    assert set(table["measurement"][table["derived"]]) == {"speed"}
    of_wild, of_marker = (effect(table, "within", measurement=x) for x in ("wild", "marker"))
    assert of_wild == pytest.approx(of_marker, abs=0.005)
    # All cells share their time among the phases much alike, which says nothing between cells.
    assert effect(table, "between", measurement="phase", level="G1")[1] > 0.5
    for words in (
        "dish is the same for all moving cells of a movie",
        "clock changes mostly with time",
        "speed follows the length of the steps",
        "wild has 1 value far beyond",
        "empty has no value",
        "name has 60 levels",
    ):
        assert words in notes


@pytest.mark.parametrize(("cells", "frames"), [(1, 60), (2, 60), (30, 3)])
def test_too_few_cells_or_frames_claim_nothing(cells, frames):
    tables = tables_of(movie(Marker(0.25), cells=cells, frames=frames), min_points=3)
    assert (tables["associations"]["q_value"] == 1).all()
    reason = "fewer than 3 moving cells" if cells < 3 else "four positions"
    assert reason in tables["limits"]["warning"].item()


def test_the_report_tells_effects_and_how_conditions_differ_in_them():
    markers = {"wt": Marker(0.3, -0.4), "ko": Marker(on_error=-0.5)}
    tracks = [
        replace(track, condition=name)
        for seed, (name, marker) in enumerate(markers.items())
        for track in movie(marker, seed, name, cells=70, frames=40)
    ]
    makers = {"$x$": marker_of, "high": lambda track, _: marker_of(track) > 0.5}
    results = le.analyse(with_columns(tracks, **makers), control="wt", law_tracks=0)
    table, contrasts = results.associations, results.tables["association_contrasts"]
    assert_near(contrasts, "within", -0.3, 0.06, measurement="$x$", condition="ko")
    families = table["p_value"].groupby(table["quantity"] == "position_error")
    apart, together = (
        families.transform(false_discovery_control),
        false_discovery_control(table["p_value"]),
    )
    assert table["q_value"].to_numpy() == pytest.approx(np.maximum(apart, together).to_numpy())
    text = next(topic.findings(results)).text
    assert re.search(r"in wt, a value higher by \S+ \(one standard deviation\) goes with 1\.", text)
    assert "In ko, the ratio of frame speed within cells is 0." in text
    assert "in ko, the position error is 0." in text
    assert set(speed_figure.numbers(results)["measurement"]) == {"$x$", "high"}
    figures = [figure_of(results, name) for name in ("associations", "leads")]
    assert [len(figure.axes) for figure in figures] == [4, 1]
    assert "Plain steps" in [text.get_text() for text in figures[0].legends[0].texts]
