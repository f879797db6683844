"""The declarations of the tables of `analyse` on the axis of motion, and on reference tracks.

An axis is a line without a sense, and is given by its angle from +x toward +y, between 0° and 180°.
Reference tracks follow fixed objects, such as beads, and show how the microscope's stage has moved.
"""

from langevidence.storage.columns.common import CONDITION, REPLICATE, Column, Table

_MOVIE = CONDITION, REPLICATE, Column("movie", "The movie's name")
_FRAME_INTERVAL = Column("frame_interval", "The time between the movie's frames", "s")
_AXIS = (
    Column("axis", "The axis along which the cells spread fastest; empty if none shows", "°"),
    Column("low", "The lower end of its 95% interval, which may lie below 0°", "°"),
    Column("high", "The upper end of its 95% interval, which may lie above 180°", "°"),
)

TABLES = {
    "axes": Table(
        "condition, with the axis of its anisotropy as an angle from +x toward +y",
        [
            CONDITION,
            Column("lag", "The lag at which the anisotropy was measured", "s"),
            Column("by_movie", "Whether its movies differ in their axes, so that it has none"),
            *_AXIS,
        ],
    ),
    "movie_axes": Table("movie that is large enough for an axis of its own", [*_MOVIE, *_AXIS]),
    "rose": Table(
        "condition and sector of directions",
        [
            CONDITION,
            Column("span", "The time that each of the counted moves has taken", "s"),
            Column(
                "origin",
                "x if angles count from +x, or axis if they count from each movie's own axis",
            ),
            Column("angle", "The middle of the sector, turning from +x toward +y", "°"),
            Column("moves", "The number of moves in the sector"),
            Column("share", "Their share of all the condition's moves"),
        ],
    ),
    "reference": Table(
        "movie of an analysis with reference tracks",
        [
            *_MOVIE,
            _FRAME_INTERVAL,
            Column("fixed", "The number of reference tracks that gave the stage's path"),
            Column("loose", "The number that strayed from the others, and were not used"),
            Column("drift_apart", "Whether they disagree, with no majority that stays in place"),
            Column("unseen", "The share of the cells' points in frames without a reference track"),
            Column("farthest", "The farthest that the stage got from its first position", "µm"),
            Column("error", "The position error of one reference track, along x or y", "µm"),
        ],
    ),
    "stage_paths": Table(
        "movie and frame with a reference track",
        [
            *_MOVIE,
            Column("frame", "The frame's number"),
            *(
                Column(axis, f"The shift along {axis} that was subtracted from the cells", "µm")
                for axis in "xyz"
            ),
        ],
    ),
}
