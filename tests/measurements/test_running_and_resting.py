"""These tests check the states of running and resting that are found from the motion alone.

Unless a test says otherwise, cells run at 1 µm a frame with a persistence of 4 frames, and are seen
once a minute with an error of 0.2 µm.
"""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from runners import Runners
from scipy.stats import rice

import langevidence as le
from langevidence.filters.lanes.kernel import DOUBLE, run
from langevidence.filters.resting import RING_SHARE, run_and_rest_likelihood
from langevidence.filters.resting_arrays import normal_run_and_rest_likelihoods
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.estimates import fit_and_estimate
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.population.states.tables import states_tables
from langevidence.report.topics import states as topic
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.bouts import Bouts, switching_cells
from langevidence.studies.simulation.together import Walkers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CELLS = Walkers(cells=60)


def movie(rng, walkers=CELLS, bouts=None, name="control", **options):
    """Simulate a movie of cells that run and rest, without the label that says when."""
    tracks = switching_cells(walkers, bouts or Bouts(), rng, movie=name, **options)
    return [replace(track, condition=name, measurements={}) for track in tracks]


def tables_of(tracks):
    settings = AnalysisSettings(control="control")
    return states_tables(fit_and_estimate(Cohort(*prepare(tracks, settings), settings)).data)


def likelihood(row, steps):
    """Give the filter's ln likelihood of (frames, axes) steps, of which none was missed."""
    entries = np.c_[steps, np.ones(len(steps))]
    return run(run_and_rest_likelihood, DOUBLE, np.c_[list(row)], entries).item()


def errors_of(table, bouts):
    """Give ln of the median and of each end over the truth, as (3 measures, 3). The measures are
    the share of resting, the duration of a rest, and that of a run."""
    truths = {
        ("resting", "share"): bouts.share,
        ("resting", "duration"): 60 * bouts.within,
        ("running", "duration"): 60 * bouts.out,
    }
    rows = table.set_index(["level", "measure"]).loc[list(truths), ["median", "low", "high"]]
    with np.errstate(divide="ignore"):
        return np.log(rows.to_numpy(float) / np.c_[list(truths.values())])


def test_the_filter_is_close_to_the_sum_over_all_sequences_of_states():
    stops, starts, error, persistence, resting, pace = 0.1, 0.2, 0.2, 4.0, 0.1, 0.7
    (track,) = movie(np.random.default_rng(1), Walkers(1, 9), Bouts(3, 3), pace=resting)
    steps, lags = np.diff(track.positions, axis=0), abs(np.subtract.outer(range(8), range(8)))

    def msd(lag):
        return 2 * (pace * persistence) ** 2 * (lag / persistence + np.expm1(-lag / persistence))

    of_runs = (msd(lags + 1) + msd(abs(lags - 1))) / 2 - msd(lags)
    chances, total = np.array([[1 - stops, stops], [starts, 1 - starts]]), 0
    for states in map(np.array, itertools.product((0, 1), repeat=8)):
        paces = np.where(states, resting, 1)
        covariance = np.outer(paces, paces) * of_runs + error**2 * (2 * (lags == 0) - (lags == 1))
        density = np.exp(-np.sum(steps * np.linalg.solve(covariance, steps)) / 2)
        prior = (starts, stops)[states[0]] / 0.3 * chances[states[:-1], states[1:]].prod()
        total += prior * density / np.linalg.det(2 * np.pi * covariance)
    row = stops, starts, 0, error, persistence, resting, np.sqrt(msd(1))
    assert likelihood(row, steps) == pytest.approx(np.log(total), abs=0.3)


@pytest.mark.parametrize("length", [0.05, 0.6, 1.0, 2.5])
def test_a_first_step_is_at_rest_or_normal_or_on_the_ring(length):
    steadiness, error, pace = 0.8, 0.1, 0.7
    at_rest, normal = (
        np.exp(-(length**2) / (2 * variance)) / (2 * np.pi * variance)
        for variance in (2 * error**2, 2 * error**2 + pace**2)
    )
    radius, blur = np.sqrt([2 * RING_SHARE * pace**2, (1 - RING_SHARE) * pace**2 + 2 * error**2])
    on_ring = rice.pdf(length, radius / blur, scale=blur) / (2 * np.pi * length)
    density = (at_rest + 2 * (steadiness * on_ring + (1 - steadiness) * normal)) / 3
    found = likelihood((0.1, 0.2, steadiness, error, 4, 0, pace), [[0.6 * length, 0.8 * length]])
    assert found == pytest.approx(np.log(density), abs=1e-4)


