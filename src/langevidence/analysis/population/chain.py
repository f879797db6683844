"""The stage that runs one chain of the sampler."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from langevidence.analysis.population.cohort import as_fitted
from langevidence.analysis.population.convergence import diagnose
from langevidence.analysis.population.curves import replicas
from langevidence.analysis.population.quantities import QUANTITIES, quantities_of, unit_vector
from langevidence.analysis.population.sampler import Sampler
from langevidence.analysis.settings import Settings
from langevidence.arrays import Array
from langevidence.seeds import stream
from langevidence.tables import Tables
from langevidence.tracks.track import Track

Progress: TypeAlias = Callable[[Iterable[Any], int | None, str], Iterable[Any]]
LEVELS = {"median": 0.5, "low": 0.025, "high": 0.975}

_EFFECTIVE = 0.11  # of a chain's draws; with fewer it starts on a longer round
_ITERATIONS = 3  # between two draws of the first round, or fewer in a large experiment
# Iterations a draw, times points: of the first round, and of any round.
_FIRST_WORK, _MOST_WORK = 75_000, 300_000
_IMAGINED = 32  # cells or replicates, over which a population is averaged
_REPLICAS = 10  # sets of tracks that a chain simulates


class Draw(NamedTuple):
    # By condition and quantity: a typical cell's value, and the spreads of cells and replicates.
    population: Array
    points: Array
    log_likelihood: float


def run_chain(
    tracks: Sequence[Track],
    settings: Settings,
    number: int,
    progress: Progress = lambda items, *_: items,
) -> Tables:
    """The tables `population_draws`, `cell_estimates`, `cell_fits` and `replicas`."""
    chain = Chain(fitted := as_fitted(tracks, settings.seed), settings, number, progress)
    model, ids = chain.coordinates.model, [track.id for track in tracks]
    rows = [
        chain.coordinates.rows(draw.points.astype(float))
        for draw in _evenly(chain.draws, _REPLICAS)
    ]
    middle = chain.coordinates.rows(np.mean([draw.points for draw in chain.draws], 0, float))
    fits = pd.DataFrame(
        middle, pd.Index(ids, name="track"), pd.Index(model.names, name="parameter")
    )
    return {
        "population_draws": chain.population_draws(),
        "cell_estimates": chain.cell_estimates(ids),
        "cell_fits": fits.stack().rename("median").reset_index(),
        "replicas": replicas(fitted, model, rows, stream(settings.seed, "replicas", number)),
    }


def _evenly(draws: Sequence[Draw], count: int) -> list[Draw]:
    return [draws[i] for i in np.linspace(0, len(draws) - 1, count).astype(int)]


class Chain:
    """It runs in ever longer rounds, until one has settled. The earlier ones serve as warm-up."""

    def __init__(
        self,
        tracks: Sequence[Track],
        settings: Settings,
        number: int,
        progress: Progress = lambda items, *_: items,
    ) -> None:
        self._number, self._rng = number, stream(settings.seed, "chain", number)
        self._sampler = sampler = Sampler(tracks, self._rng)
        self.coordinates, count = sampler.coordinates, settings.analysis.draws
        self._direction = unit_vector(settings.analysis.direction, self.coordinates.axes)
        self._names = list(self._quantities(sampler.points[:1]))
        self._normals = _balanced_normals(self.coordinates.varying, self._rng)
        points = sum(map(len, tracks))
        first = min(max(_FIRST_WORK // points, 1), _ITERATIONS)
        sampler.approach()
        for doublings in range(settings.analysis.rounds):
            iterations = first * 2**doublings
            sampler.tune()
            label = f"Draws of chain {number}, {iterations} iterations apart"
            self.draws = [self._draw(iterations) for _ in progress(range(count), count, label)]
            if 2 * iterations * points > _MOST_WORK or self._has_settled():
                break

    def population_draws(self) -> pd.DataFrame:
        labels = [
            [self._number],
            range(len(self.draws)),
            self._sampler.design.conditions,
            self._names,
        ]
        index = pd.MultiIndex.from_product(labels, names=["chain", "draw", "condition", "quantity"])
        values = np.reshape([draw.population for draw in self.draws], (len(index), -1))
        return pd.DataFrame(
            values, index, ["value", "cell_spread", "replicate_spread"]
        ).reset_index()

    def cell_estimates(self, ids: Sequence[str]) -> pd.DataFrame:
        values = np.empty((len(ids), len(self._names), len(self.draws)), np.float32)
        for number, draw in enumerate(self.draws):
            values[..., number] = np.transpose(
                [*self._quantities(draw.points.astype(float)).values()]
            )
        # Of few draws, the usual rule would give too narrow a range.
        ends = np.quantile(values, [*LEVELS.values()], -1, overwrite_input=True, method="weibull")
        index = pd.MultiIndex.from_product([ids, self._names], names=["track", "quantity"])
        return pd.DataFrame(ends.reshape(len(LEVELS), -1).T, index, [*LEVELS], float).reset_index()

    def _quantities(self, points: Array) -> dict[str, Array]:
        return quantities_of(self.coordinates.model, self.coordinates.rows(points), self._direction)

    def _draw(self, iterations: int) -> Draw:
        for _ in range(iterations):
            self._sampler.iterate()
        points = self._sampler.points.astype(np.float32)
        return Draw(self._population(), points, self._sampler.log_likelihood)

    def _has_settled(self) -> bool:
        """Whether ln L has stopped climbing, and the conditions have enough effective draws."""
        count, heights = len(self.draws), np.array([draw.log_likelihood for draw in self.draws])
        early, late = heights[: count // 5], heights[count // 2 :]
        values = np.array([draw.population[..., 0].ravel() for draw in self.draws])
        is_level = late.mean() - early.mean() < late.std()
        return bool(is_level and diagnose(values[None])[1].min() >= _EFFECTIVE * count)

    def _population(self) -> Array:
        """A typical cell has the mean over the population, of the logarithm where there is one."""
        above = self._sampler.above
        between = np.sqrt(np.square(above.level_spreads).sum(axis=0))
        spreads = np.stack([above.cell_spreads, np.broadcast_to(between, above.slopes.shape)])
        points = above.imagined(spreads[:, :, None] * self._normals)
        values = np.array([*self._quantities(points.reshape(-1, points.shape[-1])).values()])
        is_log = np.array([not QUANTITIES[name].is_signed for name in self._names])
        values[is_log] = np.log(values[is_log])
        cells, movies = values.T.reshape(*points.shape[:-1], -1)
        typical = cells.mean(axis=1)
        typical[:, is_log] = np.exp(typical[:, is_log])
        apart = movies.std(axis=1) if len(above.level_spreads) else np.full_like(typical, np.nan)
        return np.stack([typical, cells.std(axis=1), apart], axis=-1)


def _balanced_normals(size: int, rng: np.random.Generator) -> Array:
    """With exactly the normal law's mean and covariance."""
    half = np.linalg.qr(rng.standard_normal((_IMAGINED // 2, size))).Q * np.sqrt(_IMAGINED / 2)
    return np.vstack([half, -half])
