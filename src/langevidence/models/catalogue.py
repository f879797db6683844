"""Finding a model by its name, or in a user's file."""

import runpy
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import TypeAlias

from langevidence.errors import InputError
from langevidence.models.brownian import Brownian
from langevidence.models.hat import Hat
from langevidence.models.hat_exact import ExactHat
from langevidence.models.memory_kernel import MemoryKernel
from langevidence.models.model import SIGMA, Model
from langevidence.models.ornstein_uhlenbeck import OrnsteinUhlenbeck, TransformedOrnsteinUhlenbeck

ModelLike: TypeAlias = Model | str | Path

BUILT_IN = {
    model.name: model
    for model in (
        Brownian(),
        OrnsteinUhlenbeck(),
        Hat(),
        MemoryKernel(),
        ExactHat(),
        TransformedOrnsteinUhlenbeck(),
    )
}


def get_model(model: ModelLike, given: Collection[str] = ()) -> Model:
    """A model from its name or the path of a user's file; either may end in "+noise".

    `sigma` among the `given` parameter names implies "+noise".
    """
    noisy = SIGMA.name in given
    if not isinstance(model, Model):
        name = str(model).removesuffix("+noise")
        noisy |= name != str(model)
        if name.endswith(".py"):
            model = _load(Path(name))
        elif name in BUILT_IN:
            model = BUILT_IN[name]
        else:
            raise InputError(
                f"There is no model {str(model)!r}. Choose from {', '.join(BUILT_IN)}, with or "
                "without '+noise', or give the path of a .py file that defines `model`."
            )
    if not noisy or SIGMA.name in model.names:
        return model
    if (with_noise := model.with_noise()) is None:
        raise InputError(f"{model.name} cannot take position error; leave out sigma and '+noise'.")
    return with_noise


def _load(path: Path) -> Model:
    if not path.is_file():
        raise InputError(f"The model file {path} does not exist. Check its path under `models`.")
    return _run_file(path.resolve(), path.read_bytes())


@cache
def _run_file(path: Path, _content: bytes) -> Model:
    model = runpy.run_path(str(path)).get("model")
    if not isinstance(model, Model):
        raise InputError(f"{path} must set `model` to a LinearModel, a DriftModel or a Model.")
    if model.name.removesuffix("+noise") in BUILT_IN:
        raise InputError(f"{path} calls its model {model.name}, which is built in. Rename it.")
    return model
