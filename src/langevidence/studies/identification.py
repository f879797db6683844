"""Is the generating model recovered? The same tracks serve each prior and estimator."""

from collections.abc import Mapping
from typing import Any

from langevidence.protocols import PAPER_MODELS
from langevidence.studies.ensembles import ensemble
from langevidence.studies.trials import fit_models
from langevidence.tables import Tables, labelled

_NARROW = (1e-2, 10.0)
NARROW_PRIORS = {
    "BM": {"D": _NARROW},
    "OU": {"D": _NARROW, "gamma": _NARROW},
    "Hat": {"D": _NARROW, "gamma": _NARROW},
    "MK": {"D": _NARROW, "d1": _NARROW},
}


def run(generator: str, settings: Mapping[str, Any], seed: int) -> Tables:
    size = settings["tracks"], settings["dt"], settings["steps"]
    tracks, truth = ensemble(generator, None, *size, seed, "identification")
    priors = NARROW_PRIORS if settings.get("narrow") else None
    fits = fit_models(PAPER_MODELS, tracks, seed, priors, settings["evidence"])
    errors = truth.merge(fits["parameters"])[[*truth.columns, "map"]]
    errors["relative_error"] = errors["map"] / errors["true_value"] - 1
    labels = {"generator": generator, "estimator": settings["evidence"]["estimator"]}
    return labelled(fits | {"map_errors": errors}, **labels)
