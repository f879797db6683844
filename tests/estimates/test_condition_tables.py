"""These tests compare the tables of conditions and contrasts with a mixed model that is solved by
brute force, in dense_model.py.

The argument `shared` is one of the functions in known_cells.py, each of which gives an analysis
that several tests share. The ends of an estimate are its median and the two ends of its 95%
interval.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from dense_model import assert_same_ends, dense_posterior
from known_cells import (
    ENDS,
    FRAME,
    LEVELS,
    SIGMAS,
    SIGNED,
    Z,
    analysed,
    assert_standard,
    attracted,
    days,
    movie,
    scaled,
    specks,
    together,
    two_kinds,
    wells,
)
from scipy import stats
from statsmodels.stats.multitest import multipletests

import langevidence as le
from langevidence.population.conditions.contrasts import Contrasts, with_q_values
from langevidence.population.conditions.mixed import ConditionPosterior
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.conditions.quantity import Family
from langevidence.population.conditions.summaries import gap_variances
from langevidence.population.design import Design
from langevidence.population.quantities import QUANTITIES
from langevidence.storage.tables import rows_with

pytestmark = pytest.mark.xdist_group("estimates")
POOLED = ["pooled", "pooled_low", "pooled_high"]
every_design = pytest.mark.parametrize("shared", [days, wells, two_kinds])


@cache
def solved(shared, quantity, lag):
    """Solve the mixed model by brute force, for one quantity's movies at one lag (in s)."""
    rows = rows_with(shared().tables["movie_estimates"], quantity=quantity, lag=lag)
    return dense_posterior(rows)


def dense(shared, quantity, *conditions):
    """Give the brute-force posterior of a quantity, at the lag that suits the named conditions. For
    the frame speed that is their longest frame interval."""
    longest = max(t.frame_interval for t in shared().tracks if t.condition in conditions)
    return solved(shared, quantity, longest if quantity == "frame_speed" else 0)


def assert_contrast(row, shared, weights):
    """Assert that a row's kind, interval and p-value are those of the brute-force posterior, for
    the contrast with these weights by condition."""
    expected = dense(shared, row.quantity, *weights)
    ends = scaled(row.quantity, [row.median, row.low, row.high])
    assert_same_ends(ends, expected.ends(weights))
    assert row.kind == ("difference" if row.quantity in SIGNED else "ratio")
    # Beyond an open end no value is ruled out, so only the other tail can make a p-value small.
    below = expected.below(weights, 0)
    tails = np.where(np.isinf(ends[1:]), 1, [below, 1 - below])
    assert row.p_value == pytest.approx(min(2 * tails.min(), 1), rel=0.03, abs=3e-4), row


@every_design
def test_each_conditions_interval_is_that_of_the_mixed_model(shared):
    for row in shared().conditions.itertuples():
        expected = dense(shared, row.quantity, row.condition)
        ends = expected.ends({row.condition: 1})
        ends = ends.clip(*QUANTITIES[row.quantity].bounds or (-np.inf, np.inf))
        assert_same_ends(scaled(row.quantity, [row.median, row.low, row.high]), ends)
        # With two levels or three, the spread is read off a grid whose nodes lie a half apart.
        middle = np.quantile(expected.spreads, 0.5, weights=expected.chances, method="inverted_cdf")
        assert row.replicate_spread == pytest.approx(
            middle, rel=0.04 if shared is two_kinds else 0.25
        )


@every_design
def test_each_contrast_and_its_p_value_are_those_of_the_mixed_model(shared):
    for row in shared().contrasts.itertuples():
        assert_contrast(row, shared, {row.condition: 1, "control": -1})


@pytest.mark.parametrize(
    ("shared", "weights"),
    [
        (days, {"fast": 0.5, "slow": 0.5, "control": -1}),
        (days, {"fast": -2, "slow": 3, "control": -1}),
        (wells, {"lent": 1, "coarse": -1}),
    ],
)
def test_a_weighted_contrast_is_that_of_the_mixed_model(shared, weights):
    for row in shared().contrast(weights).itertuples():
        assert_contrast(row, shared, weights)


def test_rounded_weights_are_made_to_cancel():
    rounded = days().contrast({"fast": 0.3333, "slow": 0.666, "control": -1})
    exact = days().contrast({"fast": 0.3333 / 0.9993, "slow": 0.666 / 0.9993, "control": -1})
    pd.testing.assert_frame_equal(rounded, exact, rtol=1e-7)
    with pytest.raises(le.InputError, match="must cancel"):
        days().contrast({"fast": 0.333, "slow": 0.664, "control": -1})


