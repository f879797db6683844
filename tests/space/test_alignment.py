"""The alignment of neighbours and its reach are measured free of position error."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree
from support import read_quietly, shared

import langevidence as le
from langevidence.figures.analysis.space import neighbour_correlation
from langevidence.population.neighbours import decay, sample
from langevidence.population.neighbours.pairs import SnapshotTree
from langevidence.population.neighbours.true_steps import true_shares
from langevidence.population.quantities.neighbours import ALIGNMENT, LENGTH
from langevidence.report import summary
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.same_cells import changing_table, in_bouts
from langevidence.studies.simulation.together import Walkers, in_a_flow, paths_from
from langevidence.tracks.points import Points

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")

NOISY = Walkers(error=0.4)
SMALL = NOISY._replace(cells=80, width=300)


def analysed(tracks, **options):
    return le.analyse(tracks, law_tracks=0, cores=1, **options)


def intervals(table, quantity):
    return rows_with(table, quantity=quantity)[["median", "low", "high"]].to_numpy(float)


def plain_alignment(paths):
    """Measure the alignment of (frames, cells, axes) paths that have no position error."""
    steps, middles = np.diff(paths, axis=0), (paths[1:] + paths[:-1]) / 2
    steps -= steps.mean(axis=(0, 1))
    distances = np.linalg.norm(middles[:, :, None] - middles[:, None], axis=3)
    nearest = distances.argsort(axis=2)[:, :, 1:2]
    return np.sum(steps * np.take_along_axis(steps, nearest, axis=1)) / np.sum(steps**2)


def truth_of(paths, share, length):
    """Give the alignment and the correlation length of the flow that these paths were drawn in."""
    nearest = np.array([KDTree(places).query(places, 2)[0][:, 1] for places in paths[::4]])
    kept = np.exp(-((nearest / length) ** 2)).mean()
    return share * kept, length * np.sqrt(1 - np.log(kept))


def test_the_tree_finds_what_a_search_of_each_snapshot_finds():
    rng = np.random.default_rng(0)
    places, snapshots = rng.normal(size=(41, 3)), np.append(rng.integers(3, size=40), 3)
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    distances[snapshots[:, None] != snapshots] = np.inf
    tree = SnapshotTree(places, snapshots)
    found, indices = tree.nearest(places, snapshots, 2)
    np.testing.assert_allclose(found, np.sort(distances)[:, :2])
    assert indices[:, 1].tolist() == [*distances.argsort()[:40, 1], -1]
    assert {*map(tuple, tree.pairs_within(1e9))} == {
        *map(tuple, np.argwhere(np.triu(np.isfinite(distances), 1)))
    }


@pytest.mark.parametrize(
    ("persistences", "most_doubt"),
    [([4], 0.02), ([1], 0.04), ([2, 10], 0.04), ([0.01, 4], 0.15), ([0.3], 0.35), ([0.01], 0.25)],
)
def test_the_true_share_of_the_steps_is_within_its_doubt(persistences, most_doubt):
    rng, walkers = np.random.default_rng(1), NOISY._replace(cells=500)
    parts = [walkers._replace(persistence=each).steps(500, rng) for each in persistences]
    steps = sum(part / np.sqrt(2 * len(parts) * np.mean(part**2)) for part in parts)
    points = Points.of(walkers.filmed(paths_from(np.zeros((500, 2)), steps), rng))
    moves = points.adjacent_steps.moves
    (share,), (variance,) = true_shares(points, moves, np.zeros(500, int))
    truth = np.mean(steps**2) / np.mean(moves**2)
    assert abs(share - truth) < 3 * np.sqrt(variance) < 3 * most_doubt * truth


@pytest.mark.parametrize("axes", [2, 3])
def test_the_alignment_is_that_of_the_true_steps_despite_error_gaps_and_drift(axes):
    rng, walkers = np.random.default_rng(axes), NOISY._replace(cells=150, width=300, axes=axes)
    paths = in_a_flow(walkers, 0.6, 70, rng)
    tracks = walkers.filmed(paths + 0.5 * np.arange(60)[:, None, None], rng)
    table = analysed([track.part(rng.random(60) > 0.03) for track in tracks]).conditions
    ((median, low, high),), ((length, shortest, longest),) = (
        intervals(table, name) for name in (ALIGNMENT, LENGTH)
    )
    assert median == pytest.approx(plain_alignment(paths), abs=0.05)
    assert length == pytest.approx(truth_of(paths, 0.6, 70)[1], rel=0.25)
    assert 0.07 < high - low < 0.3 and 1.15 < longest / shortest < 1.9


def test_the_interval_of_independent_cells_is_as_wide_as_theory_says():
    """A product of two unrelated steps has the variance ½ in the plane. Successive products of one
    pair add Σρ² over all lags, and 62% of nearest neighbours are mutual and so count twice."""
    rng, walkers = np.random.default_rng(4), Walkers(cells=400, width=3000, error=0)
    table = analysed(walkers.filmed(in_a_flow(walkers, 0, 1, rng), rng)).conditions
    ((_, low, high),) = intervals(table, ALIGNMENT)
    first = np.expm1(-0.25) ** 2 / (2 * (0.25 + np.expm1(-0.25)))
    error = np.sqrt(0.5 * (1 - 2 * first**2 / np.expm1(-0.5)) * 1.62 / (400 * 59))
    assert 0.85 < (high - low) / (2 * 1.96 * error) < 1.5
    assert rows_with(table, quantity=LENGTH).empty


def test_conditions_and_windows_are_compared_and_only_aligned_ones_have_a_length():
    rng = np.random.default_rng(5)
    flows = {"ctrl": (0, 40), "near": (0.7, 40), "wide": (0.7, 80)}
    tracks = [
        replace(track, condition=name)
        for name, flow in flows.items()
        for track in SMALL.filmed(in_a_flow(SMALL, *flow, rng), rng, name)
    ]
    analysis = analysed(tracks, control="ctrl", windows=[0, 1800, 3600])
    none, near, wide = intervals(analysis.conditions, LENGTH)
    np.testing.assert_equal(none, [np.nan, 0, np.inf])
    assert [near[0], wide[0]] == pytest.approx([45, 83], rel=0.25)
    assert intervals(analysis.contrasts, ALIGNMENT)[:, 0] == pytest.approx([0.55, 0.65], abs=0.15)
    in_windows = intervals(analysis.tables["time_course"], ALIGNMENT)[:, 0]
    assert in_windows == pytest.approx([0, 0, 0.55, 0.55, 0.65, 0.65], abs=0.2)

    found = dict(summary.findings(analysis))
    assert "neighbour alignment differs by" in found["near against ctrl"]
    assert found["Neighbours"].startswith("in near, cells move with their neighbours")
    of_aligned, _ = found["Neighbours"].split("No alignment is clear in ctrl, at ")
    assert "ctrl" not in of_aligned and of_aligned.count("length of") == 2
    curve = rows_with(neighbour_correlation.numbers(analysis), condition="wide")
    misses = curve["correlation"] - 0.7 * np.exp(-((curve["distance"] / 80) ** 2))
    assert 0.4 < np.sqrt(np.mean((misses / curve["error"]) ** 2)) < 2.5
    (panel,) = neighbour_correlation.draw(analysis).axes
    rings, diamonds = (
        np.array([line.get_xydata()[0] for line in panel.lines if line.get_marker() == marker])
        for marker in "oD"
    )
    assert diamonds[:, 1] == pytest.approx(intervals(analysis.conditions, ALIGNMENT)[:, 0])
    assert rings == pytest.approx(np.column_stack([[near[0], wide[0]], diamonds[1:, 1] / np.e]))
    # Half of the cells that lie at random have a neighbour within √(ln 2 / (π · density)).
    usual = np.sqrt(np.log(2) / np.pi / SMALL.cells) * SMALL.width
    assert diamonds[:, 0] == pytest.approx([usual] * 3, rel=0.25)
    assert len(panel.get_legend().get_texts()) == 2


def test_a_neighbour_may_be_in_another_level_of_a_changing_condition():
    """Among a level's own cells the nearest would be farther, and its alignment 0.1 lower."""
    rng, walkers = np.random.default_rng(6), NOISY._replace(cells=150, width=1200)
    table = changing_table(walkers, in_bouts(walkers, 20, rng), (1, 1), 0, rng, flow=0.9)
    parted, whole = (
        intervals(analysed(read_quietly(table, 60, 1, **options)).conditions, ALIGNMENT)[:, 0]
        for options in ({"factors": ["phase"]}, {})
    )
    assert len(parted) == 2 and parted.mean() == pytest.approx(whole[0], abs=0.04)


