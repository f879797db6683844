"""A condition that changes along a path makes no new cells, and ids that restart do."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import read_quietly

import langevidence as le
from langevidence.figures.analysis import conditions
from langevidence.population.labels import pooled
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.report.methods import methods
from langevidence.report.summary import overview, warnings_of
from langevidence.studies.simulation.same_cells import changing_table, in_bouts, washed_in
from langevidence.studies.simulation.together import Walkers
from langevidence.tracks.bouts.counts import count_cells
from langevidence.tracks.cleaning import on_one_clock
from langevidence.tracks.movies import on_time, origins_of
from langevidence.tracks.points import Points
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.read import read_source

WALKERS = Walkers(cells=12, frames=40, error=0.05)
UNITS = {"frame_interval": 60, "pixel_size": 1}
SCHEDULES = {
    "washed in": lambda rng: washed_in(WALKERS, 20),
    "three phases": lambda rng: washed_in(WALKERS, 12, 26),
    "bouts": lambda rng: in_bouts(WALKERS, 8, rng),
    "flickering": lambda rng: in_bouts(WALKERS, 2, rng),
    "alternating": lambda rng: washed_in(WALKERS, *range(1, 40)) % 2,
}


def table_of(schedule="washed in", seed=0, factors=(1, 0.4, 2)):
    rng = np.random.default_rng(seed)
    return changing_table(WALKERS, SCHEDULES[schedule](rng), factors, 0.3, rng)


def read(table, **options):
    return read_quietly(table, **UNITS, **(options or {"factors": ["phase"]}))


def steps_of(tracks):
    """Map each cell and starting frame to the condition and the move of its step."""
    found = [
        ((track.cell, frame), (track.condition, *move))
        for track in tracks
        for frame, move in zip(*track.steps(), strict=True)
    ]
    assert len(dict(found)) == len(found)
    return dict(found)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_every_step_goes_once_to_the_level_at_its_start(schedule):
    table = table_of(schedule)
    moves = -table.groupby("track")[["x", "y"]].diff(-1)
    rows = table.assign(x=moves["x"], y=moves["y"]).dropna().itertuples()
    tracks = read(table)
    assert steps_of(tracks) == {(f"data:{r.track}", r.frame): (r.phase, r.x, r.y) for r in rows}
    assert {(track.movie, track.replicate) for track in tracks} == {("data", "data")}
    assert len({(track.cell, track.condition) for track in tracks}) == len(tracks)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ({"phase": "condition"}, {"columns": {}}),
        ({}, {"columns": {"condition": "phase"}}),
        ({"phase": "condition"}, {"factors": ["condition"]}),
        ({"track": "which"}, {"factors": ["phase"]}),
    ],
)
def test_each_way_to_name_the_condition_keeps_the_cells(names, options):
    table = table_of("bouts")
    assert steps_of(read(table.rename(columns=names), **options)) == steps_of(read(table))


@pytest.mark.parametrize("order", [["frame", "track"], ["phase", "track", "frame"]])
def test_the_order_of_the_rows_does_not_matter(order):
    table = table_of("flickering")
    assert steps_of(read(table.sort_values(order))) == steps_of(read(table))


def test_a_drug_that_makes_cells_twenty_times_as_fast_keeps_them():
    assert count_cells(read(table_of("bouts", factors=(1, 20)))) == 12


def test_one_cell_or_one_change_is_enough():
    table = table_of()
    assert count_cells(read(table[table["track"] == 3])) == 1
    tracks = read(table.assign(phase=table["phase"].where(table["track"] == 3, "a")))
    assert (count_cells(tracks), len(tracks), len({track.movie for track in tracks})) == (12, 13, 1)


def at_origin(table):
    return table.assign(
        **(table[["x", "y"]] - table.groupby("track")[["x", "y"]].transform("first"))
    )


@pytest.mark.parametrize("delay", [0, 20, 40, 1000])
@pytest.mark.parametrize("places", ["anywhere", "at the origin", "copied"])
def test_ids_that_restart_are_different_cells(delay, places):
    first, second = table_of(seed=1), table_of(seed=1 if places == "copied" else 2)
    if places == "at the origin":
        first, second = at_origin(first), at_origin(second)
    second = second.assign(phase="b", frame=second["frame"] + delay)
    tracks = read(pd.concat([first.assign(phase="a"), second]))
    assert [track.id for track in tracks] == [f"data:{p}/{n}" for p in "ab" for n in range(1, 13)]
    assert {(track.cell, track.movie) for track in tracks} == {("", "data/a"), ("", "data/b")}


@pytest.mark.parametrize("dish", ["genotype", "movie", "place", None])
def test_ids_may_restart_in_one_column_and_go_on_in_another(dish):
    parts = [
        table_of("bouts", seed).assign(**{dish: f"d{seed}"} if dish else {}) for seed in (1, 2)
    ]
    tracks = read(pd.concat(parts), factors=["phase", "genotype"][: 1 + (dish == "genotype")])
    assert (count_cells(tracks), len({track.movie for track in tracks})) == (24, 2)
    assert len(steps_of(tracks)) == 24 * 39


def test_one_column_may_hold_an_untreated_dish_beside_two_phases():
    table = pd.concat([table_of(seed=1).assign(phase="ctrl"), table_of("bouts", seed=2)])
    tracks = read(table)
    assert count_cells(tracks) == 24
    assert {track.movie for track in tracks if track.condition == "ctrl"} == {"data/ctrl"}
    assert len({track.movie for track in tracks}) == 2
    assert "data:ctrl/1" in {track.id for track in tracks}


def test_a_condition_that_the_options_replace_splits_nothing():
    table = table_of().rename(columns={"phase": "condition"}).assign(strain="wt")
    for options in ({"condition": "wt"}, {"factors": ["strain"]}):
        tracks = read(table, **options)
        assert [(len(t), t.condition, t.cell) for t in tracks] == [(40, "wt", "")] * 12


def test_a_column_called_condition_can_be_read_as_a_measurement_as_advised():
    table = table_of("bouts").rename(columns={"phase": "condition"})
    with warnings.catch_warnings(action="error"):
        tracks = le.read_tracks(table, **UNITS, measurements=["condition"])
        assert [(len(t), t.condition, t.cell) for t in tracks] == [(40, "", "")] * 12
    assert list(Points.of(tracks)[0].measurements["condition"]) == list(table["condition"][:40])
    named = read(table, columns={"condition": "condition"}, measurements=["condition"])
    assert {track.condition for track in named} == {"a", "b"}


def test_inspection_counts_cells_and_advises_measurements():
    reading = read_source(table_of("bouts"), ReadOptions(factors=["phase"], **UNITS))
    assert (reading.tracks_in_file, reading.points_in_file) == (12, 480)
    assert (sorted(reading.conditions), reading.replicates) == (["a", "b"], ["data"])
    assert ["--measurements phase" in warning for warning in reading.warnings] == [True]


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_the_time_between_bouts_is_no_flaw(schedule):
    tracks = read(table_of(schedule, factors=(1, 1, 1)))
    _, tables = prepare(tracks, AnalysisSettings())
    assert tables["flawed_steps"].empty
    assert not tables["movies"]["points_lost"].any()
    assert tables["checks"].query("check == 'duplicates'")["value"].tolist() == [0]
    assert tables["cleaning"]["cell"].nunique() == 12


def paused(schedule):
    """Read a movie in which ten more minutes pass between the frames 19 and 20."""
    table = table_of(schedule)
    table["time (s)"] = 60 * table["frame"] + 600 * (table["frame"] >= 20)
    return read_quietly(table, pixel_size=1, factors=["phase"])


@pytest.mark.parametrize("schedule", ["washed in", "bouts"])
def test_a_pause_is_one_flaw_and_delays_every_level(schedule):
    tracks = paused(schedule)
    flaws = prepare(tracks, AnalysisSettings())[1]["flaws"].query("kind == 'pause'")
    assert set(flaws[["count", "first_frame", "size"]].itertuples(index=False)) == {(1, 20, 660)}
    frames = Points.of(tracks).frames
    assert (on_time(tracks).frames == frames + 10 * (frames >= 20)).all()
    assert not origins_of(tracks).any()


def test_frames_may_skip_while_a_drug_is_added():
    table = table_of()
    assert count_cells(read(table.assign(frame=table["frame"] + 10 * (table["frame"] >= 20)))) == 12


@pytest.mark.parametrize("schedule", ["alternating", "bouts"])
def test_the_comparison_of_laws_gets_each_cell_whole(schedule):
    table = table_of(schedule)
    whole = list(on_one_clock(paused(schedule)))
    assert [track.id for track in whole] == [f"data:{number}" for number in range(1, 13)]
    assert np.array_equal(Points.of(whole).positions, table[["x", "y"]])
    assert np.array_equal(Points.of(whole).frames, table["frame"] + 10 * (table["frame"] >= 20))


def test_unequal_shares_of_a_path_are_not_taken_for_unequal_tracks():
    walkers, rng = WALKERS._replace(cells=30, frames=80), np.random.default_rng(0)
    tracks = read(changing_table(walkers, washed_in(walkers, 12), (1, 1), 0.3, rng))
    with warnings.catch_warnings(action="ignore"):
        same, apart = (
            " ".join(warnings_of(le.analyse(each, law_tracks=0, control="a")))
            for each in (tracks, [replace(track, cell="") for track in tracks])
        )
    assert ("track lengths differ" in same, "track lengths differ" in apart) == (False, True)


def test_pooled_datasets_keep_their_cells_apart():
    assert count_cells(pooled({"one": read(table_of(seed=1)), "two": read(table_of(seed=2))})) == 24


def test_an_analysis_counts_truly_and_keeps_its_contrasts_when_stored(tmp_path, undrawn):
    tracks = read(table_of("bouts"))
    with warnings.catch_warnings(action="ignore"):
        analysis = le.analyse(tracks, law_tracks=0, control="a")
        apart = le.analyse([replace(track, cell="") for track in tracks], law_tracks=0, control="a")
    assert overview(analysis).startswith("12 cells in 2-D, from 1 replicate (1 movie), in 2 cond")
    assert "The paths of 12 cells from 1 movie" in methods(analysis)
    said = " ".join(warnings_of(analysis))
    assert "There is one movie, so" in said
    assert "--measurements phase" in said
    assert "(12 in all, shown in each condition" in conditions.caption(analysis)

    def width(table):
        row = table.set_index("quantity").loc["mean_step_speed"]
        return np.log(row["high"] / row["low"])

    assert width(analysis.contrasts) < width(apart.contrasts)
    analysis.save(tmp_path)
    again, ends = le.load(tmp_path).contrast({"b": 1, "a": -1}), ["median", "low", "high"]
    expected = analysis.contrasts.set_index("quantity").loc[again["quantity"], ends]
    np.testing.assert_allclose(again[ends], expected, rtol=1e-6)
