"""The models that a comparison fits, and the priors that were set for them."""

import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from langevidence.analysis.protocols import Protocol
from langevidence.analysis.settings import Settings
from langevidence.errors import InputError, TrackWarning
from langevidence.estimators.priors import Bounds, make_prior
from langevidence.models.catalogue import get_model
from langevidence.models.model import Model, ModelLike
from langevidence.models.names import law_of


class Candidate(NamedTuple):
    model: Model
    source: ModelLike  # from which `under` makes it again


def under(protocol: Protocol, source: ModelLike) -> Model | None:
    """The model seen through the protocol's observation, where it can be."""
    model = get_model(source)
    return model.seen_through(model.observation | protocol.observation)


def candidates(settings: Settings) -> list[Candidate]:
    """The protocol's models and the added ones. Warns of any that it has to leave out."""
    protocol, found = settings.protocol, []
    for source in (*protocol.models, *settings.models):
        if (model := under(protocol, source)) is not None:
            found.append(Candidate(model, source))
            continue
        name = source.name if isinstance(source, Model) else source
        warnings.warn(
            f"{protocol.name} leaves out {name}, which cannot take position error. "
            "Compare it under published.",
            TrackWarning,
            stacklevel=4,
        )
    if len({model.name for model, _ in found}) < len(found):
        raise InputError("Two of the models share a name. Name each once, and only added ones.")
    return found


def check_priors(priors: Mapping[str, Bounds], models: Iterable[Model]) -> None:
    """Priors that would go unused are refused, unless their law's fitted form has its own."""
    fitted = {model.name: model for model in models}
    for name, bounds in priors.items():
        if name in fitted:
            make_prior(fitted[name], bounds)
            continue
        forms = [other for other in fitted if law_of(other) == law_of(name)]
        cause = f"priors names {name}, which is not fitted."
        if not forms:
            raise InputError(f"{cause} The models are {', '.join(fitted)}.")
        if not all(form in priors for form in forms):
            raise InputError(f"{cause} To set that law's priors here, name {' or '.join(forms)}.")
        warnings.warn(f"{cause} Those for {forms[0]} are used.", TrackWarning, stacklevel=4)
