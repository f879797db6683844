"""This module builds the tables on how each condition's cells spread, and the warnings on it.

The horizon is the lag of time at which the effective quantities are measured. D(t) is the diffusion
coefficient at the lag t, and MSD stands for the mean squared displacement.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from langevidence.core.groups import members_of, numbered
from langevidence.core.prose import in_a_row
from langevidence.core.units import Clock
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.horizon.choice import longest_lags
from langevidence.population.horizon.covariances import bin_ends
from langevidence.population.horizon.curve import standard_error
from langevidence.population.horizon.shapes import outlines
from langevidence.population.horizon.spreading import horizon_in, spreadings
from langevidence.population.time.lags import dot_products, lagged_sums
from langevidence.storage.tables import Tables, from_rows


def horizon_tables(data: FittedCohort) -> Tables:
    """Build the tables `horizon`, with a row for each condition, and `horizon_curves`."""
    horizon, longest = horizon_in(data), longest_lags(data.points)
    rows = [
        (name, horizon, longest[name], shape.value, *numbers)
        for name, (shape, *numbers) in data.shared(outlines).items()
    ]
    curves = [*_diffusion_rows(data), *_direction_rows(data, horizon)]
    return {
        "horizon": from_rows("horizon", rows),
        "horizon_curves": from_rows("horizon_curves", curves),
    }


def notes_on_horizon(data: FittedCohort, clock: Clock) -> Iterator[tuple[str, str]]:
    """Yield a row of `limits` if some condition's spreading was measured only across its drift, and
    one if some condition's tracks are too short for any horizon."""
    found = data.shared(spreadings)

    def whose(names: list[str]) -> str:
        return f" of {in_a_row(names, most=12)}" if len(data.design.conditions) > 1 else ""

    if across := [name for name, each in found.items() if each.axes < data.cohort.axes_of(name)]:
        yield (
            "horizon",
            (
                f"The drift{whose(across)} changes strongly during the movie, so the effective "
                "motility, effective persistence and MSD exponent are measured at right angles to "
                "it. Along the drift, they would also reflect how unequally the cells follow it."
            ),
        )
    if short := [name for name in data.design.conditions if name not in found]:
        yield (
            "horizon",
            (
                f"The tracks{whose(short)} do not span a horizon of "
                f"{clock.duration(horizon_in(data))} in consecutive frames, so they have no "
                "effective motility, effective persistence or MSD exponent. Those need tracks of "
                "at least five points."
            ),
        )


def _diffusion_rows(data: FittedCohort) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of `horizon_curves` for D(t), up to the longest lag that the tracks show."""
    for condition, spreading in data.shared(spreadings).items():
        lags, rows = spreading.diffusion
        for lag, value, error in zip(lags, rows[0], spreading.standard_error(rows), strict=True):
            yield condition, "diffusion", lag, value, error


def _direction_rows(data: FittedCohort, horizon: float) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of `horizon_curves` for the direction autocorrelation, up to the horizon.

    That is the mean cosine of the angle between two steps that lie a lag apart (Gorelik and
    Gautreau 2014, Nature Protocols 9:1931). A step of no length has no direction, and is left out.
    Position error lowers the curve, by an amount that depends on the frame interval. So a condition
    that was filmed at several rates gets the curve of the rate with the most points.
    """
    points, labels = data.points, data.points.labels
    by_rate = members_of(numbered(labels.condition, labels.frame_interval))
    by_rate.sort(key=lambda tracks: points.lengths[tracks].sum())
    commonest = {labels.condition[tracks[0]]: tracks for tracks in by_rate}
    for condition in dict.fromkeys(labels.condition):
        tracks = points.select_tracks(commonest[condition])
        interval, steps = float(tracks.labels.frame_interval[0]), tracks.adjacent_steps
        steps = steps.where(np.count_nonzero(steps.moves, axis=1) > 0)
        moves, lags = steps.moves.T.copy(), bin_ends(round(horizon / interval))
        directions = moves / np.sqrt(dot_products(moves, moves))
        (sums,), pairs = lagged_sums(
            tracks, steps.row, directions, lags, lambda one, other: [dot_products(one, other)]
        )
        totals = pairs.sum(axis=0)
        means = sums.sum(axis=0) / totals.clip(1)
        influences = (sums - means * pairs) / totals.clip(1)
        errors = standard_error(np.vstack([means, influences]))
        errors *= data.dependence.effects.errors(commonest[condition], influences)
        for lag, mean, error in zip(
            *(each[totals > 0] for each in (lags, means, errors)), strict=True
        ):
            yield condition, "direction_correlation", lag * interval, mean, error