@pytest.mark.parametrize("replicates", ["aabbccdd", "abababab", "abcdabce", "aabbaabb", "aaaabbbb"])
def test_errors_that_movies_share_do_not_average_out(replicates):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"condition": list("xxxxyyyy"), "replicate": list(replicates)}).assign(
        movie=list("12345678"),
        frame_interval=1.0,
        value=rng.normal(0, 0.2, 8),
        variance=rng.uniform(0.005, 0.03, 8),
        prior_scale=0.1,
        shared_variance=np.repeat([0.02, 0.05], 4),
        bias=np.repeat([0.4, 0.25], 4),
    )
    found, expected = MovieEstimates.from_table(rows).posterior(), dense_posterior(rows)
    for x, y in [(1.0, 0.0), (1.0, -1.0), (0.5, 0.5)]:
        assert_same_ends(found.quantiles(np.array([[x, y]]))[0], expected.ends({"x": x, "y": y}))
    means, covariances = found.normals(np.array([1, 0]), 400)
    assert means.mean(axis=0)[::-1] == pytest.approx(expected.chances @ expected.means, abs=2e-3)
    assert covariances.mean(axis=0)[::-1, ::-1] == pytest.approx(
        np.tensordot(expected.chances, expected.covariances, 1), rel=0.02
    )


def test_nodes_of_the_same_spread_count_as_one_whatever_their_order():
    spreads, chances = np.array([1, 2, 2 + 1e-15, 3]), np.array([0.3, 0.1, 0.5, 0.1])
    for order in ([0, 1, 2, 3], [0, 2, 1, 3]):
        posterior = ConditionPosterior(chances[order], spreads, None, None, None)
        assert posterior.median_spread() == pytest.approx(np.interp(0.5, [0.15, 0.6], [1, 2]))


def test_one_movie_for_each_condition_gives_normal_intervals_of_its_own_errors():
    rng = np.random.default_rng(0)
    analysis = analysed(together(movie(rng, name, condition=name) for name in "ab").tracks)
    rows = rows_with(analysis.tables["movie_estimates"], quantity="motility")
    expected = stats.norm.ppf(
        np.array(LEVELS)[:, None], rows["value"], np.sqrt(rows["variance"] + rows["bias"] ** 2)
    )
    found = rows_with(analysis.conditions, quantity="motility")
    assert np.log(found[ENDS].to_numpy().T) == pytest.approx(expected)
    assert found["replicate_spread"].isna().all()


def test_the_priors_on_how_movies_differ_have_their_documented_scales():
    scales = days().tables["movie_estimates"].groupby("quantity")["prior_scale"].first()
    moving = days().cells.query("quantity == 'frame_speed' and median > 0")["median"]
    expected = {"speed": 0.25, "frame_speed": 0.25, "motility": 0.42, "persistence_time": 0.17}
    expected |= {"activity_spread": 0.17, "chemotactic_index": 0.05}
    expected |= dict.fromkeys(["drift_x", "drift_y"], 0.05 * stats.gmean(moving))
    assert scales[[*expected]].to_dict() == pytest.approx(expected)


def far_from_their_target():
    """Analyse cells whose target is so distant that they all lie on one side of it."""
    rng = np.random.default_rng(0)
    tracks = together(movie(rng, name) for name in "12").tracks
    return analysed([attracted(track, (15_000, 500), 0.01) for track in tracks])


@pytest.mark.parametrize(("shared", "one_sided"), [(two_kinds, 0.3), (far_from_their_target, 1.0)])
def test_the_prior_for_a_drift_toward_a_target_allows_for_response_and_creep(shared, one_sided):
    analysis = shared()
    rows = rows_with(analysis.tables["movie_estimates"], quantity="drift_toward")
    pace = stats.gmean(rows_with(analysis.cells, quantity="frame_speed")["median"])
    response = np.sqrt(np.mean(rows["value"] ** 2 - rows["variance"]))
    expected = np.hypot(one_sided * 0.05 * pace, 0.17 * response)
    assert rows["prior_scale"].iloc[0] == pytest.approx(expected, rel=1e-3)


