"""Every figure of the workflow: where it goes, which results it reads, and when a run makes it.

A figure is a module in one of this package's folders. Its docstring is the caption, and it sets:

    PLACE        "synthetic", "dataset", "protocol" or "across"
    READS        studies, as "study" or "study/part", or files in results/. A wildcard that the
                 place does not fix stands for all its values
    TABLES       those of the files that `draw` takes
    IN_PAPER     its number there, if it has one
    WHEN         a key of _CONDITIONS, unless every run makes it
    ALSO_ACROSS  the paper's number for the same figure over all datasets, if there is one

The workflow plans with these, so they are read from the source and no plotting is imported.
"""

import ast
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from langevidence.comparison.protocols import NOISE_AWARE, PUBLISHED, get_protocol
from langevidence.core.digest import modules_matching, parsed


class Place(StrEnum):
    """The folder in results/ whose `figures/` holds it."""

    SYNTHETIC = "synthetic"
    DATASET = "datasets/{dataset}"
    PROTOCOL = "datasets/{dataset}/{protocol}"
    ACROSS = "across/{protocol}"


class Run(NamedTuple):
    config: Mapping[str, Any]
    protocol: str | None  # that of the figure's folder, if it has one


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


_CONDITIONS: dict[str, Callable[[Run], bool]] = {
    "always": lambda _: True,
    "on_request": lambda _: False,
    "beyond_the_paper": _beyond_the_paper,
    "both_protocols": _both_protocols,
    "published": _published,
    "asks_questions": _asks_questions,
    "priors_varied": _priors_varied,
}


class Entry(NamedTuple):
    module: str
    place: Place
    reads: tuple[str, ...]
    in_paper: str
    when: Callable[[Run], bool]

    @property
    def name(self) -> str:
        return self.module.rpartition(".")[2]

    @property
    def rule(self) -> str:
        return f"plot_across_{self.name}" if self.place == Place.ACROSS else f"plot_{self.name}"

    @property
    def caption(self) -> str:
        return caption_of(self.module)


def caption_of(module: str) -> str:
    text = ast.get_docstring(parsed(module))
    return " ".join(str(text).split())


def figures() -> Iterator[Entry]:
    for module in modules_matching("langevidence.figures.*"):
        if place := _constant(module, "PLACE"):
            reads, number = _constant(module, "READS"), _constant(module, "IN_PAPER")
            when = _CONDITIONS[_constant(module, "WHEN") or "always"]
            yield Entry(module, Place[place.upper()], reads, number, when)
            if number := _constant(module, "ALSO_ACROSS"):
                yield Entry(module, Place.ACROSS, reads, number, _no_repeat)


def _constant(module: str, name: str) -> Any:
    for statement in parsed(module).body:
        match statement:
            case ast.Assign([ast.Name(target)], value) if target == name:
                return ast.literal_eval(value)
    return ""


# Those of the report of an analysis, in its order. Their modules are in analysis/.
OF_ANALYSIS = (
    *("conditions", "contrasts", "plate", "effects", "doses", "groups", "time", "windows"),
    *("distance", "paths", "curves", "flaws", "laws"),
)


def figure_files(folder: Path | None, names: Iterable[str] = OF_ANALYSIS) -> list[Path]:
    """Those of an analysis's figures, if they are saved in a folder."""
    kinds = ("png", "pdf", "csv")
    return [folder / f"{name}.{kind}" for name in names for kind in kinds] if folder else []