@pytest.mark.parametrize("axes", [1, 2])
def test_the_density_of_a_later_step_adds_up_to_one(axes):
    row, earlier = (0.1, 0.2, 0.8, 0.2, 4, 0.1, 0.7), np.array([[0.9, 0.3], [0.2, 0.1]])[:, :axes]
    grid = itertools.product(np.arange(-4, 4, 0.25), repeat=axes)
    logs = np.array([likelihood(row, [*earlier, step]) for step in grid])
    assert np.exp(logs - likelihood(row, earlier)).sum() * 0.25**axes == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("axes", [1, 2])
def test_the_filter_in_plain_numpy_agrees_with_the_compiled_one(axes):
    (track,) = movie(np.random.default_rng(9), Walkers(1, 30), Bouts(4, 4))
    steps = np.c_[np.diff(track.positions, axis=0) * [1, axes - 1], np.ones(29)]
    steps[[3, 10, 11]] = 0
    row = np.c_[[0.1, 0.2, 0, 0.2, 4, 0.1, 0.7]]
    compiled = run(run_and_rest_likelihood, DOUBLE, row, steps[:, [*range(axes), 2]])
    plain = normal_run_and_rest_likelihoods(row[..., None], steps[None], np.array([axes]))
    assert plain.item() == pytest.approx(compiled.item())


# Each case has the walkers, their bouts, and the further options of the simulation.
CASES = {
    "usual": (CELLS, Bouts(), {"pace_spread": 0.3}),
    "error 0.05": (CELLS._replace(error=0.05), Bouts(), {}),
    "error 0.4": (CELLS._replace(error=0.4), Bouts(), {}),
    "rests of 3 frames": (CELLS, Bouts(10, 3), {}),
    "rests of 30 frames": (CELLS, Bouts(30, 30), {}),
    "tracks of 15 points": (Walkers(250, 15), Bouts(), {}),
    "a fifth of the pace": (CELLS, Bouts(), {"pace": 0.2}),
    "regular bouts": (CELLS, Bouts(shape=5), {}),
}
# These cells run at a fixed speed.
RUNNERS = {
    "fixed speed": Runners(pace_spread=0.3),
    "fixed speed, error 0.05": Runners(error=0.05),
    "fixed speed, all cells alike": Runners(),
    "fixed speed, tumbles": Runners(tumbles=True, error=0.1),
    "fixed speed, 3-D": Runners(axes=3, pace_spread=0.3),
    "fixed speed, 3-D, new headings": Runners(axes=3, persistence=10, forgets=True),
}


def simulated(case, rng):
    """Give the tracks of a case's movie, and its true bouts."""
    if runners := RUNNERS.get(case):
        return runners.movie(rng), Bouts(runners.run, runners.rest)
    walkers, bouts, options = CASES[case]
    return movie(rng, walkers, bouts, **options), bouts


@pytest.mark.claim
@pytest.mark.parametrize("case", CASES | RUNNERS)
def test_rests_get_their_share_and_duration(case, sample_size, record_property):
    is_main = case in ("usual", "fixed speed")
    count, rng = (
        sample_size(1, 100 if is_main else 30),
        np.random.default_rng([3431, *case.encode()]),
    )
    movies, (bouts, *_) = zip(*(simulated(case, rng) for _ in range(count)), strict=True)
    tables = [tables_of(tracks)["states"] for tracks in movies]
    errors = np.array([errors_of(table, bouts) for table in tables if table["distinct"].all()])
    record_property(f"rests, {case}: found", len(errors) / count)
    assert len(errors) >= 0.9 * count
    for name, (median, low, high) in zip(
        ("share", "rest", "run"), errors.transpose(1, 2, 0), strict=True
    ):
        held, half_width = np.mean((low < 0) & (high > 0)), np.mean(high - low) / 2
        for what, value in (("held", held), ("bias", median.mean()), ("half width", half_width)):
            record_property(f"rests, {case}, {name}: {what}", value)
        # Bouts that are more regular than the model's look shorter than they are.
        allowed = 0.2 if bouts.shape > 1 else 0.05
        assert abs(median.mean()) < allowed + 1.5 * half_width / np.sqrt(count)
        assert 0.05 < half_width < 0.6
        assert held >= sample_size(0, 0.9 if is_main else 0.8) or bouts.shape > 1


