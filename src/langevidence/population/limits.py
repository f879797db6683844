"""The warnings on what an experiment's data cannot tell, and on what would help.

They concern too few replicates or cells, motion that the frames or the tracks cannot resolve,
unequal frame intervals, and a fit that misses the measured curves. MSD stands for the mean squared
displacement, and the horizon is the lag of time at which the effective quantities are measured. A
`clock` writes times in the unit that the report uses.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.prose import in_a_row
from langevidence.core.units import Clock, rounded
from langevidence.population.horizon.shapes import MsdShape
from langevidence.storage.tables import Tables, from_rows, rows_with
from langevidence.tracks.bouts.counts import count_movies

# Warnings with these topics concern the fitted model's limits at zero and infinite lag, and so
# stand with those in a report.
ON_SECONDARY = ("unresolved", "misfit")
# Warnings with this topic name an unusual shape of the MSD, which the findings also do.
ON_SHAPE = "shape"
# An effective persistence is named as cut short once it is this share of the horizon. For a
# velocity that is forgotten exponentially, it is then over a quarter below the persistence time.
_NEAR_THE_HORIZON = 0.4
# The advice for frames that are too slow is to fit so many into one persistence time. A step then
# shows about 95% of the true speed.
_FRAMES_PER_PERSISTENCE = 3
# The advice for tracks that are too short is to film for so many persistence times. The MSD has by
# then settled to the straight line whose slope gives the motility.
_PERSISTENCES_PER_TRACK = 10
# With fewer cells than this in a condition, the data say little of how much cells differ.
_FEW_CELLS = 10
# A fitted curve must miss the measured one by this share to be named. With many cells, far smaller
# gaps are beyond chance, although they hardly change the estimates.
_MISFIT = 0.15


class _Curve(NamedTuple):
    """This says how the fit to one of the measured curves is judged."""

    label: str
    standard_errors: float  # A gap must be over so many standard errors to be beyond chance.
    floor: float  # A gap must be over this share of the curve's first value to matter.


# The velocity correlation is judged more leniently. Its values at different lags are nearly
# independent, so it has more chances to miss, and it falls to 0, where any gap is a large share.
_CURVES = {"msd": _Curve("MSD", 2.0, 0.0), "vacf": _Curve("velocity correlation", 3.0, 0.05)}


def limits_of(tables: Tables, resolutions: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """Build rows of the table `limits`, each of which has a topic and a warning.

    `tables` holds the tables `movies`, `conditions`, `curves` and `horizon`. `resolutions` is
    indexed by condition, and says what each one's tracks can resolve (see
    conditions/resolution.py).
    """
    movies, curves = tables["movies"].query("kept > 0"), tables["curves"]
    still = resolutions.index[resolutions["is_still"]]
    topics = {
        "replicates": _on_few_replicates(movies),
        "cells": _on_few_cells(movies),
        ON_SHAPE: _on_shapes(tables["horizon"], clock),
        "horizon": _on_headline(tables, resolutions, clock),
        "unresolved": [
            *_on_unresolved_motion(tables["conditions"], resolutions, clock),
            *_on_the_long_run(tables["horizon"], resolutions),
        ],
        "intervals": _on_unequal_intervals(movies, clock),
        "misfit": _on_misfits(curves[~curves["condition"].isin(still)]),
    }
    return from_rows("limits", [(topic, text) for topic, texts in topics.items() for text in texts])


def _on_few_replicates(movies: pd.DataFrame) -> Iterator[str]:
    """Warn of conditions with only one or two replicates, given a row for each movie."""
    counts = movies.groupby("condition", sort=False)["replicate"].nunique()
    if counts.max() == 1:
        is_one_movie = count_movies(movies) == 1
        each = " for each condition" if len(counts) > 1 and not is_one_movie else ""
        what = "movie" if len(movies) == len(counts) else "replicate"
        these = "this movie" if is_one_movie else "these movies"
        yield (
            f"There is one {what}{each}, so the intervals describe {these} alone. Repeats of an "
            "experiment often differ by more. For a general claim, film at least three replicates."
        )
        return
    if len(alone := counts.index[counts == 1]):
        yield (
            f"{_opening(alone, movies)}there is one replicate, which is taken to stray as much as "
            "those of the other conditions do. Film at least three."
        )
    if len(two := counts.index[counts == 2]):
        lean = "the prior for that" if counts.max() == 2 else "the other conditions"
        yield (
            f"{_opening(two, movies)}there are two replicates, which say little of how replicates "
            f"differ, so the intervals lean on {lean}. Film at least three."
        )


def _on_few_cells(movies: pd.DataFrame) -> Iterator[str]:
    """Warn of conditions with few moving cells, or with few tracks if none of them moves."""
    counts = movies.groupby("condition", sort=False)[["moving", "kept"]].sum()
    counts = counts["moving"].where(counts["moving"] > 0, counts["kept"])
    if len(few := counts[counts < _FEW_CELLS]):
        bound = "only" if few.min() == few.max() else "at most"
        cells = "is only one cell" if few.max() == 1 else f"are {bound} {few.max()} cells"
        yield (
            f"{_opening(few.index, movies)}there {cells}, so how much cells differ comes "
            "mostly from the prior. Track more cells before you generalise."
        )


def _on_unresolved_motion(
    conditions: pd.DataFrame, resolutions: pd.DataFrame, clock: Clock
) -> Iterator[str]:
    """Warn of conditions whose motion is faster than the frames or outlasts the tracks, and
    say which frame interval or length of track may resolve it."""
    times = rows_with(conditions, quantity="persistence_time").set_index("condition")["median"]
    table = resolutions.assign(time=times)
    if len(brief := table[table["is_undersampled"]]):
        # A persistence time under half a frame is only a guess, so the advice goes no lower.
        shortest = max(brief[["time", "frame"]].min(axis=None), brief["frame"].min() / 2)
        wanted = clock.duration(shortest / _FRAMES_PER_PERSISTENCE)
        is_indexed = (conditions["quantity"] == "chemotactic_index").any()
        index = ", and the chemotactic index is unresolved" if is_indexed else ""
        yield (
            f"{_opening(brief.index, conditions)}some of the motion may be shorter than a frame "
            f"({clock.duration(brief['frame'].max())}), as when cells turn between frames or their "
            "outlines wobble. The speed at an instant and the persistence time include that part, "
            f"so they are only bounded{index}. Compare frame speeds instead. Frames at most "
            f"{wanted} apart may settle the rest."
        )
    if len(long := table[table["is_superlinear"]]):
        wanted = clock.duration(long[["time", "duration"]].max(axis=None) * _PERSISTENCES_PER_TRACK)
        yield (
            f"{_opening(long.index, conditions)}the MSD seems still superlinear where the tracks "
            f"end ({clock.duration(long['duration'].min())}): persistence may outlast them, or "
            "each cell keeps to a direction of its own. So the long-run motility and the "
            f"persistence time are only bounded. Tracks of at least {wanted} may settle them."
        )


def _on_the_long_run(shapes: pd.DataFrame, resolutions: pd.DataFrame) -> Iterator[str]:
    """Warn of conditions whose MSD levels off or follows a power law, so that it has no steady
    slope in the long run. `shapes` is the table `horizon`, which names the power laws."""
    is_power_law = resolutions.index.isin(rows_with(shapes, shape=MsdShape.POWER_LAW)["condition"])
    if len(flat := resolutions.index[resolutions["is_confined"] & ~is_power_law]):
        yield (
            f"{_opening(flat, shapes)}the MSD levels off, as when cells are confined, stay in "
            "place or keep turning back. So the long-run motility and the persistence time are "
            "only bounded. Compare frame speeds, or the level of the MSD in curves.csv."
        )
    # own_steps/notes.py gives the warning where the fit, too, has found subdiffusion.
    is_told = resolutions["is_subdiffusive"] & ~resolutions["is_confined"]
    if len(power_laws := resolutions.index[is_power_law & ~is_told]):
        yield (
            f"{_opening(power_laws, shapes)}the MSD grows as a power of time other than 1. If it "
            "goes on so, the cells have no long-run motility or persistence time, whatever the fit "
            "gives. Report the MSD exponent and the effective motility instead."
        )


def _on_shapes(shapes: pd.DataFrame, clock: Clock) -> Iterator[str]:
    """Warn of conditions whose cells are confined, or whose MSD bends down late. `shapes` is the
    table `horizon`, which names those shapes and gives the size of any range."""
    if len(confined := rows_with(shapes, shape=MsdShape.CONFINED)):
        ends = dict.fromkeys(rounded(size, 2) for size in confined["diameter"].agg(["min", "max"]))
        yield (
            f"{_opening(confined['condition'], shapes)}the cells are confined to a range about "
            f"{' to '.join(ends)} µm across. Their effective motility falls as the horizon grows, "
            "so state that with it."
        )
    if len(bent := rows_with(shapes, shape=MsdShape.BENDING_DOWN)):
        yield (
            f"{_opening(bent['condition'], shapes)}the MSD bends down after about "
            f"{clock.duration(bent['start'].median())}: the cells turn back, circle, or begin to "
            "meet the edge of a range. Their effective motility depends on the horizon, so state "
            "that with it. Longer tracks would show whether they are confined."
        )


def _on_headline(tables: Tables, resolutions: pd.DataFrame, clock: Clock) -> Iterator[str]:
    """Warn of conditions whose effective motility or effective persistence is only a bound, or
    whose direction outlasts the horizon. Those without any motion or any value are passed over."""
    conditions = tables["conditions"]
    motility, persistence = (
        rows_with(conditions, quantity=name).set_index("condition")
        for name in ("effective_motility", "effective_persistence")
    )
    is_measured = np.isfinite(motility["high"]) & ~resolutions["is_still"][motility.index]
    if len(stopped := motility.index[is_measured & (motility["low"] == 0)]):
        yield (
            f"{_opening(stopped, conditions)}the cells no longer spread clearly at the horizon, so "
            "the effective motility is only bounded and the effective persistence is unresolved. "
            "A shorter --horizon, or more cells, may settle them."
        )
    is_bounded = np.isfinite(persistence["high"])
    if len(brief := persistence.index[is_bounded & (persistence["low"] == 0)]):
        yield (
            f"{_opening(brief, conditions)}the cells keep their direction for under two frames "
            f"({clock.duration(2 * resolutions['frame'][brief].max())}), if at all, so the "
            "effective persistence is only bounded. Frames closer together may settle it."
        )
    horizon = tables["horizon"]["horizon"].max()
    is_lasting = (persistence["low"] > 0) & (persistence["median"] > _NEAR_THE_HORIZON * horizon)
    if len(lasting := persistence.index[is_lasting]):
        yield (
            f"{_opening(lasting, conditions)}the cells keep their direction for much of the "
            "horizon, so the effective persistence and motility would be higher at a longer one. "
            "State the horizon with them, and compare them only at the same horizon."
        )


def _on_unequal_intervals(movies: pd.DataFrame, clock: Clock) -> Iterator[str]:
    """Warn if the conditions were filmed at different rates, which changes their frame speeds."""
    longest = movies.groupby("condition", sort=False)["frame_interval"].max()
    if longest.nunique() > 1:
        yield (
            f"The conditions' frames are {clock.duration(longest.min())} to "
            f"{clock.duration(longest.max())} apart, and frame speed falls as the interval grows. "
            "Each contrast is taken at the longer of its two intervals, so use those, and not the "
            "ratio of two conditions' own frame speeds."
        )


def _on_misfits(curves: pd.DataFrame) -> Iterator[str]:
    """Warn where the fitted MSD or velocity correlation misses the measured one, by a gap that is
    both large and beyond chance. `curves` has both values for each condition and lag."""
    for statistic, curve in _CURVES.items():
        rows = rows_with(curves, statistic=statistic)
        first = rows.groupby(["condition", "interval"])["measured"].transform("first")
        gaps = (rows["fitted"] - rows["measured"]).abs()
        least = np.maximum(_MISFIT * rows["measured"].abs(), curve.floor * first)
        missed = rows[(gaps > least) & (gaps > curve.standard_errors * rows["error"]) & (first > 0)]
        if statistic == "msd":
            missed = missed[missed["measured"] > 0]
        if missed.empty:
            continue
        if statistic == "msd":
            ratios = missed["fitted"] / missed["measured"]
            worst = ratios[np.log(ratios).abs().idxmax()]
            size = f"is {rounded(worst, 2)} times the measured one at worst"
            effect = f"The long-run motility may be too {'high' if worst > 1 else 'low'} as well"
        else:
            worst = (gaps / first)[missed.index].max()
            size = f"is off by up to {worst:.0%} of the measured one's first value"
            effect = "Speed and persistence time may be off as well"
        yield (
            f"{_opening(missed['condition'].unique(), curves)}the fit misses: its {curve.label} "
            f"{size}. {effect}. Look at the curves in the report, and for cells of two kinds or "
            "tracking errors."
        )


def _opening(names: Collection[str], table: pd.DataFrame) -> str:
    """Write the first words of a warning on the named conditions, such as "In ko and wt, ". They
    are not listed if they are all the conditions that `table` has."""
    count = table["condition"].nunique()
    if len(names) < count:
        return f"In {in_a_row(names, most=12)}, "
    return "In each condition, " if count > 1 else "Here "
