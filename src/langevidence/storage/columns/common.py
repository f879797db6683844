"""This module says how a result table is declared, and declares the columns that several share.

In the descriptions, ln Z is the logarithm of a model's evidence: the probability of a track under
that model, averaged over the prior of its parameters.
"""

from collections.abc import Sequence
from typing import NamedTuple

from langevidence.core.questions import Question


class Column(NamedTuple):
    """This declares one column of a result table."""

    name: str
    meaning: str  # This is the column's line in the manual's reference.
    unit: str = ""  # This is empty without a dimension, or if the table has a column `unit`.
    exported: bool = True  # With False, the column is in the HDF5 file but not in the CSV file.
    is_list: bool = False  # With True, a cell is a tuple in the library and joined by ";" in files.


class Table(NamedTuple):
    """This declares a result table. It holds no data."""

    row: str  # This says what a row stands for, and completes "A row for each ...".
    columns: Sequence[Column]
    more: str = ""  # If the table may have further columns, this says what they hold.

    def units(self) -> dict[str, str]:
        """Return the unit of each column that the table may have, its labels included."""
        return {column.name: column.unit for column in (*LABELS, *self.columns)}


TRACK = Column("track", "The track's id")
INTERVAL = Column(
    "interval", "The sampling interval Δt: the time between the positions that are used", "s"
)
MODEL = Column("model", "The model's name")
FLAGS = Column("flags", "Any doubts about the evidence, such as unconverged", is_list=True)
ERROR = Column("error", "The standard error of the log evidence, ln Z", "nat")
PARAMETER = Column("parameter", "The parameter's name")
UNIT = Column("unit", "The unit of this row's values")
MAP = Column("map", "The parameter's most probable value (maximum a posteriori, MAP)")
TRUE_VALUE = Column("true_value", "The value that was simulated")
RANGE = (
    Column("low", "The lower end of the central 95% interval"),
    Column("high", "The upper end of the central 95% interval"),
)
BEST = Column("best", "The model with the highest evidence")
DECISIVE = Column("decisive", "Whether the best model's ln Z exceeds every other's by more than 3")
MARGIN = Column("log_bayes_factor", "The best model's ln Z minus the second best's", "nat")
LAG = Column("lag", "The lag τ", "s")
TAMSD = Column(
    "tamsd",
    "The time-averaged mean squared displacement (MSD); for several tracks, its mean",
    "µm²",
)
TRACKS = Column("tracks", "The number of tracks")
NUMBER = Column("number", "The track's number among those that are drawn")
V_X = Column("v_x", "A step along x, divided by the sampling interval", "µm s⁻¹")
# These columns hold a histogram of velocities in the plane.
PLANE = (
    V_X,
    Column("v_y", "A step along y, divided by the sampling interval", "µm s⁻¹"),
    Column("density", "The probability density", "µm⁻² s²"),
    INTERVAL,
)
X_Y = Column("x", "The position along x", "µm"), Column("y", "The position along y", "µm")
DATASET = Column("dataset", "The dataset's label")
CONDITION = Column("condition", "The strain or treatment; empty where none is named")
REPLICATE = Column("replicate", "The repeat of the experiment; by default the movie")
AXES = Column("axes", "The number of axes: 2, or 3 with z")
ANSWERS = [Column(each.value, f"{each.in_words} The probability of a yes") for each in Question]
PROTOCOL = Column("protocol", "The protocol's name")
# These columns hold the estimate of one parameter of one model for one track.
ESTIMATES = (
    TRACK,
    INTERVAL,
    MODEL,
    PARAMETER,
    UNIT,
    MAP,
    Column("median", "The parameter's posterior median; empty for one that is derived from others"),
    *RANGE,
)
# These columns say which model is best for one track, and how clearly.
VERDICT = (
    TRACK,
    INTERVAL,
    BEST,
    MARGIN,
    DECISIVE,
    Column("rivals", "The models whose ln Z is within 3 of the best", is_list=True),
    FLAGS._replace(meaning="Any doubts about the best model's evidence"),
    Column("verdict", "The verdict in a sentence"),
)
# These columns hold a doubtful verdict between a model whose likelihood is approximate and a rival.
CALL = (
    TRACK,
    INTERVAL,
    MODEL,
    Column("log_z_cheap", "The model's ln Z under its approximate likelihood", "nat"),
    Column("rival", "The best model whose likelihood is exact"),
    Column("log_z_rival", "The rival's ln Z", "nat"),
    Column("cheap_margin", "`log_z_cheap` minus `log_z_rival`", "nat"),
    Column("call", "Which of the model and its rival had the higher ln Z"),
)

# Any stored table may also have these, which say where it belongs.
LABELS = (
    DATASET,
    PROTOCOL,
    Column("generator", "The model that simulated the tracks"),
    Column("estimator", "The estimator of the evidence"),
    Column("level", "The simulated position error, divided by the typical step"),
)

TRACK_INDEX = Table(
    "stored track",
    [
        TRACK._replace(name="id"),
        Column("movie", "The movie's name, which tracks that were filmed together share"),
        Column("frame_interval", "The time from one frame to the next", "s"),
        Column("points", "The track's number of positions"),
        CONDITION,
        REPLICATE,
        AXES,
        Column(
            "grid_x",
            "The spacing along x of a pixel grid that correcting for the stage has hidden, or 0",
            "µm",
        ),
        Column("grid_y", "The spacing of such a grid along y, or 0", "µm"),
        Column(
            "breaks",
            "The steps that are not used, as JSON pairs of a frame and any seconds that its "
            "number omits",
        ),
        Column("factors", "Each factor's level, as JSON"),
        Column(
            "target", "The point toward which `drift_toward` is measured, as JSON, or null", "µm"
        ),
        Column(
            "target_angle",
            "The direction of the line through that point, from +x toward +y, if the target is one",
            "°",
        ),
        Column("cell", "The name that the tracks of one cell share, or empty if it has only one"),
    ],
)
TRACK_POINTS = Table(
    "position, in the order of the index",
    [
        Column("frame", "The frame's number"),
        *X_Y,
        Column("z", "The position along z; NaN for a track without z", "µm"),
    ],
)
