"""These are the tables on a dataset before any model is fitted: its files, the checks and cleaning
of its tracks, and their plain statistics, such as the mean squared displacement (MSD)."""

from langevidence.storage.columns.common import (
    INTERVAL,
    LAG,
    NUMBER,
    PLANE,
    TAMSD,
    TRACK,
    TRACKS,
    V_X,
    X_Y,
    Column,
    Table,
)

TABLES = {
    "files": Table(
        "file read",
        [
            Column("file", "The file's name"),
            Column("format", "The format that the file was recognised as"),
            TRACKS,
            Column("points", "The number of positions in tracks"),
            Column("untracked", "The number of positions that belong to no track"),
        ],
    ),
    "warnings": Table(
        "note from reading a file",
        [
            Column("file", "The file's name; empty for a note on the whole dataset"),
            Column("warning", "The note, in sentences"),
            Column(
                "check",
                "The kind of note: `calibration` or `pooling` if it could overturn the results, "
                "and otherwise `reading`",
            ),
        ],
    ),
    "checks": Table(
        "check and movie",
        [
            Column("check", "The check's name, or an outcome of cleaning"),
            Column("movie", "The movie or file; empty for the whole dataset"),
            Column("value", "What the check measured, or the number of tracks"),
            Column("warning", "What is wrong and what to do; empty if the check has passed"),
            Column(
                "subject",
                "What the warning is about. Those of one check and subject are reported together",
                exported=False,
            ),
            Column("template", "The warning, with a mark in place of `detail`", exported=False),
            Column("detail", "The part of the warning that differs between movies", exported=False),
        ],
    ),
    "cleaning": Table(
        "track as read",
        [
            TRACK,
            Column("points_read", "The track's number of positions"),
            Column("points", "The number of positions in its longest piece without a long gap"),
            Column("displacement", "How far that piece strays from its start", "µm"),
            Column("outcome", "kept, or why the track was left out, such as short or immobile"),
            Column(
                "cell",
                "The cell's name. It is the track's, unless the condition changes within its "
                "movie, so that a cell has a track for each condition",
                exported=False,
            ),
        ],
    ),
    "jobs": Table(
        "job of one stage of an analysis, in the workflow's file of that stage's tracks",
        [
            Column("key", "The job's name, which is also that of the file of its fits"),
            Column("start", "The number of the job's first track in this file"),
            Column("stop", "The number of the first track after the job's"),
        ],
    ),
    "paths": Table("drawn position, from its track's start", [NUMBER, *X_Y]),
    "msd": Table(
        "lag",
        [
            LAG,
            Column("msd", "The mean squared distance of the tracks from their starts", "µm²"),
            TAMSD,
        ],
    ),
    "tamsds": Table("drawn track and lag", [NUMBER, LAG, TAMSD]),
    "dacf": Table(
        "lag and shift",
        [
            LAG,
            Column("shift", "The time between two displacements", "s"),
            Column("dacf", "The mean normalised correlation of two such displacements"),
        ],
    ),
    "brownian_dacf": Table(
        "shift",
        [
            Column("rescaled_shift", "The time between two displacements, divided by their lag"),
            Column("dacf", "The normalised correlation of simulated Brownian displacements"),
        ],
    ),
    "velocity_plane": Table("interval and bin", PLANE),
    "velocity_slice": Table(
        "interval and bin",
        [
            V_X,
            Column(
                "density",
                "The probability density of v_x among velocities with v_y near 0",
                "µm⁻¹ s",
            ),
            Column("half_width", "The largest size of v_y among those velocities", "µm s⁻¹"),
            INTERVAL,
        ],
    ),
}
