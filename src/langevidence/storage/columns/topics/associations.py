"""The declarations of the tables of `analyse` on what measurements have to do with the motion.

A measurement is a column of numbers or labels beside the positions, such as an area or a contact.
"""

from langevidence.storage.columns.common import CONDITION, Column, Table

_MEASUREMENT = Column("measurement", "The measurement's name")
_SCOPE = Column("scope", "within (one cell at different times), or between (the cells' means)")
_WHAT = (
    _MEASUREMENT,
    Column("level", "The level of a label that is set against its baseline; empty for a number"),
    _SCOPE,
    Column(
        "quantity",
        "frame_speed, persistence_time, a drift such as drift_x, or position_error, which is no "
        "part of the motion",
    ),
    Column("kind", "ratio, or difference; a difference is a drift in µm/s"),
    Column(
        "per",
        "A number's standard deviation over all points, in its own unit, for which the effect is "
        "given; empty for a label",
    ),
)
_CHANCES = (
    Column("low", "The lower end of the 95% interval; 0 or −inf where the data set no lower end"),
    Column("high", "The upper end of the 95% interval; inf where the data set no upper end"),
    Column("p_value", "Twice the probability that the change goes the other way"),
    Column(
        "q_value",
        "The p-value, adjusted by Benjamini and Hochberg's rule for all of this table's rows. It "
        "is no less than among those on the motion alone, or on the position error alone",
    ),
)
_BAND = (
    Column("low", "The lower end of Student's 95% interval over cells, which ignores replicates"),
    Column("high", "The upper end of that interval"),
)
_LAGGED = Column(
    "speed", "The ratio of frame speeds at that lag, for one standard deviation of the number"
)

TABLES = {
    "associations": Table(
        "condition, number or level of a label, scope and quantity",
        [
            CONDITION,
            *_WHAT,
            Column("median", "The estimate of the effect; empty where the data say nothing"),
            *_CHANCES,
            Column("baseline", "The level that a label's others are set against"),
            Column(
                "plain",
                "Beside frame_speed, the same ratio for the plain lengths of steps, which include "
                "position error",
            ),
            Column("derived", "Whether the number seems to have been computed from the steps"),
        ],
    ),
    "association_contrasts": Table(
        "effect in `associations` that both a condition and the control have",
        [
            CONDITION,
            Column("control", "The condition that it is compared with"),
            *_WHAT,
            Column("median", "The condition's effect over the control's, or less the control's"),
            *_CHANCES,
        ],
    ),
    "association_profiles": Table(
        "condition, number, scope and bin of the number",
        [
            CONDITION,
            _MEASUREMENT,
            _SCOPE,
            Column(
                "offset",
                "The bin's mean, in the number's own unit, less that of the cell (within) or of "
                "the movie (between)",
            ),
            Column("speed", "The frame speed, over that of the cell or of the movie's cells"),
            *_BAND,
            Column("plain", "The same ratio for the plain steps, which include position error"),
        ],
    ),
    "association_lags": Table(
        "condition, number and lag",
        [
            CONDITION,
            _MEASUREMENT,
            Column("lag", "How long after the number's frame the step starts", "s"),
            _LAGGED,
            *_BAND,
        ],
    ),
    "association_orders": Table(
        "condition and number that changes within cells",
        [
            CONDITION,
            _MEASUREMENT,
            Column("lag", "The lag at which the speed goes with the number most strongly", "s"),
            _LAGGED,
            Column("order", "leads or follows, if the number clearly does either; otherwise empty"),
            Column("p_value", "The p-value of the order that the lag suggests, or 1 if none"),
        ],
    ),
}
