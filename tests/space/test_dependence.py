"""These tests hold the measured dependence between cells, and what follows from it, to known
values."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import stdtrit
from support import shared

import langevidence as le
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.estimates import fit_and_estimate
from langevidence.population.dependence.errors import Dependence
from langevidence.population.dependence.sandwich import Scores, _near_products
from langevidence.population.horizon.curve import standard_error
from langevidence.population.horizon.spreading import spreadings
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.population.time.changes import changes_of
from langevidence.report.topics import dependence as topic
from langevidence.studies.simulation.together import Walkers, in_a_flow, in_clusters, paths_from
from langevidence.tracks.points import Points

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.core.errors.TrackWarning")

CLUSTERED = Walkers(48, width=3000.0)


def clusters(rng, walkers=CLUSTERED):
    """Film six groups of eight cells, which share 0.8 of their velocity's variance."""
    return walkers.filmed(in_clusters(walkers, 0.8, 6, 10, rng), rng)


def cohort_of(tracks):
    settings = AnalysisSettings()
    return Cohort(*prepare(tracks, settings), settings)


def sums_of(tracks):
    """Give Σρ and Σρ² over the neighbours of one cell."""
    (coupling,) = Dependence.of(Points.of(tracks)).couplings
    return (len(tracks) - 1) * np.array([coupling.correlation, coupling.squared_correlation])


@pytest.mark.parametrize("axes", [2, 3])
def test_clusters_give_the_sums_of_their_correlations(axes):
    rng = np.random.default_rng(axes)
    found = np.mean(
        [sums_of(clusters(rng, CLUSTERED._replace(axes=axes))) for _ in range(8)], axis=0
    )
    assert found == pytest.approx([7 * 0.8, 7 * 0.8**2], rel=0.2)


@pytest.mark.parametrize("cells", [150, 1000])
def test_a_flow_gives_the_sum_of_its_correlations_and_its_reach(cells):
    rng, walkers, ratios, reaches = np.random.default_rng(cells), Walkers(cells), [], []
    for _ in range(4):
        paths = in_a_flow(walkers, 0.5, 60, rng)
        squares = np.square(paths[30, :, None] - paths[30]).sum(axis=2)
        expected = 0.5 * (np.exp(-squares / 60**2).sum() / cells - 1)
        (coupling,) = Dependence.of(Points.of(walkers.filmed(paths, rng))).couplings
        ratios.append(coupling.correlation * (cells - 1) / expected)
        reaches.append(coupling.reach)
    assert np.mean(ratios) == pytest.approx(1, rel=0.25)
    assert np.mean(reaches) == pytest.approx(60 * np.sqrt(-np.log(0.3)), rel=0.25)


def independent(kind, rng):
    """Film 60 independent cells, in one of the ways in which they might seem to move together."""
    walkers = Walkers(60, width=30.0 if kind in ("crowd", "trap") else 500.0)
    starts, steps = walkers.places(60, rng), walkers.steps(60, rng)
    frames = np.arange(len(steps))[:, None]
    if kind == "reversed cue":
        steps[..., 0] += np.sign(frames - 30) * rng.normal(2, 1, 60)
    if kind == "slow region, shaking stage":
        steps = steps * np.exp(starts[:, :1] / 200) + rng.normal(0, 0.5, (len(steps), 1, 2))
    if kind == "slow region, cue":
        steps = np.add(steps, [0.6, 0]) * np.where(starts[:, :1] < 200, 0.1, 1)
    if kind == "own headings":
        steps += rng.normal(0, 0.6, (60, 2))
    paths = paths_from(starts, steps)
    if kind == "trap":
        for frame, move in enumerate(rng.normal(0, 3, steps.shape)):
            paths[frame + 1] = 0.95 * paths[frame] + 0.75 + move
    return walkers.filmed(paths, rng)


@pytest.mark.parametrize(
    "kind",
    [
        *("plain", "crowd", "trap", "reversed cue", "own headings"),
        *("slow region, shaking stage", "slow region, cue"),
    ],
)
def test_independent_cells_are_not_coupled(kind):
    rng = np.random.default_rng(0)
    assert sum(sums_of(independent(kind, rng)).any() for _ in range(12)) <= 1


def test_independent_cells_keep_their_errors_over_cells():
    rng, factors = np.random.default_rng(0), []
    for _ in range(20):
        points = Points.of(independent("plain", rng))
        steps, dependence = points.adjacent_steps, Dependence.of(points)
        of_tracks = dependence.effects.by_movie(np.bincount(steps.track, steps.moves[:, 0]))
        factors.append([*of_tracks, *dependence.of_sums(steps.row, steps.moves).ratios[0]])
    assert np.sqrt(factors).mean(axis=0) == pytest.approx(1, abs=0.1)


