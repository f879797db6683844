"""This module holds what a user's Equation, LinearModel and DriftModel share."""

import re
from collections.abc import Sequence

from langevidence.core.errors import InputError
from langevidence.models.model import Model
from langevidence.models.names import law_of, model_name
from langevidence.models.observation import PLAIN, Observation
from langevidence.models.parameters import Parameter


class UserModel(Model):
    """This base class checks and keeps the name and the parameters that a user gave a model.

    The observation adds "+noise" to the name and sigma to the parameters, if it has position error.
    """

    def __init__(
        self, name: str, parameters: Sequence[Parameter], observation: Observation = PLAIN
    ) -> None:
        if not re.fullmatch(r"[A-Za-z][\w-]*", law_of(name)):
            raise InputError(f"Name the model with letters, digits, _ and -, not {name!r}.")
        if not parameters or not all(isinstance(each, Parameter) for each in parameters):
            raise InputError(f"{name}: give its parameters as a list of langevidence.Parameter.")
        self.law, self.dynamics, self.observation = name, tuple(parameters), observation
        if len(set(self.names)) < len(self.names):
            raise InputError(f"{name}: two parameters share a name ('sigma' is position error).")

    @property
    def name(self) -> str:
        return model_name(self.law, self.observation)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.dynamics + self.observation.parameters
