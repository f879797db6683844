"""The data behind the report's table of cells."""

from typing import Any

import numpy as np

from langevidence.analysis.population.cohort import as_fitted
from langevidence.analysis.population.coordinates import Coordinates
from langevidence.analysis.population.quantities import QUANTITIES
from langevidence.analysis.population.results import Results
from langevidence.arrays import Array
from langevidence.figures.analysis.shared import outline, some
from langevidence.models.names import law_of
from langevidence.tracks.track import Track

MOST_CELLS = 3000
_MOST_POINTS = 250_000  # of all paths together, which then take about 4 MB


def cell_browser(results: Results) -> dict[str, Any]:
    """Estimates are in the units shown, and an end that the data do not set is None."""
    numbers = some(len(results.tracks), MOST_CELLS, results)
    tracks, fitted = results.tracks, as_fitted(results.tracks, results.settings.seed)
    model, clock = Coordinates(tracks[:1]).model, results.clock
    names = list(results.conditions["quantity"].unique())
    factors = np.array([[clock.factor(QUANTITIES[name].time)] for name in names])
    ends = results.cells[["median", "low", "high"]].to_numpy().reshape(len(tracks), len(names), -1)
    rows = results.tables["cell_fits"]["median"].to_numpy().reshape(len(tracks), -1)
    verdicts = {
        row.track: {"law": law_of(row.best), "verdict": row.verdict}
        for row in results.tables["verdicts"].itertuples()
    }
    most = _points_each(np.array([len(tracks[i]) for i in numbers]))
    cells = []
    for i in numbers:
        track = tracks[i]
        activity, _ = model.hidden_states(rows[i], fitted[i].filled(True), track.frame_interval)
        cells.append(
            {
                **{key: getattr(track, key) for key in ("id", "condition", "replicate")},
                "points": len(track),
                "estimates": [_short(each) for each in factors * ends[i]],
                **verdicts.get(track.id, {}),
                **_path(track, activity, most),
            }
        )
    quantities = [
        {"label": each.label, "unit": clock.unit(each.length, each.time), "signed": each.is_signed}
        for each in map(QUANTITIES.__getitem__, names)
    ]
    is_thinned = any(len(tracks[i]) > most for i in numbers)
    return {"quantities": quantities, "cells": cells, "most_points": most if is_thinned else None}


def _points_each(lengths: Array) -> int:
    most = int(lengths.max())
    while np.minimum(lengths, most).sum() > _MOST_POINTS:
        most = int(0.9 * most)
    return most


def _path(track: Track, activity: Array, most: int) -> dict[str, list[float | None]]:
    frames, x, y = outline(track, most)
    return {"x": _short(x, 4), "y": _short(y, 4), "activity": _short(activity[frames], 2)}


def _short(values: Array, digits: int = 3) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in values]
