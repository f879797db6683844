"""This module finds a model by its name, or in a user's file.

A model is a law of motion together with an Observation, which says whether there is position error
("+noise") or a drift ("+drift"), and how many axes there are.

A user's model may bear the name of a built-in law, so that adding a law breaks nobody's file. Here
a name always means the built-in law. So code that needs a fitted model again must keep the model or
its source, and must not look up the name that it has in a table.
"""

import ast
import runpy
from collections.abc import Collection
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

from langevidence.core.digest import modules_matching, parsed
from langevidence.core.errors import InputError
from langevidence.models.model import Model, ModelLike
from langevidence.models.names import parse_name
from langevidence.models.observation import PLAIN, SIGMA, Observation


@cache
def built_in_laws() -> dict[str, str]:
    """Map the name of each built-in law to its class, written as "module:class".

    A law is any class in this package that sets `law` to a string. The source is parsed rather than
    imported, so that a job loads only the filters that it runs.
    """
    laws = {}
    for module in modules_matching("langevidence.models.*"):
        for owner in (node for node in parsed(module).body if isinstance(node, ast.ClassDef)):
            for statement in owner.body:
                match statement:
                    case ast.Assign([ast.Name("law")], ast.Constant(str(name))):
                        laws[name] = f"{module}:{owner.name}"
    return dict(sorted(laws.items()))


def get_model(model: ModelLike, given: Collection[str] = ()) -> Model:
    """Return a Model, whose methods give its mean squared displacement and other statistics.

    model: a name or the path of a user's file, followed by any of "+noise" and "+drift"; or a
        Model.
    given: the names of parameters that the model must have. sigma adds position error, drift_x a
        drift, and sigma_z or drift_z a third axis.
    """
    wanted = PLAIN
    if not isinstance(model, Model):
        law, wanted = parse_name(str(model))
        model = _find(law)
    wanted |= Observation.implied_by(set(given) - set(model.names))
    if SIGMA.name in model.names:  # A user's model may treat position error in its own way.
        wanted = Observation(drift=wanted.drift, axes=wanted.axes)
    return require_seen_through(model, wanted)


def require_seen_through(model: Model, wanted: Observation) -> Model:
    """Return the model with the position error, drift and axes of `wanted` added to its own. If it
    cannot take one of them, raise an InputError that says which."""
    if (seen := model.seen_through(model.observation | wanted)) is not None:
        return seen
    if model.seen_through(model.observation | Observation(axes=wanted.axes)) is None:
        raise InputError(f"{model.name} is a law of the plane; give it x and y alone.")
    if model.seen_through(model.observation | Observation(drift=wanted.drift)) is None:
        raise InputError(f"{model.name} cannot take a drift; leave out drift_x and '+drift'.")
    raise InputError(f"{model.name} cannot take position error; leave out sigma and '+noise'.")


def _find(law: str) -> Model:
    """Return the built-in law of this name, or else the model in the Python file at this path."""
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
    """Import the class named "module:class", and return its one shared instance."""
    return resolve_name(name)()


@cache
def _run_file(path: Path, _content: bytes) -> Model:
    """Run a user's Python file, and return its `model`. The file's content is an argument only so
    that an edited file is run again rather than taken from the cache."""
    model = runpy.run_path(str(path)).get("model")
    if not isinstance(model, Model):
        raise InputError(f"{path} must set `model` to an Equation, a LinearModel or another Model.")
    return model
