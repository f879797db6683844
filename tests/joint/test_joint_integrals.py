"""These tests hold the evidence of all cells together to integrals that are computed apart from it.

Most use `Readings`, a model so plain that its evidence can be summed over dense grids.
"""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import logsumexp, softmax
from scipy.stats import halfnorm, norm
from support import reference

from langevidence.estimators.joint.fit import fit_jointly
from langevidence.estimators.joint.result import CellTrack
from langevidence.estimators.joint.rules import axial_rule, rule, wide_rule
from langevidence.estimators.priors import Scale
from langevidence.models.catalogue import get_model
from langevidence.models.model import Model
from langevidence.models.parameters import Parameter

SCALE = Scale(dt=1.0, speed=1.0)
REACH = 4.0  # Each parameter of Readings has a logarithm between ∓REACH.


class Readings(Model):
    """A cell's k-th x is a noisy reading of ln of its k-th parameter. With an `echo`, it is as
    likely to be a reading of that plus the echo. The first `factors` parameters vary over cells."""

    name = "Readings"

    def __init__(self, size, factors, noise=0.2, echo=0.0):
        self.size, self.factors, self.noise, self.echo = size, factors, noise, echo

    @property
    def parameters(self):
        return tuple(Parameter(f"a{k}", np.exp([-REACH, REACH])) for k in range(self.size))

    def variation(self):
        return np.eye(self.size, self.factors)

    def log_density(self, reading, logarithm):
        misses = (reading - logarithm) / self.noise
        both = np.logaddexp(-(misses**2) / 2, -((misses - self.echo / self.noise) ** 2) / 2)
        return both - np.log(2 * self.noise * np.sqrt(2 * np.pi))

    def likelihood(self, positions, dt):
        return lambda rows: self.log_density(positions[:, 0], np.log(rows)).sum(axis=1)

    def simulate(self, row, dt, steps, rng):
        raise NotImplementedError


def cells_of(readings):
    return [CellTrack(np.c_[each, each], 1.0) for each in readings]


def on_grids(log_likelihoods, lower, upper, varies=True, spacing=0.02):
    """Integrate one parameter, whose logarithm is uniform between two bounds and normal over cells.

    `log_likelihoods` maps the logarithms that cells may have to each cell's ln L. Return ln Z, the
    2.5%, 50% and 97.5% points of the typical logarithm, and the median of its spread.
    """
    own = np.arange(lower - 1 + spacing / 2, upper + 1, spacing)
    is_typical, values = (lower < own) & (own < upper), log_likelihoods(own)
    typical, terms, spreads = own[is_typical], values.sum(axis=0)[None, is_typical], np.zeros(1)
    if varies:
        spreads, peaks = np.arange(0.02, 2, 0.04), values.max(axis=1, keepdims=True)
        # The floors keep clear of denormal numbers, which are slow.
        shapes, terms = np.exp(np.maximum(values - peaks, -300)), []
        for spread in spreads:
            chances = spacing * norm.pdf(np.minimum(own - own[0], 24 * spread), scale=spread)
            of_cells = peaks + np.log(shapes @ toeplitz(chances)[:, is_typical])
            terms.append(of_cells.sum(axis=0) + np.log(0.04 * halfnorm.pdf(spread, scale=0.5)))
    weights = softmax(terms)

    def quantiles(shares, values, masses):
        return np.interp(shares, masses.cumsum() - masses / 2, values)

    interval = quantiles([0.025, 0.5, 0.975], typical, weights.sum(axis=0))
    return (
        logsumexp(terms) - np.log(len(typical)),
        interval,
        quantiles(0.5, spreads, weights.sum(axis=1)),
    )


def fits_of(model, cells, seeds=4, **options):
    generators = map(np.random.default_rng, range(seeds))
    return [fit_jointly(model, cells, SCALE, rng, **options) for rng in generators]


def assert_evidence(fits, log_z, error=0.0, largest=0.3):
    """Check that the fits' mean ln Z is right, and that their stated error is small."""
    stated = np.mean([fit.error for fit in fits])
    assert stated < largest
    allowed = 3 * np.hypot(stated / np.sqrt(len(fits)), error)
    assert np.mean([fit.log_z for fit in fits]) == pytest.approx(log_z, abs=allowed)


def assert_interval(fits, index, interval):
    """Check the ends and the median of one parameter, to a tenth of the interval's width."""
    found = np.log([(fit.low[index], fit.median[index], fit.high[index]) for fit in fits])
    assert found.mean(axis=0) == pytest.approx(interval, abs=np.ptp(interval) / 10)


@pytest.mark.parametrize(("count", "steps"), [(6, 4), (40, 30), (3, 1500), (700, 4)])
def test_brownian_cells_agree_with_dense_grids(count, steps):
    rng = np.random.default_rng(count)
    moves = np.exp(0.3 * rng.standard_normal((count, 1, 1))) * rng.normal(size=(count, steps, 2))
    cells = [CellTrack(np.r_[np.zeros((1, 2)), each.cumsum(axis=0)], 1.0) for each in moves]
    squares = np.square(moves).sum(axis=(1, 2))[:, None]

    def log_likelihoods(log_pace):
        """D is the square of the pace."""
        return -steps * (np.log(4 * np.pi) + 2 * log_pace) - squares * np.exp(-2 * log_pace) / 4

    log_z, interval, spread = on_grids(log_likelihoods, -2, 1.5, spacing=0.01)
    fits = fits_of(get_model("BM"), cells, bounds={"D": np.exp([-4, 3])})
    assert_evidence(fits, log_z, error=0.01)
    assert_interval(fits, 0, 2 * interval)
    assert np.mean([fit.spread[0] for fit in fits]) == pytest.approx(2 * spread, rel=0.15)


