"""The models that a comparison fits, and the priors that were set for them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from langevidence.comparison.protocols import Protocol
from langevidence.comparison.settings import Settings
from langevidence.core.errors import InputError
from langevidence.estimators.priors import make_prior
from langevidence.models.catalogue import get_model
from langevidence.models.model import Model, ModelLike
from langevidence.models.names import law_of
from langevidence.models.observation import PLANE, SPACE, Observation


class Candidate(NamedTuple):
    model: Model
    source: ModelLike  # from which `under` makes it again


def under(protocol: Protocol, source: ModelLike, axes: int = PLANE) -> Model | None:
    """The model seen through the protocol's observation on these axes, where it can be."""
    model = get_model(source)
    return model.seen_through(model.observation | protocol.observation | Observation(axes=axes))


def candidates(settings: Settings, axes: int = PLANE) -> list[Candidate]:
    """The protocol's models and the added ones, so far as they can be seen on these axes."""
    sources = (*settings.protocol.models, *settings.models)
    seen = ((under(settings.protocol, source, axes), source) for source in sources)
    found = [Candidate(model, source) for model, source in seen if model is not None]
    if len({model.name for model, _ in found}) < len(found):
        raise InputError("Two of the models share a name. Name each once, and only added ones.")
    return found


def unused_settings(runs: Sequence[Settings]) -> Iterator[str]:
    """A warning for each model or prior that is passed over, in runs that differ by protocol.

    Priors that no run would use are refused, unless their law's fitted form has its own.
    """
    for settings in runs:
        for source in settings.models:
            if under(settings.protocol, source) is None:
                name = source.name if isinstance(source, Model) else source
                yield (
                    f"{settings.protocol.name} leaves out {name}, which cannot take position "
                    "error. Compare it under published."
                )
    fitted = {model.name: model for settings in runs for model, _ in candidates(settings)}
    for settings in (settings for settings in runs if settings.protocol.uses_z):
        fitted |= {model.name: model for model, _ in candidates(settings, SPACE)}
    priors = runs[0].priors
    for name, bounds in priors.items():
        if name in fitted:
            make_prior(fitted[name], bounds)
            continue
        forms = [other for other in fitted if law_of(other) == law_of(name)]
        cause = f"priors names {name}, which is not fitted."
        if not forms:
            raise InputError(f"{cause} The models are {', '.join(fitted)}.")
        if not any(form in priors for form in forms):
            raise InputError(f"{cause} To set that law's priors here, name {' or '.join(forms)}.")
        yield f"{cause} Those for {next(form for form in forms if form in priors)} are used."