def test_a_large_movie_is_sampled_and_its_pairs_are_bounded(monkeypatch):
    monkeypatch.setattr(sample, "_MOST_STEPS", 4000)
    monkeypatch.setattr(decay, "_MOST_PAIRS", 10_000)
    rng = np.random.default_rng(7)
    paths = in_a_flow(NOISY, 0.6, 60, rng)
    analysis = analysed(NOISY.filmed(paths, rng))
    found = [intervals(analysis.conditions, name)[0, 0] for name in (ALIGNMENT, LENGTH)]
    assert found == pytest.approx(truth_of(paths, 0.6, 60), rel=0.25)
    # An octave has four points.
    assert analysis.tables["neighbour_curve"]["pairs"].rolling(4).sum().max() < 15_000


@pytest.mark.parametrize(("name", "alignment"), [("flow", 0.5), ("clusters", 0.9)])
def test_the_files_of_cells_that_move_together_align_and_do_not_shake(name, alignment):
    analysis = analysed(read_quietly(shared(f"inputs/experiments/{name}.csv.gz")))
    assert intervals(analysis.conditions, ALIGNMENT)[0, 0] == pytest.approx(alignment, abs=0.08)
    if name == "flow":
        assert intervals(analysis.conditions, LENGTH)[0, 0] == pytest.approx(100, rel=0.25)
    text = dict(summary.findings(analysis))["Neighbours"]
    assert f"move {'strongly ' * (name == 'clusters')}with their neighbours" in text
    assert ("Hardly any cells lie" in text) == (name == "clusters")
    curves = neighbour_correlation.draw(analysis).axes[0].lines
    distances = [line.get_xdata() for line in curves if line.get_marker() == "."]
    spans_100 = any(each.min() < 100 < each.max() for each in distances if len(each))
    assert spans_100 == (name == "flow")
    assert "stage" not in str(analysis)