def test_a_focus_that_wavers_in_patches_couples_no_cells():
    rng, walkers, coupled = np.random.default_rng(0), Walkers(150, axes=3), 0
    for _ in range(4):
        paths = paths_from(walkers.places(150, rng), walkers.steps(150, rng))
        paths[..., 2] += np.sin(paths[..., 0] / 50 + rng.uniform(0, 2 * np.pi, (len(paths), 1)))
        coupled += sums_of(walkers.filmed(paths, rng)).any()
    assert coupled <= 1


def test_tracks_that_were_moved_to_one_origin_are_not_coupled():
    tracks = clusters(np.random.default_rng(0))
    assert not sums_of(
        [replace(each, positions=each.positions - each.positions[0]) for each in tracks]
    ).any()


def test_the_boxes_sum_the_products_of_all_near_pairs():
    rng = np.random.default_rng(0)
    cells, frames = np.repeat(np.arange(30), 6), np.tile(np.arange(6), 30)
    places, values = rng.uniform(0, 100, (180, 3)), rng.normal(size=(180, 2))
    boxes = np.column_stack([frames, places // 22])
    is_near = (np.abs(boxes[:, None] - boxes) <= 1).all(axis=2)
    is_own = cells[:, None] == cells
    found = _near_products(Scores(cells, frames, places, values), 22, frames)
    for sums, pairs in ((found.own, is_near & is_own), (found.between, is_near & ~is_own)):
        assert sums == pytest.approx(np.diag(values.T @ pairs @ values))
    assert found.share == pytest.approx((is_near | is_own).mean())


def test_a_sum_is_widened_only_as_far_as_its_own_scores_are_shared():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(10):
        points = Points.of(clusters(rng))
        steps = points.adjacent_steps
        scores = np.column_stack([steps.moves[:, 0], rng.normal(size=len(steps.row))])
        found = Dependence.of(points).of_sums(steps.row, scores)
        # Over 59 frames an OU walker with D = 2 and a memory of 4 has the variance 2 D (59 − 4).
        ratios.append([found.variances[0, 0] / (48 * 220 * (1 + 7 * 0.8)), found.ratios[0, 1]])
    assert np.mean(ratios, axis=0) == pytest.approx([1, 1.1], rel=0.3)


def test_each_kind_of_estimate_gets_its_own_design_effect():
    rng, walkers = np.random.default_rng(0), Walkers(300)
    paths = in_a_flow(walkers, 0.5, 100, rng)
    paces = rng.lognormal(0, 0.6, (300, 1))
    points = Points.of(walkers.filmed(paths_from(paths[0], np.diff(paths, axis=0) * paces), rng))
    steps, dependence = points.adjacent_steps, Dependence.of(points)
    net = np.bincount(steps.track, steps.moves[:, 0])
    log_pace = np.log(np.bincount(steps.track, np.square(steps.moves).sum(axis=1)))
    values = np.column_stack([net, (net / paces[:, 0]) ** 2, log_pace])
    factors = dependence.effects.of(np.arange(300), values - values.mean(axis=0)).factors
    (coupling,) = dependence.couplings
    linear, quadratic = 299 * coupling.correlation, 299 * coupling.squared_correlation
    assert factors[:2] == pytest.approx([1 + linear, 1 + quadratic], rel=0.25)
    # The cells' own paces are independent, and far outweigh the chance that they share.
    assert 1 <= factors[2] < 1 + quadratic / 4


@pytest.mark.parametrize(("memory", "sign"), [(1.5, -1), (4, 0), (12, 1)])
def test_neighbours_show_whether_a_flow_lasts_as_long_as_the_cells_own_motion(memory, sign):
    rng, walkers = np.random.default_rng(0), Walkers(150)
    movies = [walkers.filmed(in_a_flow(walkers, 0.4, 100, rng, memory), rng, n) for n in "abcdefgh"]
    tracks = [each for movie in movies for each in movie]
    scores = Dependence.of(Points.of(tracks)).memory_scores
    assert len(scores) == 8 and np.sum(np.sign(scores) == sign) >= 6


def test_a_lasting_flow_is_fitted_with_two_memories_and_widens_only_the_long_run():
    rng, walkers, chances, ratios = np.random.default_rng(0), Walkers(100), [], []
    for _ in range(5):
        tracks = walkers.filmed(in_a_flow(walkers, 0.4, 100, rng, memory=12), rng)
        data = fit_and_estimate(cohort_of(tracks)).data
        (group,) = data.groups
        chances.append(sum(chance for chance, each in group.laws if "second_time" in each.fit.law))
        (motility,), (speed,) = (data.summaries(name).values() for name in ("motility", "speed"))
        ratios.append(motility.widenings / speed.widenings)
    assert np.median(chances) > 0.8
    # The design effects are about 6.5 for the flow, and 2.5 for the steps as a whole.
    assert 1.8 < np.median(ratios) < 4


def test_a_cue_that_is_switched_on_is_still_found_in_a_flow():
    rng, walkers = np.random.default_rng(0), Walkers(150)
    paths = in_a_flow(walkers, 0.5, 60, rng)
    paths[30:, :, 0] += 1.5 * np.arange(30)[:, None]
    cohort = cohort_of(walkers.filmed(paths, rng))
    (change,) = changes_of(cohort).query("quantity == 'drift_x'").itertuples()
    assert cohort.dependence.is_coupled.all()
    assert change.time == pytest.approx(30 * 60, abs=180)
    assert 60 * change.median == pytest.approx(1.5, abs=0.4)


@cache
def clustered_and_apart():
    """Analyse clusters, and the same paths with their places dealt out anew."""
    rng = np.random.default_rng(1)
    tracks = clusters(rng)
    apart = [
        replace(t, positions=t.positions - t.positions[0] + rng.uniform(0, 3000, 2)) for t in tracks
    ]
    return [le.analyse(each, law_tracks=0, windows=[0, 1800, 3540]) for each in (tracks, apart)]


@pytest.mark.parametrize("table", ["conditions", "time_course", "window_contrasts"])
@pytest.mark.parametrize("quantity", ["drift_x", "frame_speed", "straightness", "msd_exponent"])
def test_every_kind_of_interval_is_wider_in_clusters(table, quantity):
    together, apart = (
        each.tables[table].query(f"quantity == '{quantity}'").eval("high - low").to_numpy()
        for each in clustered_and_apart()
    )
    # One movie gives its own worth only roughly, so the intervals are held to Student's for as many
    # independent cells as it reports. Means over movies test that number itself.
    worth = clustered_and_apart()[0].tables["independent_cells"]
    cells = worth["for_drift" if quantity == "drift_x" else "for_motility"].item()
    expected = apart * np.sqrt(47 / (cells - 1)) * stdtrit(cells - 1, 0.975) / stdtrit(47, 0.975)
    assert np.all((together > np.maximum(2 * apart, 0.6 * expected)) & (together < 1.3 * expected))


def test_the_bands_of_the_curves_are_wider_in_clusters():
    together, apart = (each.tables["curves"] for each in clustered_and_apart())
    of_msd = (together["error"] / apart["error"])[together["statistic"] == "msd"]
    # Cells that lie apart are wrongly given changes of drift, which alter their D(t). So its band
    # is compared with the one over cells in the same analysis.
    spreading = fit_and_estimate(cohort_of(clusters(np.random.default_rng(1)))).data.shared(
        spreadings
    )
    table = clustered_and_apart()[0].tables["horizon_curves"].query("statistic == 'diffusion'")
    of_diffusion = table["error"] / standard_error(spreading["all"].diffusion.rows)
    assert of_msd.between(2, 4.5).all() and of_diffusion.between(2, 4.5).all()


def test_a_bound_on_the_persistence_is_as_uncertain_as_the_clusters_are_few():
    rng, walkers = np.random.default_rng(0), CLUSTERED._replace(persistence=0.3, speed=2.0)
    data = fit_and_estimate(cohort_of(clusters(rng, walkers))).data
    median, _, high = np.exp(data.intervals("effective_persistence")[0])
    # The error of ln persistence is about √(4 H · 5.5 / (48 cells · 59 frames · 2 axes)) = 0.28, of
    # which a bound keeps the share that theory has among nine independent cells.
    assert 1.2 < high / median < 4


def test_the_report_says_what_a_movie_is_worth_only_where_that_is_fewer():
    together, apart = clustered_and_apart()
    (row,) = together.tables["independent_cells"].itertuples()
    sums = sums_of(clusters(np.random.default_rng(1)))
    assert [row.for_drift, row.for_motility] == pytest.approx(48 / (1 + sums))
    assert f"48 cells are worth about {row.for_drift:.0f} independent" in " ".join(
        str(together).split()
    )
    assert len(list(topic.parts(together))) == len(list(topic.methods(together))) == 1
    assert list(apart.tables["independent_cells"]["for_drift"]) == [48]
    assert not [*topic.findings(apart), *topic.parts(apart), *topic.methods(apart)]


@pytest.mark.parametrize(("name", "worth"), [("flow", (8, 25)), ("clusters", (3, 6))])
def test_the_example_files_get_no_drift_no_change_and_no_confinement(name, worth):
    analysis = le.analyse(le.read_tracks(shared(f"inputs/experiments/{name}.csv.gz")), law_tracks=0)
    table = analysis.conditions.set_index("quantity")
    for quantity, truth in {"drift_x": 0, "drift_y": 0, "effective_motility": 2 / 60}.items():
        assert table.loc[quantity, "low"] < truth < table.loc[quantity, "high"]
    assert analysis.tables["changes"].empty
    assert list(analysis.tables["horizon"]["shape"]) == ["usual"]
    assert analysis.tables["independent_cells"]["for_drift"].between(*worth).all()
