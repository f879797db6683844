"""The declarations of the tables of `analyse` on the states that cells pass through.

A state is a level of a label, or is running or resting as the motion shows it. A bout is one
unbroken stay in a state.
"""

from langevidence.storage.columns.common import CONDITION, Column, Table

_STATE = (
    Column(
        "measurement",
        "The label's name, or motion for running and resting. If a measurement of the tracks has "
        "that name, they go under motion (found)",
    ),
    Column("level", "The label's level, or running or resting"),
    Column("measure", "share, of the time; or duration, which is the mean of a bout in s"),
)
_SOURCE = Column("source", "label, or motion for the states that were found from the motion")

TABLES = {
    "states": Table(
        "condition, state and measure. A label that changes along no track has only shares",
        [
            CONDITION,
            *_STATE,
            Column("median", "The estimate; empty where the data set neither end"),
            Column("low", "The lower end of the 95% interval; 0 where the data set none"),
            Column(
                "high",
                "The upper end of the 95% interval; where the data set none, 1 for a share and inf "
                "for a duration",
            ),
            _SOURCE,
            Column(
                "distinct",
                "Whether the condition's cells are seen to run and rest in turn; always true for a "
                "label",
            ),
            Column("bouts", "For a label, the number of the level's bouts that were seen to end"),
            Column(
                "pace",
                "For running and resting, a cell's pace in the state over its pace in a run, "
                "without position error. It is the same in all conditions",
            ),
            Column(
                "frame_speed",
                "For running and resting, a typical cell's frame speed in the state, in µm/s and "
                "without position error",
            ),
        ],
    ),
    "state_contrasts": Table(
        "condition other than the control, state and measure. Running and resting have rows only "
        "if they are distinct in some condition",
        [
            CONDITION,
            Column("control", "The condition that it is compared with"),
            *_STATE,
            Column("kind", "ratio for a duration, or odds_ratio for a share p, of p / (1 − p)"),
            Column("median", "The estimate; empty where the data set neither end"),
            Column("low", "The lower end of the 95% interval; 0 where the data set none"),
            Column("high", "The upper end of the 95% interval; inf where the data set none"),
            Column("p_value", "Twice the posterior probability that the change goes the other way"),
            Column(
                "q_value",
                "The p-value, adjusted by Benjamini and Hochberg's rule for all rows with this "
                "source",
            ),
            _SOURCE,
        ],
    ),
}