def test_a_slight_alignment_is_called_weak():
    rng = np.random.default_rng(8)
    analysis = analysed(NOISY.filmed(in_a_flow(NOISY, 0.13, 60, rng), rng))
    assert dict(summary.findings(analysis))["Neighbours"].startswith("cells move weakly with")


FLOWS = {
    "0.2 over 100 µm": (NOISY, 0.2, 100),
    "0.5 over 100 µm": (NOISY, 0.5, 100),
    "0.9 over 100 µm": (NOISY, 0.9, 100),
    "0.5 over 30 µm": (NOISY, 0.5, 30),
    "0.5 over 200 µm": (NOISY, 0.5, 200),
    "60 cells": (NOISY._replace(cells=60), 0.5, 100),
    "dense": (NOISY._replace(width=200), 0.5, 40),
    "3-D": (NOISY._replace(width=300, axes=3), 0.5, 80),
}


@pytest.mark.claim
def test_the_alignment_and_its_length_are_near_the_truth(sample_size, record_property):
    for name in sample_size(["0.5 over 30 µm"], FLOWS):
        study_a_flow(name, sample_size(2, 50), record_property)


def study_a_flow(name, count, record_property):
    walkers, *flow = FLOWS[name]
    truths, found, shaking = [], [], 0
    for seed in range(count):
        rng = np.random.default_rng([33, list(FLOWS).index(name), seed])
        paths = in_a_flow(walkers, *flow, rng)
        analysis = analysed(walkers.filmed(paths, rng))
        truths.append(truth_of(paths, *flow))
        found.append([intervals(analysis.conditions, each)[0] for each in (ALIGNMENT, LENGTH)])
        shaking += "stage shakes" in " ".join(analysis.tables["checks"]["warning"])
    truth, (median, low, high) = np.array(truths), np.transpose(found, (2, 0, 1))
    misses = np.column_stack([(median - truth)[:, 0], (median / truth - 1)[:, 1]])
    figures = {
        "truth": truth,
        "mean": median,
        "near": abs(misses) < [0.08, 0.25],
        "held": (low <= truth) & (truth <= high),
    }
    for figure, values in figures.items():
        for quantity, mean in zip(("alignment", "length"), values.mean(axis=0), strict=True):
            record_property(f"{quantity}, {name}: {figure}", mean)
    record_property(f"alignment, {name}: said to shake", shaking / count)
    assert (abs(misses.mean(axis=0)) < np.array([0.08, 0.25]) * (0.3 + 1.5 / count**0.5)).all()
    for figure in ("near", "held"):
        assert figures[figure].sum(axis=0).min() >= stats.binom.ppf(0.001, count, 0.9)
    assert shaking <= 0.05 * count
