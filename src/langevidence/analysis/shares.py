"""Each model's share of the cells, by random-effects model selection.

Every cell follows one model, drawn with unknown shares π that have a flat Dirichlet prior. The
posterior is then ∝ Π_cells Σ_models π·Z, so a close call counts for each of its candidates.

An evidence that cannot be trusted is capped at the π-weighted mean of the cell's trusted ones. At
that value the cell's term no longer depends on that model's share: it gives no support, and does
not deny it either.
"""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd

from langevidence.arrays import Array
from langevidence.errors import TrackWarning
from langevidence.flags import is_trusted
from langevidence.seeds import stream
from langevidence.tables import CASE, by_model, checked_evidence, from_rows, log_evidences

_WALKERS, _BURN_IN, _STEPS, _THINNING = 48, 150, 450, 10
_CELLS_AT_ONCE = 2000  # keeps the temporaries in cache
_QUANTILES = {"low": 0.025, "high": 0.975}


def model_shares(evidence: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """The mean share and its 95% interval, for each interval and model of a comparison.

    evidence: the table that `compare` returns, or evidence.csv as pandas reads it.
    seed: of the sampler.

    The shares are NaN at an interval where no track has an evidence that can be trusted.
    """
    evidence = checked_evidence(evidence)
    winners = evidence.dropna(subset="log_z").sort_values("log_z").groupby(CASE).tail(1)
    if untrusted := sum(not is_trusted(flags) for flags in winners["flags"]):
        message = f"{untrusted} of {len(winners)} best evidences are flagged as unreliable"
        warnings.warn(f"{message}, and give their models no support.", TrackWarning, stacklevel=2)
    return summarise_shares(share_draws(evidence, seed))


def share_draws(evidence: pd.DataFrame, seed: int) -> pd.DataFrame:
    """An interval at which no cell has a say gets one draw of NaN."""
    parts = []
    evidence = evidence.assign(doubted=~evidence["flags"].map(is_trusted).astype(bool))
    doubts = by_model(evidence, "doubted").eq(True)
    for interval, wide in log_evidences(evidence).groupby("interval"):
        wide = wide.sort_index()
        log_z, doubted = wide.fillna(-np.inf).to_numpy(), doubts.loc[wide.index].to_numpy()
        has_a_say = (np.isfinite(log_z) & ~doubted).any(axis=1)
        draws = np.full((1, wide.shape[1]), np.nan)
        if has_a_say.any():
            draws = sample_shares(log_z[has_a_say], doubted[has_a_say], stream(seed, "shares"))
        table = pd.DataFrame(draws, columns=wide.columns)
        parts.append(table.melt(var_name="model", value_name="share").assign(interval=interval))
    return pd.concat(parts, ignore_index=True)


def summarise_shares(draws: pd.DataFrame) -> pd.DataFrame:
    shares = draws.groupby(["interval", "model"], sort=False)["share"]
    limits = {name: shares.quantile(level) for name, level in _QUANTILES.items()}
    return shares.mean().to_frame().assign(**limits).reset_index()


def share_differences(draws: pd.DataFrame, seed: int) -> pd.DataFrame:
    """First less second, for each pair of datasets at each interval where both have shares."""
    rows, rng = [], stream(seed, "differences")
    for case, group in draws.dropna(subset="share").groupby(["interval", "model"], sort=False):
        by_dataset = [
            (name, part["share"].to_numpy()) for name, part in group.groupby("dataset", sort=False)
        ]
        for (first, ours), (second, theirs) in combinations(by_dataset, 2):
            change = ours - rng.permutation(theirs)
            limits = np.quantile(change, list(_QUANTILES.values()))
            rows.append((*case, first, second, change.mean(), *limits, np.mean(change > 0)))
    return from_rows("differences", rows)


def sample_shares(log_z: Array, doubted: Array, rng: np.random.Generator) -> Array:
    """Posterior draws, from ln Z of shape (cells, models). Gibbs sampling over the cells' labels
    would crawl where calls are close, so the labels are summed out."""
    import emcee  # slow to import

    count = log_z.shape[1]
    if count == 1:
        return np.ones((1, 1))
    best_trusted = np.where(doubted, -np.inf, log_z).max(axis=1, keepdims=True)
    evidences = np.exp(np.minimum(log_z - best_trusted, 0))
    parts = 1 + len(evidences) // _CELLS_AT_ONCE
    blocks = list(
        zip(np.array_split(evidences, parts), np.array_split(doubted, parts), strict=True)
    )

    def log_posterior(free: Array) -> Array:
        shares = np.column_stack([free, 1 - free.sum(axis=1)])
        values = sum(_log_likelihood(*block, np.abs(shares.T)) for block in blocks)
        return np.where((shares > 0).all(axis=1), values, -np.inf)

    expected = np.ones(count)
    for _ in range(100):  # EM, to start near the mode
        counted = _capped(evidences, doubted, expected)
        expected = 1 + expected * (counted.T @ (1 / (counted @ expected)))
    sampler = emcee.EnsembleSampler(
        _WALKERS, count - 1, log_posterior, moves=emcee.moves.DEMove(), vectorize=True
    )
    state = np.random.RandomState(rng.integers(2**32)).get_state()
    start = emcee.State(rng.dirichlet(expected, _WALKERS)[:, :-1], random_state=state)
    sampler.run_mcmc(start, _BURN_IN + _STEPS, skip_initial_state_check=True)
    free = sampler.get_chain(discard=_BURN_IN, thin=_THINNING, flat=True)
    return np.column_stack([free, 1 - free.sum(axis=1)])


def _capped(evidences: Array, doubted: Array, shares: Array) -> Array:
    neutral = (evidences * ~doubted) @ shares / (~doubted @ shares)
    return np.where(doubted, np.minimum(evidences, neutral[:, None]), evidences)


def _log_likelihood(evidences: Array, doubted: Array, shares: Array) -> Array:
    """For each column of shares."""
    total = (evidences * ~doubted) @ shares
    if doubted.any():
        neutral = total / (~doubted @ shares)
        for model in np.flatnonzero(doubted.any(axis=0)):
            claimed = evidences[:, [model]] * doubted[:, [model]]
            total += shares[model] * np.minimum(claimed, neutral)
    return np.log(total).sum(axis=0)
