"""The declarations of the main tables of `analyse`: estimates, measures and curves.

Each table says what one of its rows stands for, and what each column holds. The stored files, the
CSV export and the reference pages all follow these declarations. designs.py declares the tables on
factors, doses and time, screen.py those on flaws, and fits.py those in which the fits of single
movies are kept.
"""

from langevidence.storage.columns import all_cells, topics
from langevidence.storage.columns.common import (
    CONDITION,
    INTERVAL,
    LAG,
    PARAMETER,
    RANGE,
    REPLICATE,
    TRACK,
    UNIT,
    Column,
    Table,
)

QUANTITY = Column("quantity", "The quantity's name, as the list of quantities has it")
MEDIAN = Column("median", "The estimate, which is the median of the posterior")
OPEN_RANGE = (
    Column("low", "The lower end of the 95% interval; 0 or −inf where the data set no lower end"),
    Column("high", "The upper end of the 95% interval; inf where the data set no upper end"),
)
ESTIMATE = (QUANTITY, UNIT, MEDIAN, *OPEN_RANGE)
KIND = Column("kind", "ratio, or difference; a difference is in the quantity's own unit")
CONTRAST = (
    QUANTITY,
    KIND,
    MEDIAN,
    *OPEN_RANGE,
    Column("p_value", "Twice the posterior probability that the change goes the other way"),
    Column(
        "q_value",
        "The p-value, adjusted by Benjamini and Hochberg's rule for all comparisons of this "
        "quantity",
    ),
)
MOVIE_NAME = Column("movie", "The movie's name, which begins with that of its file")
_FRAME_INTERVAL = Column("frame_interval", "The time from one frame to the next", "s")
_CELL_SPREAD = Column(
    "cell_spread",
    "The standard deviation between the cells of a movie. It is that of the logarithm, unless the "
    "quantity is contrasted by differences",
)
_REPLICATE_SPREAD = Column(
    "replicate_spread",
    "The standard deviation between replicates, on the scale of `cell_spread`; empty with one "
    "movie for each condition",
)

# An analysis saves these tables as CSV files even if they have no rows, since users' programs and
# workflows count on those files.
ALWAYS_EXPORTED = (
    *("conditions", "contrasts", "cells", "evidence", "verdicts", "questions", "law_shares"),
    *("measures", "condition_measures", "cell_msd", "curves", "limits", "sampling"),
    *("movies", "cleaning", "checks", "flaws", "flawed_steps", "unscreened", "changes"),
    *("effects", "trends", "dose_curves", "time_course", "window_contrasts", "over_time"),
    *("by_distance", "subpopulations", "cell_groups"),
)
# It saves each of these only if it has rows. Any new table belongs here.
EXPORTED_WITH_ROWS = (
    "dose_shapes",
    "plate_effects",
    "plate_contrasts",
    "horizon",
    "horizon_curves",
    *topics.TABLES,
    *all_cells.RESULTS,
)
EXPORTED = (*ALWAYS_EXPORTED, *EXPORTED_WITH_ROWS)