def test_a_movies_moving_share_has_a_binomial_variance_with_two_more_of_each_kind():
    rows = rows_with(days().tables["movie_estimates"], quantity="moving_share")
    still = np.array([0, 0, 0, 0, 0, 0, 5, 7, 9])
    eased = np.repeat([98 / 100, 98 / 100, 98 / 121], 3)
    assert rows["value"].tolist() == pytest.approx(32 / (32 + still))
    assert rows["variance"].tolist() == pytest.approx(stats.bernoulli.var(eased) / (32 + still))
    assert rows["prior_scale"].iloc[0] == pytest.approx(0.2 * stats.bernoulli.std(eased).max())


def test_q_values_are_benjamini_and_hochbergs_within_each_quantity():
    rng = np.random.default_rng(0)
    made_up = pd.DataFrame({"quantity": rng.choice(["a", "b"], 60), "p_value": rng.random(60) ** 3})
    for table in (with_q_values(made_up), days().contrasts):
        for _, rows in table.groupby("quantity"):
            expected = multipletests(rows["p_value"], method="fdr_bh")[1]
            assert rows["q_value"].tolist() == pytest.approx(expected)


def draws_of(quantity, column="value"):
    """Give one column of a quantity's stored draws, with a row for each draw and a column for each
    condition."""
    rows = rows_with(days().tables["population_draws"], quantity=quantity)
    return rows.pivot(index=["chain", "draw"], columns="condition", values=column)


def assert_quantiles(draws, ends):
    """Assert that each end has its share of the draws below it, within the binomial error."""
    for end, level in zip(ends, LEVELS, strict=True):
        tolerance = SIGMAS * stats.bernoulli.std(level) / np.sqrt(len(draws))
        assert np.mean(draws < end) == pytest.approx(level, abs=tolerance)


@pytest.mark.parametrize("quantity", ["speed", "persistence_time", "drift_x"])
def test_the_draws_follow_the_posterior_of_conditions_and_of_contrasts(quantity):
    draws, row = draws_of(quantity), rows_with(days().conditions, quantity=quantity).iloc[1]
    assert draws.shape == (4 * 1000, 3)
    assert_quantiles(draws["fast"], row[ENDS])
    changes = scaled(quantity, draws["fast"]) - scaled(quantity, draws["control"])
    contrast = rows_with(days().contrasts, quantity=quantity, condition="fast").iloc[0]
    assert_quantiles(changes, scaled(quantity, contrast[ENDS]))
    assert (draws_of(quantity, "cell_spread")["fast"] == row["cell_spread"]).all()
    spreads = draws_of(quantity, "replicate_spread")["fast"]
    assert 0.4 < np.mean(spreads < row["replicate_spread"]) < 0.6


def test_the_draws_are_worth_their_stated_ess_and_their_chains_agree():
    """Means of batches scatter as the ESS says, and R̂ is Gelman and Rubin's of the ranks."""
    for row in rows_with(days().tables["sampling"], condition="slow").itertuples():
        ranks = stats.zscore(draws_of(row.quantity)["slow"].rank().to_numpy())
        batches = ranks.reshape(400, -1).mean(axis=1)
        assert_standard(batches * np.sqrt(row.ess / len(batches)))
        chains = ranks.reshape(4, -1)
        r_hat = np.sqrt(ranks.var() / chains.var(axis=1).mean())
        assert row.r_hat == pytest.approx(r_hat, abs=0.005)


def test_an_analysis_that_stored_only_draws_gives_the_same_contrasts():
    tables = days().tables | {"movie_estimates": days().tables["movie_estimates"][:0]}
    sampled = "quantity in ['speed', 'drift_x']"
    tables["population_draws"] = tables["population_draws"].query(sampled)
    found = Contrasts.from_tables(tables).against("control")
    for quantity in ("speed", "drift_x"):
        row = rows_with(found, quantity=quantity, condition="fast").iloc[0]
        draws = scaled(quantity, draws_of(quantity)[["fast", "control"]])
        assert_quantiles(draws @ [1, -1], scaled(quantity, row[ENDS]))
    posterior = Contrasts.from_tables(tables).posteriors["drift_x"][0]
    covariance = np.cov(posterior.means.T, ddof=0) + posterior.loadings[0] @ posterior.loadings[0].T
    assert covariance == pytest.approx(np.cov(draws_of("drift_x").T, ddof=0))


