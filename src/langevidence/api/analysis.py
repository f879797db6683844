"""The library's way to analyse an experiment, and to open an analysis that was saved."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Any

from langevidence.core.errors import InputError, TrackWarning
from langevidence.population.jobs import AnalysisRun
from langevidence.population.pipeline import STAGES
from langevidence.population.settings import AnalysisOptions, AnalysisSettings
from langevidence.report import summary
from langevidence.report.analysis import Analysis
from langevidence.report.saving import save_into, saved_files
from langevidence.storage.folder import Folder
from langevidence.tracks.track import Track


def analyse(
    tracks: Iterable[Track],
    control: str | Mapping[str, Any] | None = None,
    seed: int = AnalysisSettings.seed,
    *,
    out: str | Path | None = None,
    cores: int | None = None,
    **options: Any,
) -> Analysis:
    """Estimate how fast, how persistently and in which direction cells move, and compare
    conditions.

    The result is an `Analysis`, with estimates for each cell and each condition. Their intervals
    allow for how cells and replicates differ. Anything that could overturn the findings, such as
    having only one replicate, is also issued as a `TrackWarning`.

    tracks: the tracks from `read_tracks`, each with its `condition` and `replicate`.
    control: the condition that the others are compared with. By default it is one with a name such
        as control or wt, or else the first. With factors it may map each factor to its level, as
        in {"genotype": "wt", "field": 0}.
    seed: the seed of the random numbers. They move positions that lie on a pixel grid within their
        pixels, simulate some of the fitted curves, and fill the table `population_draws`. The
        comparison of laws does not depend on it.
    out: a folder in which to save the results. An analysis that was stopped resumes from there,
        and one with further movies fits only those.
    cores: the most processes to use. By default there may be one for each available core. It
        changes no result.
    options: any of the keys under `analysis` in a config, which are the following.
    min_points: tracks with fewer positions are left out. The default is 5.
    min_displacement: tracks that stay within this many µm of their start are left out. The default
        is 0, since leaving out slow cells biases the speed.
    max_gap: a track that misses more frames in a row is cut there, and its longest piece is kept.
        The default is 10.
    use_z: False analyses x and y alone, also where the tracks have z.
    screen: False keeps the steps that look like tracking errors, which are otherwise left out.
    direction: the direction of a cue, as an axis such as "-y", or in degrees from +x toward +y. It
        adds the chemotactic index.
    rest_speed: steps that are slower than this, in µm/s, count as rest. By default it is chosen
        from the data.
    horizon: the lag at which the effective motility, the effective persistence and the exponent of
        the mean squared displacement are measured, in s or as text such as "30min". By default it
        is about a third of a usual track's duration.
    reference: the label of tracks that follow fixed objects, such as beads. It is a condition, a
        level of a factor or of a measurement (also as "kind=bead"), or tracks' ids, in which *
        stands for any text. Their common path is taken for the stage's and is removed from the
        cells, among which they do not count.
    baselines: for a measurement of labels, the level that its others are compared with, as in
        {"contact": "free"}. By default it is the commonest.
    windows: the edges of windows of time that are also estimated one by one, in s from each
        movie's first frame, as in [0, 3600, 7200].
    doses: the names of the factors that are doses, or "none". By default that is judged from their
        names and levels.
    laws: the laws of motion that are compared on all of a condition's cells together: "all",
        "none", or a list of names and of the paths of Python files that define laws of your own.
        The default is BM, OU, MK, Activity, Trap and Fractional.
    law_cells: the number of each condition's tracks on which they are compared, or "all". By
        default it is a small sample, and among over six conditions only the control is compared.
    law_tracks: the number of single tracks on which laws are also compared one by one. The default
        is 24. With 0, no laws are compared at all unless `laws` or `law_cells` is set.
    law_points: the number of positions that such a track needs. The default is 25.
    chains, draws: the table `population_draws` holds `chains` sets of `draws` draws from each
        posterior. The defaults are 4 and 250, and no estimate depends on them.
    rounds: this is accepted, and has no effect.
    """
    known = [each.name for each in fields(AnalysisOptions)]
    if unknown := set(options) - set(known):
        raise InputError(f"analyse has no option {min(unknown)}; it has {', '.join(known)}.")
    settings = AnalysisSettings(
        seed=seed, control=_as_text(control), analysis=AnalysisOptions(**options)
    )
    folder = None if out is None else Folder(out)
    with folder.claimed(saved_files(folder.path)) if folder else nullcontext():
        run = AnalysisRun(tracks, settings, folder=folder, cores=cores)
        for stage in STAGES:
            run.complete(stage)
        analysis = Analysis(run.kept, run.tables, settings)
        if folder:
            save_into(folder, analysis)
    for warning in summary.warnings_of(analysis):
        warnings.warn(warning, TrackWarning, stacklevel=2)
    return analysis


def load(path: str | Path) -> Analysis:
    """Open an analysis that was saved, by this release or an earlier one.

    path: the folder that `analyse` or `Analysis.save` wrote, or the file analysis.h5 in it.
    """
    return Analysis.load(path)


def _as_text(control: object) -> str | dict[str, str] | None:
    """Turn the control's name, or its factors and levels, into text, as the tracks' labels are."""
    if isinstance(control, Mapping):
        return {str(factor): str(level) for factor, level in control.items()}
    return None if control is None else str(control)
