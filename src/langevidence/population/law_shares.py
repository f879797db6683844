"""Each law's share of a condition's cells, allowing for replicates.

Under its wide prior, a law that can imitate a simpler one claims that one's cells too. So each
model learns where its own cells lie: its prior becomes a normal law over its first parameters, with
a small part left wide. A cell's evidence under that prior comes from reweighting its posterior
draws. A replicate's shares scatter about its condition's by a Dirichlet law. Labels, priors and
shares are sampled in turn.
"""

import math

import numpy as np
import pandas as pd
from scipy.special import gammaln

from langevidence.analysis.fitting import KEPT_DRAWS
from langevidence.arrays import Array
from langevidence.flags import is_trusted
from langevidence.models.names import law_of
from langevidence.population.design import Design
from langevidence.seeds import stream
from langevidence.tables import by_model, from_rows

_CHAINS, _BURN_IN, _ROUNDS = 4, 30, 120  # a round updates each model's prior once
_SWEEPS = 5  # of the cells' labels and the shares, in a round
_PRIOR_CELLS = 0.25  # of each model, in the Dirichlet prior of a condition's shares
_LIKENESS = np.array([3.0, 10, 30, 100, 300])  # of replicates, in cells; each is as likely
_LEFT_WIDE = 0.05
# In units of a wide prior's range: a population's usual offset from the middle, and its width.
_OFFSET, _WIDTH = 0.3, 0.04


def law_shares(
    evidence: pd.DataFrame, draws: pd.DataFrame, labels: pd.DataFrame, seed: int
) -> pd.DataFrame:
    """The table of that name. An evidence that is not trusted counts as no more than the cell's
    best trusted one."""
    evidence = evidence.assign(trusted=evidence["log_z"].where(evidence["flags"].map(is_trusted)))
    best = by_model(evidence, "trusted").max(axis=1).dropna()
    if best.empty:
        return from_rows("law_shares", [])
    log_z = by_model(evidence, "log_z").loc[best.index].sub(best, axis=0).clip(upper=0)
    ids, models = log_z.index.get_level_values("track"), log_z.columns
    cells = labels.set_index("track").loc[ids].reset_index().assign(movie="", frame_interval=0)
    design, relative = Design(cells), np.exp(log_z.fillna(-np.inf).to_numpy())
    places = [_places(draws[draws["model"] == model], ids) for model in models]
    rng = stream(seed, "law shares")
    shares = np.concatenate([_chain(relative, places, design, rng) for _ in range(_CHAINS)])
    laws, rows = np.array([law_of(model) for model in models]), []
    for number, condition in enumerate(design.conditions):
        for law in dict.fromkeys(laws.tolist()):
            share = shares[:, number, laws == law].sum(axis=1)
            rows.append((condition, law, share.mean(), *np.quantile(share, [0.025, 0.975])))
    return from_rows("law_shares", rows)


def _places(draws: pd.DataFrame, ids: pd.Index) -> Array:
    """By parameter, cell and draw, from the middle of the range. A cell without a fit has zeros."""
    values = draws.filter(like="place_").dropna(axis=1).to_numpy() - 0.5
    places = np.zeros((values.shape[1], len(ids), KEPT_DRAWS))
    owners = ids.get_indexer(draws["track"][::KEPT_DRAWS])
    places[:, owners[owners >= 0]] = values.T.reshape(len(places), -1, KEPT_DRAWS)[:, owners >= 0]
    return places


