"""The contrasts of conditions that share cells, against plain numpy and against known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control
from support import read_quietly

from langevidence.population.cohort import Cohort
from langevidence.population.conditions.contrasts import with_q_values
from langevidence.population.conditions.estimates import fit_and_estimate
from langevidence.population.conditions.mixed import integrated
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.design import Design
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.studies.simulation.same_cells import changing_table, in_bouts, washed_in
from langevidence.studies.simulation.together import Walkers

CORRELATIONS = np.array([[1, 0.8, 0.5], [0.8, 1, 0.6], [0.5, 0.6, 1]])
WALKERS = Walkers(cells=30, frames=80, error=0.1)
CROWD = Walkers(cells=80, frames=40, width=300, error=0.1)


def estimates_of(films, rng):
    """Make estimates for films that are each a replicate's name and the conditions in it."""
    rows = [(c, own[0], f"m{n}", 60.0) for n, own in enumerate(films) for c in own[1]]
    design = Design(
        pd.DataFrame(rows, columns=["condition", "replicate", "movie", "frame_interval"])
    )
    correlations = np.full((len(rows), 3), np.nan)
    for row, (condition, _, movie, _) in zip(correlations, rows, strict=True):
        if len(own := ["abc".index(each) for each in films[int(movie[1:])][1]]) > 1:
            row[own] = CORRELATIONS["abc".index(condition), own]
    values, variances = rng.normal(0, 0.2, len(rows)), rng.uniform(0.005, 0.02, len(rows))
    return MovieEstimates(design, values, variances, 0.25, np.zeros(3), np.zeros(3), correlations)


def dense_posterior(estimates):
    """Solve the model by generalised least squares on the covariance of all values."""
    design, values, variances = estimates[:3]
    same = {name: np.equal.outer(*[own.to_numpy()] * 2) for name, own in design.movies.items()}
    condition = design.condition_of_movie
    errors = CORRELATIONS[condition][:, condition] * np.sqrt(np.outer(variances, variances))
    unit = same["replicate" if design.is_replicated else "movie"]
    effects = np.array([unit, unit & same["condition"], same["movie"]], float)
    x = np.eye(3)[condition]

    def solve(sizes):
        weights = np.linalg.inv(errors * same["movie"] + np.tensordot(sizes, effects, 1))
        covariances = np.linalg.inv(x.T @ weights @ x)
        means = np.matvec(covariances, x.T @ weights @ values)
        residuals = values - means @ x.T
        misfit = np.vecdot(residuals, np.matvec(weights, residuals))
        logs = np.linalg.slogdet(weights)[1] + np.linalg.slogdet(covariances)[1] - misfit
        return logs / 2, means, np.zeros_like(means), np.linalg.cholesky(covariances)

    shown = design.shown if design.is_replicated else [design.shown[2]] * 2 + [False]
    return integrated(solve, shown, 0.25)


@pytest.mark.parametrize(
    "films",
    [
        [("r", "abc")],
        [("r", "abc"), ("r", "ab"), ("r", "c")],
        [("r", "abc"), ("s", "abc"), ("t", "bc")],
        [("r", "abc"), ("r", "ab"), ("s", "abc"), ("s", "a"), ("t", "c")],
    ],
)
def test_the_model_agrees_with_dense_least_squares_also_from_its_table(films):
    estimates = estimates_of(films, np.random.default_rng(0))
    weights = np.array([[1.0, 0, 0], [-1, 1, 0], [1, -2, 1]])
    expected = dense_posterior(estimates).quantiles(weights)
    for each in (estimates, MovieEstimates.from_table(estimates.table())):
        np.testing.assert_allclose(each.posterior().quantiles(weights), expected, atol=1e-6)


def test_a_part_without_a_value_says_nothing_of_the_others():
    estimates = estimates_of([("r", "abc")], np.random.default_rng(0))
    estimates.values[2] = estimates.variances[2] = np.nan
    (low, high), (a, b, _) = (
        estimates.posterior().quantiles(np.array([[1.0, -1, 0]]))[0, 1:],
        estimates.variances,
    )
    assert (high - low) / 3.92 == pytest.approx(np.sqrt(a + b - 1.6 * np.sqrt(a * b)), 1e-3)


