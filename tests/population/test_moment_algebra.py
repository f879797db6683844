"""These tests hold the parts of a movie's fit, and the mixed model, to integrals and dense algebra.

A law is the dict of parameters that gives the covariance of the steps, and MSD is the mean squared
displacement.
"""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.fft import dct
from scipy.integrate import quad

import langevidence as le
from langevidence.population.conditions.mixed import posterior_of
from langevidence.population.design import Design
from langevidence.population.movie.law import Motion, Part
from langevidence.population.movie.likelihood import Likelihood
from langevidence.population.movie.spectra import spectra_of, step_velocities
from langevidence.tracks.points import Points

# This law has every part and every parameter that a law can have.
LAW = {"first_size": -0.5, "first_time": 0.3, "second_size": -1.5, "second_time": 2.1}
LAW |= {"wave_size": -1.0, "wave_time": 1.6, "wave_frequency": -1.5, "wave_shape": -0.4}
LAW |= {"error": -2.5, "coupling": 0.3, "z_error": -1.0, "z_size": -0.3}
LAW |= {"scale_trend": -0.2, "memory_trend": 0.1}


def spectra_for(frames, rng):
    """Give the spectra of random tracks in 3-D, one for each array of frames."""
    tracks = [
        le.Track("t", f, rng.normal(size=(len(f), 2)), 1, z=rng.normal(size=len(f))) for f in frames
    ]
    points = Points.of(tracks)
    return spectra_of(points, step_velocities(points), np.zeros(len(tracks)))


@pytest.mark.parametrize("part", [Part(2.5), Part(4.0, 0.7, 0.0), Part(1.5, 0.3, -0.8)])
def test_a_parts_msd_and_diffusion_are_integrals_of_its_correlation(part):
    def correlation(t):
        turn = part.frequency or 1e-9
        swing = math.cos(turn * t) + part.shape * math.sin(turn * t) / (turn * part.time)
        return math.exp(-t / part.time) * swing

    assert part.diffusion() == pytest.approx(quad(correlation, 0, 200, limit=200)[0])
    assert part.msd(3.3) == pytest.approx(2 * quad(lambda t: (3.3 - t) * correlation(t), 0, 3.3)[0])


@pytest.mark.parametrize("frames", [np.arange(21), np.array([3, 4, 6, 7, 8, 12, 13, 15, 16, 26])])
def test_a_bands_expected_power_is_exact_whatever_the_gaps(frames):
    motion, spectra = Motion(LAW), spectra_for([frames], np.random.default_rng(0))
    weights = dct(np.diff(np.eye(len(frames)), axis=0).T / np.diff(frames), norm="ortho").T
    variances = (
        np.diag(-weights @ motion.seen_msd(np.subtract.outer(frames, frames)) @ weights.T) / 2
    )
    by_band = pd.Series(variances).groupby(spectra.cosines.band).mean()
    expected = spectra.expected(motion.seen_msd(spectra.lags))[spectra.window_of[~spectra.is_z, 0]]
    assert expected == pytest.approx(by_band.to_numpy())


def test_the_gradient_is_that_of_the_likelihood():
    rng = np.random.default_rng(0)
    spectra = spectra_for([np.arange(30), np.arange(8), np.delete(np.arange(50), [4, 5, 20])], rng)
    likelihood = Likelihood(spectra, np.zeros(3))
    points, powers = rng.normal(0, 0.3, (4, 3, 2)).mT, np.ones(3)
    log_likelihood, gradient, *_ = likelihood.scores(LAW, points, powers)
    nudged = [(LAW | {name: LAW[name] + 1e-6}, points) for name in LAW]
    nudged += [(LAW, points + 1e-6 * along[:, None]) for along in np.eye(2)]
    rises = [
        likelihood.scores(*each, powers).log_likelihood() - log_likelihood() for each in nudged
    ]
    assert np.array(rises) / 1e-6 == pytest.approx(gradient, rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("replicates", ["1122112233", "1122334455", "1231241231"])
def test_the_mixed_model_agrees_with_dense_algebra_on_random_variances(replicates):
    rng, conditions = np.random.default_rng(0), list("aaabbbcccc")
    if replicates == "1122334455":
        conditions = list("aaaabbbbcc")
    labels = pd.DataFrame({"condition": conditions, "replicate": list(replicates)})
    design = Design(labels.assign(movie=range(10), frame_interval=1.0))
    values, variances = rng.normal(0, 0.3, 10), rng.uniform(0.005, 0.03, 10)
    samples, fixed = design.sample_of_movie, np.eye(3)[design.condition_of_movie]
    levels = np.array([design.replicate_of_sample[samples], samples, range(10)])[design.shown]
    spreads = 0.2 * rng.standard_t(4, (40_000, len(levels)))
    together = levels[:, :, None] == levels[:, None]
    precision = np.linalg.inv(np.tensordot(spreads**2, together, 1) + np.diag(variances))
    covariance = np.linalg.inv(fixed.T @ precision @ fixed)
    means = (covariance @ fixed.T @ precision) @ values
    residuals = values - means @ fixed.T
    misfit = np.einsum("ni,nij,nj->n", residuals, precision, residuals)
    chances = np.sqrt(np.linalg.det(precision) * np.linalg.det(covariance) * np.exp(-misfit))
    for weights in np.array([[1.0, 0, 0], [-1, 0, 1]]):
        drawn = rng.normal(means @ weights, np.sqrt(weights @ covariance @ weights), (5, 40_000))
        levels_wanted, each = [0.5, 0.025, 0.975], np.tile(chances, 5)
        dense = np.quantile(drawn.ravel(), levels_wanted, weights=each, method="inverted_cdf")
        found = posterior_of(design, values, variances, 0.2).quantiles(weights[None])[0]
        assert found == pytest.approx(dense, abs=0.015)
