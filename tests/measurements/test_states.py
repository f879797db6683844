"""These tests check the shares and durations of a label's levels, and what the report says of them.

A bout is one unbroken stay in a level. All frames are one minute apart.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import langevidence as le
from langevidence.figures.analysis.markers import states as states_figure
from langevidence.figures.analysis.markers import transitions
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.population.states.tables import states_tables
from langevidence.report.html import figure_of
from langevidence.report.topics import states as topic
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.bouts import Bouts, switching_cells
from langevidence.studies.simulation.together import Walkers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ENDS = ["median", "low", "high"]
STEADY = {"pace": 1.0}


@pytest.fixture
def tables_of(monkeypatch):
    """Give a function that builds the tables on labels alone, which need no fit of the motion."""
    monkeypatch.setattr("langevidence.population.states.tables.states_of_motion", lambda _: [])

    def build(tracks):
        settings = AnalysisSettings(control=tracks[0].condition or None)
        tables = states_tables(FittedCohort(Cohort(*prepare(tracks, settings), settings), [], {}))
        return tables | {"states": rows_with(tables["states"], source="label")}

    return build


def ends_of(table, **values):
    """Give the median, low and high of the one row that has these values."""
    return rows_with(table, **values)[ENDS].squeeze().to_numpy(float)


def labelled(tracks, **makers):
    """Give each track the labels that these functions make of its number."""
    return [
        replace(track, measurements={name: make(number) for name, make in makers.items()})
        for number, track in enumerate(tracks)
    ]


def test_shares_and_durations_are_those_of_plain_counts_despite_gaps_and_missing_values(tables_of):
    rng = np.random.default_rng(1)
    tracks, time, at_risk, endings, known = [], 0, 0, 0, 0
    for track in switching_cells(Walkers(cells=30), Bouts(), rng, **STEADY):
        seen = np.flatnonzero(rng.random(60) > 0.1)
        label = np.where(rng.random(len(seen)) < 0.1, "", track.measurements["state"][seen])
        columns = {"positions": track.positions[seen], "measurements": {"state": label}}
        tracks.append(replace(track, frames=seen, **columns))
        is_at_risk = (label[:-1] == "in") & (label[1:] != "") & (np.diff(seen) == 1)
        time, known = time + np.sum(label == "in"), known + np.sum(label != "")
        at_risk += is_at_risk.sum()
        endings += np.sum(is_at_risk & (label[1:] == "out"))
    table = rows_with(tables_of(tracks)["states"], level="in")
    assert list(table.columns[:7]) == ["condition", "measurement", "level", "measure", *ENDS]
    assert list(table["median"]) == pytest.approx([time / known, 60 * at_risk / endings])
    assert set(table["bouts"]) == {endings}
    # Endings without memory are a Poisson count.
    _, low, high = ends_of(table, measure="duration")
    assert np.log(high / low) == pytest.approx(2 * 1.96 / np.sqrt(endings), rel=0.35)


# Each case has the cells and frames of a movie, its bouts, the number of replicates, and the
# standard deviation between those in ln duration.
CASES = {
    "one movie": (40, 80, Bouts(), 1, 0),
    "tracks shorter than bouts": (150, 8, Bouts(), 1, 0),
    "few long tracks": (5, 500, Bouts(), 1, 0),
    "regular bouts": (40, 40, Bouts(shape=8), 1, 0),
    "bouts with long tails": (40, 80, Bouts(shape=0.3), 1, 0),
    "cells that differ": (60, 80, Bouts(cell_spread=0.6), 1, 0),
    "a rare state": (40, 60, Bouts(150, 4), 1, 0),
    "three replicates": (30, 60, Bouts(), 3, 0.2),
    "twelve small replicates": (3, 40, Bouts(), 12, 0.2),
}


@pytest.mark.claim
@pytest.mark.parametrize("case", CASES)
def test_intervals_hold_the_truth_without_being_wide(case, tables_of, sample_size, record_property):
    """Each of many labels on the same tracks is an experiment of its own."""
    cells, frames, bouts, replicates, spread = CASES[case]
    count, rng, tracks = sample_size(20, 200), np.random.default_rng([3420, len(case)]), []
    for name in map(str, range(replicates)):
        movie = switching_cells(Walkers(cells, frames), bouts, rng, movie=name, **STEADY)
        states = [
            bouts._replace(out=bouts.out * out, within=bouts.within * within)
            .states(cells, frames, rng)
            .T
            for out, within in rng.lognormal(0, spread, (count, 2))
        ]
        makers = {f"label {n}": own.__getitem__ for n, own in enumerate(states)}
        tracks += [replace(each, replicate=name) for each in labelled(movie, **makers)]
    table = rows_with(tables_of(tracks)["states"], level="True")
    for measure, truth in (("share", bouts.share), ("duration", 60 * bouts.within)):
        rows = rows_with(table, measure=measure)
        median, low, high = np.log(rows[ENDS].to_numpy() / truth).T
        held, width = np.mean((low < 0) & (high > 0)), np.mean(high - low) / 3.92 / median.std()
        for name, value in (("held", held), ("bias", median.mean()), ("width", width)):
            record_property(f"states, {case}, {measure}: {name}", value)
        assert len(rows) == count
        assert held >= sample_size(0.7, 0.9)
        assert abs(median.mean()) < 0.05 + sample_size(3 * median.std() / np.sqrt(count), 0)
        # Three replicates say little of their own scatter, which Student's t would pay for by 2.2.
        assert width < (2.2 if replicates == 3 else 1.6) * sample_size(1.6, 1)


def test_levels_that_never_end_or_never_occur_have_open_ends(tables_of):
    rng, frames = np.random.default_rng(2), np.arange(60)
    tracks = []
    for name, dying in (("control", 0), ("drug", 20)):
        movie = switching_cells(Walkers(cells=40), Bouts(), rng, movie=name, **STEADY)
        fates = np.where((frames >= 30) & (np.arange(40)[:, None] < dying), "dead", "alive")
        tracks += [
            replace(each, condition=name) for each in labelled(movie, fate=fates.__getitem__)
        ]
    tables = tables_of(tracks)
    dead, contrasts = rows_with(tables["states"], level="dead"), tables["state_contrasts"]
    # No event in n trials has the upper end 1 − 0.025^(1/n), and a rate has ln 40 over its time.
    share = ends_of(dead, condition="control", measure="share")
    assert share == pytest.approx([0, 0, 1 - 0.025 ** (1 / 40)])
    duration = ends_of(dead, condition="drug", measure="duration")
    assert duration == pytest.approx([20 * 29 * 60 / np.log(40)] * 2 + [np.inf])
    unknown = ends_of(dead, condition="control", measure="duration")
    assert unknown == pytest.approx([np.nan, 0, np.inf], nan_ok=True)
    alive = ends_of(tables["states"], level="alive", condition="control", measure="share")
    assert alive == pytest.approx([1, 1 - share[2], 1])
    _, low, high = ends_of(contrasts, level="dead", measure="share")
    assert (1 < low < 10, high) == (True, np.inf)
    assert np.isnan(rows_with(contrasts, level="dead", measure="duration")["p_value"]).all()


def test_a_label_that_is_scored_in_every_third_frame_gets_durations():
    movie = switching_cells(Walkers(cells=40), Bouts(), np.random.default_rng(11), **STEADY)
    labels = np.array([track.measurements["state"] for track in movie])
    tracks = labelled(movie, state=np.where(np.arange(60) % 3, "", labels).__getitem__)
    analysis = le.analyse(tracks, law_tracks=0, laws="none", cores=1)
    is_in = labels[:, ::3] == "in"
    expected = 180 * is_in[:, :-1].sum() / np.sum(is_in[:, :-1] & ~is_in[:, 1:])
    assert ends_of(analysis.states, level="in", measure="duration")[0] == pytest.approx(expected)
    assert figure_of(analysis, "transitions") == transitions.EMPTY


def test_the_point_at_which_a_path_was_cut_counts_for_the_later_condition_alone(tables_of):
    tracks, label = [], np.where(np.arange(60) < 30, "off", "on")
    for track in switching_cells(Walkers(cells=10), Bouts(), np.random.default_rng(12), **STEADY):
        for name, part in (("off", slice(31)), ("on", slice(30, None))):
            own = {"frames": track.frames[part], "positions": track.positions[part]}
            own |= {"id": f"{track.id}:{name}", "cell": track.id, "condition": name}
            tracks.append(replace(track, **own, measurements={"light": label[part]}))
    shares = rows_with(tables_of(tracks)["states"], condition="off", measure="share")
    assert dict(zip(shares["level"], shares["median"], strict=True)) == {"off": 1, "on": 0}


def test_constant_empty_and_countless_labels(tables_of):
    movie = switching_cells(Walkers(100, 10), Bouts(), np.random.default_rng(3), **STEADY)
    makers = {"kind": lambda n: "ab"[n % 4 == 0], "id": str, "none": lambda _: "", "area": float}
    tables = tables_of(labelled(movie, **makers))
    table = tables["states"]
    assert set(table["measure"]) == {"share"}
    assert table["measurement"].value_counts().to_dict() == {"kind": 2, "id": 20}
    # These are Wilson's ends for 25 cells of 100, since the frames of one cell add nothing.
    assert ends_of(table, level="b") == pytest.approx([0.25, 0.175, 0.343], abs=0.006)
    assert "id has 100 levels" in tables["limits"]["warning"].item()


def test_a_label_that_neighbours_share_gets_a_wider_interval(tables_of):
    rng = np.random.default_rng(4)
    movie = switching_cells(Walkers(400, 20), Bouts(), rng, **STEADY)
    sides = np.array([track.positions[0, 0] < 250 for track in movie])
    makers = {"patch": sides.__getitem__, "mixed": rng.permutation(sides).__getitem__}
    table = rows_with(tables_of(labelled(movie, **makers))["states"], level="True")
    patch, mixed = table["high"] - table["low"]
    assert mixed == pytest.approx(2 * 1.96 * 0.5 / 20, rel=0.05)
    assert patch > 3 * mixed


def test_brief_bouts_get_a_warning(tables_of):
    rng = np.random.default_rng(5)
    brief, long = (switching_cells(Walkers(40), Bouts(20, n), rng, **STEADY) for n in (1.5, 10))
    assert "state = in last under 3 frames" in tables_of(brief)["limits"]["warning"].item()
    assert tables_of(long)["limits"].empty


def test_a_label_that_flickers_gets_a_warning(tables_of):
    movie = switching_cells(Walkers(40), Bouts(), np.random.default_rng(5), **STEADY)
    # Each cell makes two visits of one frame, and then stays for 30 frames.
    label = np.where(np.isin(np.arange(60), [5, 15, *range(25, 55)]), "in", "out")
    warning = tables_of(labelled(movie, state=lambda _: label))["limits"]["warning"].item()
    assert "one frame, as when a threshold flickers: 67% of those labelled in." in warning


@pytest.fixture(scope="module")
def two_conditions():
    """Analyse cells that halve their pace in a state, whose bouts the drug makes twice as long."""
    rng, tracks = np.random.default_rng(6), []
    for name, within in (("control", 8), ("drug", 16)):
        movie = switching_cells(Walkers(80, error=0.02), Bouts(16, within), rng, 0.5, movie=name)
        for track in movie:
            label = {"motion": np.where(track.measurements["state"] == "in", "<$on$>", "free")}
            tracks.append(replace(track, condition=name, measurements=label))
    return le.analyse(tracks, law_tracks=0, laws="none", cores=1)


def test_a_change_of_duration_is_a_contrast_and_a_finding(two_conditions):
    contrasts = two_conditions.tables["state_contrasts"]
    median, low, high = ends_of(contrasts, level="<$on$>", measure="duration")
    assert median == pytest.approx(2, rel=0.3)
    assert 1.3 < high / low < 1.8
    (finding,) = topic.findings(two_conditions)
    assert finding.subject == "States of motion"
    assert "In drug, bouts of motion = <$on$> last" in finding.text
    assert re.match(r"in control, cells spend .* of their time with motion = <", finding.text)
    assert "on average" in finding.text
    assert "No clear difference" not in finding.text
    # The user's label keeps its name, and a halved pace is no rest.
    found = rows_with(two_conditions.states, source="motion")
    assert set(found["measurement"]) == {"motion (found)"}
    assert not found["distinct"].any()


def test_a_condition_without_a_change_is_named_and_a_level_is_not_said_twice():
    movie = switching_cells(Walkers(20), Bouts(), np.random.default_rng(7), **STEADY)
    labels = [np.where(track.measurements["state"] == "in", "contact", "free") for track in movie]
    tracks = [
        replace(track, id=f"{name}{track.id}", condition=name, movie=name)
        for name in ("control", "sham")
        for track in labelled(movie, contact=labels.__getitem__)
    ]
    (finding,) = topic.findings(le.analyse(tracks, law_tracks=0, laws="none", cores=1))
    assert "of their time in contact, in bouts" in finding.text
    assert finding.text.endswith("No clear difference from control shows in sham.")


def test_the_speed_steps_at_the_moments_of_change(two_conditions):
    curves = rows_with(transitions.numbers(two_conditions), condition="control")
    means = curves.groupby(["event", curves["time"] > 0])["speed"].mean()
    assert means["begins", True] / means["begins", False] == pytest.approx(0.5, rel=0.15)
    assert means["ends", True] / means["ends", False] == pytest.approx(2, rel=0.15)
    edge = rows_with(curves, event="begins").set_index("time")
    assert edge["speed"][30] < 0.65 * edge["speed"][-30]
    # A normal step's length scatters by about half its mean.
    scatter = edge["error"] * np.sqrt(edge["steps"]) / edge["speed"]
    assert scatter.mean() == pytest.approx(0.5, rel=0.25)


def test_the_page_has_both_figures_and_their_tables(two_conditions):
    (part,) = topic.parts(two_conditions)
    assert part.figures == ["states", "transitions"]
    assert [len(figure_of(two_conditions, name).axes) for name in part.figures] == [2, 2]
    assert [len(table.rows) for table in part.tables] == [4, 3]
    shown = rows_with(two_conditions.states, source="label")
    pd.testing.assert_frame_equal(states_figure.numbers(two_conditions), shown)
