"""This module fits one law to one condition's cells, tests the fit, and makes tables of both.

That is the work of one job. A row holds one value for each of a model's parameters.
"""

import numpy as np
import pandas as pd

from langevidence.comparison.all_cells.goodness import judge_fit
from langevidence.comparison.all_cells.group import CellGroup
from langevidence.comparison.all_cells.kinds import split_by_factors
from langevidence.comparison.all_cells.laws import NamedLaw
from langevidence.core.arrays import Array
from langevidence.core.seeds import stream
from langevidence.estimators.joint.fit import fit_jointly
from langevidence.estimators.joint.result import CellTrack, JointFit
from langevidence.storage.tables import Tables, from_rows

# These columns say whose fit a table's rows belong to.
_WHOSE = ("condition", "law")
# The median and the central 95% interval are these quantiles.
_QUANTILES = (0.5, 0.025, 0.975)


def fit_law(group: CellGroup, law: NamedLaw, seed: int) -> Tables:
    """Fit a law to a group of cells, and return its rows of each table.

    The evidence lacks its `probability`, which depends on the other laws. There are no tables if
    the law does not exist on the group's axes, or cannot bridge the group's missed frames.
    """
    model = law.on_axes(group.axes)
    has_gaps = any(np.isnan(cell.positions).any() for cell in group.cells)
    if model is None or (has_gaps and not model.allows_gaps):
        return {}
    fit = fit_jointly(model, group.cells, group.scale, stream(seed, "all cells", law.name))
    goodness = judge_fit(fit, group.cells, stream(seed, "test of fit", law.name))
    evidence = [(fit.log_z, fit.error, goodness.fits, fit.flags)]
    tables = {
        "law_evidence": from_rows("law_evidence", evidence, without=(*_WHOSE, "probability")),
        "law_parameters": from_rows("law_parameters", _parameters(fit), without=_WHOSE),
        "law_likelihoods": _cells(group, fit),
        **goodness.tables,
    }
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
            rows.append((name, unit, *np.quantile(draws, _QUANTILES), _spread_of(name, fit)))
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
