"""From the chains' draws to estimates for conditions, contrasts and cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.analysis.population.chain import LEVELS
from langevidence.analysis.population.convergence import diagnose
from langevidence.analysis.population.design import labels_of
from langevidence.analysis.population.quantities import QUANTITIES
from langevidence.tables import from_rows, names_of, rows_with
from langevidence.tracks.track import Track

ESTIMATE = ["condition", "quantity"]
_DOUBT = 4  # an interval that passes the frame, or the tracks' duration, by this factor is open


class Reach(NamedTuple):
    """The time scales that a condition's tracks span, in s, and whether persistence lies beyond."""

    frame: float
    duration: float
    too_brief: bool
    too_long: bool

    def open_ends(self) -> set[tuple[str, str]]:
        """The ends of intervals that only the prior sets."""
        brief = {("speed", "high"), ("persistence_time", "low")}
        long = {("motility", "high"), ("persistence_time", "high")}
        return (brief if self.too_brief else set()) | (long if self.too_long else set())


class Estimates:
    def __init__(self, tracks: Sequence[Track], draws: pd.DataFrame) -> None:
        """`draws` is the table `population_draws` of all chains."""
        self._labels, self._draws = labels_of(tracks), draws.groupby(ESTIMATE, sort=False)
        self._labels["duration"] = [np.ptp(t.frames) * t.frame_interval for t in tracks]
        self._closed = self._draws[["cell_spread", "replicate_spread"]].median()
        for name, level in LEVELS.items():
            self._closed[name] = self._draws["value"].quantile(level)
        self._closed = self._closed.reindex([key for key, _ in self._draws]).reset_index()
        self.reaches = {name: self._reach(name) for name in self._labels["condition"].unique()}

    def conditions(self) -> pd.DataFrame:
        return self._finished(self._closed)[names_of("conditions")]

    def cells(self, estimates: pd.DataFrame) -> pd.DataFrame:
        """The chains' quantiles are averaged, which pools chains that agree."""
        pooled = estimates.groupby(["track", "quantity"], sort=False).mean().reset_index()
        return self._finished(self._labels.merge(pooled))[names_of("cells")]

    def contrasts(self, control: str) -> pd.DataFrame:
        rows = []
        for (condition, quantity), draws in self._draws:
            if condition == control:
                continue
            ours = draws["value"].to_numpy()
            theirs = self._draws.get_group((control, quantity))["value"].to_numpy()
            is_signed = QUANTITIES[quantity].is_signed
            median, low, high = np.quantile(
                ours - theirs if is_signed else ours / theirs, [*LEVELS.values()]
            )
            above, below = (self.reaches[name].open_ends() for name in (condition, control))
            if (quantity, "low") in above or (quantity, "high") in below:
                low = 0.0
            if (quantity, "high") in above or (quantity, "low") in below:
                high = math.inf
            kind = "difference" if is_signed else "ratio"
            rows.append((condition, control, quantity, kind, median, low, high))
        return from_rows("contrasts", rows).astype(dict.fromkeys(LEVELS, float))

    def sampling(self) -> pd.DataFrame:
        rows = []
        for key, draws in self._draws:
            chains = draws["value"].to_numpy().reshape(draws["chain"].nunique(), -1, 1)
            rows.append((*key, *(each.item() for each in diagnose(chains))))
        return from_rows("sampling", rows)

    def _reach(self, condition: str) -> Reach:
        tracks = rows_with(self._labels, condition=condition)
        frame, duration = tracks["frame_interval"].min(), tracks["duration"].quantile(0.75)
        time = rows_with(self._closed, condition=condition, quantity="persistence_time").iloc[0]
        too_brief = time["median"] < frame or time["low"] < frame / _DOUBT
        too_long = time["median"] > duration or time["high"] > _DOUBT * duration
        return Reach(frame, duration, bool(too_brief), bool(too_long))

    def _finished(self, table: pd.DataFrame) -> pd.DataFrame:
        """With units, and with open ends."""
        table = table.assign(unit=[QUANTITIES[name].unit for name in table["quantity"]])
        for condition, reach in self.reaches.items():
            for quantity, end in reach.open_ends():
                rows = (table["condition"] == condition) & (table["quantity"] == quantity)
                table.loc[rows, end] = math.inf if end == "high" else 0.0
        return table
