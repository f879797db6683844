"""Every figure: where it goes, which results it reads, and when a run makes it.

The workflow plans with this module, so it imports no plotting.
"""

import ast
from collections.abc import Callable, Iterable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from langevidence.analysis.protocols import NOISE_AWARE, PUBLISHED, get_protocol
from langevidence.digest import module_path


class Place(StrEnum):
    """The folder in results/ whose `figures/` holds it."""

    SYNTHETIC = "synthetic"
    DATASET = "datasets/{dataset}"
    PROTOCOL = "datasets/{dataset}/{protocol}"
    ACROSS = "across/{protocol}"


class Run(NamedTuple):
    config: Mapping[str, Any]
    protocol: str | None  # that of the figure's folder, if it has one


def _always(_: Run) -> bool:
    return True


def _on_request(_: Run) -> bool:
    return False


def _beyond_the_paper(run: Run) -> bool:
    return NOISE_AWARE.name in run.config["protocols"]


def _both_protocols(run: Run) -> bool:
    return {PUBLISHED.name, NOISE_AWARE.name} <= set(run.config["protocols"])


def _published(run: Run) -> bool:
    return run.protocol == PUBLISHED.name


def _asks_questions(run: Run) -> bool:
    return get_protocol(str(run.protocol)).asks_questions


def _priors_varied(run: Run) -> bool:
    scaled = get_protocol(str(run.protocol)).scales_priors
    return scaled and run.config["sensitivity"]["tracks"] > 0


def _no_repeat(run: Run) -> bool:
    """With one dataset it repeats that dataset's figure, and only the paper's set wants it."""
    return len(run.config["datasets"]) > 1 or run.config["include_synthetic"]


class Entry(NamedTuple):
    name: str  # of its module in this package, and of its files
    place: Place
    # Studies, as "study" or "study/part", or files in results/. A wildcard that the place does not
    # fix stands for all its values.
    reads: tuple[str, ...]
    in_paper: str = ""
    when: Callable[[Run], bool] = _always

    @property
    def module(self) -> str:
        return f"{__package__}.{self.name}"

    @property
    def rule(self) -> str:
        return f"plot_across_{self.name}" if self.place == Place.ACROSS else f"plot_{self.name}"

    @property
    def caption(self) -> str:
        return caption_of(self.module)


def caption_of(module: str) -> str:
    text = ast.get_docstring(ast.parse(module_path(module).read_bytes()))
    return " ".join(str(text).split())


# Those of the report of an analysis, in its order. Their modules are in analysis/.
OF_ANALYSIS = ("conditions", "contrasts", "paths", "curves", "laws")

SYNTHETIC, DATASET, PROTOCOL, ACROSS = Place
_STATISTICS = f"{DATASET}/statistics.h5"
_COMPARISON = f"{PROTOCOL}/comparison.h5"
_PREDICTIONS = f"{PROTOCOL}/predictions.h5"
_SENSITIVITY = f"{PROTOCOL}/sensitivity.h5"

FIGURES = (
    Entry("identification", SYNTHETIC, ("identification",), "1"),
    Entry("sweep_memory", SYNTHETIC, ("sweep/MK",), "2"),
    Entry("sampler_convergence", SYNTHETIC, ("convergence",), "10"),
    Entry("map_errors", SYNTHETIC, ("identification",), "S1"),
    Entry("narrow_priors", SYNTHETIC, ("narrow_priors",), "S2"),
    Entry("sweep_others", SYNTHETIC, ("sweep/OU", "sweep/Hat"), "S3"),
    Entry("ou_approximation", SYNTHETIC, ("sweep",), "S4"),
    Entry("synthetic_ess", SYNTHETIC, ("paper_estimator", "adaptive_estimator"), "S7"),
    Entry("position_error", SYNTHETIC, ("position_error",), when=_beyond_the_paper),
    Entry("exact_hat", SYNTHETIC, ("exact_hat",), when=_beyond_the_paper),
    Entry("telling_apart", SYNTHETIC, ("telling_apart",), when=_on_request),
    Entry("calibration", SYNTHETIC, ("calibration",), when=_on_request),
    Entry("planning", SYNTHETIC, ("planning",), when=_on_request),
    Entry("data_checks", DATASET, (f"{DATASET}/overview.h5",)),
    Entry("displacements", DATASET, (_STATISTICS,), "3"),
    Entry("velocities", DATASET, (_STATISTICS,), "4"),
    Entry("protocol_shift", DATASET, (_COMPARISON,), when=_both_protocols),
    Entry("questions", PROTOCOL, (_COMPARISON,), when=_asks_questions),
    Entry("selected_models", PROTOCOL, (_COMPARISON,), "5"),
    Entry("bayes_factors", PROTOCOL, (_COMPARISON,), "6"),
    Entry("memory_predictions", PROTOCOL, (_PREDICTIONS,), "7", _published),
    Entry("hat_tracks", PROTOCOL, (_PREDICTIONS,), "8", _published),
    Entry("diffusion", PROTOCOL, (_PREDICTIONS,), "9", _published),
    Entry("memory_parameters", PROTOCOL, (_PREDICTIONS,), "11", _published),
    Entry("ess", PROTOCOL, (_COMPARISON,), "S8"),
    Entry("prior_sensitivity", PROTOCOL, (_SENSITIVITY, _COMPARISON), when=_priors_varied),
    Entry("reexamination", PROTOCOL, (f"{PROTOCOL}/reexamination.h5",)),
    Entry("reexamination_all", PROTOCOL, (f"{PROTOCOL}/reexamination_all.h5",), when=_on_request),
    Entry("selected_models", ACROSS, (_COMPARISON,), "S5", _no_repeat),
    Entry("bayes_factors", ACROSS, (_COMPARISON,), "S6", _no_repeat),
    Entry("shares", ACROSS, (f"{ACROSS}/population.h5",)),
)


def figure_files(folder: Path | None, names: Iterable[str] = OF_ANALYSIS) -> list[Path]:
    """Those of an analysis's figures, if they are saved in a folder."""
    kinds = ("png", "pdf", "csv")
    return [folder / f"{name}.{kind}" for name in names for kind in kinds] if folder else []
