"""This module builds the tables on the states that cells pass through.

A state is a level of one of the user's labels, or is running or resting as the motion shows it. A
bout is one unbroken stay in a state.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from langevidence.core.prose import in_a_row
from langevidence.population.conditions.contrasts import with_q_values
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.design import Design
from langevidence.population.labels import control_of
from langevidence.population.states.estimates import (
    DURATION,
    SHARE,
    Columns,
    MeasuredState,
    estimates_and_contrasts,
)
from langevidence.population.states.labels import MOST_LEVELS, flickering_levels, states_of_labels
from langevidence.population.states.motion import RESTING, RUNNING, states_of_motion
from langevidence.population.states.scatter import cells_of
from langevidence.population.states.shown import (
    LABEL,
    MOTION,
    STATE,
    name_of_state,
    shown_states,
)
from langevidence.storage.tables import Tables, from_rows, names_of
from langevidence.tracks.measured.values import coded, holds_labels

# Bouts that last under this many frames get a warning. If both states are so brief, those that fall
# between frames make the rest look over a third longer.
_BRIEF_FRAMES = 3
# A warning names at most this many states.
_MOST_NAMED = 4
# These columns are filled only for running and resting, and only if those are distinct.
_NO_SPEED = {"pace": np.nan, "frame_speed": np.nan}


def states_tables(data: FittedCohort) -> Tables:
    """Build the tables `states` and `state_contrasts`, and the warnings on them in `limits`."""
    design, measurements = data.shared(cells_of).design, data.points.measurements
    control = design.conditions.index(control_of(data.cohort.kept, data.cohort.settings.control))
    estimates, contrasts, notes = list[Columns](), list[Columns](), list[str]()

    def add(states: list[MeasuredState], about: Columns, is_compared: bool = True) -> None:
        """Add the rows of one measurement's states, which all get the columns `about`."""
        for level, measures, further in states:
            for measured in measures:
                own, compared = estimates_and_contrasts(design, control, measured)
                estimates.append(about | further | own | {"level": level})
                contrasts.extend([about | compared | {"level": level}] * is_compared)

    labels = {name: coded(column) for name, column in measurements.items() if holds_labels(column)}
    labels = {name: label for name, label in labels.items() if label.levels}
    for name, own in zip(labels, states_of_labels(data, [*labels.values()]), strict=True):
        count = len(labels[name].levels)
        about = {"measurement": name, "source": LABEL, "distinct": True} | _NO_SPEED
        add(own, about, is_compared=count <= MOST_LEVELS)
        notes += _on_many_levels(name, count)
        notes += _on_flicker(name, dict(flickering_levels(data.points, labels[name])))
    name = MOTION
    while name in measurements:
        name += " (found)"
    about = {"measurement": name, "source": MOTION, "bouts": np.nan}
    if found := states_of_motion(data):
        add(found, about)
    else:
        estimates += [about | rows for rows in _not_distinct(design)]

    states = _joined(estimates, names_of("states"))
    compared_columns = [name for name in names_of("state_contrasts") if name != "q_value"]
    adjusted = with_q_values(_joined(contrasts, compared_columns), keys=["source"])
    notes += _on_brief_bouts(shown_states(states), design)
    return {
        "states": states,
        "state_contrasts": adjusted[names_of("state_contrasts")],
        "limits": from_rows("limits", [("states", note) for note in notes]),
    }


def _not_distinct(design: Design) -> Iterator[Columns]:
    """Give the rows on running and resting for an experiment that shows no such states."""
    rows = {"condition": design.conditions, "median": np.nan, "low": 0.0}
    for level in (RUNNING, RESTING):
        for measure, high in ((SHARE, 1.0), (DURATION, np.inf)):
            own = {"level": level, "measure": measure, "high": high}
            yield rows | own | {"distinct": False} | _NO_SPEED


def _joined(parts: Sequence[Columns], names: list[str]) -> pd.DataFrame:
    """Stack the named columns of several parts, each of which has a row for some conditions."""
    if not parts:
        return pd.DataFrame([], columns=names)
    return pd.DataFrame(
        {
            name: np.concatenate([np.full(len(part["condition"]), part[name]) for part in parts])
            for name in names
        }
    )


def _on_many_levels(name: str, count: int) -> Iterator[str]:
    """Warn if a label has more levels than were measured."""
    if count > MOST_LEVELS:
        yield (
            f"{name} has {count:,} levels, of which only the {MOST_LEVELS} commonest have shares "
            "and durations, and none is compared between conditions. If it describes states, merge "
            "its levels into fewer."
        )


def _on_flicker(name: str, shares: dict[str, float]) -> Iterator[str]:
    """Warn if a label flickers, given the share of bouts of one frame in each level that does."""
    if parts := [f"{share:.0%} of those labelled {level}" for level, share in shares.items()]:
        yield (
            f"Many bouts of {name} last only one frame, as when a threshold flickers: "
            f"{in_a_row(parts, most=_MOST_NAMED)}. The mean bout mixes them with far longer stays. "
            "If they are errors, smooth the label before you quote a duration."
        )


def _on_brief_bouts(states: pd.DataFrame, design: Design) -> Iterator[str]:
    """Warn of the states whose bouts last only a few frames in some condition."""
    intervals = design.intervals[pd.Index(design.conditions).get_indexer(states["condition"])]
    is_brief = (states["measure"] == DURATION) & (states["high"] < _BRIEF_FRAMES * intervals)
    brief = states[is_brief].drop_duplicates(STATE)
    if names := [name_of_state(row) for row in brief.itertuples()]:
        yield (
            f"Bouts of {in_a_row(names, most=_MOST_NAMED)} last under {_BRIEF_FRAMES} frames. "
            "Briefer ones fall between frames, which makes all bouts look longer. Film faster to "
            "measure them."
        )
