"""This module lists the models that a comparison fits, and checks the user's priors for them.

A law is an equation of motion, such as OU. An observation says how its positions are recorded: with
position error or not, with a drift or not, and on how many axes. A model is a law with an
observation, such as OU+noise. A protocol is a way of comparing, which brings its own models and an
observation for all of them.
"""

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
    """A candidate is a model that is to be fitted."""

    model: Model
    # This is the name, file or object from which a separate job can build the model again.
    source: ModelLike


def model_under_protocol(protocol: Protocol, source: ModelLike, axes: int = PLANE) -> Model | None:
    """Return a model with the protocol's observation added, on so many axes.

    `source` is the model's name, its file or the model itself. The result is None if the model
    cannot be observed in that way.
    """
    model = get_model(source)
    return model.seen_through(model.observation | protocol.observation | Observation(axes=axes))


def candidates(settings: Settings, axes: int = PLANE) -> list[Candidate]:
    """List the protocol's models and the user's added ones, but for those that cannot be observed
    as the protocol asks on so many axes."""
    sources = (*settings.protocol.models, *settings.models)
    seen = ((model_under_protocol(settings.protocol, source, axes), source) for source in sources)
    found = [Candidate(model, source) for model, source in seen if model is not None]
    names = [model.name for model, _ in found]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(
            f"Two of the models share a name, {twice}. List each added model once, leave out those "
            f"that {settings.protocol.name} fits anyway, and rename any of your own that clashes."
        )
    return found


def unused_settings(runs: Sequence[Settings]) -> Iterator[str]:
    """Yield a warning for each added model, and each model's priors, that the comparison passes
    over.

    `runs` holds the settings of runs that differ only in their protocol. Priors for a model that no
    run fits raise an InputError, since they are probably a mistake. They get only a warning if
    another model of the same law is fitted and has priors of its own. Invalid bounds raise too.
    """
    for settings in runs:
        for source in settings.models:
            if model_under_protocol(settings.protocol, source) is None:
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
            make_prior(fitted[name], bounds)  # This raises if the bounds are not valid.
            continue
        forms = [other for other in fitted if law_of(other) == law_of(name)]
        cause = f"priors names {name}, which is not fitted."
        if not forms:
            raise InputError(f"{cause} The models are {', '.join(fitted)}.")
        if not any(form in priors for form in forms):
            raise InputError(f"{cause} To set that law's priors here, name {' or '.join(forms)}.")
        yield f"{cause} Those for {next(form for form in forms if form in priors)} are used."
