"""What the selected models predict at the finest, middle and coarsest interval, beside the data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from langevidence.comparison.description import mean_curve, velocity_histograms
from langevidence.comparison.sampling import Source
from langevidence.comparison.settings import Settings
from langevidence.core.arrays import Array
from langevidence.core.seeds import stream
from langevidence.estimators.posterior import make_posterior
from langevidence.estimators.priors import Prior, make_prior
from langevidence.models.brownian import Brownian
from langevidence.models.hat.approximate import Hat
from langevidence.models.memory_kernel import MemoryKernel
from langevidence.models.model import Model
from langevidence.models.observation import PLANE
from langevidence.storage.tables import (
    Tables,
    labelled,
    map_estimates,
    rows_with,
    stack,
    stored_bounds,
)
from langevidence.tracks import statistics


def predict_statistics(cleaned: Source, comparison: Tables, settings: Settings) -> Tables:
    predict, given = Predictions(cleaned, comparison), settings.predictions
    diffusion = predict.diffusion(given.diffusion_steps, settings.seed)
    return predict.memory() | predict.hat(given.hat_split) | diffusion


class Predictions:
    """`source` gives the cleaned tracks, and `comparison` is the published protocol's."""

    def __init__(self, source: Source, comparison: Tables) -> None:
        self._source, self._comparison = source, comparison
        intervals = np.sort(comparison["evidence"]["interval"].unique())
        self.finest, self.middle, self.coarsest = intervals[[0, len(intervals) // 2, -1]]

    def memory(self) -> Tables:
        model = MemoryKernel()
        fits = self._winners(model, self.finest)
        rows = fits.to_numpy()
        lags = self._lags(fits, self.finest)
        shifts, times = np.append(0, lags), np.append(0, lags) * self.finest
        vacfs = (statistics.vacf(p, self.finest, shifts) for p in self._paths(fits, self.finest))
        covariances = (
            model.step_covariance(row, self.finest, lags[-1] + 1)[shifts] for row in rows
        )
        curves = {
            "lag": times,
            "tamsd": np.append(0, self._tamsd(fits, self.finest, lags)),
            "predicted_msd": mean_curve((model.msd(row, times) for row in rows), len(times)),
            "vacf": mean_curve(vacfs, len(times)),
            "predicted_secant_vacf": PLANE * mean_curve(covariances, len(times)) / self.finest**2,
            "predicted_vacf": mean_curve((model.vacf(row, times) for row in rows), len(times)),
        }
        table = rows_with(self._comparison["parameters"], model=model.name, interval=self.finest)
        return {
            "memory_curves": pd.DataFrame(curves).assign(interval=self.finest, tracks=len(fits)),
            "memory_fits": table[table["track"].isin(fits.index)],
        }

    def hat(self, split: float) -> Tables:
        fits = self._winners(Hat(), self.middle)
        fast, parts = fits["v_r"] > split, []
        for is_fast in (False, True):
            group = fits[fast == is_fast]

            def velocities(group: pd.DataFrame = group) -> Iterator[Array]:
                return (np.diff(p, axis=0) / self.middle for p in self._paths(group, self.middle))

            plane = velocity_histograms(velocities)["velocity_plane"]
            labels = {
                "fast": is_fast,
                "tracks": len(group),
                "speed": split,
                "interval": self.middle,
            }
            parts.append(labelled({"hat_velocities": plane}, **labels))
        return stack(parts) | {"hat_fits": fits.assign(fast=fast).reset_index()}

    def diffusion(self, steps: int, seed: int) -> Tables:
        dt, memory, brownian = self.coarsest, MemoryKernel(), Brownian()
        fits = self._winners(brownian, dt)
        fine = map_estimates(self._comparison["parameters"], memory.name, self.finest)
        prior = make_prior(brownian, stored_bounds(self._comparison["priors"], brownian.name, dt))
        simulated = []
        for id, row in fine.reindex(fits.index, columns=memory.names).iterrows():
            path = memory.simulate(row.to_numpy(), dt, steps, stream(seed, "diffusion", id))
            simulated.append(_best_diffusion(path, dt, prior))
        table = pd.DataFrame(
            {"D_from_data": fits["D"], "D_from_simulation": simulated}, dtype=float
        )
        lags = self._lags(fits, dt)
        curves = {
            "lag": lags * dt,
            "tamsd": self._tamsd(fits, dt, lags),
            "msd_from_data": 2 * PLANE * table["D_from_data"].mean() * lags * dt,
            "msd_from_simulation": 2 * PLANE * table["D_from_simulation"].mean() * lags * dt,
        }
        return {
            "diffusion_fits": table.reset_index(),
            "diffusion_curves": pd.DataFrame(curves).assign(interval=dt),
        }

    def _winners(self, model: Model, interval: float) -> pd.DataFrame:
        """The MAP rows of the tracks that select it."""
        won = rows_with(self._comparison["verdicts"], best=model.name, interval=interval)["track"]
        estimates = map_estimates(self._comparison["parameters"], model.name, interval)
        return estimates.reindex(won, columns=model.names)

    def _paths(self, fits: pd.DataFrame, interval: float) -> Iterator[Array]:
        tracks = (track for track in self._source() if track.id in fits.index)
        return (track.at_interval(interval).filled() for track in tracks)

    def _lags(self, fits: pd.DataFrame, interval: float) -> Array:
        """Up to the length that nine tracks in ten reach, so each lag averages the same cells."""
        lengths = [len(path) for path in self._paths(fits, interval)] or [2]
        return statistics.spaced_lags(int(np.quantile(lengths, 0.1)) - 1)

    def _tamsd(self, fits: pd.DataFrame, interval: float, lags: Array) -> Array:
        return mean_curve(
            (statistics.tamsd(p, lags) for p in self._paths(fits, interval)), len(lags)
        )


def _best_diffusion(path: Array, dt: float, prior: Prior) -> float:
    """BM's MAP, which is the prior's own value where that fixes D."""
    posterior = make_posterior(Brownian(), path, dt, prior)
    return posterior.best_rows(posterior.in_box(np.empty((0, 1)))).item()
