"""The declarations of the tables that say whether a law fits a condition's cells, and where not.

Tracks are simulated from the law's fit, and held to the real ones in several curves. The
tables whose names start with `known` are of the study on populations whose law is known.
"""

from langevidence.storage.columns.all_cells import LAW
from langevidence.storage.columns.common import (
    CONDITION,
    ERROR,
    FLAGS,
    PARAMETER,
    RANGE,
    TRUE_VALUE,
    UNIT,
    Column,
    Table,
)

_POPULATION = Column("population", "The simulated population's number")
_PLACE = (
    CONDITION,
    LAW,
    Column("interval", "The frame interval of the cells that this curve is of", "s"),
    Column(
        "statistic",
        "msd, the geometric mean over cells of the mean squared displacement in µm²; "
        "velocity_correlation or speed_correlation, of steps or of their lengths; step or turn, "
        "the share of them in a bin; alignment, the mean of cos 2φ for the angle φ between two "
        "steps; or circling, the size of a cell's mean of sin φ",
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
    "known_evidence": Table(
        "simulated population and law",
        [
            _POPULATION,
            LAW,
            Column("log_z", "The logarithm of the evidence for all cells, ln Z", "nat"),
            ERROR,
            Column("fits", "Whether the law passes the test of fit"),
            Column("miss", "The law's greatest `miss` in `law_curves`"),
            FLAGS,
        ],
    ),
    "known_parameters": Table(
        "simulated population and parameter of its true law",
        [_POPULATION, PARAMETER, UNIT, TRUE_VALUE, Column("median", "The estimate"), *RANGE],
    ),
    "known_rates": Table(
        "law that populations were simulated under",
        [
            Column("populations", "The number of populations"),
            Column("wins", "The number in which the true law has the highest evidence"),
            Column(
                "found", "The number in which it wins, or is within 3 of a winner that contains it"
            ),
            Column("fits", "The number in which the true law passes the test of fit"),
            Column("intervals", "The number of 95% intervals of the true law's parameters"),
            Column("holding", "The number of those that hold the true value"),
            Column("rival", "The law that wins most often if the true law is left out"),
            Column("rival_misfits", "The number of populations that the winner then does not fit"),
        ],
    ),
}
