"""The one place where names such as "OU+noise+drift" are printed and parsed."""

from langevidence.models.observation import Observation

_PARTS = ("noise", "drift")  # fields of Observation. The axes are the track's, and are not named.


def model_name(law: str, observation: Observation) -> str:
    return "+".join([law, *(part for part in _PARTS if getattr(observation, part))])


def parse_name(name: str) -> tuple[str, Observation]:
    """The law, which may be the path of a user's file, and its observation."""
    law, *parts = name.split("+")
    found = []
    while parts and parts[-1] in _PARTS:
        found.append(parts.pop())
    return "+".join([law, *parts]), Observation(noise="noise" in found, drift="drift" in found)


def law_of(name: str) -> str:
    return parse_name(name)[0]
