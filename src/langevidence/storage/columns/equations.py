"""These are the declarations of the tables of `find_equation`.

It weighs candidate terms of the force in dv = force dt + √(2(D + growth·|v|²)) dW, where x is a
cell's position and v its velocity. The chosen equation is the most probable subset of the terms.
"""

from langevidence.storage.columns.common import CONDITION, RANGE, TRACK, UNIT, Column, Table

_X = Column(
    "x",
    "The position along the first axis. It counts from the target or the movie's mean, or from "
    "the track's start if the force does not depend on it",
    "µm",
)
_V_X = Column("v_x", "The velocity along the first axis", "µm s⁻¹")

TABLES = {
    "equations": Table(
        "condition, with its chosen equation",
        [
            CONDITION,
            Column("axes", "The number of axes along which the cells were fitted"),
            Column("tracks", "The number of tracks"),
            Column("steps", "The number of steps in them"),
            Column("equation", "The most probable equation, with its numbers in µm and s"),
            Column("probability", "The probability that it has exactly the right terms"),
            Column(
                "flags",
                "Any doubts: unconverged, no_persistence, runs_away or filter_biased",
                is_list=True,
            ),
        ],
    ),
    "equation_terms": Table(
        "condition and candidate term of the force",
        [
            CONDITION,
            Column("term", "The term, such as x^2*v"),
            Column("probability", "The probability that the force has this term"),
            UNIT,
            Column(
                "median",
                "The typical cell's coefficient, averaged over the equations that have this term",
            ),
            *RANGE,
        ],
    ),
    "equation_parameters": Table(
        "condition and parameter of the noise or of the observation",
        [
            CONDITION,
            Column(
                "parameter",
                "D, the strength of the noise; growth, its rise with the squared speed; sigma, "
                "the position error; a drift; or a coordinate of the centre from which the terms "
                "count x, relative to the target or the movie's mean",
            ),
            Column("probability", "The probability that it is not zero. Only growth may be zero"),
            UNIT,
            Column("median", "Its value for the typical cell, if it is not zero"),
            *RANGE,
        ],
    ),
    "equation_force": Table(
        "condition and point of a grid over position and velocity",
        [
            CONDITION,
            _X,
            _V_X,
            Column(
                "force",
                "The chosen equation's force along the first axis, with x and v zero on any other",
                "µm s⁻²",
            ),
        ],
    ),
    "equation_tracks": Table(
        "frame of a few real tracks, and of a simulated twin of each",
        [
            CONDITION,
            Column("source", "real, or simulated for the typical cell from the same start"),
            TRACK,
            Column("time", "The time since the track's first frame", "s"),
            _X,
            Column("y", "The position along the second axis; empty on a line", "µm"),
            _V_X,
        ],
    ),
}
