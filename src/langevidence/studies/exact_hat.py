"""The Hat's approximate likelihood beside the exact one, on true Hat tracks at one interval."""

from collections.abc import Mapping
from typing import Any

from langevidence.protocols import PAPER_MODELS
from langevidence.studies.ensembles import ensemble
from langevidence.studies.sweep import GENERATORS
from langevidence.studies.trials import fit_models
from langevidence.tables import Tables, log_evidences, stack

_TARGET_ERROR = 0.5  # small beside the scatter between tracks


def run(interval: str, settings: Mapping[str, Any], seed: int) -> Tables:
    size = settings["tracks"], float(interval), settings["steps"]
    tracks, truth = ensemble("Hat", GENERATORS["Hat"], *size, seed, f"exact {float(interval)}")
    exact = fit_models(["Hat-exact"], tracks, seed, estimator={"target_error": _TARGET_ERROR})
    fits = stack([fit_models(PAPER_MODELS, tracks, seed), exact])
    hats = ["Hat", "Hat-exact"]

    estimates = fits["parameters"].merge(truth.drop(columns="model"))
    estimates = estimates[estimates["model"].isin(hats)]
    estimates = estimates.assign(ratio=estimates["median"] / estimates["true_value"])

    log_z = log_evidences(fits["evidence"])
    factors = (
        log_z[hats].sub(log_z.drop(columns=hats).max(axis=1), axis=0).rename_axis(columns="model")
    )
    return {
        "evidence": fits["evidence"].drop(columns=["probability", "selected"]),
        "estimates": estimates,
        "factors": factors.stack().rename("log_bayes_factor").reset_index(),
    }