def test_the_report_says_how_fast_cells_run_and_that_they_stop_dead():
    tracks = Runners(speed=5, error=1, persistence=20, axes=3).movie(np.random.default_rng(6))
    analysis = le.analyse(tracks, law_tracks=0, laws="none", cores=1)
    speeds = 60 * analysis.states.groupby("level")["frame_speed"].first()
    assert dict(speeds) == pytest.approx({"running": 5, "resting": 0}, abs=0.3)
    (finding,) = topic.findings(analysis)
    running = f"about {speeds['running']:.1f} µm/min"
    assert f"at {running} while it runs, and at almost 0 µm/min while it rests" in finding.text
    (part,) = topic.parts(analysis)
    assert ["running: frame speed", running] in part.tables[0].rows
    plain = rows_with(analysis.conditions, quantity="rest_share")["median"].item()
    assert f"is another number: it is {plain:.0%}, against" in part.paragraphs[-1]


def test_cells_that_only_slow_down_get_their_speed_at_rest():
    table = tables_of(movie(np.random.default_rng(7), Walkers(100, error=0.05), pace=0.2))["states"]
    speeds = 60 * table.groupby("level")["frame_speed"].first()
    # Turning within a frame makes a step 4% shorter than the path.
    assert dict(speeds) == pytest.approx({"running": 0.96, "resting": 0.192}, rel=0.15)


def seen_otherwise(kind, tracks, rng):
    """Change how a movie's tracks were filmed."""
    if kind == "pixels":
        return [replace(each, positions=(2 * each.positions).round() / 2) for each in tracks]
    if kind == "gaps":
        seen = [np.flatnonzero(rng.random(len(each)) > 0.15) for each in tracks]
        pairs = zip(tracks, seen, strict=True)
        return [replace(each, frames=own, positions=each.positions[own]) for each, own in pairs]
    if kind == "lines":
        return [replace(each, positions=each.positions[:, :1] * [0.6, 0.8]) for each in tracks]
    # Some of the debris lies among the cells, and some fills a movie of its own.
    debris = movie(rng, Walkers(40, speed=1e-6), name="debris")
    among = [replace(each, movie="control", replicate="control") for each in debris[:25]]
    return tracks + [replace(each, condition="control") for each in among + debris[25:]]


@pytest.mark.parametrize("kind", ["pixels", "gaps", "lines", "debris"])
def test_rests_are_measured_however_they_were_filmed(kind):
    rng = np.random.default_rng(2)
    table = tables_of(seen_otherwise(kind, movie(rng, Walkers(100)), rng))["states"]
    assert errors_of(table, Bouts())[:, 0] == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize(
    "kind", ["steady", "two paces", "slowed", "pixels", "lines", "debris", "fixed speed", "tumbles"]
)
def test_cells_that_never_rest_get_no_states_even_if_those_are_sought(kind, monkeypatch):
    monkeypatch.setattr(
        "langevidence.population.states.motion._is_unsteady",
        lambda data: np.ones(len(data.design.conditions), bool),
    )
    rng = np.random.default_rng(3)
    tracks = movie(rng, pace=1, pace_spread=0.4)
    if kind in ("two paces", "slowed"):
        slow = movie(rng, CELLS._replace(speed=0.2), name="drug", pace=1)
        same = (
            dict.fromkeys(("condition", "movie", "replicate"), "control")
            if kind == "two paces"
            else {}
        )
        tracks += [replace(each, **same) for each in slow]
    elif kind in ("fixed speed", "tumbles"):
        tracks = Runners(run=np.inf, pace_spread=0.4, error=0.03, tumbles=kind == "tumbles").movie(
            rng
        )
    elif kind != "steady":
        tracks = seen_otherwise(kind, tracks, rng)
    tables = tables_of(tracks)
    table = tables["states"]
    assert len(table) == (8 if kind == "slowed" else 4)
    assert not table["distinct"].any()
    assert table["median"].isna().all()
    assert tables["state_contrasts"].empty