TABLES = {
    "conditions": Table(
        "condition and quantity, with its value for a typical cell in a typical replicate",
        [
            CONDITION,
            *ESTIMATE,
            _CELL_SPREAD,
            _REPLICATE_SPREAD,
            Column(
                "pooled",
                "The value for all cells together, in which the fast ones weigh most. For a plain "
                "measure or a quantity at the horizon, which count all cells already, it equals "
                "`median`",
            ),
            Column("pooled_low", "The lower end of the 95% interval of `pooled`"),
            Column("pooled_high", "The upper end of that interval"),
        ],
    ),
    "contrasts": Table(
        "condition other than the control, and quantity",
        [CONDITION, Column("control", "The condition that it is compared with"), *CONTRAST],
    ),
    "cells": Table(
        "cell and quantity that the cell has a value of. A plain measure is read off the track "
        "without an interval, so its `low` and `high` equal its `median`",
        [TRACK, CONDITION, REPLICATE, *ESTIMATE],
    ),
    "measures": Table(
        "cell, with plain measures that are read straight off its track. Position error biases "
        "them",
        [
            TRACK,
            CONDITION,
            REPLICATE,
            Column("points", "The track's number of positions"),
            Column("duration", "The time from its first position to its last", "s"),
            Column("mean_step_speed", "The length of its path over its duration", "µm s⁻¹"),
            Column("net_displacement", "The distance from its start to its end", "µm"),
            Column("straightness", "The net displacement over the length of its path"),
            Column("forward_migration_x", "Its displacement along x over the length of its path"),
            Column("forward_migration_y", "Its displacement along y over the length of its path"),
            Column(
                "forward_migration_index",
                "Its displacement along `direction` over the length of its path; present only if a "
                "direction is named",
            ),
            Column("rest_share", "The share of its time in steps slower than `rest_speed`"),
        ],
    ),
    "condition_measures": Table(
        "condition and plain measure, with a simple mean that uses no model",
        [
            CONDITION,
            Column("measure", "The name of a column of `measures`"),
            UNIT,
            Column("mean", "The mean over the replicates, each of which gives its cells' mean"),
            Column(
                "low",
                "The lower end of Student's 95% interval over the replicates, which is taken on a "
                "log or logit scale; empty with one replicate",
            ),
            Column("high", "The upper end of that interval"),
        ],
    ),
    "limits": Table(
        "warning on something that the data cannot tell",
        [
            Column(
                "topic",
                "What it is about, such as unresolved, replicates, confounded, misfit, flaws, "
                "screen, shape (an MSD that is confined or bends down), horizon (values at the "
                "horizon that are only bounded), disagreement (of a fit with the plain measure), "
                "track_length, durations, reference, measurements, states or same_cells",
            ),
            Column("warning", "The limit in words, and what would lift it"),
        ],
    ),
    "changes": Table(
        "time at which a condition's cells clearly change their pace or their drift",
        [
            CONDITION,
            Column(
                "quantity",
                "What changes: step (the root mean square of the steps), or drift_x or drift_y "
                "(in µm s⁻¹)",
            ),
            Column("time", "When it changes, counted from each movie's first frame", "s"),
            Column("kind", "ratio or difference, of the same cells after that time and before it"),
            Column("median", "The estimate of the change"),
            *RANGE,
        ],
    ),
    "law_shares": Table(
        "condition and law of motion",
        [
            CONDITION,
            Column("law", "The law's name; its forms with and without a drift count as one"),
            Column(
                "share",
                "The posterior mean of the share that follows it, among the cells whose tracks are "
                "long enough",
            ),
            *RANGE,
        ],
    ),
    "law_counts": Table(
        "condition, with the tracks behind `law_shares`",
        [
            CONDITION,
            Column("long_enough", "The number of its tracks with at least `law_points` points"),
            Column("sampled", "The number of those for which each law's evidence was computed"),
            Column("fitting", "The number of those whose best model passes the tests of fit"),
        ],
    ),
    "curves": Table(
        "point of a measured curve, in one condition at one frame interval",
        [
            CONDITION,
            INTERVAL,
            Column(
                "statistic",
                "The curve: msd (µm²), vacf (the velocity autocorrelation, µm² s⁻²), step (a "
                "quantile of the steps' lengths, µm), turn (a share of the turns) or z_step (µm)",
            ),
            Column(
                "place",
                "Where the point lies: the lag in s, the level of the quantile, or the turning "
                "angle in degrees",
            ),
            Column("measured", "The value in the tracks, as they were fitted"),
            Column("error", "For msd and vacf, the standard error of that value over cells"),
            Column("cells", "For msd and vacf, the number of cells that are tracked for this lag"),
            Column(
                "fitted",
                "The fit's value for the same cells. For step, turn and z_step it is that of "
                "Gaussian steps",
            ),
            Column("fitted_error", "For msd and vacf, the standard error of measured less fitted"),
        ],
    ),
    "cell_msd": Table(
        "cell and lag",
        [
            TRACK,
            LAG,
            Column("msd", "The cell's time-averaged mean squared displacement in x and y", "µm²"),
            Column("count", "The number of pairs of positions in that mean"),
            Column(
                "error",
                "The standard error of that mean, if pairs that do not overlap are independent",
                "µm²",
            ),
        ],
    ),
    "movies": Table(
        "movie, with its counts of tracks. A movie whose condition changes along the cells' paths "
        "has a row for each condition, in which each of its cells counts once",
        [
            CONDITION,
            REPLICATE,
            MOVIE_NAME,
            _FRAME_INTERVAL,
            Column("read", "The tracks that were read"),
            Column("kept", "The tracks that are analysed"),
            Column("short", "The tracks left out for having under `min_points` points"),
            Column("immobile", "The tracks left out for staying within `min_displacement`"),
            Column("unfit", "The tracks left out as constant, perfectly straight or absurd"),
            Column(
                "points_lost", "The positions cut from kept tracks at gaps of over `max_gap` frames"
            ),
            Column("moving", "The kept tracks that move beyond their position error"),
            Column("still", "The kept tracks that do not, and the tracks left out as constant"),
            Column(
                "shared",
                "The kept tracks whose cells also have one in another condition",
                exported=False,
            ),
        ],
    ),
    "sampling": Table(
        "condition and quantity, with the usual diagnostics of its rows in `population_draws`",
        [
            CONDITION,
            QUANTITY,
            Column("r_hat", "Gelman and Rubin's R̂, which is 1 since the draws are independent"),
            Column("ess", "The effective sample size, which is the number of draws"),
        ],
    ),
    "cell_fits": Table(
        "cell, and parameter of the Activity law that comes nearest to the cell's estimates",
        [TRACK, PARAMETER, Column("median", "The parameter's value, in µm and s")],
    ),
    "population_draws": Table(
        "independent draw from the posterior of one quantity in one condition",
        [
            Column("chain", "The number of the set that the draw belongs to"),
            Column("draw", "The number of the draw within that set"),
            CONDITION,
            QUANTITY,
            Column("value", "The drawn value for a typical cell, in µm and s"),
            _CELL_SPREAD,
            _REPLICATE_SPREAD,
        ],
    ),
    "movie_estimates": Table(
        "quantity and movie, as the mixed model of the conditions takes them. A quantity that is "
        "contrasted by ratios is given as its logarithm",
        [
            QUANTITY,
            Column("lag", "For the frame speed, the interval at which it is taken; or else 0", "s"),
            CONDITION,
            REPLICATE,
            MOVIE_NAME,
            _FRAME_INTERVAL,
            Column("value", "The movie's value, from µm and s; empty if it cannot be measured"),
            Column("variance", "The variance of that value's own error"),
            Column("prior_scale", "The scale of the prior on how much movies truly differ"),
            Column(
                "shared_variance",
                "The variance of a further error, which the condition's movies have in common",
            ),
            Column("bias", "The standard deviation of an error that is similar in every movie"),
            Column(
                "correlations",
                "Where conditions share cells, the correlation of the value's error with that of "
                "each condition in the same movie, as JSON; otherwise empty",
            ),
        ],
    ),
}
