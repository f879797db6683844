"""The declarations of the tables of `analyse` on the mean flow of the cells.

A target is a line or a point that the user has given, or that the analysis has found.
"""

from langevidence.storage.columns.common import CONDITION, RANGE, REPLICATE, Column, Table

_VELOCITY = "µm s⁻¹"
_MOVIE = Column("movie", "The movie's name")
_CELLS = Column("cells", "The number of cells that these steps come from")
_TOWARD = "The velocity toward the target, of the cells that have yet to reach it"

TABLES = {
    "flows": Table(
        "condition whose cells have a clear mean flow",
        [
            CONDITION,
            Column(
                "kind",
                "`converge` or `spread`, or `uneven` for a drift one way whose speed depends on "
                "the place",
            ),
            Column("is_found", "Whether the targets were found from the tracks, and not given"),
            Column("p_value", "The p-value of the flow, which allows for any search"),
            Column("movies", "The number of movies that have a target"),
            Column("median", f"{_TOWARD}. It is negative if they leave it", _VELOCITY),
            *(end._replace(unit=_VELOCITY) for end in RANGE),
            Column(
                "difference",
                "That velocity less the control's; empty unless that has a flow of the same kind",
                _VELOCITY,
            ),
            Column("difference_low", "The lower end of its 95% interval", _VELOCITY),
            Column("difference_high", "The upper end of its 95% interval", _VELOCITY),
        ],
    ),
    "flow_targets": Table(
        "movie for which a target was found",
        [
            CONDITION,
            REPLICATE,
            _MOVIE,
            Column("target_x", "The x of the point, or of a point on the line", "µm"),
            Column("target_y", "The y of that point", "µm"),
            Column("target_z", "The z of the point; empty in the plane, and for a line", "µm"),
            Column(
                "target_angle",
                "The line's direction in degrees from +x toward +y; empty for a point",
            ),
            Column("velocity", _TOWARD, _VELOCITY),
            Column("error", "The standard error of that velocity", _VELOCITY),
        ],
    ),
    "flow_map": Table(
        "square of the field, in the movies that have a target",
        [
            CONDITION,
            _MOVIE._replace(
                meaning="The movie's name; empty if the condition's movies share one target, and "
                "so one map"
            ),
            Column("x", "The mean x of the square's steps", "µm"),
            Column("y", "The mean y of those steps", "µm"),
            Column("drift_x", "Their mean velocity along x", _VELOCITY),
            Column("drift_y", "Their mean velocity along y", _VELOCITY),
            _CELLS,
        ],
    ),
    "speed_by_distance": Table(
        "condition and band of distances from the target",
        [
            CONDITION,
            Column("distance", "The mean distance of the band's steps from the target", "µm"),
            Column(
                "mean",
                "The root-mean-square velocity of those steps, with the position error",
                _VELOCITY,
            ),
            Column("low", "The lower end of its 95% interval, which ignores replicates", _VELOCITY),
            Column("high", "The upper end of that interval", _VELOCITY),
            _CELLS,
        ],
    ),
}
