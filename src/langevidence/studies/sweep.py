"""Bayes factors as the same tracks are sampled ever more coarsely."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from langevidence.comparison.protocols import PAPER_LAWS
from langevidence.comparison.settings import Settings
from langevidence.core.progress import reported
from langevidence.models.catalogue import get_model
from langevidence.models.linear import LinearLaw
from langevidence.models.memory_kernel import from_kernel
from langevidence.storage.tables import Tables, labelled, log_evidences, stack
from langevidence.studies.simulation.ensembles import ensemble
from langevidence.studies.trials import fit_models
from langevidence.tracks.cleaning import strides_for
from langevidence.tracks.statistics import spaced_lags, tamsd

GENERATORS = {
    "OU": {"D": 1.0, "gamma": 1.0},
    "Hat": {"D": 1.0, "gamma": 1.0, "v_r": 2.0},
    "MK": from_kernel(D=1.0, gamma=3.5, a=1.0, A=2.0),
}


def run(
    generator: str,
    settings: Settings,
    tracks: int,
    dt: float,
    steps: int,
    intervals: Sequence[float],
) -> Tables:
    values, size, seed = GENERATORS[generator], (tracks, dt, steps), settings.seed
    simulated, _ = ensemble(generator, values, *size, seed, "sweep")
    strides, models = strides_for(intervals, dt), (*PAPER_LAWS, "OU-approx")
    evidence = stack(
        fit_models(models, [track.every(stride) for track in simulated], settings)
        for stride in reported(strides, len(strides), f"Intervals for {generator} tracks")
    )["evidence"].drop(columns=["probability", "selected"])  # OU-approx is no rival

    log_z = log_evidences(evidence)
    factors = (
        log_z.drop(columns="BM")
        .sub(log_z["BM"], axis=0)
        .stack()
        .groupby(["interval", "model"], sort=False)
    )
    sweep = factors.agg(log_bayes_factor="mean", deviation="std", tracks="count").reset_index()

    model, lags = get_model(generator), spaced_lags(strides[-1])
    if isinstance(model, LinearLaw):
        msd = model.msd(model.row(values), lags * dt)
    else:
        others, _ = ensemble(generator, values, *size, seed, "sweep msd")
        msd = np.mean([tamsd(track.positions, lags) for track in others], axis=0)
    curve = pd.DataFrame({"lag": lags * dt, "msd": msd})
    return labelled({"evidence": evidence, "sweep": sweep, "msd": curve}, generator=generator)
