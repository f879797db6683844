"""This module lists the laws that are compared on all cells together, and reads a user's choice.

A law's source is what a separate job needs to build it: a built-in law's name, the path of a
user's file, or a user's Model. The models themselves are imported only when one is built, so that
the workflow can plan its jobs without them.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from langevidence.core.errors import InputError
from langevidence.core.prose import did_you_mean, in_a_row

if TYPE_CHECKING:
    from langevidence.models.model import Model, ModelLike

# These are the built-in laws. Each text says what a cell does that follows the law.
LAWS = {
    "BM": "wanders: each step forgets the one before",
    "OU": "keeps its velocity for a while, and then gradually forgets it",
    "MK": "has two memories: a brief one, and a longer one beneath it",
    "Hat": "holds a preferred speed, while its direction wanders",
    "Activity": "is persistent, and speeds up and slows down in bouts",
    "Trap": "is persistent, but is pulled back to a centre of its own",
    "Circling": "holds a preferred speed, and turns at a steady rate",
    "Anisotropic": "moves differently along an axis of its own than across it",
    "Run-and-tumble": "runs straight at a steady speed, and now and then takes a new direction",
    "Fractional": "has a memory without a time scale, so that it spreads as a power of time",
    "Hat-memory": "holds a preferred speed, with a briefer wobble on top",
}
# An analysis compares these unless it is asked for others. They exist on any number of axes, and
# take about a third of the time of all.
USUAL_LAWS = ("BM", "OU", "MK", "Activity", "Trap", "Fractional")
# A user gives this word for every built-in law, or in place of a number for every track.
ALL = "all"
# The quick likelihoods that serve for one track under the Hat lose too much over many, so the law
# is fitted through this model.
_FITTED_AS = {"Hat": "Hat-mixture"}


class NamedLaw(NamedTuple):
    """This is a law under the name that it has in the tables."""

    name: str
    source: "ModelLike"

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.source, str) and self.source in LAWS

    def unobserved(self) -> "Model":
        """Build the law's model as its source gives it, with no position error or drift added."""
        from langevidence.models.catalogue import get_model

        return get_model(_FITTED_AS.get(self.name, self.name) if self.is_built_in else self.source)


def listed_laws(given: "ModelLike | Iterable[ModelLike]") -> "list[ModelLike]":
    """Read a list of laws, or a text such as "BM,OU,mine.py", and return their sources.

    "all" stands for every built-in law and "none" for no law. An InputError says if a text is
    neither of those, nor a law's name, nor a Python file.
    """
    if isinstance(given, str):
        given = [text.strip() for text in given.split(",") if text.strip()]
    by_lower, sources = {name.lower(): name for name in LAWS}, list["ModelLike"]()
    for each in given if isinstance(given, Iterable) else [given]:
        if isinstance(each, Path) or (isinstance(each, str) and each.endswith(".py")):
            sources.append(str(each))
        elif not isinstance(each, str):
            sources.append(each)
        elif each.lower() == ALL:
            sources += LAWS
        elif each.lower() in by_lower:
            sources.append(by_lower[each.lower()])
        elif each.lower() != "none":
            advice = did_you_mean(each, LAWS) or f"The laws are {in_a_row(LAWS)}."
            raise InputError(
                f"There is no law {each!r}. {advice} Give 'all' for every one, or the path of a "
                ".py file for a law of your own."
            )
    return sources


def laws_by_name(given: "str | Iterable[str]") -> list[str]:
    """Read the option `laws` of an analysis or a config, as `listed_laws` does. It is recorded with
    the results and sent to jobs, so a user's law must be given as a file."""
    sources = listed_laws(given)
    if not all(isinstance(each, str) for each in sources):
        raise InputError(
            "Here `laws` takes names and paths alone. Save your model in a .py file that sets "
            "`model` and give its path, or pass the model to compare_laws."
        )
    return list(map(str, sources))


def checked_cells(option: str, given: object) -> int | str | None:
    """Read the named option, which limits the tracks of each condition: a whole number, "all" or
    None."""
    if given is None or given == ALL:
        return None if given is None else ALL
    if not (str(given).isdecimal() and int(str(given)) > 0):
        raise InputError(f"{option} cannot be {given!r}. Give a number of tracks, or 'all'.")
    return int(str(given))


def named_laws(
    built_in: "Iterable[ModelLike]", added: "Iterable[ModelLike]" = ()
) -> list[NamedLaw]:
    """Name the laws with these sources, each once.

    `built_in` is as `listed_laws` returns it. `added` holds further models in any form that
    `compare` takes. A user's model that shares its name with a built-in law is marked as theirs.
    """
    from langevidence.models.catalogue import get_model
    from langevidence.models.model import Model
    from langevidence.models.names import law_of

    laws: dict[str, NamedLaw] = {}
    for source in (*built_in, *added):
        if not isinstance(source, str | Path | Model):
            raise InputError(
                f"{source!r} is no law. Give a name, the path of a .py file, or an Equation."
            )
        if isinstance(source, str) and law_of(source) in LAWS:
            law = NamedLaw(law_of(source), law_of(source))
        else:
            name = law_of(get_model(source).name)
            law = NamedLaw(f"{name} (yours)" if name in LAWS else name, source)
        if laws.setdefault(law.name, law).source != law.source:
            raise InputError(f"Two of the added models are called {law.name}. Rename one.")
    return list(laws.values())
