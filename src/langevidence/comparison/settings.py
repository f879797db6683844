"""These are the settings of a comparison of models. Their names are the config's keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from langevidence.comparison.protocols import PUBLISHED, Protocol, get_protocol
from langevidence.estimators.options import USUAL_IF_SAMPLED, Estimator
from langevidence.tracks.cleaning import Cleaning

# A job that only cleans or plots should neither load the models nor rerun when they change.
if TYPE_CHECKING:
    from langevidence.estimators.priors import Bounds
    from langevidence.models.model import ModelLike


@dataclass(frozen=True)
class Sensitivity:
    """These settings size the check of whether the verdicts change under narrower and wider
    priors."""

    # This many tracks are refitted. Each costs two more fits of every model.
    tracks: int = 20
    # Each bound moves by this many powers of ten.
    decades: float = 1


@dataclass(frozen=True)
class Reexamination:
    """These settings size the refits, with an exact likelihood, of calls that an approximation may
    have decided."""

    # The default run refits only this many calls, since the exact likelihood is slow.
    tracks: int = 4
    # It leaves out tracks with more points than this, since the cost grows as the length squared.
    max_points: int = 100
    # When all calls are refitted, one job takes this many.
    chunk_size: int = 20
    # Each exact ln Z is estimated to this standard error, in nats.
    target_error: float | None = USUAL_IF_SAMPLED.target_error
    # Each may take about this many runs of the particle filter.
    budget: int | None = USUAL_IF_SAMPLED.budget


@dataclass(frozen=True)
class Prediction:
    """These settings shape the comparison of the selected models' predictions with the data."""

    # Tracks that select the Hat are shown in two groups, with preferred speeds below and above
    # this, in µm/s.
    hat_split: float = 0.1
    # A diffusion coefficient is measured on a simulation of this many steps, which fixes it to
    # about 1%.
    diffusion_steps: int = 10_000


@dataclass(frozen=True)
class AllCells:
    """These settings size the comparison of laws on all of a dataset's cells together."""

    # These laws are compared, beside the user's `models`. An empty list skips the comparison.
    laws: Sequence[str] | str = "all"
    # They are compared on this many tracks, or on "all". None takes a sample of a few thousand
    # steps.
    cells: int | str | None = None


@dataclass(frozen=True)
class Settings:
    """These are all the settings for comparing models on one dataset under one protocol."""

    protocol: Protocol = PUBLISHED
    seed: int = 0
    # The tracks are compared at these sampling intervals, in s. None takes the default ones.
    intervals: Sequence[float] | None = None
    # This is a measured position error, in µm, which is then held fixed. None has it estimated.
    sigma: float | None = None
    # The slice through the histogram of velocities has this half-width, in µm/s. None has it
    # chosen.
    velocity_slice: float | None = None
    # These models are fitted beside the protocol's own.
    models: Sequence["ModelLike"] = ()
    # These are the user's bounds, by the model's name and then the parameter's.
    priors: Mapping[str, "Bounds"] = field(default_factory=dict)
    cleaning: Cleaning = field(default_factory=Cleaning)
    evidence: Estimator = field(default_factory=Estimator)
    all_cells: AllCells = field(default_factory=AllCells)
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    reexamine: Reexamination = field(default_factory=Reexamination)
    predictions: Prediction = field(default_factory=Prediction)
    # If this is false, z is ignored even under a protocol that can use it.
    use_z: bool = True

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """Build the settings from a config. Missing keys keep their defaults, and unknown ones are
        ignored."""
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
        """These are the rules for cleaning, which allow no gap unless the protocol bridges gaps."""
        return self.cleaning if self.protocol.bridges_gaps else replace(self.cleaning, max_gap=0)
