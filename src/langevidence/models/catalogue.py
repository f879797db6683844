"""Finding a model by its name, or in a user's file."""

import runpy
from collections.abc import Collection
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

from langevidence.errors import InputError
from langevidence.models.model import Model, ModelLike
from langevidence.models.names import law_of, parse_name
from langevidence.models.observation import PLAIN, SIGMA, Observation

# A law is imported on first use, so that a job loads only the filters that it runs.
BUILT_IN = {
    "BM": "langevidence.models.brownian:Brownian",
    "OU": "langevidence.models.ornstein_uhlenbeck:OrnsteinUhlenbeck",
    "Hat": "langevidence.models.hat:Hat",
    "MK": "langevidence.models.memory_kernel:MemoryKernel",
    "Activity": "langevidence.models.activity:Activity",
    "Activity-jitter": "langevidence.models.jitter:Jitter",
    "Activity-jolts": "langevidence.models.jolts:Jolts",
    "Hat-exact": "langevidence.models.hat_exact:ExactHat",
    "OU-approx": "langevidence.models.ou_approximate:ApproximateOrnsteinUhlenbeck",
}


def get_model(model: ModelLike, given: Collection[str] = ()) -> Model:
    """A Model, whose methods give its MSD and other statistics.

    model: a name or the path of a user's file, followed by any of "+noise" and "+drift".
    given: names of parameters, which imply these too: sigma brings position error, drift_x a
        drift, and sigma_z or drift_z a third axis.
    """
    wanted = PLAIN
    if not isinstance(model, Model):
        law, wanted = parse_name(str(model))
        model = _find(law)
    wanted |= Observation.implied_by(set(given) - set(model.names))
    if SIGMA.name in model.names:  # a user's model may have an error of its own making
        wanted = Observation(drift=wanted.drift, axes=wanted.axes)
    return require_seen_through(model, wanted)


def require_seen_through(model: Model, wanted: Observation) -> Model:
    if (seen := model.seen_through(model.observation | wanted)) is not None:
        return seen
    if model.seen_through(model.observation | Observation(axes=wanted.axes)) is None:
        raise InputError(f"{model.name} is a law of the plane; give it x and y alone.")
    if model.seen_through(model.observation | Observation(drift=wanted.drift)) is None:
        raise InputError(f"{model.name} cannot take a drift; leave out drift_x and '+drift'.")
    raise InputError(f"{model.name} cannot take position error; leave out sigma and '+noise'.")


def _find(law: str) -> Model:
    if law in BUILT_IN:
        return resolve_name(BUILT_IN[law])()
    if not law.endswith(".py"):
        raise InputError(
            f"There is no model {law!r}. Choose from {', '.join(BUILT_IN)}, with or without "
            "'+noise' and '+drift', or give the path of a .py file that defines `model`."
        )
    if not (path := Path(law)).is_file():
        raise InputError(f"The model file {path} does not exist. Check its path under `models`.")
    return _run_file(path.resolve(), path.read_bytes())


@cache
def _run_file(path: Path, _content: bytes) -> Model:
    model = runpy.run_path(str(path)).get("model")
    if not isinstance(model, Model):
        raise InputError(f"{path} must set `model` to a LinearModel, a DriftModel or a Model.")
    if law_of(model.name) in BUILT_IN:
        raise InputError(f"{path} calls its model {model.name}, which is built in. Rename it.")
    return model
