"""The declarations of the tables that say whether a law fits a condition's cells, and where not.

Tracks are simulated from the law's fit, and held to the real ones in several curves.
"""

from langevidence.storage.columns.common import CONDITION, Column, Table

_PLACE = (
    CONDITION,
    Column("law", "The law's name"),
    Column("interval", "The frame interval of the cells that this curve is of", "s"),
    Column(
        "statistic",
        "msd, the geometric mean over cells of the mean squared displacement in µm²; "
        "velocity_correlation or speed_correlation, of steps or of their lengths; step or turn, "
        "the share of them in a bin; alignment, the mean of cos 2θ for the angle θ between two "
        "steps; or circling, the size of a cell's mean of sin θ",
    ),
    Column(
        "start",
        "The lag in s, or the lower edge of the bin: for steps as a multiple of the track's "
        "root-mean-square step, and for turns in degrees",
    ),
    Column("end", "The upper edge of the bin, or the lag again"),
    Column("measured", "The statistic of the real tracks"),
    Column("simulated", "The statistic of the tracks that were simulated from the law's fit"),
    Column("low", "The least measured value that is within chance, or too near to matter"),
    Column("high", "The greatest such value"),
    Column(
        "miss",
        "How far `measured` lies from `simulated`, where 1 is as far as `low` or `high`. The law "
        "does not fit if any is above 1",
    ),
)

TABLES = {
    "law_curves": Table("condition, law, statistic and lag or bin of the test of fit", _PLACE),
    "law_misses": Table(
        "condition, law and statistic that the law misses, at the lag or bin of its worst miss",
        [*_PLACE, Column("description", "The miss in words")],
    ),
}
