"""How closely an experiment pins down a contrast, as one aspect of its design changes.

The base has three paired replicates of 30 cells and 40 points, with a persistence of four frames.
"""

import math
from dataclasses import replace

from langevidence.comparison.settings import Settings
from langevidence.core.progress import reported
from langevidence.core.seeds import stream
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.tables import Tables, from_rows
from langevidence.studies.calibration import CONTROL, TREATED, estimated
from langevidence.studies.simulation.experiments import Cell, Experiment

_CELL, _FRAMES = Cell(5 / 60, 240), 4
_BASE = Experiment(
    {CONTROL: _CELL, TREATED: _CELL}, points=(40, 40), movie_spread=0.1, shared_spread=0.15
)
_TRIED = {
    "replicates": (2, 3, 5, 8),
    "cells": (5, 10, 30, 100),
    "points": (6, 15, 40, 100),
    "frames": (1, 2, 4, 10, 30),  # in one persistence time
}


def run(aspect: str, settings: Settings, experiments: int) -> Tables:
    rows, cases = [], [(value, number) for value in _TRIED[aspect] for number in range(experiments)]
    for value, number in reported(cases, len(cases), f"Experiments with other {aspect}"):
        rng = stream(settings.seed, "planning", aspect, value, number)
        own = AnalysisSettings(seed=int(rng.integers(2**32)))
        contrasts = (
            estimated(_planned(aspect, value).simulate(rng), own).contrasts().against(CONTROL)
        )
        for row in contrasts.query("kind == 'ratio'").itertuples():
            margin = math.sqrt(row.high / row.low) if row.low else math.inf
            rows.append((aspect, value, number, row.quantity, margin))
    return {"planning": from_rows("planning", rows)}


def _planned(aspect: str, value: int) -> Experiment:
    match aspect:
        case "replicates":
            return replace(_BASE, replicates=value)
        case "cells":
            return replace(_BASE, cells=value)
        case "points":
            return replace(_BASE, points=(value, value))
    error = _BASE.error * value / _FRAMES  # the same in µm
    return replace(_BASE, frame_interval=_CELL.persistence / value, error=error)