def design_of(conditions, cells):
    """Build a design with so many conditions, each of which has one movie of so many cells."""
    names = np.repeat(np.arange(conditions), cells)
    return Design(
        pd.DataFrame(dict.fromkeys(["condition", "replicate", "movie"], names)).assign(
            frame_interval=1.0
        )
    )


@pytest.mark.parametrize(("power", "noise"), [(2, 0.0), (1, 0.0), (2, 0.15)])
def test_the_gap_from_typical_to_pooled_scatters_as_its_stated_variance(power, noise):
    rng, spread, shape = np.random.default_rng(0), 0.2, (250, 1000)
    seen = rng.normal(0, np.hypot(spread, noise), shape)
    kept = 1 - noise**2 / seen.var(axis=1, keepdims=True)
    logs, variances = kept * seen, np.broadcast_to(kept * noise**2, shape)
    moments = np.exp(power * logs + power**2 * variances / 2).mean(axis=1)
    gaps = np.log(moments) / power - logs.mean(axis=1)
    stated = gap_variances(design_of(*shape), logs.ravel(), variances.ravel(), power)
    assert_standard((gaps - gaps.mean()) / np.sqrt(stated.mean()))


def test_the_pooled_interval_is_the_typical_cells_widened_by_the_error_of_that_gap():
    cells = rows_with(days().cells, condition="fast")
    powers = {"speed": 2, "frame_speed": 2, "activity_spread": 2, "motility": 1}
    for _, row in rows_with(days().conditions, condition="fast").iterrows():
        name, widening = row["quantity"], 0
        if name not in SIGNED and QUANTITIES[name].family == Family.FITTED:
            source = name.replace("persistence_time", "motility")
            logs, low, _ = np.log(rows_with(cells, quantity=source)[ENDS].to_numpy().T)
            variances = ((logs - low) / Z) ** 2
            widening = gap_variances(design_of(1, len(logs)), logs, variances, powers[source])
        typical, pooled = scaled(name, row[ENDS]), scaled(name, row[POOLED])
        expected = [-1, 1] * np.sqrt((typical[1:] - typical[0]) ** 2 + Z**2 * widening)
        assert pooled[1:] - pooled[0] == pytest.approx(expected), name


def test_still_tracks_lower_the_pooled_values_by_their_share_and_change_no_typical_one():
    rng = np.random.default_rng(0)
    tracks = movie(rng, cells=30, drift=(0.3, 0.1)).tracks
    without, beside = (
        analysed(each, direction="x").conditions.set_index("quantity")
        for each in (tracks, tracks + specks(rng, tracks[0], 10))
    )
    powers = {"speed": 0.5, "frame_speed": 0.5, "persistence_time": 0, "motility": 1}
    powers |= {"activity_spread": 0, "drift_x": 1, "drift_y": 1, "chemotactic_index": 0.5}
    ratios = (beside[["pooled", "median"]] / without[["pooled", "median"]]).loc[[*powers]]
    assert ratios["pooled"].tolist() == pytest.approx(0.75 ** np.array([*powers.values()]))
    assert ratios["median"].tolist() == pytest.approx([1] * len(powers))
    assert beside.loc["moving_share", ["median", "pooled"]].tolist() == pytest.approx([0.75, 0.75])


@pytest.mark.parametrize("shared", [wells, two_kinds])
def test_every_estimate_follows_a_change_of_units_as_its_own_unit_says(shared):
    length, time = 4.0, FRAME / 120
    tracks = [
        replace(
            track,
            positions=length * track.positions,
            z=None if track.z is None else length * track.z,
            target=track.target and tuple(length * np.array(track.target)),
            frame_interval=time * track.frame_interval,
        )
        for track in shared().tracks
    ]
    # The default horizon is a round number, so it would not scale exactly with the unit of time.
    direction, horizon = shared().settings.analysis.direction, time * shared().horizon
    changed = analysed(tracks, direction=direction, horizon=horizon)
    factors = {"µm s⁻¹": length / time, "s": time, "µm² s⁻¹": length**2 / time}
    factors |= {"µm": length, "°": 1, "": 1}
    for name, columns in {"conditions": ENDS + POOLED, "cells": ENDS}.items():
        table = shared().tables[name]
        expected = table[columns].mul(table["unit"].map(factors), axis=0)
        np.testing.assert_allclose(changed.tables[name][columns], expected, 1e-4, 1e-9)
