"""Every table's columns and units. The store, the CSV export and docs/tables.md all read this."""

from collections.abc import Sequence
from typing import NamedTuple

from langevidence.questions import Question


class Column(NamedTuple):
    name: str
    meaning: str
    unit: str = ""  # empty for no dimension, or where the table has a column `unit`
    exported: bool = True  # to CSV
    is_list: bool = False  # a tuple in the library; joined by ";" outside it
    if_absent: float | str | None = None  # for the files of a release that lacked it


class Table(NamedTuple):
    row: str  # what each row stands for
    columns: Sequence[Column]

    def units(self) -> dict[str, str]:
        return {column.name: column.unit for column in (*LABELS, *self.columns)}


_TRACK = Column("track", "The track's id")
_INTERVAL = Column("interval", "The sampling interval Δt", "s")
_MODEL = Column("model", "The model's name")
_FLAGS = Column("flags", "Doubts about the evidence", is_list=True)
_ERROR = Column("error", "The standard error of that ln Z", "nat")
_PARAMETER = Column("parameter", "The parameter's name")
_UNIT = Column("unit", "Its unit")
_MAP = Column("map", "Its MAP estimate")
_TRUE_VALUE = Column("true_value", "The value that was simulated")
_RANGE = (
    Column("low", "The lower end of the central 95%"),
    Column("high", "The upper end of the central 95%"),
)
_BEST = Column("best", "The model with the highest evidence")
_DECISIVE = Column("decisive", "Whether it beats every rival by more than 3")
_MARGIN = Column("log_bayes_factor", "Its ln Z less the runner-up's", "nat")
_LAG = Column("lag", "The lag τ", "s")
_TAMSD = Column("tamsd", "The time-averaged MSD; for several tracks, their mean", "µm²")
_TRACKS = Column("tracks", "The number of tracks")
_NUMBER = Column("number", "Counts the tracks that are drawn")
_V_X = Column("v_x", "The secant velocity along x", "µm s⁻¹")
_PLANE = (
    _V_X,
    Column("v_y", "The same along y", "µm s⁻¹"),
    Column("density", "The probability density", "µm⁻² s²"),
    _INTERVAL,
)
_X_Y = Column("x", "The position along x", "µm"), Column("y", "The same along y", "µm")
_DATASET = Column("dataset", "The dataset's label")
_CONDITION = Column("condition", "The strain or treatment; empty where none is named")
_REPLICATE = Column("replicate", "The repeat of the experiment; by default the movie")
_AXES = Column("axes", "2, or 3 with z", if_absent=2)
_ANSWERS = [Column(each.value, f"{each.in_words} The probability of a yes") for each in Question]
_PROTOCOL = Column("protocol", "The protocol's name")
_ESTIMATES = (
    _TRACK,
    _INTERVAL,
    _MODEL,
    _PARAMETER,
    _UNIT,
    _MAP,
    Column("median", "Its posterior median; empty for a derived quantity"),
    *_RANGE,
)
_VERDICT = (
    _TRACK,
    _INTERVAL,
    _BEST,
    _MARGIN,
    _DECISIVE,
    Column("rivals", "The models within 3 of the best", is_list=True),
    _FLAGS._replace(meaning="Those of the best model"),
    Column("verdict", "All this in words"),
)
_CALL = (
    _TRACK,
    _INTERVAL,
    _MODEL,
    Column("log_z_cheap", "Its ln Z under the approximate likelihood", "nat"),
    Column("rival", "The best model whose likelihood is exact"),
    Column("log_z_rival", "That model's ln Z", "nat"),
    Column("cheap_margin", "log_z_cheap less log_z_rival", "nat"),
    Column("call", "The one of the two that was ahead"),
)

# Any stored table may also have these, which say where it belongs.
LABELS = (
    _DATASET,
    _PROTOCOL,
    Column("generator", "The model that simulated the tracks"),
    Column("estimator", "The estimator of the evidence"),
    Column("level", "The position error over the typical step"),
)

TRACK_INDEX = Table(
    "stored track",
    [
        _TRACK._replace(name="id"),
        Column("movie", "Tracks that were filmed together share it"),
        Column("frame_interval", "The time from one frame to the next", "s"),
        Column("points", "Its number of positions"),
        _CONDITION,
        _REPLICATE,
        _AXES,
        Column("grid_x", "The spacing of a grid in x that the stage correction hides, or 0", "µm"),
        Column("grid_y", "The same in y", "µm"),
    ],
)
TRACK_POINTS = Table(
    "position, in the order of the index",
    [Column("frame", "Its frame"), *_X_Y, Column("z", "The same along z; NaN if planar", "µm")],
)

