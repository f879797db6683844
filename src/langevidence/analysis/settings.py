"""All that a stage can be told, and the home of its defaults. Names are those of the config."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from langevidence.analysis.protocols import PUBLISHED, Protocol, get_protocol
from langevidence.errors import InputError, require_positive
from langevidence.estimators.options import USUAL, USUAL_IF_SAMPLED, Estimator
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
class AnalysisOptions:
    """Of `analyse`, which compares conditions."""

    min_points: int = 5  # dropping short tracks drops the fast cells
    min_displacement: float = 0.0  # µm; dropping still cells drops the slow ones
    max_gap: int = 10  # missed frames in a row, beyond which a track's longest run is kept
    use_z: bool = True
    direction: str | float | None = None  # of a cue: an axis such as "-y", or degrees from +x to +y
    rest_speed: float | None = None  # µm/s, under which a step counts as rest
    law_tracks: int = 60  # that are sampled for the evidence of each law
    law_points: int = 25  # that such a track needs
    # The table population_draws has chains × draws of each estimate. No estimate depends on these.
    chains: int = 4
    draws: int = 250
    rounds: int = 3  # has no effect

    def __post_init__(self) -> None:
        least = {"min_points": 3, "max_gap": 0, "law_tracks": 0, "law_points": 3}
        for name, floor in (least | {"chains": 1, "draws": 20, "rounds": 1}).items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < floor:
                raise InputError(
                    f"{name} must be a whole number of at least {floor}, not {value!r}."
                )
        if self.min_displacement:
            require_positive("min_displacement", self.min_displacement)
        if self.rest_speed is not None:
            require_positive("rest_speed", self.rest_speed)

    @property
    def cleaning(self) -> Cleaning:
        return Cleaning(self.min_displacement, self.min_points, self.max_gap)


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
    control: str | None = None  # the condition with which the others are contrasted
    analysis: AnalysisOptions = field(default_factory=AnalysisOptions)

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Settings":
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

    def of_analysis(self) -> dict[str, Any]:
        """The keys of a config on which `analyse` depends."""
        return {"seed": self.seed, "control": self.control, "analysis": asdict(self.analysis)}

    @property
    def cleaning_rules(self) -> Cleaning:
        return self.cleaning if self.protocol.bridges_gaps else replace(self.cleaning, max_gap=0)


def default_config() -> dict[str, Any]:
    """The defaults that all datasets and protocols share, as keys of a config."""
    values = asdict(Settings(evidence=USUAL, models=[]))
    per_run = ("protocol", "intervals", "sigma", "velocity_slice", "use_z")
    return {name: value for name, value in values.items() if name not in per_run}
