"""This is the list of all figures: where each goes, which results it reads, and when it is made.

A figure is drawn by a module in one of this package's folders. The module's docstring is the
caption, its `TABLES` names the stored tables that it needs, and its `draw` takes those tables and
returns the figure. The workflow plans from the list below, and so need not import any plotting.
"""

import ast
from collections.abc import Callable, Iterable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from langevidence.comparison.all_cells.laws import laws_by_name
from langevidence.comparison.protocols import NOISE_AWARE, PUBLISHED, get_protocol
from langevidence.core.digest import modules_matching, parsed


class Place(StrEnum):
    """A place is the folder in results/ whose subfolder `figures/` holds a figure."""

    SYNTHETIC = "synthetic"
    DATASET = "datasets/{dataset}"
    ALL_CELLS = "datasets/{dataset}/all_cells"
    PROTOCOL = "datasets/{dataset}/{protocol}"
    ACROSS = "across/{protocol}"


class Run(NamedTuple):
    """A run of the workflow decides from these whether it makes a figure."""

    config: Mapping[str, Any]
    # This is the protocol that the figure's folder is named after, or None if it has none.
    protocol: str | None


def _always(_: Run) -> bool:
    return True


def _only_on_request(_: Run) -> bool:
    """Leave a figure out of every run, so that it is made only when it is named as a target."""
    return False


def _goes_beyond_the_paper(run: Run) -> bool:
    return NOISE_AWARE.name in run.config["protocols"]


def _has_both_protocols(run: Run) -> bool:
    return {PUBLISHED.name, NOISE_AWARE.name} <= set(run.config["protocols"])


def _is_published(run: Run) -> bool:
    return run.protocol == PUBLISHED.name


def _asks_questions(run: Run) -> bool:
    return get_protocol(str(run.protocol)).asks_questions


def _varies_priors(run: Run) -> bool:
    scaled = get_protocol(str(run.protocol)).scales_priors
    return scaled and run.config["sensitivity"]["tracks"] > 0


def _compares_all_cells(run: Run) -> bool:
    return bool(laws_by_name(run.config["all_cells"]["laws"]))


def _is_worth_repeating(run: Run) -> bool:
    """Tell whether to draw a dataset's figure again across all datasets. With one dataset that
    shows nothing new, and only a run that makes the paper's whole set of figures wants it."""
    return len(run.config["datasets"]) > 1 or run.config["include_synthetic"]


class Entry(NamedTuple):
    """An entry tells the workflow how to make one figure."""

    # This module draws the figure. It is named from within this package, as in "paper.ess".
    drawn_by: str
    place: Place
    # The figure reads these studies ("study" or "study/part"), or else these files in results/. A
    # wildcard that the place does not fix stands for all its values.
    reads: tuple[str, ...]
    # This is the figure's number in the paper, if it has one.
    in_paper: str = ""
    when: Callable[[Run], bool] = _always

    @property
    def module(self) -> str:
        return f"langevidence.figures.{self.drawn_by}"

    @property
    def name(self) -> str:
        return self.drawn_by.rpartition(".")[2]

    @property
    def rule(self) -> str:
        """The workflow's rule for this figure has this name."""
        return f"plot_across_{self.name}" if self.place == Place.ACROSS else f"plot_{self.name}"

    @property
    def caption(self) -> str:
        return caption_of(self.module)


SYNTHETIC, DATASET, ALL_CELLS, PROTOCOL, ACROSS = Place
_OVERVIEW = (f"{DATASET}/overview.h5",)
_STATISTICS = (f"{DATASET}/statistics.h5",)
_LAWS = (f"{DATASET}/laws.h5",)
_COMPARISON = (f"{PROTOCOL}/comparison.h5",)
_PREDICTIONS = (f"{PROTOCOL}/predictions.h5",)
_SENSITIVITY = (f"{PROTOCOL}/sensitivity.h5", *_COMPARISON)
_ALL_REEXAMINED = (f"{PROTOCOL}/reexamination_all.h5",)