TABLES = {
    "files": Table(
        "file read",
        [
            Column("file", "Its name"),
            Column("format", "What it was recognised as"),
            _TRACKS,
            Column("points", "The number of positions in tracks"),
            Column("untracked", "The number of positions in none"),
        ],
    ),
    "warnings": Table(
        "note from reading a file",
        [
            Column("file", "Its name; empty for the whole dataset"),
            Column("warning", "The note"),
            Column(
                "check",
                "`calibration` or `pooling` if it could overturn the results; else `reading`",
                if_absent="reading",
            ),
        ],
    ),
    "checks": Table(
        "check and movie",
        [
            Column("check", "Its name, or an outcome of cleaning"),
            Column("movie", "The movie or file; empty for the whole dataset"),
            Column("value", "What the check measured, or the number of tracks"),
            Column("warning", "Empty where the check passes"),
        ],
    ),
    "cleaning": Table(
        "track as read",
        [
            _TRACK,
            Column("points_read", "Its number of positions"),
            Column("points", "Those in its longest run"),
            Column("displacement", "How far that run strays from its start", "µm"),
            Column("outcome", "kept, immobile or short"),
        ],
    ),
    "scale": Table(
        "sampling interval",
        [_INTERVAL, Column("speed", "The typical secant speed", "µm s⁻¹"), _AXES],
    ),
    "traits": Table(
        "track, interval and model, if that model holds", [_TRACK, _INTERVAL, _MODEL, *_ANSWERS]
    ),
    "questions": Table(
        "track and interval, over all models",
        [
            _TRACK,
            _INTERVAL,
            *_ANSWERS,
            _BEST,
            Column("fit", "The best model's: good, poor or untested"),
        ],
    ),
    "answer_counts": Table(
        "interval and question",
        [
            _INTERVAL,
            Column("question", "A column of `questions`"),
            Column("yes", "Tracks with a probability over 0.953, which is odds of e³"),
            Column("no", "Tracks with one under 0.047"),
            Column("open", "The other tracks"),
        ],
    ),
    "evidence": Table(
        "track, interval and model",
        [
            _TRACK,
            _INTERVAL,
            _MODEL,
            Column("log_z", "ln Z; empty if the track cannot be fitted", "nat"),
            _ERROR,
            Column("ess", "The effective sample size"),
            Column("probability", "The model's, from equal prior odds"),
            Column("selected", "Whether it has the highest evidence"),
            _FLAGS,
            Column("fit", "good, poor or untested", exported=False),
            Column("misfit", "The tests of fit that it fails", exported=False, is_list=True),
            Column(
                "shortfall",
                "How far an approximation may lower ln Z",
                "nat",
                exported=False,
                if_absent=0.0,
            ),
        ],
    ),
    "parameters": Table("fitted or derived parameter", _ESTIMATES),
    "priors": Table(
        "interval, model and parameter",
        [
            _INTERVAL,
            _MODEL,
            _PARAMETER,
            _UNIT,
            Column("lower", "The lower bound; for a normal prior, two deviations below the mean"),
            Column("upper", "The upper bound, likewise"),
            Column(
                "shape", "log-uniform, uniform or normal", exported=False, if_absent="log-uniform"
            ),
        ],
    ),
    "verdicts": Table("track and interval", _VERDICT),
    "counts": Table(
        "interval and model",
        [
            _INTERVAL,
            _MODEL,
            Column("selected", "The tracks for which it is best"),
            Column("decisive", "Those for which it is decisively so"),
            Column("poor_fit", "Those for which it is best, but fails a test of fit"),
            Column(
                "untrusted",
                "Those for which it is best, by an evidence that is not trusted",
                if_absent=0,
            ),
        ],
    ),
    "fit_counts": Table(
        "interval",
        [
            _INTERVAL,
            _TRACKS,
            Column("unfit", "Those that cannot be fitted"),
            Column("untested", "Those without a test of fit, the unfit included"),
            Column("no_model_fits", "Those for which every model fails a test"),
        ],
    ),
    "shares": Table(
        "interval and model",
        [
            _DATASET,
            _PROTOCOL,
            _INTERVAL,
            _MODEL,
            Column("share", "Its mean share of the cells; empty if no track has a say"),
            *_RANGE,
        ],
    ),
    "share_draws": Table(
        "posterior draw, interval and model", [_MODEL, Column("share", "Its share"), _INTERVAL]
    ),
    "differences": Table(
        "interval, model and pair of datasets",
        [
            _INTERVAL,
            _MODEL,
            Column("first", "One dataset"),
            Column("second", "The other"),
            Column("difference", "The mean of the first's share less the second's"),
            *_RANGE,
            Column("probability_first_larger", "That the difference is positive"),
        ],
    ),
    "sensitivity": Table(
        "sampled track, interval and width of the priors",
        [
            _TRACK,
            _INTERVAL,
            _BEST,
            _DECISIVE,
            _MARGIN,
            Column("priors", "narrower, as used or wider"),
            Column("changed", "Whether the best model differs from that under the priors as used"),
        ],
    ),
    "calls": Table("doubtful call", _CALL),
    "reexamined": Table(
        "re-examined call",
        [
            *_CALL,
            Column("log_z_exact", "The model's ln Z under its exact likelihood", "nat"),
            _ERROR,
            _FLAGS,
            Column("exact_margin", "log_z_exact less log_z_rival", "nat"),
            Column("outcome", "The call stands, falls or stays open"),
        ],
    ),
    "progress": Table(
        "re-examination",
        [Column("examined", "The doubtful calls that it took"), Column("left", "The others")],
    ),
    "claims": Table(
        "claim of the paper",
        [
            Column("claim", "What is claimed"),
            Column("paper", "The paper's value"),
            Column("this_run", "This run's"),
            Column("uncertainty", "That of this run's"),
        ],
    ),
    "paths": Table("drawn position, from its track's start", [_NUMBER, *_X_Y]),
    "msd": Table("lag", [_LAG, Column("msd", "The MSD from each track's start", "µm²"), _TAMSD]),
    "tamsds": Table("drawn track and lag", [_NUMBER, _LAG, _TAMSD]),
    "dacf": Table(
        "lag and shift",
        [
            _LAG,
            Column("shift", "The time between two displacements", "s"),
            Column("dacf", "Their mean normalised correlation"),
        ],
    ),
    "brownian_dacf": Table(
        "shift",
        [
            Column("rescaled_shift", "The shift over the lag"),
            Column("dacf", "The normalised correlation of simulated Brownian displacements"),
        ],
    ),
    "velocity_plane": Table("interval and bin", _PLANE),
    "velocity_slice": Table(
        "interval and bin",
        [
            _V_X,
            Column("density", "The probability density within the slice", "µm⁻¹ s"),
            Column("half_width", "The slice's half-width in v_y", "µm s⁻¹"),
            _INTERVAL,
        ],
    ),
    "memory_fits": Table("parameter of a track that selects MK", _ESTIMATES),
    "memory_curves": Table(
        "lag",
        [
            _LAG,
            _TAMSD,
            Column("predicted_msd", "The mean of the MSDs at each track's MAP", "µm²"),
            Column("vacf", "The measured VACF of the secant velocity", "µm² s⁻²"),
            Column("predicted_secant_vacf", "That predicted for it", "µm² s⁻²"),
            Column("predicted_vacf", "That predicted for the true velocity", "µm² s⁻²"),
            _INTERVAL,
            _TRACKS,
        ],
    ),
    "hat_fits": Table(
        "track that selects the Hat",
        [
            _TRACK,
            Column("D", "Its MAP estimate", "µm² s⁻³"),
            Column("gamma", "The same", "µm⁻² s"),
            Column("v_r", "The same", "µm s⁻¹"),
            Column("fast", "Whether v_r is above the split"),
        ],
    ),
    "hat_velocities": Table(
        "group of Hat tracks, and bin",
        [
            *_PLANE,
            Column("fast", "Whether the group's v_r is above the split"),
            _TRACKS,
            Column("speed", "The split", "µm s⁻¹"),
        ],
    ),
    "diffusion_fits": Table(
        "track that selects BM",
        [
            _TRACK,
            Column("D_from_data", "The MAP of BM on the track", "µm² s⁻¹"),
            Column("D_from_simulation", "That on a long simulation of its MK fit", "µm² s⁻¹"),
        ],
    ),
    "diffusion_curves": Table(
        "lag",
        [
            _LAG,
            _TAMSD,
            Column("msd_from_data", "The MSD at the mean D_from_data", "µm²"),
            Column("msd_from_simulation", "That at the mean D_from_simulation", "µm²"),
            _INTERVAL,
        ],
    ),
    "telling_apart": Table(
        "simulated track and length",
        [
            _TRACK,
            Column("points", "Its number of positions"),
            _BEST,
            Column("question", "A column of `questions`"),
            Column("truth", "The answer at the simulated parameters"),
            Column("probability", "That of a yes, over all models"),
        ],
    ),
    "truth": Table("simulated track and parameter", [_TRACK, _MODEL, _PARAMETER, _TRUE_VALUE]),
    "map_errors": Table(
        "simulated track and parameter",
        [
            _TRACK,
            _MODEL,
            _PARAMETER,
            _TRUE_VALUE,
            _MAP,
            Column("relative_error", "map over true_value, less 1"),
        ],
    ),
    "estimates": Table(
        "simulated Hat track, likelihood and parameter",
        [*_ESTIMATES, _TRUE_VALUE, Column("ratio", "median over true_value")],
    ),
    "factors": Table(
        "simulated Hat track and likelihood",
        [_TRACK, _INTERVAL, _MODEL, _MARGIN._replace(meaning="Against the best linear model")],
    ),
    "recovery": Table(
        "simulated track", [*_VERDICT, Column("recovered", "Whether the best law is the true one")]
    ),
    "sweep": Table(
        "interval and model",
        [
            _INTERVAL,
            _MODEL,
            _MARGIN._replace(meaning="Its mean against BM"),
            Column("deviation", "The standard deviation of that over tracks", "nat"),
            _TRACKS,
        ],
    ),
    "convergence": Table(
        "simulated track and number of draws",
        [
            _TRACK,
            Column("samples", "The number of draws"),
            Column("log_z", "ln Z by the paper's sampler", "nat"),
            Column("log_z_exact", "ln Z by cubature", "nat"),
            Column("deviation", "The distance between them", "nat"),
        ],
    ),
}
