"""This holds the evidence of all cells together to nested sampling by dynesty, on a few short
tracks. dynesty samples the typical parameters and the spreads, and each cell's factors are summed
over a dense grid. Our ln Z is the mean over seeds, with their scatter and the mean stated error."""

import json
from collections.abc import Sequence
from pathlib import Path

import dynesty
import numpy as np
from scipy.special import ndtri

from benchmarks.timing import show, timed
from langevidence.core.arrays import Array
from langevidence.estimators.joint.fit import fit_jointly
from langevidence.estimators.joint.result import CellTrack
from langevidence.estimators.priors import Scale, make_prior
from langevidence.models.catalogue import get_model
from langevidence.models.model import Model

# This file has the tracks, and the results of dynesty that the tests use.
CASES = Path(__file__).parents[2] / "tests" / "reference" / "joint_evidence.json"
# The tracks have frames of 1 s, and speeds near 1 µm/s.
SCALE = Scale(dt=1.0, speed=1.0)
# Each factor's grid has these nodes, in standard deviations of the cells. A track of 15 points
# fixes no factor more closely than their spacing.
_GRID = np.linspace(-4.2, 4.2, 29)
# With this many live points, dynesty's error is about 0.1 nats.
_LIVE_POINTS = 600
# Our own estimator is quick, so it is run with this many seeds.
_SEEDS = 20


def by_dynesty(model: Model, cells: list[CellTrack]) -> tuple[float, float]:
    """Return ln Z and its error, with the priors of docs/method.md. Nothing of the package's own
    estimator is used, but only its likelihood of one track."""
    prior, powers = make_prior(model, scale=SCALE), model.variation()
    size, factors = powers.shape
    likelihoods = [model.likelihood(*cell) for cell in cells]
    grid = np.reshape(np.meshgrid(*[_GRID] * factors), (factors, -1))
    weights = np.exp(-np.square(grid).sum(axis=0) / 2)
    weights /= weights.sum()

    def log_likelihood(cube: Array) -> float:
        """Return ln L at a point of the unit cube, over which the prior is uniform."""
        own, lower, upper = cube[:size], prior.lower, prior.upper
        normal = (lower + upper) / 2 + (upper - lower) / 4 * ndtri(own)
        typical = np.where(prior.is_normal, normal, lower * np.abs(upper / lower) ** own)
        root = np.diag(0.5 * ndtri((1 + cube[size : size + factors]) / 2))
        if factors == 2:
            correlation = 0.99 * (2 * cube[-1] - 1)
            root[1] = root[1, 1] * np.array([correlation, np.sqrt(1 - correlation**2)])
        rows = typical * np.exp(powers @ root @ grid).T
        values = np.array([likelihood(rows) for likelihood in likelihoods])
        largest = values.max(axis=1, keepdims=True)
        return float(largest.sum() + np.log(np.exp(values - largest) @ weights).sum())

    sampler = dynesty.NestedSampler(
        log_likelihood,
        lambda cube: cube,
        size + 2 * factors - 1,
        nlive=_LIVE_POINTS,
        bootstrap=0,
        rstate=np.random.default_rng(0),
    )
    sampler.run_nested(print_progress=False)
    return float(sampler.results.logz[-1]), float(sampler.results.logzerr[-1])


def by_us(model: Model, cells: list[CellTrack]) -> tuple[float, float, float]:
    """Return the mean of ln Z over seeds, its standard deviation, and the mean stated error."""
    fits = [fit_jointly(model, cells, SCALE, np.random.default_rng(seed)) for seed in range(_SEEDS)]
    log_zs, errors = np.array([(fit.log_z, fit.error) for fit in fits]).T
    return log_zs.mean(), log_zs.std(ddof=1), errors.mean()


def run(_sizes: Sequence[int]) -> None:
    rows = []
    for name, case in json.loads(CASES.read_text(encoding="utf-8")).items():
        model = get_model(name)
        cells = [CellTrack(np.array(positions), SCALE.dt) for positions in case["tracks"]]
        theirs, nested = timed(by_dynesty, model, cells)
        ours, joint = timed(by_us, model, cells)
        numbers = (f"{value:.2f}" for value in (*nested, *joint))
        rows.append((name, len(cells), *numbers, theirs * _SEEDS / ours))
    show(rows, "model", "cells", "dynesty", "error", "ours", "scatter", "stated", "times as fast")
