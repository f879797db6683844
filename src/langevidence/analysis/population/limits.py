"""What the data cannot tell, in sentences."""

from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from langevidence.analysis.population.estimates import Reach
from langevidence.analysis.population.quantities import QUANTITIES
from langevidence.tables import Tables, from_rows, rows_with
from langevidence.units import Clock

_FRAMES_A_MEMORY, _MEMORIES_A_TRACK = 3, 10  # that resolve speed, and motility
_FEW_CELLS = 10
WORST_R_HAT, FEWEST_EFFECTIVE = 1.05, 100
_MISFIT, _CHANCE = 0.15, 3.0  # a relative gap that matters, and errors beyond which it is no chance
_STATISTICS = {
    "msd": "MSD",
    "step": "step sizes",
    "turn": "turning angles",
    "z_step": "steps in z",
}


def limits_of(tables: Tables, reaches: Mapping[str, Reach], clock: Clock) -> pd.DataFrame:
    movies = tables["movies"].query("kept > 0")
    topics = {
        "replicates": _replicates(movies),
        "cells": _cells(movies),
        "unresolved": _unresolved(tables["conditions"], reaches, clock),
        "convergence": _convergence(tables["sampling"]),
        "misfit": _misfit(tables["curves"]),
    }
    return from_rows("limits", [(topic, text) for topic, texts in topics.items() for text in texts])


def _replicates(movies: pd.DataFrame) -> Iterator[str]:
    counts = movies.groupby("condition", sort=False)["replicate"].nunique()
    if counts.max() == 1:
        each = " for each condition" if len(counts) > 1 else ""
        what = "movie" if len(movies) == len(counts) else "replicate"
        these = "this movie" if len(movies) == 1 else "these movies"
        yield (
            f"There is one {what}{each}, so the intervals describe {these} alone. Repeats of an "
            "experiment often differ by more. For a general claim, film at least three replicates."
        )
    elif len(alone := counts.index[counts == 1]):
        yield (
            f"In {in_a_row(alone)}, there is one replicate, which is taken to stray as much as "
            "those of the other conditions do. Film at least three."
        )
    elif counts.max() == 2:
        yield (
            "Two replicates say little of how replicates differ, so the intervals lean on the "
            "prior for that. Film at least three."
        )


def _cells(movies: pd.DataFrame) -> Iterator[str]:
    counts = movies.groupby("condition", sort=False)["kept"].sum()
    if len(few := counts[counts < _FEW_CELLS]):
        bound = "only" if few.min() == few.max() else "at most"
        cells = "is only one cell" if few.max() == 1 else f"are {bound} {few.max()} cells"
        yield (
            f"{_subject(few.index, movies)}there {cells}, so how much cells differ comes "
            "mostly from the prior. Track more cells before you generalise."
        )


def _unresolved(
    conditions: pd.DataFrame, reaches: Mapping[str, Reach], clock: Clock
) -> Iterator[str]:
    times = rows_with(conditions, quantity="persistence_time").set_index("condition")["median"]
    table = pd.DataFrame(reaches.values(), list(reaches)).assign(time=times)
    if len(brief := table[table["too_brief"]]):
        wanted = clock.duration(brief[["time", "frame"]].min(axis=None) / _FRAMES_A_MEMORY)
        yield (
            f"{_subject(brief.index, conditions)}persistence may be shorter than a frame "
            f"({clock.duration(brief['frame'].max())}), so speed and persistence time are "
            f"unresolved, and only bounded. Frames at most {wanted} apart should settle them."
            + ("" if brief["too_long"].any() else " Motility needs no faster frames.")
        )
    if len(long := table[table["too_long"]]):
        wanted = clock.duration(long[["time", "duration"]].max(axis=None) * _MEMORIES_A_TRACK)
        yield (
            f"{_subject(long.index, conditions)}persistence may outlast the tracks "
            f"({clock.duration(long['duration'].min())}), so motility and persistence time are "
            f"unresolved, and only bounded. Tracks of at least {wanted} should settle them."
        )


def _convergence(sampling: pd.DataFrame) -> Iterator[str]:
    bad = sampling[(sampling["r_hat"] > WORST_R_HAT) | (sampling["ess"] < FEWEST_EFFECTIVE)]
    if len(bad):
        names = in_a_row([QUANTITIES[name].label.lower() for name in bad["quantity"].unique()])
        yield (
            f"{_subject(bad['condition'].unique(), sampling)}the sampler has not converged for "
            f"{names} (R-hat up to {bad['r_hat'].max():.2f}, effective draws down to "
            f"{bad['ess'].min():.0f}), so those intervals are rough. Raise --draws, or --chains if "
            "that does not help."
        )


def _misfit(curves: pd.DataFrame) -> Iterator[str]:
    curves = curves[curves["statistic"].isin(_STATISTICS)]
    gaps = (curves["measured"] - curves["fitted"]).abs()
    bad = (gaps > _CHANCE * curves["fitted_error"]) & (gaps > _MISFIT * curves["measured"])
    if len(rows := curves.assign(gap=gaps / curves["measured"])[bad]):
        worst = rows.groupby("statistic", sort=False)["gap"].max()
        missed = in_a_row(
            [f"{_STATISTICS[name]} by up to {gap:.0%}" for name, gap in worst.items()]
        )
        text = f"{_subject(rows['condition'].unique(), curves)}the fitted law misses the {missed}. "
        if len(msd := rows_with(rows, statistic="msd")):
            side = "high" if (msd["fitted"] > msd["measured"]).mean() > 0.5 else "low"
            text += f"Its MSD is too {side}, so speed and motility probably are as well. "
        text += "Compare the estimates with the plain measures."
        advice = " The law treats z like x and y; to leave z out, use --no-z."
        yield text + (advice if "z_step" in worst else "")


def in_a_row(items: Collection[str], last_link: str = "and") -> str:
    """As in "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} {last_link} {last}" if others else last


def _subject(names: Collection[str], table: pd.DataFrame) -> str:
    """Starts a sentence, with the conditions' names if there are others."""
    count = table["condition"].nunique()
    if len(names) < count:
        return f"In {in_a_row(names)}, "
    return "In each condition, " if count > 1 else "Here "
