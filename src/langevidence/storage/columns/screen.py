"""The declarations of the tables on what the screen for flaws has found in the tracks."""

from langevidence.storage.columns.analysis import MOVIE_NAME, QUANTITY
from langevidence.storage.columns.common import (
    CONDITION,
    REPLICATE,
    TRACK,
    UNIT,
    X_Y,
    Column,
    Table,
)

_FLAW_KINDS = "pause, stage_jump, spike, hop, still, held or placeholder"
_FLAW_SIZES = (
    "For still it is the position error, and for held and placeholder the distance from the next "
    "true position. For a pause it is the lapse in s, if that is known"
)

TABLES = {
    "flaws": Table(
        "movie and kind of tracking flaw that was found in it",
        [
            CONDITION,
            REPLICATE,
            MOVIE_NAME,
            Column(
                "kind",
                f"{_FLAW_KINDS}, which are left out of the estimates; or link_limit or "
                "growing_error, which are only reported",
            ),
            Column("count", "The number of pauses, jumps, positions, hops, tracks or lost steps"),
            Column("first_frame", "The first frame that such a flaw affects"),
            Column(
                "size",
                f"The median size of these flaws, in µm. {_FLAW_SIZES}. For link_limit it is the "
                "longest step, and for growing_error the position error in the movie's last third",
            ),
        ],
    ),
    "flawed_steps": Table(
        "single flaw, and track that it touches",
        [
            TRACK,
            Column("kind", _FLAW_KINDS),
            Column("frame", "The first frame that the flaw affects"),
            *X_Y,
            Column("size", f"The flaw's size in µm. {_FLAW_SIZES}"),
        ],
    ),
    "unscreened": Table(
        "condition, and each speed, persistence, motility or MSD exponent. It has rows only if "
        "enough flaws were left out to matter",
        [
            CONDITION,
            QUANTITY,
            UNIT,
            Column("median", "The estimate with the flaws left out, as in `conditions`"),
            Column("unscreened", "The estimate with every step kept"),
        ],
    ),
    "lines": Table(
        "track that keeps to a line, and is analysed along it",
        [TRACK, Column("angle", "The direction of the line, from +x toward +y", "rad")],
    ),
}
