"""The ways of running a comparison."""

from dataclasses import dataclass, replace
from enum import StrEnum

from langevidence.core.errors import InputError
from langevidence.models.names import model_name
from langevidence.models.observation import NOISY, PLAIN, Observation

PAPER_LAWS = ("BM", "OU", "Hat", "MK")
DECISIVE = 3.0  # ln Bayes factor
_SLACK = 2.5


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
    drifting_laws: tuple[str, ...] = ()  # those that are also fitted with a drift
    uses_z: bool = False  # where every track has it; laws of the plane then stand aside
    loosens_grids: bool = False  # a position on a grid is known only to its cell
    asks_questions: bool = False

    @property
    def models(self) -> list[str]:
        seen = {False: self.observation, True: self.observation | Observation(drift=True)}
        return [
            model_name(law, seen[drift])
            for law in self.laws
            for drift in (False, True)
            if not drift or law in self.drifting_laws
        ]

    def slack(self, model: str) -> float:
        """By how much this model's target error is raised. The larger ones cost the most."""
        return _SLACK if model in self.models and model not in _PAPER_MODELS else 1.0


PUBLISHED = Protocol(
    "published", PAPER_LAWS, PLAIN, bridges_gaps=False, scales_priors=False, flags_poor_fit=False
)
NOISE_AWARE = Protocol(
    "noise_aware", PAPER_LAWS, NOISY, bridges_gaps=True, scales_priors=True, flags_poor_fit=True
)
EXTENDED = replace(
    NOISE_AWARE,
    name="extended",
    laws=(*PAPER_LAWS, "Activity", "Activity-jitter", "Activity-jolts"),
    drifting_laws=("BM", "OU", "Activity", "Activity-jitter"),
    uses_z=True,
    loosens_grids=True,
    asks_questions=True,
)
PROTOCOLS = {protocol.name: protocol for protocol in (PUBLISHED, NOISE_AWARE, EXTENDED)}
_PAPER_MODELS = {*PUBLISHED.models, *NOISE_AWARE.models}


def get_protocol(name: str) -> Protocol:
    if name not in PROTOCOLS:
        raise InputError(f"There is no protocol {name!r}; choose from {', '.join(PROTOCOLS)}.")
    return PROTOCOLS[name]
