"""This module writes what the report says on the mean flow of the cells.

A target is the line or the point that the cells converge on or spread from. A `flow` is a row of
the table `flows`, whose velocities are toward the target and in µm/s.
"""

import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import pandas as pd

from langevidence.core.prose import counted, in_a_row
from langevidence.core.units import rounded
from langevidence.population.dependence.effects import USUAL_REACH
from langevidence.population.flow.approach import Target, in_words, written
from langevidence.population.flow.evidence import FlowKind
from langevidence.population.quantities import TOWARD
from langevidence.population.ranking import MANY
from langevidence.population.results import Results
from langevidence.report import wording
from langevidence.report.tables import TextTable
from langevidence.report.topics.part import Part
from langevidence.report.wording import Finding
from langevidence.storage.tables import rows_with

REFERENCES: dict[str, str] = {}

# A finding names the targets of at most this many movies, and leaves more to the table.
_TARGETS_NAMED = 3
# A flow is slow if it has under this share of the cells' frame speed.
_SLOW = 0.1
# A drift of more than this share of a flow's speed makes one side thrice as fast as the other.
_LARGE_DRIFT = 0.5
_VERBS = {FlowKind.CONVERGE: "converge on", FlowKind.SPREAD: "spread from"}
# The user is told to head the columns of a target so. A bare heading would be taken for pixels
# where the positions are in pixels, and a table of tracks takes no unit in its entries.
_HEADINGS = {f"target_{axis}": f"target_{axis} (µm)" for axis in "xyz"}
_HEADINGS["target_angle"] = "target_angle"


def findings(results: Results) -> Iterator[Finding]:
    """Yield a finding on each condition that has a mean flow, the fastest first, and one on those
    that have a target but none. Among many, only the control's and the clearest are told."""
    flows = results.tables["flows"]
    if len(flows) > MANY:
        flows = flows.iloc[
            flows["p_value"].mask(flows["condition"] == results.control, -1).argsort()
        ]
    for flow in flows[:MANY].sort_values("median", key=abs, ascending=False).itertuples():
        subject = "Mean flow" if flow.condition == "all" else f"Mean flow in {flow.condition}"
        yield Finding(subject, " ".join(_sentences(results, flow)))
    if rest := list(flows["condition"][MANY:]):
        yield Finding(in_a_row(rest, most=MANY), "these have a mean flow too. See flows.csv.")
    if flows["is_found"].any() and len(results.names) > 1:
        yield Finding(
            "Comparing flows",
            "a target that was found favours the movies that it was found in. So give all "
            "conditions their targets alike, such as one line for all, and not each its own.",
        )
    yield from _without_a_flow(results)


def _without_a_flow(results: Results) -> Iterator[Finding]:
    """Yield a finding on the conditions whose cells show no sign of heeding their given target."""
    rows = rows_with(results.conditions, quantity=TOWARD)
    has_flow = rows["condition"].isin(results.tables["flows"]["condition"])
    rows = rows[~has_flow & (rows["low"] <= 0) & (rows["high"] >= 0)]
    if rows.empty:
        return
    text = "no clear flow toward it or away from it"
    if len(results.names) > 1:
        text += f" in {in_a_row(list(rows['condition']), most=MANY)}"
    if len(rows) == 1:
        (row,) = rows.itertuples()
        text += f". The velocity toward it is {wording.in_words(row, results.clock)}"
    yield Finding("The target", f"the cells show {text}.")


def _sentences(results: Results, flow: Any) -> Iterator[str]:
    """Yield the sentences on one flow. The first continues a line."""
    found = rows_with(results.tables["flow_targets"], condition=flow.condition)
    targets = list(dict.fromkeys(_targets_in(found) or _given_targets(results, flow.condition)))
    place = _place(targets, flow.is_found)
    sign = -1 if flow.kind == FlowKind.SPREAD else 1
    speed = _velocity(results, sign, flow.median, flow.low, flow.high)
    if flow.kind == FlowKind.UNEVEN:
        yield _on_uneven(results, flow, place)
    elif flow.low <= 0 <= flow.high:
        yield (
            f"the cells of at least one movie {_VERBS[flow.kind]} {place.rstrip(',')}. But the "
            f"movies are too few or too unlike to show that for the whole condition: {speed}."
        )
    else:
        yield f"the cells {_VERBS[flow.kind]} {place} at {speed}."
    if not math.isnan(flow.difference):
        ends = flow.difference, flow.difference_low, flow.difference_high
        yield f"That speed differs from the control's by {_velocity(results, sign, *ends)}."
    movies = rows_with(results.tables["movies"], condition=flow.condition)
    if flow.is_found and flow.movies < (count := (movies["moving"] > 0).sum()):
        yield f"This was found in {flow.movies} of {counted(count, 'movie')}."
    if flow.is_found and flow.kind != FlowKind.UNEVEN:
        yield from _cautions(results, flow)
    if flow.is_found and len(targets) == 1:
        columns = "columns" if len(_entries(targets[0])) > 1 else "column"
        yield (
            f"To make it a target, add the {columns} {_columns(targets[0])} to your table or "
            "sample sheet."
        )
    elif flow.is_found:
        headings = [_HEADINGS[name] for name in _HEADINGS if found[name].notna().any()]
        yield (
            "To make them targets, copy them from flow_targets.csv to your table or sample sheet, "
            f"under the headings {in_a_row(headings)}."
        )


