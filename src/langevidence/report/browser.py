"""The data behind the report's table of cells."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from langevidence.core.arrays import Array
from langevidence.figures.analysis.shared import outline, some
from langevidence.models.names import law_of
from langevidence.population.movie.spectra import velocities_of
from langevidence.population.quantities import MOVING, QUANTITIES
from langevidence.population.results import Results
from langevidence.tracks.track import Track

MOST_CELLS = 3000
_NEARBY, _SLOWEST = 1.5, 0.05  # frames, and a pace
_MOST_POINTS = 250_000  # of all paths together, which then take about 4 MB


def cell_browser(results: Results) -> dict[str, Any]:
    """Estimates are in the units shown, and an end that the data do not set is None."""
    numbers = some(len(results.tracks), MOST_CELLS, results)
    tracks, clock = results.cohort.tracks, results.clock
    estimates = results.cells[results.cells["quantity"] != MOVING]
    names = list(estimates["quantity"].unique())
    factors = np.array([[clock.factor(QUANTITIES[name].time)] for name in names])
    ends = estimates[["median", "low", "high"]].to_numpy().reshape(len(tracks), len(names), -1)
    verdicts = {
        row.track: {"law": law_of(row.best), "verdict": row.verdict}
        for row in results.tables["verdicts"].itertuples()
    }
    most = _points_each(np.array([len(tracks[i]) for i in numbers]))
    cells = []
    for i in numbers:
        track = tracks[i]
        cells.append(
            {
                **{key: getattr(track, key) for key in ("id", "condition", "replicate")},
                "points": len(track),
                "estimates": [_short(each) for each in factors * ends[i]],
                **({"still": True} if track.id in results.cohort.still else {}),
                **verdicts.get(track.id, {}),
                **_path(track, most),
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


def _path(track: Track, most: int) -> dict[str, list[float | None]]:
    frames, x, y = outline(track, most)
    return {"x": _short(x, 4), "y": _short(y, 4), "activity": _short(_pace(track)[frames], 2)}


def _pace(track: Track) -> Array:
    """At each frame, the root-mean-square step nearby over that of the whole track."""
    times = track.frames - track.frames[0]
    middles = ((times[1:] + times[:-1]) / 2)[track.measured()]
    squares = np.square(velocities_of(track)).sum(axis=1)
    by_frame = np.interp(np.arange(times[-1] + 1), middles, squares)
    nearby = gaussian_filter1d(by_frame, _NEARBY) / (squares.mean() or 1)
    return np.sqrt(nearby).clip(_SLOWEST)


def _short(values: Array, digits: int = 3) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in values]
