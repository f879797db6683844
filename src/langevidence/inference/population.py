"""Each model's share of the cells, by random-effects model selection.

Every cell follows one model, drawn with unknown shares π that have a flat Dirichlet prior. The
posterior is then ∝ Π_cells Σ_models π·Z, so a close call counts for each of its candidates.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from langevidence.arrays import Array
from langevidence.seeds import stream
from langevidence.tables import log_evidences

_WALKERS, _BURN_IN, _STEPS, _THINNING = 48, 150, 450, 10
_QUANTILES = {"low": 0.025, "high": 0.975}


def model_shares(evidence: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """The mean share and its 95% interval, for each interval and model of a comparison."""
    return summarise_shares(share_draws(evidence, seed))


def share_draws(evidence: pd.DataFrame, seed: int) -> pd.DataFrame:
    parts = []
    for interval, wide in log_evidences(evidence).groupby("interval"):
        log_z = wide.dropna(how="all").sort_index().fillna(-np.inf).to_numpy()
        draws = pd.DataFrame(sample_shares(log_z, stream(seed, "shares")), columns=wide.columns)
        parts.append(draws.melt(var_name="model", value_name="share").assign(interval=interval))
    return pd.concat(parts, ignore_index=True)


def summarise_shares(draws: pd.DataFrame) -> pd.DataFrame:
    shares = draws.groupby(["interval", "model"], sort=False)["share"]
    limits = {name: shares.quantile(level) for name, level in _QUANTILES.items()}
    return shares.mean().to_frame().assign(**limits).reset_index()


def share_differences(draws: pd.DataFrame, seed: int) -> pd.DataFrame:
    """First less second, for each pair of datasets at each interval that they share."""
    rows, rng = [], stream(seed, "differences")
    for case, group in draws.groupby(["interval", "model"], sort=False):
        by_dataset = [
            (name, part["share"].to_numpy()) for name, part in group.groupby("dataset", sort=False)
        ]
        for (first, ours), (second, theirs) in combinations(by_dataset, 2):
            change = ours - rng.permutation(theirs)
            limits = np.quantile(change, list(_QUANTILES.values()))
            rows.append((*case, first, second, change.mean(), *limits, np.mean(change > 0)))
    columns = ["first", "second", "difference", *_QUANTILES, "probability_first_larger"]
    return pd.DataFrame(rows, columns=["interval", "model", *columns])


def sample_shares(log_z: Array, rng: np.random.Generator) -> Array:
    """Posterior draws, from ln Z of shape (cells, models). Gibbs sampling over the cells' labels
    would crawl where calls are close, so the labels are summed out."""
    import emcee  # slow to import

    likelihoods = np.exp(log_z - log_z.max(axis=1, keepdims=True))
    count = log_z.shape[1]
    if count == 1:
        return np.ones((1, 1))

    blocks = np.array_split(likelihoods, 1 + len(likelihoods) // 2000)

    def log_posterior(free: Array) -> Array:
        shares = np.column_stack([free, 1 - free.sum(axis=1)])
        values = sum(np.log(block @ np.abs(shares.T)).sum(axis=0) for block in blocks)
        return np.where((shares > 0).all(axis=1), values, -np.inf)

    expected = np.ones(count)
    for _ in range(100):  # EM, to start near the mode
        expected = 1 + expected * (likelihoods.T @ (1 / (likelihoods @ expected)))
    sampler = emcee.EnsembleSampler(
        _WALKERS, count - 1, log_posterior, moves=emcee.moves.DEMove(), vectorize=True
    )
    state = np.random.RandomState(rng.integers(2**32)).get_state()
    start = emcee.State(rng.dirichlet(expected, _WALKERS)[:, :-1], random_state=state)
    sampler.run_mcmc(start, _BURN_IN + _STEPS, skip_initial_state_check=True)
    free = sampler.get_chain(discard=_BURN_IN, thin=_THINNING, flat=True)
    return np.column_stack([free, 1 - free.sum(axis=1)])
