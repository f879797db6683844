"""One model fitted to many tracks, as tables."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from langevidence.errors import UnfitTrackError
from langevidence.inference.evidence import evidence
from langevidence.inference.fit import Fit
from langevidence.inference.goodness import misfit
from langevidence.inference.priors import Bounds, make_prior
from langevidence.models.model import SIGMA, Model
from langevidence.seeds import stream
from langevidence.tables import Tables
from langevidence.tracks.screening import require_fittable
from langevidence.tracks.track import Track

_KEYS = ["track", "interval", "model"]
_EVIDENCE = [*_KEYS, "log_z", "error", "ess", "flags", "fit", "misfit"]
_PARAMETERS = [*_KEYS, "parameter", "unit", "map", "median", "low", "high"]


def bounds_for(
    model: Model,
    given: Bounds | None = None,
    scale: tuple[float, float] | None = None,
    sigma: float | None = None,
) -> dict[str, tuple[float, float]]:
    """`sigma` is a measured position error, which fixes that parameter where the model has it."""
    measured = {SIGMA.name: sigma} if sigma is not None and SIGMA.name in model.names else {}
    return make_prior(model, {**(given or {}), **measured}, scale).bounds()


def fit_tracks(
    model: Model,
    tracks: Iterable[Track],
    seed: int,
    *,
    bounds: Bounds | None = None,
    estimator: Mapping[str, Any] | None = None,
    check_fit: bool = False,
) -> Tables:
    """The tables `evidence` and `parameters`. A track that cannot be fitted gets a flagged row.

    `estimator` holds further arguments for `evidence`. Each fit's random numbers depend only on the
    seed, the track's id and length, and the model.
    """
    evidences, parameters = [], []
    for track in tracks:
        positions, dt = track.filled(), track.frame_interval
        keys, rng = (track.id, dt, model.name), stream(seed, track.id, len(track), model.name)
        try:
            require_fittable(positions)
            fit = evidence(model, positions, dt, rng, priors=bounds, **(estimator or {}))
        except UnfitTrackError as error:
            evidences.append(
                (*keys, math.nan, math.nan, 0.0, f"unfit:{error.reason}", "untested", "")
            )
            continue
        failed = misfit(model, fit, positions, dt, rng) if check_fit else None
        quality = "untested" if failed is None else "poor" if failed else "good"
        summary = fit.log_z, fit.error, float(fit.ess), ";".join(fit.flags)
        evidences.append((*keys, *summary, quality, ";".join(failed or ())))
        parameters += [(*keys, *row) for row in _parameter_rows(model, fit)]
    return {
        "evidence": pd.DataFrame(evidences, columns=_EVIDENCE),
        "parameters": pd.DataFrame(parameters, columns=_PARAMETERS),
    }


def prior_table(model: Model, bounds: Mapping[str, tuple[float, float]], dt: float) -> pd.DataFrame:
    rows = [(dt, model.name, each.name, each.unit, *bounds[each.name]) for each in model.parameters]
    return pd.DataFrame(rows, columns=["interval", "model", "parameter", "unit", "lower", "upper"])


def _parameter_rows(model: Model, fit: Fit) -> list[tuple[Any, ...]]:
    fitted = [
        (each.name, each.unit, fit.map[each.name], fit.median[each.name], *fit.interval[each.name])
        for each in model.parameters
    ]
    derived = model.derived(model.row(fit.map)).items()
    return fitted + [(name, unit, value, *[math.nan] * 3) for name, (value, unit) in derived]
