"""These functions describe one condition's own motion in sentences: its headline numbers with their
time scales, the shape of its mean squared displacement (MSD), its drift, and any changes in time.

The horizon is the lag of time at which persistence and motility are measured. A `row` is a named
tuple from a table of results, and a `clock` holds the unit of time in which the report is written.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from scipy.special import ndtri

from langevidence.core.prose import in_a_row
from langevidence.core.units import Clock, rounded, time_scale
from langevidence.population.horizon.shapes import MsdShape
from langevidence.population.horizon.spreading import EXPONENT_START
from langevidence.population.quantities import HEADLINE, MOVING, TOWARD, headline_of, label_of
from langevidence.population.ranking import FEW, LEVEL, MANY
from langevidence.population.results import Results
from langevidence.population.time.changes import STEP
from langevidence.report import designs
from langevidence.report.wording import (
    Finding,
    digits_of,
    headline,
    in_words,
    is_unresolved,
)
from langevidence.storage.tables import rows_with
from langevidence.tracks.flaws.steps import Kind

_NO_DRIFT = "No clear drift."
# These words name each unusual shape of the MSD, for conditions that get no finding of their own.
_SHAPES = {
    MsdShape.CONFINED: "the cells are confined",
    MsdShape.BENDING_DOWN: "the MSD bends down late",
    MsdShape.POWER_LAW: "the MSD grows as a power of time other than 1",
}


def described(results: Results, name: str) -> Iterator[str]:
    """Yield the sentences on the named condition. The first follows its name and a colon."""
    clock = results.clock
    if name in results.cohort.still_conditions:
        flaws = rows_with(results.tables["flaws"], condition=name, kind=Kind.STILL)
        yield f"No motion beyond a position error of {rounded(flaws['size'].median(), 1)} µm."
        return
    rows = headline(rows_with(results.conditions, condition=name))
    wanted = (*headline_of(results.conditions), *[MOVING] * (name in results.partly_still))
    scales = _time_scales(results, name)
    parts = (
        f"{label_of(row.quantity)} {in_words(row, clock)}"
        + ("" if is_unresolved(row) else scales.get(row.quantity, ""))
        for row in rows
        if row.quantity in wanted
    )
    yield ", ".join(parts) + "."
    drift = drift_in_words(rows, clock, len(results.names))
    # Cells that close a wound have no drift on the whole, and the finding on their flow says more.
    if drift != _NO_DRIFT or name not in set(results.tables["flows"]["condition"]):
        yield drift
    yield from _shape(results, name)
    yield from designs.on_groups(results, name)
    if len(changes := rows_with(results.tables["changes"], condition=name)):
        told = "; ".join(_change_in_time(row, clock) for row in changes.itertuples())
        yield f"The motion changes during the movies, and these values average over that: {told}."


def on_other_shapes(results: Results, told: list[str]) -> Iterator[Finding]:
    """Yield a finding for each unusual shape of the MSD, which names the conditions that have it
    and are not among those that are `told` in full."""
    table = results.tables["horizon"]
    for shape, words in _SHAPES.items():
        names = [name for name in table["condition"][table["shape"] == shape] if name not in told]
        if names:
            yield Finding(in_a_row(names, most=MANY), f"{words}. See horizon.csv.")


def _time_scales(results: Results, name: str) -> dict[str, str]:
    """Return the words that follow each headline number of a condition to give its time scale, by
    quantity. An analysis that has measured nothing at a horizon gets none."""
    if results.horizon is None or headline_of(results.conditions) != HEADLINE:
        return {}
    movies = rows_with(results.tables["movies"], condition=name)
    frame = time_scale(movies["frame_interval"][movies["kept"] > 0].max())
    horizon, start = time_scale(results.horizon), time_scale(EXPONENT_START * results.horizon)
    return {
        "frame_speed": f" over one frame of {frame}",
        "effective_persistence": f" as seen over {horizon}",
        "effective_motility": f" over {horizon}",
        "msd_exponent": f" from {start} to {horizon}",
    }


def _shape(results: Results, name: str) -> Iterator[str]:
    """Yield a sentence on the shape of a condition's MSD, unless it is that of a free walk."""
    duration = results.clock.duration
    for row in rows_with(results.tables["horizon"], condition=name).itertuples():
        if row.shape == MsdShape.CONFINED:
            yield (
                f"The cells are confined to a range about {rounded(row.diameter, 2)} µm across, so "
                "their effective motility falls as the horizon grows."
            )
        elif row.shape == MsdShape.POWER_LAW:
            kind, pace = ("sub", "slower") if row.exponent < 1 else ("super", "faster")
            yield (
                f"The motion is {kind}diffusive: from {duration(row.start)} to {duration(row.end)} "
                f"the MSD grows as time to the power {rounded(row.exponent, 2)}, which is {pace} "
                "than in a random walk. So the effective motility depends on the horizon."
            )
        elif row.shape == MsdShape.BENDING_DOWN:
            yield (
                f"The MSD bends down after about {duration(row.start)}, as when cells turn back, "
                "circle or begin to be confined. So the effective motility depends on the horizon."
            )
        elif rows_with(results.conditions, condition=name, quantity="motility")["low"].item() == 0:
            # The long-run motility of moving cells has an open lower end only for this reason.
            yield "The MSD grows ever more slowly, as when cells are confined or keep turning back."


def _change_in_time(row: Any, clock: Clock) -> str:
    """Write one row of the table `changes` as a clause, such as "from 30 min on, steps are 1.5
    times as long (1.3 to 1.7)"."""
    when = f"from {clock.instant(row.time)} on"
    if row.quantity != STEP:
        return f"{when}, the {label_of(row.quantity)} changes by {in_words(row, clock)}"
    median, low, high = digits_of(row.median, row.low, row.high, is_ratio=True)
    return f"{when}, steps are {median} times as long ({low} to {high})"


def drift_in_words(rows: Iterable[Any], clock: Clock, conditions: int) -> str:
    """Return a sentence on which way one condition's cells drift, if clearly any.

    Among many conditions, some interval will exclude 0 by chance. So there a drift is stated
    without doubt only if it is also significant after Bonferroni's correction.

    rows: the condition's rows of the table `conditions`.
    conditions: the number of conditions in the experiment.
    """
    parts, is_sure = [], conditions <= FEW
    for row in rows:
        if row.quantity.startswith("drift") and (row.low > 0 or row.high < 0):
            ways = [f"toward {sign}{row.quantity[-1]}" for sign in "+−"]
            if row.quantity == TOWARD:
                ways = ["toward the target", "away from the target"]
            opposite = row._replace(median=-row.median, low=-row.high, high=-row.low)
            way, shown = (ways[0], row) if row.low > 0 else (ways[1], opposite)
            parts.append(f"{way} at {in_words(shown, clock)}")
            z_score = ndtri(1 - LEVEL / 2) * shown.median / (shown.median - shown.low)
            # Each condition has four chances of a false drift: either way along x and along y.
            is_sure |= not z_score < ndtri(1 - LEVEL / (4 * conditions))
    if not parts:
        return _NO_DRIFT
    if is_sure:
        return f"The cells drift {' and '.join(parts)}."
    return f"A drift {' and '.join(parts)} may be chance among so many conditions."