def test_longer_rests_are_a_finding_and_slower_runs_are_not():
    rng, many = np.random.default_rng(4), Walkers(80, error=0.1)
    tracks = [
        *movie(rng, many),
        *movie(rng, many, Bouts(20, 25), "arrested"),
        *movie(rng, many._replace(speed=0.5), name="slowed"),
        *movie(rng, many, name="steady", pace=1),
    ]
    analysis = le.analyse(tracks, law_tracks=0, laws="none", cores=1)
    contrasts = rows_with(analysis.tables["state_contrasts"], level="resting")
    ratios = contrasts.set_index(["condition", "measure"])
    assert ratios["median"]["arrested", "duration"] == pytest.approx(2.5, rel=0.35)
    assert ratios["q_value"]["arrested", "duration"] < 0.001
    assert list(ratios["median"]["slowed"]) == pytest.approx([1, 1], rel=0.4)
    steady = rows_with(analysis.states, condition="steady", level="resting")
    assert list(steady["low"]) == [0, 0]
    assert list(steady["high"]) == pytest.approx([0.02, np.inf], abs=0.02)
    (finding,) = topic.findings(analysis)
    assert "No distinct rests show in steady." in finding.text
    assert "The share of rest is " in finding.text
    assert "In arrested, bouts of resting last" in finding.text


def test_rare_rests_at_a_fixed_speed_are_compared_with_longer_ones():
    """The control's pace changes too little for its activity spread to show it."""
    rng, control = np.random.default_rng(8), Runners(100, run=40, rest=5)
    tables = tables_of(control.movie(rng) + control._replace(rest=20).movie(rng, "drug"))
    (row,) = rows_with(tables["state_contrasts"], level="resting", measure="duration").itertuples()
    assert row.median == pytest.approx(4, rel=0.4)
    assert row.q_value < 0.001


def test_the_report_is_silent_on_steady_cells():
    tracks = movie(np.random.default_rng(5), pace=1)
    analysis = le.analyse(tracks, law_tracks=0, laws="none", cores=1)
    assert [*topic.findings(analysis), *topic.parts(analysis), *topic.methods(analysis)] == []


@pytest.mark.claim
def test_walkers_are_seldom_said_to_rest(sample_size, record_property):
    """The walkers' numbers, tracks, memories and errors are drawn anew for each movie. Every
    second movie's cells keep a fixed speed."""
    rng, count, found = np.random.default_rng(3432), sample_size(2, 200), 0
    for number in range(count):
        cells, frames = rng.choice([(8, 200), (20, 30), (40, 60), (150, 12)])
        persistence, error = np.exp(rng.uniform(np.log([0.5, 0.02]), np.log([20, 0.6])))
        options, spread = {"persistence": persistence, "error": error}, rng.uniform(0, 0.6)
        if number % 2:
            options |= {"tumbles": rng.random() < 0.5, "axes": rng.choice([2, 3])}
            tracks = Runners(cells, frames, np.inf, pace_spread=spread, **options).movie(rng)
        else:
            tracks = movie(rng, Walkers(cells, frames, **options), pace=1, pace_spread=spread)
        found += tables_of(tracks)["states"]["distinct"].any()
    record_property("rests, steady walkers: found", found / count)
    assert found <= sample_size(1, 0.05 * count)


@pytest.mark.claim
@pytest.mark.parametrize("kind", ["normal velocity", "fixed speed"])
def test_a_doubling_of_rests_is_found_beside_a_change_of_speed(kind, sample_size, record_property):
    """The drug also slows the runs by 30%, and leaves their duration as it is."""
    rng, count, rows = np.random.default_rng(3433), sample_size(1, 30), []
    for _ in range(count):
        if kind == "fixed speed":
            tracks = Runners().movie(rng) + Runners(rest=20, speed=0.7).movie(rng, "drug")
        else:
            tracks = movie(rng) + movie(rng, CELLS._replace(speed=0.7), Bouts(20, 20), "drug")
        contrasts = tables_of(tracks)["state_contrasts"]
        rows.append(rows_with(contrasts, measure="duration"))
    for level, truth in (("resting", 2), ("running", 1)):
        own = rows_with(pd.concat(rows), level=level)
        bias, clear = np.log(own["median"] / truth).mean(), (own["q_value"] < 0.05).mean()
        held = ((own["low"] < truth) & (truth < own["high"])).mean()
        for what, value in (("bias", bias), ("clear", clear), ("held", held)):
            record_property(f"rests, {kind}, contrast of {level}: {what}", value)
        assert abs(bias) < 0.05 + 0.5 / np.sqrt(count)
        assert abs(clear - (truth > 1)) <= sample_size(1, 0.15)
