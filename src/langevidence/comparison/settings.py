"""All that a comparison can be told, with its defaults. Names are those of the config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from langevidence.comparison.protocols import PUBLISHED, Protocol, get_protocol
from langevidence.estimators.options import USUAL_IF_SAMPLED, Estimator
from langevidence.tracks.cleaning import Cleaning

if TYPE_CHECKING:  # a job that only cleans or plots should neither load nor depend on these
    from langevidence.estimators.priors import Bounds
    from langevidence.models.model import ModelLike


@dataclass(frozen=True)
class Sensitivity:
    tracks: int = 20  # refitted with narrower and wider priors
    decades: float = 1  # by which each bound moves


@dataclass(frozen=True)
class Reexamination:
    tracks: int = 4  # doubtful calls that the default run takes
    max_points: int = 100  # longer tracks are left out of it
    chunk_size: int = 20  # calls in one job, when all are taken
    target_error: float | None = USUAL_IF_SAMPLED.target_error
    budget: int | None = USUAL_IF_SAMPLED.budget


@dataclass(frozen=True)
class Prediction:
    hat_split: float = 0.1  # µm/s, between slow and fast Hat tracks
    diffusion_steps: int = 10_000  # of each long simulation


@dataclass(frozen=True)
class Settings:
    """For one dataset under one protocol."""

    protocol: Protocol = PUBLISHED
    seed: int = 0
    intervals: Sequence[float] | None = None  # s
    sigma: float | None = None  # a measured position error, in µm
    velocity_slice: float | None = None  # µm/s
    models: Sequence["ModelLike"] = ()  # beside the protocol's
    priors: Mapping[str, "Bounds"] = field(default_factory=dict)  # by model
    cleaning: Cleaning = field(default_factory=Cleaning)
    evidence: Estimator = field(default_factory=Estimator)
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    reexamine: Reexamination = field(default_factory=Reexamination)
    predictions: Prediction = field(default_factory=Prediction)
    use_z: bool = True  # under a protocol that can

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """From whichever of its keys are there."""
        usual, given = cls(), dict[str, Any]()
        for name in {each.name for each in fields(cls)}.intersection(config):
            if name == "protocol":
                given[name] = get_protocol(config[name])
            elif is_dataclass(section := getattr(usual, name)):
                given[name] = replace(section, **config[name])  # type: ignore[type-var]
            else:
                given[name] = config[name]
        return cls(**given)

    @property
    def cleaning_rules(self) -> Cleaning:
        return self.cleaning if self.protocol.bridges_gaps else replace(self.cleaning, max_gap=0)
