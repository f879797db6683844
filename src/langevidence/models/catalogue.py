"""Finding a model by its name, or in a user's file."""

import ast
import runpy
from collections.abc import Collection
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

from langevidence.core.digest import modules_matching, parsed
from langevidence.core.errors import InputError
from langevidence.models.model import Model, ModelLike
from langevidence.models.names import law_of, parse_name
from langevidence.models.observation import PLAIN, SIGMA, Observation


@cache
def built_in_laws() -> dict[str, str]:
    """Each class in this package that sets `law` to a name, as "module:class". It is imported on
    first use, so that a job loads only the filters that it runs."""
    laws = {}
    for module in modules_matching("langevidence.models.*"):
        for owner in (node for node in parsed(module).body if isinstance(node, ast.ClassDef)):
            for statement in owner.body:
                match statement:
                    case ast.Assign([ast.Name("law")], ast.Constant(str(name))):
                        laws[name] = f"{module}:{owner.name}"
    return dict(sorted(laws.items()))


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
    if law in (laws := built_in_laws()):
        return _built_in(laws[law])
    if not law.endswith(".py"):
        raise InputError(
            f"There is no model {law!r}. Choose from {', '.join(laws)}, with or without "
            "'+noise' and '+drift', or give the path of a .py file that defines `model`."
        )
    if not (path := Path(law)).is_file():
        raise InputError(f"The model file {path} does not exist. Check its path under `models`.")
    return _run_file(path.resolve(), path.read_bytes())


@cache
def _built_in(name: str) -> Model:
    return resolve_name(name)()


@cache
def _run_file(path: Path, _content: bytes) -> Model:
    model = runpy.run_path(str(path)).get("model")
    if not isinstance(model, Model):
        raise InputError(f"{path} must set `model` to a LinearModel, a DriftModel or a Model.")
    if law_of(model.name) in built_in_laws():
        raise InputError(f"{path} calls its model {model.name}, which is built in. Rename it.")
    return model
