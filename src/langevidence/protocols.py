"""The two ways of running a comparison."""

from dataclasses import dataclass

from langevidence.errors import InputError

PAPER_MODELS = ("BM", "OU", "Hat", "MK")
NOISE = "+noise"
MAX_GAP = 5  # frames
DECISIVE = 3.0  # ln Bayes factor


@dataclass(frozen=True)
class Protocol:
    """`published` is the paper's. `noise_aware` adds position error, bridges missed frames, scales
    the priors to the data, and flags a best model that does not fit."""

    name: str
    noise_aware: bool

    @property
    def models(self) -> list[str]:
        return [model + NOISE * self.noise_aware for model in PAPER_MODELS]


PUBLISHED, NOISE_AWARE = Protocol("published", False), Protocol("noise_aware", True)


def get_protocol(name: str) -> Protocol:
    for protocol in (PUBLISHED, NOISE_AWARE):
        if protocol.name == name:
            return protocol
    raise InputError(f"There is no protocol {name!r}; choose 'published' or 'noise_aware'.")


def family(model: str) -> str:
    """The law of motion behind a model's name: Hat for Hat-exact+noise."""
    return model.removesuffix(NOISE).removesuffix("-exact")
