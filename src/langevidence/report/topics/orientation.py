"""This module writes what the report says on the axis along which cells move, and on the reference
tracks that show the path of the stage.

The anisotropy is (D∥ − D⊥) / (D∥ + D⊥), where D∥ and D⊥ are the diffusion coefficients along and
across the axis. A `row` is a named tuple from a table of results.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from langevidence.core.prose import counted, in_a_row
from langevidence.core.units import rounded
from langevidence.population.direction import unit_vector
from langevidence.population.ranking import MANY, is_spatial_value, spatial_shown
from langevidence.population.results import Results
from langevidence.report.tables import TextTable
from langevidence.report.topics.part import Part
from langevidence.report.wording import Finding, in_words
from langevidence.storage.tables import rows_with

REFERENCES: dict[str, str] = {}
_ANISOTROPY = "anisotropy"
# Beyond this anisotropy the ratio of the motilities, which is then over 19, is too unsure to give.
_NEARLY_ON_LINES = 0.9
# A sentence gives the axes of at most this many movies.
_MOST_AXES = 4


def findings(results: Results) -> Iterator[Finding]:
    """Yield a finding for each condition that is clearly anisotropic. Of very many, the weaker ones
    are only named."""
    rows = _clear_rows(results)
    strongest = sorted(rows, key=lambda row: -abs(row.median))[:MANY]
    for row in (row for row in rows if row in strongest):
        subject = "Axis of motion" + (f" in {row.condition}" if len(results.names) > 1 else "")
        yield Finding(subject, _described(results, row))
    if rest := [row.condition for row in rows if row not in strongest]:
        text = "the motion is anisotropic too. See conditions.csv and axes.csv."
        yield Finding(in_a_row(rest, most=MANY), text)


def parts(results: Results) -> Iterator[Part]:
    """Yield the rose and the table of axes, if the anisotropy or a change in it is clear."""
    if _ANISOTROPY not in spatial_shown(results.tables):
        return
    estimates = rows_with(results.conditions, quantity=_ANISOTROPY)
    table = estimates.merge(results.tables["axes"], on="condition", suffixes=("", "_axis"))
    rows = [
        [
            row.condition,
            in_words(row, results.clock),
            "differs between movies" if row.by_movie else _angle(row.axis, *row[-2:]) or "none",
            results.clock.duration(row.lag),
        ]
        for row in table[table["condition"].isin(results.featured)].itertuples()
    ]
    text = (
        "The anisotropy is the difference between the motilities along and across an axis, over "
        "their sum. Fibres, grooves and channels can cause it, and so can a wrong pixel size along "
        "x or y. Angles count from +x toward +y, which is clockwise if y points down the image."
    )
    grid = TextTable(["Condition", "Anisotropy", "Axis found", "Measured over"], rows)
    yield Part(
        "The axis of motion", [text], ["rose"], [grid], "movie_axes.csv has each movie's axis."
    )


def methods(results: Results) -> Iterator[str]:
    """Yield sentences on the reference tracks, and on the anisotropy where the report shows it."""
    reference = results.tables["reference"]
    if corrected := int((reference["fixed"] > 0).sum()):
        where = "" if corrected == len(reference) else f" in {counted(corrected, 'movie')}"
        yield (
            f"The motion of the stage was estimated{where} from tracks of fixed objects (labelled "
            f"“{results.settings.analysis.reference}”) by robust least squares, smoothed with a "
            "Wiener filter, and subtracted from the cells' positions. Those tracks did not count "
            "as cells."
        )
    if _ANISOTROPY in spatial_shown(results.tables):
        axis = (
            "along the direction of the cue."
            if _has_cue(results)
            else "along the principal axis of each movie, and was corrected for the bias that "
            "choosing this axis causes."
        )
        yield (
            "The anisotropy (D∥ − D⊥)/(D∥ + D⊥) was taken from the covariances of steps about the "
            f"drift, summed up to the lag at which the diffusion coefficient levels off, {axis}"
        )


def _clear_rows(results: Results) -> list[Any]:
    """List the rows of the table `conditions` with a clear anisotropy."""
    table = results.conditions
    return list(rows_with(table[is_spatial_value(table)], quantity=_ANISOTROPY).itertuples())


def _has_cue(results: Results) -> bool:
    """Tell whether the user has named a direction in the plane."""
    direction = unit_vector(results.settings.analysis.direction, 3)
    return direction is not None and bool(direction[:2].any())


def _described(results: Results, row: Any) -> str:
    """Write one condition's anisotropy, how its two motilities compare, and its axis."""
    size, axis = abs(row.median), _axis_in_words(results, row.condition)
    text = f"the motion is anisotropic, with an anisotropy of {in_words(row, results.clock)}. "
    ratio = rounded((1 + size) / (1 - size), 2) if size < _NEARLY_ON_LINES else "many"
    text += f"Motility is {ratio} times as high"
    if not _has_cue(results):
        return f"{text} along {axis or 'one axis'} as across it."
    ways = ("along", "across") if row.median > 0 else ("across", "along")
    text += " {} the direction of the cue as {} it.".format(*ways)
    return f"{text} It is highest along {axis}." if axis else text


def _axis_in_words(results: Results, condition: str) -> str:
    """Write a condition's axis, or those of its movies if they differ. The text is empty if no axis
    shows."""
    (row,) = rows_with(results.tables["axes"], condition=condition).itertuples()
    if angle := _angle(row.axis, row.low, row.high):
        return f"the axis at {angle} from +x toward +y"
    angles = rows_with(results.tables["movie_axes"], condition=condition)["axis"].dropna()
    if angles.empty:
        return ""
    listed = in_a_row([f"{angle:.0f}°" for angle in angles], most=_MOST_AXES)
    return f"each movie's own axis ({listed} from +x toward +y)"


def _angle(axis: float, low: float, high: float) -> str:
    """Write an axis with its interval, as in "29° (25° to 33°)", or no text if it is NaN."""
    if np.isnan(axis):
        return ""
    return f"{axis:.0f}° ({np.floor(low):.0f}° to {np.ceil(high):.0f}°)".replace("-", "−")
