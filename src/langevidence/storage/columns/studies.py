"""The tables of the studies on simulated tracks."""

from langevidence.storage.columns.common import (
    BEST,
    ESTIMATES,
    INTERVAL,
    MAP,
    MARGIN,
    MODEL,
    PARAMETER,
    RANGE,
    TRACK,
    TRACKS,
    TRUE_VALUE,
    VERDICT,
    Column,
    Table,
)

TABLES = {
    "telling_apart": Table(
        "simulated track and length",
        [
            TRACK,
            Column("points", "Its number of positions"),
            BEST,
            Column("question", "A column of `questions`"),
            Column("truth", "The answer at the simulated parameters"),
            Column("probability", "That of a yes, over all models"),
        ],
    ),
    "truth": Table("simulated track and parameter", [TRACK, MODEL, PARAMETER, TRUE_VALUE]),
    "map_errors": Table(
        "simulated track and parameter",
        [
            TRACK,
            MODEL,
            PARAMETER,
            TRUE_VALUE,
            MAP,
            Column("relative_error", "map over true_value, less 1"),
        ],
    ),
    "estimates": Table(
        "simulated Hat track, likelihood and parameter",
        [*ESTIMATES, TRUE_VALUE, Column("ratio", "median over true_value")],
    ),
    "factors": Table(
        "simulated Hat track and likelihood",
        [TRACK, INTERVAL, MODEL, MARGIN._replace(meaning="Against the best linear model")],
    ),
    "recovery": Table(
        "simulated track", [*VERDICT, Column("recovered", "Whether the best law is the true one")]
    ),
    "sweep": Table(
        "interval and model",
        [
            INTERVAL,
            MODEL,
            MARGIN._replace(meaning="Its mean against BM"),
            Column("deviation", "The standard deviation of that over tracks", "nat"),
            TRACKS,
        ],
    ),
    "convergence": Table(
        "simulated track and number of draws",
        [
            TRACK,
            Column("samples", "The number of draws"),
            Column("log_z", "ln Z by the paper's sampler", "nat"),
            Column("log_z_exact", "ln Z by cubature", "nat"),
            Column("deviation", "The distance between them", "nat"),
        ],
    ),
    "design_checks": Table(
        "simulated experiment with a design, and answer",
        [
            Column("design", "Its name"),
            Column("experiment", "Its number"),
            Column("estimate", "What is asked"),
            Column("quantity", "Of which quantity"),
            TRUE_VALUE,
            Column("median", "The estimate"),
            *RANGE,
            Column(
                "is_right", "Whether the interval holds the truth, or nothing false is reported"
            ),
        ],
    ),
    "calibration": Table(
        "simulated experiment, method, quantity and estimate",
        [
            Column("experiment", "Its number"),
            Column("paired", "Whether its conditions share their replicates"),
            Column("method", "`analyse`, or the usual practice that stands beside it"),
            Column("estimate", "The condition, or `contrast`"),
            Column("quantity", "Its name"),
            TRUE_VALUE,
            Column("no_effect", "For a contrast, the value that stands for none"),
            Column("median", "The estimate"),
            *RANGE,
        ],
    ),
    "planning": Table(
        "simulated experiment and quantity",
        [
            Column("aspect", "What differs from the base design"),
            Column("size", "The number of replicates, cells, points, or frames a persistence time"),
            Column("experiment", "Its number"),
            Column("quantity", "Its name"),
            Column("margin", "The square root of the contrast's high end over its low end"),
        ],
    ),
}
