"""The declarations of the tables of `analyse` on how cells move with their neighbours."""

from langevidence.storage.columns.common import CONDITION, RANGE, REPLICATE, Column, Table

TABLES = {
    "fields": Table(
        "movie whose statistics of neighbours are withheld or corrected",
        [
            CONDITION,
            REPLICATE,
            Column("movie", "The movie's name"),
            Column(
                "reason",
                "one_origin if many tracks start at one point or are centred on it, pooled if "
                "they end in batches as separate movies do, or overlaid if most cells lie within a "
                "step of another: such a movie has no statistics of neighbours. With shaken, what "
                "all its cells share in a frame was taken out first",
            ),
        ],
    ),
    "neighbour_curve": Table(
        "condition and distance between two cells, if the cells of some condition align",
        [
            CONDITION,
            Column("distance", "The geometric mean of the pairs' distances", "µm"),
            Column("correlation", "The covariance of their steps over the variance of true steps"),
            Column("error", "Its standard error over stretches of time or parts of the field"),
            Column("pairs", "The number of pairs of steps that were sampled"),
            Column("nearest", "The condition's median distance between nearest neighbours", "µm"),
        ],
    ),
    "speed_by_density": Table(
        "condition, time of the neighbours, and fifth of the steps by local density",
        [
            CONDITION,
            Column(
                "time",
                "same for the cells around a step as it was made, or other for those around its "
                "place at another time",
            ),
            Column("axes", "The number of axes that the field spans"),
            Column("density", "The geometric mean of the local density, in cells per µm^axes"),
            Column("speed", "The speed as a multiple of the movie's, free of position error"),
            Column("error", "Its standard error over cells, which ignores replicates"),
        ],
    ),
    "neighbour_effects": Table(
        "condition and way in which a cell's motion may go with the cells around it",
        [
            CONDITION,
            Column(
                "effect",
                "density_within is the factor on a cell's speed when its surroundings are twice as "
                "dense as at other times, and density_between that for cells which start in a "
                "place twice as dense. "
                "The others compare what follows a meeting with pairs from different times: "
                "meeting_speed as a factor on speed, meeting_turning as a difference in the share "
                "of the two cells' paths that leads them back apart, and meeting_following as one "
                "in the cosine between those paths",
            ),
            Column("distance", "Cells meet when they come this near each other", "µm"),
            Column("median", "The posterior median"),
            *RANGE,
            Column("p_value", "Twice the posterior probability that the effect has the other sign"),
            Column(
                "clear",
                "Whether it is beyond chance among all rows of this table, is large enough to "
                "matter, and does not just repeat an alignment that reaches much farther",
            ),
        ],
    ),
}
