"""This module fits one law to one condition's cells, tests the fit, and makes tables of both.

That is the work of one job. A row holds one value for each of a model's parameters.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from langevidence.comparison.all_cells.goodness import judge_fit
from langevidence.comparison.all_cells.group import CellGroup
from langevidence.comparison.all_cells.kinds import split_by_factors
from langevidence.comparison.all_cells.laws import NamedLaw
from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.seeds import stream
from langevidence.estimators.joint.fit import fit_jointly
from langevidence.estimators.joint.result import CellTrack, JointFit
from langevidence.models.model import Model, is_position_error
from langevidence.models.observation import Observation
from langevidence.models.user.equation import Equation
from langevidence.storage.tables import Tables, from_rows
from langevidence.tracks.track import Track

# A job takes its random numbers from this seed, and not from the user's, as the comparison of
# single tracks does. They only choose the points at which integrals are taken, and the tracks that
# the test of fit simulates.
_SEED = 0
# A note names a number of axes by these words.
_WHERE = {1: "along one axis", 2: "in the plane", 3: "in 3-D"}
# These columns say whose fit a table's rows belong to.
_WHOSE = ("condition", "law")
# The median and the central 95% interval are these quantiles.
_QUANTILES = (0.5, 0.025, 0.975)


class _UnsuitedLawError(Exception):
    """A law cannot describe a group of cells. The message says why, after the law's name."""


def fit_job(job: str, tracks: Sequence[Track], jobs: pd.DataFrame) -> Tables:
    """Run the job that has this key in the table `law_jobs`, and return its row of that table with
    the tables of `fit_law`.

    A job is one part of an analysis or a workflow. So if its law fails, such as through a fault in
    a user's model, the failure becomes a note and the other results are still made.
    """
    (planned,) = (own := jobs[jobs["key"] == job]).itertuples()
    law, group = NamedLaw(planned.law, planned.source), CellGroup.of(tracks, planned.axes)
    try:
        return {"law_jobs": own} | fit_law(group, law, _SEED)
    except Exception as error:
        reason = str(error) if isinstance(error, InputError) else repr(error)
        return {"law_jobs": own} | _labelled(_note(f"failed: {reason.rstrip('.')}"), group, law)


def fit_law(group: CellGroup, law: NamedLaw, seed: int) -> Tables:
    """Fit a law to a group of cells, and return its rows of each table.

    The evidence lacks its `probability`, which depends on the other laws. A law that cannot
    describe these cells gets only a row of `law_notes`, which says why.
    """
    try:
        model = _observed(law.unobserved(), group)
    except _UnsuitedLawError as reason:
        return _labelled(_note(str(reason)), group, law)
    fit = fit_jointly(model, group.cells, group.scale, stream(seed, "all cells", law.name))
    if not np.isfinite(fit.log_z):
        return _labelled(_note("cannot give these tracks, at any parameters tried"), group, law)
    goodness = judge_fit(fit, group.cells, stream(seed, "test of fit", law.name))
    evidence = [(fit.log_z, fit.error, goodness.fits, fit.flags)]
    tables = {
        "law_evidence": from_rows("law_evidence", evidence, without=(*_WHOSE, "probability")),
        "law_parameters": from_rows("law_parameters", _parameters(fit), without=_WHOSE),
        "law_likelihoods": _cells(group, fit),
        **goodness.tables,
    }
    if len(group.cells) > 1 and not model.variation().size:
        tables |= _note(
            "had the same parameters in every cell, which is a handicap if cells differ. Give the "
            "parameters their units, or name some in an Equation's `varies`"
        )
    return _labelled(tables, group, law)


def _observed(model: Model, group: CellGroup) -> Model:
    """Return the model on the group's axes, with position error, and with a drift if it can take
    one. Raise an `_UnsuitedLawError` if it cannot describe the group."""
    has_own_error = any(map(is_position_error, model.names))
    if not has_own_error and model.with_noise() is None:
        raise _UnsuitedLawError("cannot take position error. An Equation can")
    wanted = [Observation(True, drift, group.axes) for drift in (True, False)]
    wanted += [Observation(axes=group.axes)] * has_own_error
    seen = next(filter(None, map(model.seen_through, wanted)), None)
    if seen is None:
        why = model.objection(group.axes) if isinstance(model, Equation) else ""
        raise _UnsuitedLawError(f"cannot be fitted {_WHERE[group.axes]}. {why}".rstrip(". "))
    if not seen.allows_gaps and any(np.isnan(cell.positions).any() for cell in group.cells):
        raise _UnsuitedLawError(
            "cannot bridge missed frames. With max_gap=0, tracks are cut at those"
        )
    return seen


def _note(words: str) -> Tables:
    return {"law_notes": from_rows("law_notes", [(words,)], without=_WHOSE)}


def _labelled(tables: Tables, group: CellGroup, law: NamedLaw) -> Tables:
    """Put the condition and the law before the columns of each table."""
    return {
        name: table.assign(condition=group.condition, law=law.name)[[*_WHOSE, *table]]
        for name, table in tables.items()
    }


def _parameters(fit: JointFit) -> list[tuple[str, str, float, float, float, float]]:
    """List the name, unit, median, interval and spread over cells of each of a fit's parameters,
    and then of each quantity that the model derives from them."""
    model, ends = fit.model, zip(fit.median, fit.low, fit.high, fit.spread, strict=True)
    rows = [(each.name, each.unit, *own) for each, own in zip(model.parameters, ends, strict=True)]
    derived = [model.derived(row) for row in fit.typical_rows]
    for name, (_, unit) in derived[0].items():
        if name not in model.names:
            draws = np.array([each[name][0] for each in derived])
            median, low, high = np.quantile(draws, _QUANTILES)
            rows.append((name, unit, median, low, high, _spread_of(name, fit)))
    return rows


def _spread_of(derived: str, fit: JointFit) -> float:
    """Return the standard deviation over cells of the logarithm of a derived quantity.

    Such a quantity follows a power of each of a cell's factors. Those powers g are read from a cell
    whose one factor is 1, and the variance is gᵀ Σ g.
    """
    rows = [fit.median, *(fit.median * np.exp(fit.model.variation().T))]
    typical, *changed = (fit.model.derived(row)[derived][0] for row in rows)
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = np.log(np.array(changed) / typical)
    return float(np.sqrt(powers @ fit.factor_covariance @ powers))


def _cells(group: CellGroup, fit: JointFit) -> pd.DataFrame:
    """Build the table `law_likelihoods`, from which cells of two kinds are found."""
    speeds, correlations = zip(*map(_plain_measures, group.cells), strict=True)
    first, second = fit.cell_log_likelihoods + split_by_factors(fit)
    columns = group.ids, speeds, correlations, fit.cell_log_likelihoods, first, second
    return from_rows("law_likelihoods", zip(*columns, strict=True), without=_WHOSE)


def _plain_measures(cell: CellTrack) -> tuple[float, float]:
    """Return a track's root-mean-square speed from each seen position to the next, in µm/s, and the
    correlation of successive such velocities."""
    frames = np.flatnonzero(~np.isnan(cell.positions[:, 0]))
    velocities: Array = np.diff(cell.positions[frames], axis=0) / np.diff(frames)[:, None] / cell.dt
    square = np.vecdot(velocities, velocities).mean()
    return float(np.sqrt(square)), float(np.vecdot(velocities[1:], velocities[:-1]).mean() / square)