FIGURES = (
    # These are the paper's figures, in its order.
    Entry("studies.identification", SYNTHETIC, ("identification",), "1"),
    Entry("studies.sweep_memory", SYNTHETIC, ("sweep/MK",), "2"),
    Entry("paper.displacements", DATASET, _STATISTICS, "3"),
    Entry("paper.velocities", DATASET, _STATISTICS, "4"),
    Entry("paper.selected_models", PROTOCOL, _COMPARISON, "5"),
    Entry("paper.bayes_factors", PROTOCOL, _COMPARISON, "6"),
    Entry("paper.memory_predictions", PROTOCOL, _PREDICTIONS, "7", _is_published),
    Entry("paper.hat_tracks", PROTOCOL, _PREDICTIONS, "8", _is_published),
    Entry("paper.diffusion", PROTOCOL, _PREDICTIONS, "9", _is_published),
    Entry("studies.sampler_convergence", SYNTHETIC, ("convergence",), "10"),
    Entry("paper.memory_parameters", PROTOCOL, _PREDICTIONS, "11", _is_published),
    Entry("studies.map_errors", SYNTHETIC, ("identification",), "S1"),
    Entry("studies.narrow_priors", SYNTHETIC, ("narrow_priors",), "S2"),
    Entry("studies.sweep_others", SYNTHETIC, ("sweep/OU", "sweep/Hat"), "S3"),
    Entry("studies.ou_approximation", SYNTHETIC, ("sweep",), "S4"),
    Entry("paper.selected_models", ACROSS, _COMPARISON, "S5", _is_worth_repeating),
    Entry("paper.bayes_factors", ACROSS, _COMPARISON, "S6", _is_worth_repeating),
    Entry("studies.synthetic_ess", SYNTHETIC, ("paper_estimator", "adaptive_estimator"), "S7"),
    Entry("paper.ess", PROTOCOL, _COMPARISON, "S8"),
    # These are further figures of the datasets.
    Entry("comparison.data_checks", DATASET, _OVERVIEW),
    Entry("laws.law_evidence", ALL_CELLS, _LAWS, when=_compares_all_cells),
    Entry("laws.misses", ALL_CELLS, _LAWS, when=_compares_all_cells),
    Entry("comparison.prior_sensitivity", PROTOCOL, _SENSITIVITY, when=_varies_priors),
    Entry("comparison.protocol_shift", DATASET, _COMPARISON, when=_has_both_protocols),
    Entry("comparison.questions", PROTOCOL, _COMPARISON, when=_asks_questions),
    Entry("comparison.reexamination", PROTOCOL, (f"{PROTOCOL}/reexamination.h5",)),
    Entry("comparison.reexamination_all", PROTOCOL, _ALL_REEXAMINED, when=_only_on_request),
    Entry("comparison.shares", ACROSS, (f"{ACROSS}/population.h5",)),
    # These are further studies on simulated tracks.
    Entry("laws.recovery", SYNTHETIC, ("known_laws",), when=_only_on_request),
    Entry("studies.calibration", SYNTHETIC, ("calibration",), when=_only_on_request),
    Entry("studies.design_checks", SYNTHETIC, ("designs",), when=_only_on_request),
    Entry("studies.exact_hat", SYNTHETIC, ("exact_hat",), when=_goes_beyond_the_paper),
    Entry("studies.planning", SYNTHETIC, ("planning",), when=_only_on_request),
    Entry("studies.position_error", SYNTHETIC, ("position_error",), when=_goes_beyond_the_paper),
    Entry("studies.sequence", SYNTHETIC, ("sequence",), when=_only_on_request),
    Entry("studies.telling_apart", SYNTHETIC, ("telling_apart",), when=_only_on_request),
)


# The report of an analysis shows these figures only where one of its topics asks for them.
OF_TOPICS = (
    *("associations", "leads", "states", "transitions"),
    *("flow", "neighbour_correlation", "crowding", "rose"),
)
# These are all the figures that the report of an analysis may show.
OF_ANALYSIS = (
    *("conditions", "contrasts", "spreading", "plate", "effects", "doses", "groups", "time"),
    *("windows", "distance", "extrapolated", "measures", "paths", "curves", "flaws"),
    *("law_evidence", "law_fit", "laws"),
    *OF_TOPICS,
)


def analysis_module(name: str) -> str:
    """Name the module that draws one of an analysis's figures."""
    # A pattern of this form makes the digest of the report's code cover all those modules.
    modules = modules_matching("langevidence.figures.analysis.*")
    return next(module for module in modules if module.endswith(f".{name}"))


def figure_files(folder: Path | None, names: Iterable[str] = OF_ANALYSIS) -> list[Path]:
    """List the files that an analysis's figures have in `folder`, or none if that is None."""
    kinds = ("png", "pdf", "csv")
    return [folder / f"{name}.{kind}" for name in names for kind in kinds] if folder else []


def caption_of(module: str) -> str:
    """Return the text that describes a figure for any data, which is its module's docstring,
    without importing the module."""
    return " ".join(str(ast.get_docstring(parsed(module))).split())
