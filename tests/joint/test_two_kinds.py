"""Cells of two kinds are named as such, and cells of one kind are not."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import langevidence as le
from langevidence.comparison.all_cells.kinds import split_by_factors
from langevidence.studies.simulation.populations import simulate_population


def mixed(seed, **counts):
    rng = np.random.default_rng(seed)
    return [
        replace(track, id=f"{law} {track.id}")
        for law, count in counts.items()
        for track in simulate_population(law.replace("_", "-"), rng, cells=count).tracks("a")
    ]


def test_two_groups_of_factors_gain_what_normal_densities_say():
    """Each cell's factors are measured with a known error, so that its likelihood under a group is
    a normal density. The groups lie so far apart that their fits are their own means."""
    rng, error = np.random.default_rng(0), 0.01 * np.eye(2)
    is_second = np.arange(200) < 60
    seen = rng.normal(0, 0.3, (200, 2)) + np.outer(is_second, [4, 0])
    seen -= seen.mean(axis=0)
    fit = SimpleNamespace(
        factor_precisions=np.tile(np.linalg.inv(error), (200, 1, 1)),
        factor_shifts=seen @ np.linalg.inv(error),
        factor_covariance=np.cov(seen.T, bias=True) - error,
    )
    within = seen - np.where(is_second[:, None], seen[is_second].mean(0), seen[~is_second].mean(0))
    as_two = multivariate_normal(cov=np.cov(within.T, bias=True)).logpdf(within)
    as_one = multivariate_normal(cov=np.cov(seen.T, bias=True)).logpdf(seen)
    np.testing.assert_allclose(split_by_factors(fit).max(axis=0), as_two - as_one, atol=1e-4)


def test_tracks_that_say_nothing_of_their_factors_gain_next_to_nothing():
    """A likelihood that only slopes has no maximum, and one that curves upward is no density."""
    rng = np.random.default_rng(0)
    fit = SimpleNamespace(
        factor_precisions=np.tile(np.diag([0.0, -30.0]), (50, 1, 1)),
        factor_shifts=rng.normal(0, 1, (50, 2)),
        factor_covariance=np.diag([0.09, 0.0]),
    )
    gains = split_by_factors(fit)
    assert np.abs(gains).max() < 3
    assert np.logaddexp(*gains).sum() - 50 * np.log(2) < 3


def test_cells_with_and_without_a_memory_are_of_two_kinds():
    result = le.compare_laws(mixed(0, OU=40, BM=20), laws="BM,OU")
    assert result.kinds["share"].tolist() == pytest.approx([2 / 3, 1 / 3], abs=0.06)
    persistent, wandering = result.kinds["step_correlation"]
    assert persistent > 0.5 > 0.1 > wandering
    cells = result.tables["cell_kinds"]
    assert (cells["track"].str.startswith("BM") == (cells["kind"] == 2)).mean() > 0.9
    assert "The cells seem to be of two kinds" in str(result).replace("\n  ", " ")


def test_circling_cells_among_plain_ones_are_a_kind_with_its_own_law():
    result = le.compare_laws(mixed(1, OU=24, Circling=16), laws="OU,Circling")
    shares = result.kinds.set_index("law")["share"]
    assert shares.to_dict() == pytest.approx({"OU": 0.6, "Circling": 0.4}, abs=0.1)


@pytest.mark.parametrize("law", ["OU", "Activity"])
def test_cells_that_only_differ_by_degree_are_of_one_kind(law):
    """Activity's cells follow none of the laws that are compared."""
    assert le.compare_laws(mixed(2, **{law: 40}), laws="BM,OU,MK").kinds.empty
