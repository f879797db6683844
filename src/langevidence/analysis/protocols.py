"""The ways of running a comparison."""

from dataclasses import dataclass
from enum import StrEnum

from langevidence.errors import InputError
from langevidence.models.names import model_name
from langevidence.models.observation import NOISY, PLAIN, Observation

PAPER_LAWS = ("BM", "OU", "Hat", "MK")
DECISIVE = 3.0  # ln Bayes factor


class FitTest(StrEnum):
    CORRELATION = "correlation"
    TAILS = "tails"
    CHANGING_VARIANCE = "changing_variance"
    DRIFT = "drift"


@dataclass(frozen=True)
class Protocol:
    name: str
    laws: tuple[str, ...]
    observation: Observation  # through which every law is seen, a user's too
    bridges_gaps: bool  # or else a missed frame ends a run
    scales_priors: bool  # to the dataset's typical speed and the interval
    flags_poor_fit: bool  # of the best model; the tests are made and stored either way
    fit_tests: tuple[FitTest, ...] = tuple(FitTest)

    @property
    def models(self) -> list[str]:
        return [model_name(law, self.observation) for law in self.laws]


PUBLISHED = Protocol(
    "published", PAPER_LAWS, PLAIN, bridges_gaps=False, scales_priors=False, flags_poor_fit=False
)
NOISE_AWARE = Protocol(
    "noise_aware", PAPER_LAWS, NOISY, bridges_gaps=True, scales_priors=True, flags_poor_fit=True
)
PROTOCOLS = {protocol.name: protocol for protocol in (PUBLISHED, NOISE_AWARE)}


def get_protocol(name: str) -> Protocol:
    if name not in PROTOCOLS:
        raise InputError(f"There is no protocol {name!r}; choose from {', '.join(PROTOCOLS)}.")
    return PROTOCOLS[name]