def _cautions(results: Results, flow: Any) -> Iterator[str]:
    """Yield a sentence if a flow that was found may well be no doing of the cells."""
    rows = rows_with(results.conditions, condition=flow.condition).set_index("quantity")
    drifts, speed = rows[rows.index.str.fullmatch("drift_[xyz]")], abs(flow.median)
    drift = math.hypot(*drifts["median"][drifts["low"] * drifts["high"] > 0])
    if drift > _LARGE_DRIFT * speed:
        yield (
            "The cells also drift as a whole, so this may be one uneven drift, even of the dish or "
            "the image. Look at the map and the movie."
        )
    elif speed < _SLOW * rows["median"].get("frame_speed", 0):
        yield "That is slow beside the cells' own speed, so look at the map and the movie."


def _on_uneven(results: Results, flow: Any, place: str) -> str:
    """Write a sentence on a drift whose speed depends on the distance from a target."""
    text = f"the drift depends on the distance from {place}"
    bands = rows_with(results.tables["by_distance"], condition=flow.condition)
    if len(bands) < 2:
        return f"{text}."
    unit, factor = results.clock.unit(1, -1), results.clock.factor(-1)
    near, far = (
        f"{rounded(factor * band['mean'], 2)} {unit} at {rounded(band['distance'], 2)} µm"
        for band in (bands.iloc[0], bands.iloc[-1])
    )
    return f"{text}. The velocity toward it is {near}, and {far}."


def _targets_in(found: pd.DataFrame) -> list[Target]:
    """List the target in each of these rows of `flow_targets`."""
    return [
        Target(
            tuple(each for each in (x, y, z) if not math.isnan(each)),
            None if math.isnan(angle) else angle,
        )
        for x, y, z, angle in found.filter(like="target_").to_numpy(float).tolist()
    ]


def _given_targets(results: Results, condition: str) -> list[Target]:
    """List the targets that the user has given to a condition's tracks."""
    own = (track for track in results.tracks if track.condition == condition)
    return [Target(track.target, track.target_angle) for track in own if track.target]


def _place(targets: list[Target], is_found: bool) -> str:
    """Say in words where these distinct targets lie, which were found or else given."""
    named = in_a_row([in_words(*each) for each in targets], most=_TARGETS_NAMED)
    if len(targets) == 1:
        return named if is_found else f"their target, {named},"
    if not is_found:
        return f"their targets ({named})"
    shapes = sorted({"points" if each.angle is None else "lines" for each in targets})
    return f"{' or '.join(shapes)} that differ by movie ({named})"


def _entries(target: Target) -> dict[str, str]:
    """Write the entry of each column that it takes to give a target, by the column's name."""
    entries = dict(zip(_HEADINGS, map(written, target.point), strict=False))
    if target.angle is not None and target.angle % 90:
        entries["target_angle"] = f"{target.angle:g}"
    elif target.angle is not None:
        del entries["target_y" if target.angle % 180 else "target_x"]
    return entries


def _columns(target: Target) -> str:
    """Write the columns that give a target, as in "target_x (µm) = 500"."""
    return in_a_row([f"{_HEADINGS[name]} = {entry}" for name, entry in _entries(target).items()])


def _velocity(results: Results, sign: int, *values: float) -> str:
    """Write a velocity in µm/s with the ends of its interval, each times `sign`."""
    median, *ends = (sign * each for each in values)
    row = SimpleNamespace(quantity=TOWARD, median=median, low=min(ends), high=max(ends))
    return wording.in_words(row, results.clock)


def parts(results: Results) -> Iterator[Part]:
    """Yield the map of the flow, with the targets that were found, if any cells have a target."""
    if results.tables["flow_map"].empty:
        return
    text = (
        "This flow is taken out of the steps before persistence, motility, alignment and "
        "anisotropy are measured. The speeds include it."
    )
    found = results.tables["flow_targets"]
    found = found[found["condition"].isin(results.featured)]
    reach = USUAL_REACH * found["error"]
    measures = zip(
        found["velocity"], found["velocity"] - reach, found["velocity"] + reach, strict=True
    )
    rows = [
        [movie, condition, _columns(target), _velocity(results, 1, *values)]
        for movie, condition, target, values in zip(
            found["movie"], found["condition"], _targets_in(found), measures, strict=True
        )
    ]
    table = TextTable(["Movie", "Condition", "Target found", "Velocity toward it"], rows)
    yield Part("The mean flow", [text], ["flow"], [table] if rows else [])


def methods(results: Results) -> Iterator[str]:
    """Yield a sentence on the search for a target, if one was found."""
    if len(results.tables["flow_targets"]):
        yield (
            "A line or point that the cells approach or leave was sought by regressing each "
            "track's displacement on its first bearing, with a test that allows for the search. "
            "The flow was estimated with each cell's earlier bearing as an instrument, and was "
            "taken out of the steps."
        )
