"""These tests measure how often the effects of measurements are right, and how often one is claimed
falsely. A planted effect is the logarithm of a ratio.
"""

import math
import re

import numpy as np
import pytest
from scipy.stats import binom

import langevidence as le
from langevidence.report.topics import associations as topic
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.markers import Marker, marked_movie
from langevidence.studies.simulation.together import Walkers

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
ENDS = ["median", "low", "high"]
SCOPES = ["within", "between"]


def experiment(marker, rng):
    """Simulate one movie or a few replicates, of 30 to 100 cells each. Their motion is OU, a random
    walk, or at a steady speed. Replicates differ in any planted effect, by 0.05."""
    tracks, movies, law = [], rng.choice([1, 1, 3, 4]), rng.choice(["OU", "OU", "walk", "steady"])
    walkers = Walkers(int(rng.integers(30, 101)), error=rng.uniform(0.1, 0.4))
    shape = walkers.frames - 1, walkers.cells
    for number in range(movies):
        headings = rng.uniform(0, 7, walkers.cells) + rng.normal(0, 0.6, shape).cumsum(axis=0)
        steps = {
            "OU": None,
            "walk": rng.normal(0, 0.7, (*shape, 2)),
            "steady": np.dstack([np.cos(headings), np.sin(headings)]),
        }[law]
        within, between = rng.normal(marker[:2], 0.05 * (movies > 1) * any(marker[:2]))
        own = marker._replace(within=within, between=between)
        tracks += marked_movie(walkers, own, rng, f"movie {number}", steps)
    return tracks


@pytest.mark.claim
@pytest.mark.parametrize("is_label", [False, True], ids=["numbers", "labels"])
def test_intervals_hold_planted_effects(is_label, sample_size, record_property):
    count, rng, found = sample_size(3, 200), np.random.default_rng([34, is_label]), []
    for _ in range(count):
        planted = rng.uniform(-0.9, 0.5, 2) if is_label else rng.uniform(-0.3, 0.3, 2)
        marker = Marker(*planted, is_label=is_label, memory=rng.choice([1, 4, 15]))
        results = le.analyse(experiment(marker, rng), law_tracks=0)
        rows = rows_with(results.associations, quantity="frame_speed")
        truths = planted * rows["per"].fillna(1).to_numpy(float)
        found.append(np.log(rows[ENDS].to_numpy(float).clip(1e-9)) - truths[:, None])
    misses, low, high = np.transpose(found)
    held = ((low <= 0) & (high >= 0)).sum(axis=1)
    # This is about 0.4 for exact intervals: the mean error's size over the half-width.
    reaches = (np.abs(misses) / ((high - low) / 2)).mean(axis=1)
    for scope, own, times, reach in zip(SCOPES, misses, held, reaches, strict=True):
        subject = f"effects of {'labels' if is_label else 'numbers'} {scope} cells"
        record_property(f"{subject}: share held", times / count)
        record_property(f"{subject}: mean error", own.mean())
        record_property(f"{subject}: mean size of error", np.abs(own).mean())
        record_property(f"{subject}: size of error over half-width", reach)
    assert (held >= min(0.9 * count, binom.ppf(0.001, count, 0.95))).all()
    assert (np.abs(misses.mean(axis=1)) < max(0.05, 0.6 / math.sqrt(count))).all()
    assert (reaches > 0.3 - 0.5 / math.sqrt(count)).all()
    assert (reaches < 0.45 + 1 / math.sqrt(count)).all()


@pytest.mark.claim
@pytest.mark.parametrize(
    ("kind", "marker"),
    [
        ("error", Marker(on_error=-0.5)),
        ("bleaching", Marker(bleaching=3)),
        ("wandering", Marker(memory=40, pace_wander=0.3)),
    ],
)
def test_idle_markers_are_seldom_called_clear(kind, marker, sample_size, record_property):
    count, rng, calls = sample_size(2, 200), np.random.default_rng([34, *map(ord, kind)]), []
    for _ in range(count):
        results = le.analyse(experiment(marker, rng), law_tracks=0)
        table, text = results.associations, " ".join(each.text for each in topic.findings(results))
        is_idle = (table["quantity"] != "position_error") | (kind != "error")
        claims = "goes with|t leads|t follows" + "|position error is" * (kind != "error")
        calls.append([(table["q_value"][is_idle] < 0.05).any(), bool(re.search(claims, text))])
    for where, share in zip(("table", "findings"), np.mean(calls, axis=0), strict=True):
        record_property(f"marker of {kind} alone, called clear in the {where}", share)
    assert (np.sum(calls, axis=0) <= max(0.08 * count, 1)).all()