@pytest.mark.parametrize("name", reference("joint_evidence.json"))
def test_the_joint_evidence_agrees_with_nested_sampling(name):
    case = reference("joint_evidence.json")[name]
    cells = [CellTrack(np.array(positions), 1.0) for positions in case["tracks"]]
    assert_evidence(fits_of(get_model(name), cells), case["log_z"], case["error"], largest=0.7)


@pytest.mark.parametrize(("size", "factors"), [(2, 0), (2, 1), (3, 3), (4, 4)])
def test_any_number_of_factors_is_integrated(size, factors):
    rng, model = np.random.default_rng(factors), Readings(size, factors)
    readings = rng.normal(size=size) + 0.5 * rng.standard_normal((25, size))
    parts = [
        on_grids(lambda x, k=k: model.log_density(readings[:, [k]], x), -REACH, REACH, k < factors)
        for k in range(size)
    ]
    fits = fits_of(model, cells_of(readings))
    assert_evidence(fits, sum(log_z for log_z, _, _ in parts), error=0.01)
    for k, (_, interval, spread) in enumerate(parts):
        assert_interval(fits, k, interval)
        assert np.mean([fit.spread[k] for fit in fits]) == pytest.approx(spread, rel=0.1)


def test_both_modes_of_a_cell_count_and_are_flagged():
    model = Readings(1, 1, noise=0.05, echo=1.0)
    readings = 0.5 + 0.9 * np.random.default_rng(0).standard_normal((30, 1))
    log_z, interval, _ = on_grids(lambda x: model.log_density(readings, x), -REACH, REACH)
    fits = fits_of(model, cells_of(readings))
    assert_evidence(fits, log_z, error=0.01)
    assert_interval(fits, 0, interval)
    assert fits[0].flags == ("several_modes",)


def test_a_posterior_that_presses_against_a_bound_is_integrated_and_flagged():
    model, readings = Readings(1, 0), np.full((3, 1), REACH + 0.05)
    log_z, interval, _ = on_grids(
        lambda x: model.log_density(readings, x), -REACH, REACH, False, 0.002
    )
    fits = fits_of(model, cells_of(readings))
    assert_evidence(fits, log_z, error=0.01)
    assert_interval(fits, 0, interval)
    assert fits[0].flags == ("prior_edge:a0",)


def test_correlated_factors_are_recovered_with_each_cells_own():
    covariance, noise = np.array([[0.25, -0.14], [-0.14, 0.16]]), 0.1
    rng = np.random.default_rng(0)
    readings = rng.multivariate_normal([1, -1], covariance + noise**2 * np.eye(2), 300)
    (fit,) = fits_of(Readings(2, 2, noise), cells_of(readings), seeds=1)
    total, offsets = np.cov(readings.T), readings - readings.mean(axis=0)
    between = total - noise**2 * np.eye(2)
    assert fit.factor_covariance == pytest.approx(between, rel=0.04)
    assert fit.factor_precisions == pytest.approx(np.tile(np.eye(2) / noise**2, (300, 1, 1)), abs=1)
    assert fit.factor_shifts * noise**2 == pytest.approx(offsets, abs=0.02)

    root = np.linalg.cholesky(total)
    expected = norm.logpdf(np.linalg.solve(root, offsets.T)).sum(0) - np.log(np.diag(root)).sum()
    assert fit.cell_log_likelihoods == pytest.approx(expected, abs=0.15)

    gain = between @ np.linalg.inv(total)
    misses = np.log(fit.cell_rows) - readings.mean(axis=0) - offsets @ gain.T
    assert misses.std(axis=(0, 1)) == pytest.approx(noise * np.sqrt(np.diag(gain)), rel=0.05)
    assert np.log(fit.typical_rows).std(axis=0) == pytest.approx(
        np.sqrt(np.diag(total) / 300), rel=0.25
    )


def test_with_every_parameter_fixed_the_evidence_is_the_likelihood():
    model, readings = Readings(1, 0), np.array([[0.1], [-0.3]])
    (fit,) = fits_of(model, cells_of(readings), seeds=1, bounds={"a0": 1.0})
    assert fit.log_z == pytest.approx(norm.logpdf(readings, scale=0.2).sum())
    assert (fit.error, fit.low[0], fit.high[0], fit.flags) == (0, 1, 1, ())


@pytest.mark.parametrize("dimensions", range(1, 6))
def test_each_rule_gives_the_moments_of_a_normal_distribution(dimensions):
    wide = wide_rule(dimensions, np.random.default_rng(0))
    exact = rule(dimensions, 2), rule(dimensions, 5), axial_rule(dimensions)
    for (nodes, weights), slack in [*((each, 1e-12) for each in exact), (wide, 0.1)]:
        assert weights.min() > 0
        assert weights.sum() == pytest.approx(1, abs=slack / 100)
        assert nodes @ weights == pytest.approx(0, abs=slack / 100)
        assert (nodes * weights) @ nodes.T == pytest.approx(np.eye(dimensions), abs=slack)
