"""What the two routes to a user's model share."""

import re
from collections.abc import Sequence

from langevidence.errors import InputError
from langevidence.models.model import Model, Parameter


class UserModel(Model):
    def __init__(self, name: str, parameters: Sequence[Parameter]) -> None:
        if not re.fullmatch(r"[A-Za-z][\w-]*(\+noise)?", name):
            raise InputError(f"Name the model with letters, digits, _ and -, not {name!r}.")
        if not parameters or not all(isinstance(each, Parameter) for each in parameters):
            raise InputError(f"{name}: give its parameters as a list of langevidence.Parameter.")
        if len({each.name for each in parameters}) < len(parameters):
            raise InputError(f"{name}: two parameters share a name ('sigma' is position error).")
        self._name, self._parameters = name, tuple(parameters)

    @property
    def name(self) -> str:
        return self._name

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self._parameters
