"""The declarations of the tables on which law all of a condition's cells follow.

ln Z is the logarithm of a law's evidence: the probability of all the tracks under that law,
averaged over the prior of its parameters. A cell's factors say how it differs from the typical
cell, such as in its pace.
"""

from langevidence.storage.columns.common import (
    CONDITION,
    ERROR,
    FLAGS,
    PARAMETER,
    RANGE,
    TRACK,
    UNIT,
    Column,
    Table,
)

LAW = Column("law", "The law's name")
_KIND = Column("kind", "1 for the commoner kind of cell, and 2 for the rarer")
# These plain measures say how two kinds of cell differ. Both include the position error.
_PLAIN = (
    Column("step_speed", "The root-mean-square speed from frame to frame", "µm s⁻¹"),
    Column("step_correlation", "The correlation of successive steps"),
)
# These columns say which of a condition's tracks the laws were compared on.
SAMPLE = (
    Column("axes", "The number of axes along which the cells were compared"),
    Column("cells", "The number of tracks that were compared"),
    Column("steps", "The number of their steps"),
    Column("all_cells", "The number of the condition's tracks that could be compared"),
    Column("all_steps", "The number of their steps"),
)
# A comparison gives these tables. law_fit.py declares the last two.
RESULTS = (
    *("law_verdicts", "law_evidence", "law_parameters", "law_kinds", "cell_kinds"),
    *("law_misses", "law_curves"),
)

TABLES = {
    "law_evidence": Table(
        "condition and law, with one evidence for all its cells",
        [
            CONDITION,
            LAW,
            Column("log_z", "The logarithm of the evidence, ln Z", "nat"),
            ERROR,
            Column("probability", "The law's probability, if the truth is among those compared"),
            Column(
                "fits", "Whether tracks that are simulated from the fit look like the real ones"
            ),
            FLAGS,
        ],
    ),
    "law_parameters": Table(
        "condition, law and parameter, with its value for the typical cell",
        [
            CONDITION,
            LAW,
            PARAMETER._replace(meaning="The name of the parameter, or of a quantity that follows"),
            UNIT,
            Column("median", "The posterior median"),
            *RANGE,
            Column(
                "spread", "The standard deviation of its logarithm over cells; 0 if all share it"
            ),
        ],
    ),
    "law_verdicts": Table(
        "condition, with the law that its cells follow",
        [
            CONDITION,
            *SAMPLE,
            Column("best", "The law with the highest evidence; empty if none could be fitted"),
            Column("fits", "Whether that law passes the test of fit"),
            Column("verdict", "The answer in words"),
        ],
    ),
    "law_kinds": Table(
        "kind of cell, in a condition whose cells seem to be of two kinds",
        [
            CONDITION,
            _KIND,
            LAW._replace(meaning="The law that this kind follows"),
            Column("share", "This kind's share of the cells"),
            *_PLAIN,
            Column("gain", "By how much ln Z of two kinds exceeds that of the best one law", "nat"),
        ],
    ),
    "cell_kinds": Table(
        "compared track, in a condition whose cells seem to be of two kinds",
        [
            CONDITION,
            TRACK,
            _KIND,
            Column("probability", "The probability that the cell is of this, its likelier kind"),
        ],
    ),
    "law_likelihoods": Table(
        "condition, law and cell",
        [
            CONDITION,
            LAW,
            TRACK,
            *_PLAIN,
            Column(
                "log_likelihood", "The track's ln L at the law's most probable parameters", "nat"
            ),
            Column("first_group", "Its ln L if its factors are of the first of two groups", "nat"),
            Column("second_group", "Its ln L if they are of the second", "nat"),
        ],
    ),
    "law_notes": Table(
        "condition and law that was left out, or whose fit needs a remark",
        [
            CONDITION,
            LAW,
            Column("note", "The reason or remark, as words that follow the law's name"),
        ],
    ),
    "law_jobs": Table(
        "job that fits one law to one condition's cells",
        [
            Column("key", "The job's name, which ends in a hash of all that its fit depends on"),
            CONDITION,
            LAW,
            Column("source", "The built-in law's name, or the path of the user's file"),
            *SAMPLE,
            Column(
                "is_processed",
                "Whether some of the experiment's positions look smoothed or interpolated",
            ),
        ],
    ),
}
