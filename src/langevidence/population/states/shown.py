"""This module chooses and names the states that findings and figures show.

`table` is always the table `states` or `state_contrasts`, or some of its rows. A state is a level
of one of the user's labels, or is running or resting as the motion shows it.
"""

from typing import Any

import pandas as pd

# These are the values of the column `source`. The second also names the measurement.
LABEL, MOTION = "label", "motion"
# These columns together name a state.
STATE = ["measurement", "level"]
# The page shows at most this many levels of a label, to leave room for other labels.
_MOST_LEVELS = 6


def name_of_state(row: Any) -> str:
    """Name the state in a row of a table, as in "contact = yes" or "resting"."""
    return str(row.level) if row.source == MOTION else name_of_level(row.measurement, row.level)


def name_of_level(measurement: object, level: object) -> str:
    """Name a label's level, as in "phase = G1". One that repeats the label's name stands alone."""
    is_repeated = str(level).casefold() == str(measurement).casefold()
    return str(level) if is_repeated else f"{measurement} = {level}"


def shown_states(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of `states` on labels, and those on running and resting if these are distinct
    in some condition."""
    is_label = table["source"] == LABEL
    return table[is_label | table["distinct"][~is_label].any()]


def commonest_levels(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of each measurement's commonest levels, which the table lists first."""
    return table.merge(table[STATE].drop_duplicates().groupby("measurement").head(_MOST_LEVELS))


def telling_levels(table: pd.DataFrame) -> list[str]:
    """List the levels in one measurement's rows, with the commonest first. Of two levels only the
    second is listed, since its share implies the other's and it begins where the other ends."""
    levels = list(table["level"].unique())
    return levels[1:] if len(levels) == 2 else levels
