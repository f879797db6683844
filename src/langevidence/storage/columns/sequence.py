"""These are the tables of the study that asks whether Hat-memory gives the paper's sequence of best
laws. ln Z is the logarithm of a model's evidence."""

from langevidence.storage.columns.common import INTERVAL, MODEL, TRACKS, Column, Table

_COUNTS = (
    INTERVAL,
    MODEL,
    Column("selected", "The number of tracks for which this model is best"),
    Column("decisive", "The number for which it is best by more than 3 in ln Z"),
    TRACKS,
)

TABLES = {
    "sequence_search": Table(
        "set of Hat-memory's parameters, interval and model",
        [
            Column("speed", "The root mean square of the Hat's velocity", "µm s⁻¹"),
            Column("direction_time", "The time for which the Hat keeps its direction", "s"),
            Column("sharpness", "The sharpness of the Hat's ring, v_r²/√(2D/γ)"),
            Column("brief_ratio", "The root mean square of the brief velocity, over `speed`"),
            Column("brief_time", "The time for which the brief velocity lasts", "s"),
            Column("chosen", "Whether this set agreed best with the paper, and was tried again"),
            *_COUNTS,
        ],
    ),
    "sequence": Table(
        "simulated model, interval and fitted model",
        [
            Column("simulated", "Hat-memory with the chosen set, or a control that lacks a part"),
            *_COUNTS,
        ],
    ),
}