def test_q_values_are_benjamini_and_hochbergs():
    p_values = np.random.default_rng(0).random(30).round(1) ** 3
    table = pd.DataFrame({"quantity": list("abc") * 10, "p_value": p_values})
    expected = table.groupby("quantity")["p_value"].transform(false_discovery_control)
    table.loc[30] = "a", np.nan
    np.testing.assert_allclose(with_q_values(table)["q_value"], [*expected, np.nan])


def halved(schedule, rng, walkers=WALKERS, flow=0.0):
    """Simulate a movie of cells that differ in pace, and move at half of it in the level b."""
    return changing_table(walkers, schedule, (1, 0.5), 0.5, rng, flow)


def estimated(table):
    tracks, settings = read_quietly(table, 60, 1, factors=["phase"]), AnalysisSettings()
    return fit_and_estimate(Cohort(*prepare(tracks, settings), settings)).data


def ratio_of(summary, is_paired=True):
    """Give the median and the ends of ln b/a."""
    movies = summary.movies if is_paired else summary.movies._replace(correlations=None)
    weights = np.where(np.equal(movies.design.conditions, "b"), 1.0, -1.0)
    return movies.posterior().quantiles(weights[None])[0]


def test_a_plain_measures_contrast_has_the_error_of_a_paired_comparison():
    data = estimated(halved(washed_in(WALKERS, 40), np.random.default_rng(0)))
    (summary,) = data.summaries("mean_step_speed").values()
    a, b = np.exp(summary.cells).reshape(-1, 2).T
    error = np.std(b / b.mean() - a / a.mean(), ddof=1) / np.sqrt(len(a))
    median, low, high = ratio_of(summary)
    assert median == pytest.approx(np.log(b.mean() / a.mean()))
    # The interval is a little wider, since a part of each variance is borrowed and so not paired.
    assert 1 < (high - low) / 3.92 / error < 1.6


def in_replicates(rng):
    """Simulate three days, which differ in pace and in what the drug does."""
    tables = []
    for day, (pace, effect) in enumerate(np.exp(rng.normal(0, [0.2, 0.1], (3, 2)))):
        factors = pace, pace * effect / 2
        table = changing_table(WALKERS, washed_in(WALKERS, 40), factors, 0.5, rng)
        tables.append(table.assign(replicate=f"day {day}"))
    return pd.concat(tables)


EXPERIMENTS = {
    "washed in": lambda rng: halved(washed_in(WALKERS, 40), rng),
    "bouts of 10": lambda rng: halved(in_bouts(WALKERS, 10, rng), rng),
    "bouts of 2": lambda rng: halved(in_bouts(WALKERS, 2, rng), rng),
    "washed in on three days": in_replicates,
    "bouts of 10, in a flow": lambda rng: halved(in_bouts(CROWD, 10, rng), rng, CROWD, flow=0.5),
}


@pytest.mark.claim
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_ratio_of_speeds_in_the_same_cells_is_covered(name, sample_size, record_property):
    ends = []
    for seed in range(sample_size(2, 200)):
        table = EXPERIMENTS[name](np.random.default_rng([2000, [*EXPERIMENTS].index(name), seed]))
        (summary,) = estimated(table).summaries("frame_speed").values()
        ends.append([ratio_of(summary), ratio_of(summary, is_paired=False)])
    (medians, lows, highs), (_, *apart) = np.transpose(ends, (1, 2, 0)) - np.log(0.5)
    coverage, width = np.mean((lows < 0) & (highs > 0)), np.mean(highs - lows)
    figures = {"coverage": coverage, "bias": medians.mean(), "scatter": medians.std()}
    figures |= {"error": width / 3.92, "error if independent": np.diff(apart, axis=0).mean() / 3.92}
    for figure, value in figures.items():
        record_property(f"same cells, {name}: {figure}", value)
    assert coverage >= sample_size(0.5, 0.9)
    assert abs(medians.mean()) < sample_size(0.15, 0.02)
    # What differs between days, or with the flow, does not cancel within a cell.
    share = 1.0 if "days" in name or "flow" in name else 0.5
    assert 0.05 < width < share * np.diff(apart, axis=0).mean()
