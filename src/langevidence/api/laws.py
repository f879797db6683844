"""The library's way to compare laws of motion on all of a condition's cells together."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from langevidence.comparison.all_cells.laws import (
    ALL,
    checked_cells,
    listed_laws,
    named_laws,
)
from langevidence.core.errors import InputError
from langevidence.models.model import Model, ModelLike
from langevidence.population.joint.cells import placed_tracks_of
from langevidence.population.joint.comparison import compare_on_all_cells
from langevidence.report.laws import LawComparison
from langevidence.tracks.track import Track


def compare_laws(
    tracks: Iterable[Track],
    models: Sequence[ModelLike] = (),
    *,
    laws: str | Sequence[str] = ALL,
    axes: str | None = None,
    cells: int | str = ALL,
    seed: int = 0,
    cores: int | None = None,
    **options: Any,
) -> LawComparison:
    """Ask which law of motion each condition's cells follow, with one evidence for all of them.

    A condition's cells share a law, a position error and a drift, and differ in pace and in time
    scale. Each law is also tested: tracks are simulated from its fit, and held to the real ones.
    The result is a `LawComparison`, which prints the answer in words.

    tracks: the tracks from `read_tracks`. They need five points, and may have gaps.
    models: further laws to compare, each as an `Equation`, another `Model`, or the path of a Python
        file that defines one. A model that cannot take position error is left out.
    laws: the built-in laws to compare, by name. The default is all of BM, OU, MK, Hat, Activity,
        Trap, Circling, Anisotropic, Run-and-tumble, Fractional and Hat-memory.
    axes: "x", "y", "z", "xy" or "xyz". By default all axes of the tracks are used, and cells that
        run along lines get the one axis of their line.
    cells: the most tracks to take of each condition, as a sample that is even over replicates.
    seed: the seed of the random numbers. It moves an evidence by about its stated error, and
        does not change the sample.
    cores: the most processes to use. By default there may be one for each available core. It
        changes no result.
    options: min_points, min_displacement, max_gap and screen choose the tracks and steps, as they
        do for `analyse`.
    """
    added = [models] if isinstance(models, str | Path | Model) else models
    if not (chosen := named_laws(listed_laws(laws), added)):
        raise InputError("There is no law to compare. Name some in `laws`, or give `models`.")
    conditions = placed_tracks_of(tracks, "compare_laws", axes, **options)
    tables = compare_on_all_cells(
        conditions, chosen, seed, checked_cells("cells", cells) or ALL, cores
    )
    if tables["law_evidence"].empty:
        raise InputError(
            f"No law could be fitted. {tables['law_verdicts']['verdict'].iloc[0]} Give other "
            "`laws`, `models` or `axes`."
        )
    return LawComparison(tables, seed)
