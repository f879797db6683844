"""The warnings on fitted values that the tracks' own measures call into question.

They concern a fit that disagrees with the tracks by more than position error explains, conditions
that differ much in the length of their tracks or in how many of them move, and cells that spread
ever more slowly. MSD stands for the mean squared displacement. A still track never moves beyond its
position error. A `clock` writes times in the unit that the report uses.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of
from langevidence.core.prose import in_a_row
from langevidence.core.units import Clock, rounded
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.resolution import resolutions
from langevidence.population.conditions.shares import share_widenings
from langevidence.population.own_steps.comparison import Comparison
from langevidence.population.own_steps.correction import (
    msd_comparisons,
    msd_lags,
    of_all_cells,
    step_comparisons,
    track_steps,
)
from langevidence.storage.tables import from_rows

# A difference must exceed this many standard errors to be named. The bar is high, since a plate
# has a hundred conditions, each of which may cross it by chance.
_STANDARD_ERRORS = 4.0
# Fewer tracks than this in a condition say too little of their own scatter for such a test.
_FEWEST_TRACKS = 10
# The fit's steps must differ from the measured ones by this factor to be named, and so must the
# speeds that track length could account for. Replicates usually differ by more.
_STEP_FACTOR = 1.1
# Its MSD must differ by this factor. An MSD goes as the square of a speed, and is noisier.
_MSD_FACTOR = 1.3
# Tracks that last this many times as long as the control's, or as briefly, are always named. They
# catch different shares of bouts and of a long memory, even where cells are alike.
_FAR_LENGTH_FACTOR = 2.0
# From this factor on they are named if speed goes with track length within the movies. Less is
# usual wherever faster cells leave the field sooner.
_NEAR_LENGTH_FACTOR = 1.5
# A condition's share of still tracks must differ from the control's by this much to be named.
# Without the slowest tenth of cells whose ln speeds scatter by 0.5, the typical one is 10% faster.
_STILL_SHARE = 0.1
# At most this many conditions are listed in one warning, which keeps it readable for a plate.
_MOST_NAMES = 12


def notes_on_own_steps(data: FittedCohort, control: str, clock: Clock) -> pd.DataFrame:
    """Build rows of the table `limits`, each a topic and a warning. `control` names the condition
    with which the others are contrasted."""
    topics = {
        "disagreement": [*_on_steps(data), *_on_msds(data, clock)],
        "track_length": _on_track_lengths(data, control, clock),
        "cells": _on_still_shares(data, control),
        "unresolved": _on_subdiffusion(data),
    }
    return from_rows("limits", [(topic, text) for topic, texts in topics.items() for text in texts])


def _on_steps(data: FittedCohort) -> Iterator[str]:
    """Warn where the fit gives the typical cell other steps than the tracks have."""
    if ratios := _clear_ratios(data, *_gaps_and_biases(data, step_comparisons), _STEP_FACTOR**2):
        worst = max(ratios, key=lambda name: abs(math.log(ratios[name])))
        yield (
            f"{_opening(data, list(ratios))}the fit disagrees with the measured steps by more than "
            f"position error explains: its typical step is {rounded(ratios[worst] ** 0.5, 2)} "
            f"times the measured one{' at worst' if len(ratios) > 1 else ''}. Speeds and motility "
            "were moved toward the measured steps, but the persistence time rests on the fit "
            "alone. Look for cells of two kinds, or for very short tracks."
        )


def _on_msds(data: FittedCohort, clock: Clock) -> Iterator[str]:
    """Warn where the fit gives the typical cell another MSD than the tracks have, even once its
    steps are set right."""
    gaps, biases = _gaps_and_biases(data, msd_comparisons)
    of_steps, _ = _gaps_and_biases(data, step_comparisons)
    if ratios := _clear_ratios(data, gaps - of_steps, biases, _MSD_FACTOR):
        worst = max(ratios, key=lambda name: abs(math.log(ratios[name])))
        number = data.design.conditions.index(worst)
        lag = clock.duration(data.shared(msd_lags)[number] * data.design.intervals[number])
        yield (
            f"{_opening(data, list(ratios))}the fit disagrees with the cells' own MSDs by more "
            f"than position error explains: over {lag}, its typical MSD is "
            f"{rounded(ratios[worst], 2)} times the measured one"
            f"{' at worst' if len(ratios) > 1 else ''}. So motility and persistence time may be "
            f"too {'high' if ratios[worst] > 1 else 'low'}. Check them against cell_msd.csv."
        )


def _gaps_and_biases(
    data: FittedCohort, compare: Callable[[FittedCohort], list[Comparison]]
) -> tuple[Array, Array]:
    """Give every fitted track's measured ln MSD less its fit's, and the bias of that measure."""
    gaps, biases = zip(*((each.gaps, each.biases) for each in data.shared(compare)), strict=True)
    return of_all_cells(data, gaps), of_all_cells(data, biases)


def _clear_ratios(
    data: FittedCohort, gaps: Array, biases: Array, factor: float
) -> dict[str, float]:
    """Give the fit's typical MSD over the measured one, by condition, wherever it is clearly off.

    The mean gap must exceed ln `factor`. It must also be beyond chance, and beyond the correction
    for the measures' bias, which is rough for cells that move in bouts.
    """
    found, design, effects = {}, data.design, data.fitted_dependence.effects
    for name, cells in zip(design.conditions, members_of(design.condition_of_cell), strict=True):
        cells = cells[~np.isnan(gaps[cells])]
        if len(cells) < _FEWEST_TRACKS or name in data.cohort.still_conditions:
            continue
        gap, error = _mean_and_error(gaps[cells])
        error *= float(effects.errors(cells, gaps[cells] - gap, _STANDARD_ERRORS))
        if abs(gap) > max(math.log(factor), _STANDARD_ERRORS * error, biases[cells].mean()):
            found[name] = math.exp(-gap)
    return found


def _on_track_lengths(data: FittedCohort, control: str, clock: Clock) -> Iterator[str]:
    """Warn of conditions whose tracks last much longer or shorter than the control's.

    The typical cell counts each track once, however long. So where fast cells leave sooner or
    tracks break more often, it changes although no cell moves differently. A cell whose condition
    changes counts once in each, however its time is divided, so its whole path is judged.
    """
    design = data.design
    if control not in design.conditions or len(design.conditions) == 1:
        return
    durations = data.shared(track_steps) * design.interval_of_movie[design.movie_of_cell]
    path = data.cohort.fitted.cell_of_track
    log_durations = np.log(np.bincount(path, durations)[path])
    by_condition = {
        name: _mean_and_error(log_durations[cells])
        for name, cells in zip(design.conditions, members_of(design.condition_of_cell), strict=True)
        if len(cells) >= _FEWEST_TRACKS and name not in data.cohort.still_conditions
    }
    if control not in by_condition:
        return
    (of_control, control_error), slope = by_condition[control], _speed_slope(data, log_durations)
    gaps = {}
    for name, (mean, error) in by_condition.items():
        gap = abs(mean - of_control)
        moves_speed = gap > math.log(_NEAR_LENGTH_FACTOR) and abs(slope) * gap > math.log(
            _STEP_FACTOR
        )
        is_clear = gap > _STANDARD_ERRORS * math.hypot(error, control_error)
        if is_clear and (moves_speed or gap > math.log(_FAR_LENGTH_FACTOR)):
            gaps[name] = mean - of_control
    if not gaps:
        return
    worst = max(gaps, key=lambda name: abs(gaps[name]))
    own, usual = (clock.duration(math.exp(by_condition[name][0])) for name in (worst, control))
    effect = (
        f" Within movies, such a difference goes with {rounded(math.exp(slope * gaps[worst]), 2)} "
        "times the speed."
    )
    yield (
        f"In {in_a_row(list(gaps), most=_MOST_NAMES)}, track lengths differ much from the "
        f"control's: a typical track lasts {own} in {worst}, and {usual} in {control}."
        f"{effect if slope else ''} The typical cell counts each track once, so a contrast of "
        "typical cells may come from track length alone. Check it against the effective motility, "
        "which counts each step once, or cut all tracks to one length."
    )


def _speed_slope(data: FittedCohort, log_durations: Array) -> float:
    """Give the slope of the cells' ln frame speed on their ln duration, (cells,), within movies.

    It is 0 unless it is beyond chance.
    """
    movie = data.design.movie_of_cell
    lengths, speeds = (
        values - (np.bincount(movie, values) / np.bincount(movie))[movie]
        for values in (log_durations, data.of_cells("frame_speed")[0])
    )
    if np.allclose(lengths, 0):
        return 0.0
    slope = lengths @ speeds / (lengths @ lengths)
    influences = lengths * (speeds - slope * lengths) / (lengths @ lengths)
    effects, tracks = data.fitted_dependence.effects, np.arange(len(lengths))
    error = np.linalg.norm(influences) * effects.errors(tracks, influences, _STANDARD_ERRORS)
    return float(slope) if abs(slope) > _STANDARD_ERRORS * error else 0.0


def _on_still_shares(data: FittedCohort, control: str) -> Iterator[str]:
    """Warn of conditions with many more or fewer still tracks than the control.

    The typical cell is a moving one. So where the slowest cells are lost in the position error, it
    is faster although no cell moves differently.
    """
    by_condition = data.cohort.prepared["movies"].groupby("condition", sort=False)
    counts = by_condition[["moving", "still"]].sum().query("moving > 0")
    if control not in counts.index or not counts["still"].any():
        return
    tracks = counts["moving"] + counts["still"]
    shares = counts["still"] / tracks
    variances, gaps = shares * (1 - shares) / tracks, (shares - shares[control]).abs()
    is_still = data.points.labels.are_among(data.cohort.still)
    widenings = share_widenings(data.dependence, is_still)[data.points.movie_of_track]
    variances *= pd.Series(widenings).groupby(data.points.labels.condition).mean()[counts.index]
    by_chance = _STANDARD_ERRORS * (variances + variances[control]) ** 0.5
    if len(gaps := gaps[(gaps > _STILL_SHARE) & (gaps > by_chance)]):
        worst = gaps.idxmax()
        yield (
            f"In {in_a_row(list(gaps.index), most=_MOST_NAMES)}, the share of still tracks differs "
            f"much from the control's: it is {shares[worst]:.0%} in {worst}, and "
            f"{shares[control]:.0%} in {control}. The typical cell is a moving one, so it is "
            "faster where the slowest cells count as still. Check a contrast of typical cells "
            "against the effective motility, which counts every track."
        )


def _on_subdiffusion(data: FittedCohort) -> Iterator[str]:
    """Say why motility is only bounded in conditions whose MSD is a power of the lag under 1."""
    found = data.shared(resolutions)
    if names := list(found.index[found["is_subdiffusive"] & ~found["is_confined"]]):
        yield (
            f"{_opening(data, names)}the cells keep turning back, and the MSD grows as a power of "
            "the lag under 1. They may have no long-time motility, so it and the persistence time "
            "are only bounded. Compare frame speeds, or the effective motility."
        )


def _mean_and_error(values: Array) -> tuple[float, float]:
    """Give the mean of independent values, and its standard error."""
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def _opening(data: FittedCohort, names: list[str]) -> str:
    """Write the first words of a warning on the named conditions, such as "In ko and wt, "."""
    if len(data.design.conditions) == 1:
        return "Here "
    return f"In {in_a_row(names, most=_MOST_NAMES)}, "