class _Population:
    """One model's learnt prior. `weights` holds its density over the wide one's, at each draw."""

    def __init__(self, places: Array, rng: np.random.Generator) -> None:
        self._places, self._rng = places, rng
        self._precision = np.eye(len(places)) / _OFFSET**2
        self.weights = np.ones(places.shape[1:])

    def update(self, members: Array) -> None:
        rng, size = self._rng, len(self._places)
        chosen = _pick(self.weights[members], rng)
        is_wide = rng.random(len(members)) * self.weights[members, chosen] < _LEFT_WIDE
        points = self._places[:, members[~is_wide], chosen[~is_wide]].T
        certainty = len(points) * self._precision + np.eye(size) / _OFFSET**2
        pull = self._precision @ points.sum(axis=0)
        pull += np.linalg.cholesky(certainty) @ rng.standard_normal(size)
        mean, freedom = np.linalg.solve(certainty, pull), size + 2
        scatter = freedom * _WIDTH**2 * np.eye(size) + (points - mean).T @ (points - mean)
        normals = rng.standard_normal((size, freedom + len(points)))
        wishart = np.linalg.solve(np.linalg.cholesky(scatter).T, normals)
        self._precision = wishart @ wishart.T
        root = np.linalg.cholesky(self._precision)
        scores = np.tensordot(root.T, self._places - mean[:, None, None], 1)
        height = (1 - _LEFT_WIDE) * root.diagonal().prod() / (2 * math.pi) ** (size / 2)
        squares = np.minimum(np.square(scores).sum(axis=0), 200)
        self.weights = _LEFT_WIDE + height * np.exp(-squares / 2)


def _chain(
    evidences: Array, places: list[Array], design: Design, rng: np.random.Generator
) -> Array:
    """Draws of the shares, by condition and model. Each cell starts with its best model."""
    populations = [_Population(each, rng) for each in places]
    labels, draws = evidences.argmax(axis=1), []
    shares = np.full((len(design.conditions), len(places)), 1 / len(places))
    for round in range(_BURN_IN + _ROUNDS):
        for model, population in enumerate(populations):
            population.update(np.flatnonzero(labels == model))
        learnt = evidences * np.column_stack([each.weights.mean(axis=1) for each in populations])
        for _ in range(_SWEEPS):
            counts = np.zeros((len(design.condition_of_movie), len(places)), int)
            np.add.at(counts, (design.movie_of_cell, labels), 1)
            shares, own = _shares(counts, shares, design, rng)
            labels = _pick(learnt * own[design.movie_of_cell], rng)
            draws += [shares] if round >= _BURN_IN else []
    return np.array(draws)


def _shares(
    counts: Array, shares: Array, design: Design, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Those of each condition and of each of its replicates, from the latter's counts of cells."""
    if not design.is_replicated:
        shares = _dirichlet(_PRIOR_CELLS + counts, rng)
        return shares, shares
    conditions, likeness = design.condition_of_movie, _LIKENESS[:, None]
    expected = likeness[..., None] * shares[conditions]
    fit = (gammaln(expected + counts) - gammaln(expected)).sum(axis=2)
    fit = (fit + gammaln(likeness) - gammaln(likeness + counts.sum(axis=1))).sum(axis=1)
    chosen = _pick(np.exp(fit - fit.max())[None], rng)[0]
    # Of a replicate's cells, only so many speak for the condition: Antoniak's count of tables.
    before, prior = np.arange(counts.max()), expected[chosen][..., None]
    is_new = rng.random((*counts.shape, len(before))) <= prior / (prior + before)
    tables = np.zeros_like(shares)
    np.add.at(tables, conditions, (is_new & (before < counts[..., None])).sum(axis=2))
    shares = _dirichlet(_PRIOR_CELLS + tables, rng)
    return shares, _dirichlet(_LIKENESS[chosen] * shares[conditions] + counts, rng)


def _dirichlet(weights: Array, rng: np.random.Generator) -> Array:
    gammas = rng.standard_gamma(weights) + 1e-100
    return gammas / gammas.sum(axis=1, keepdims=True)


def _pick(weights: Array, rng: np.random.Generator) -> Array:
    """A column for each row, by these odds."""
    totals = weights.cumsum(axis=1)
    return (totals < totals[:, -1:] * rng.random((len(totals), 1))).sum(axis=1)
