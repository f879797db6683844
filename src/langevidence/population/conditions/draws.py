"""The estimates in the form that programs for a sampler's output read: independent draws of the
conditions, and each cell as the nearest case of the Activity law."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.seeds import stream
from langevidence.population.conditions.estimates import Estimates
from langevidence.population.conditions.groups import Group
from langevidence.population.movie.activity import COUPLING
from langevidence.population.movie.law import Motion
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.tables import Tables


def draws_of(estimates: Estimates, conditions: pd.DataFrame, settings: AnalysisSettings) -> Tables:
    """The tables `population_draws` and `sampling`."""
    chains, count = settings.analysis.chains, settings.analysis.draws
    drawn = [
        estimates.draws(name, chains * count, stream(settings.seed, "draws", name))
        for name in estimates.quantities
    ]
    values, spreads = (np.transpose(each).ravel() for each in zip(*drawn, strict=True))
    labels = conditions[["condition", "quantity"]]
    chain, draw, row = np.indices((chains, count, len(labels))).reshape(3, -1)
    table = pd.DataFrame({"chain": chain, "draw": draw}).assign(
        condition=labels["condition"].array.take(row),
        quantity=labels["quantity"].array.take(row),
        value=values,
        cell_spread=conditions["cell_spread"].to_numpy()[row],
        replicate_spread=spreads,
    )
    return {
        "population_draws": table,
        "sampling": labels.assign(r_hat=1.0, ess=float(chains * count)),
    }


def cell_fits(cells: pd.DataFrame, groups: Sequence[Group]) -> pd.DataFrame:
    """The table of that name, from the rows of `cells` for the tracks that were fitted."""
    names = cells["quantity"].unique()
    medians = dict(zip(names, cells["median"].to_numpy().reshape(-1, len(names)).T, strict=True))
    spread, gamma = medians["activity_spread"], 1 / medians["persistence_time"]
    errors = {"sigma": "error"} | ({"sigma_z": "z_error"} if "drift_z" in medians else {})
    kappa, *variances = np.empty((1 + len(errors), len(spread)))
    for group in groups:
        members, own, fitted, activity = (
            group.members,
            group.speaks_for,
            group.cells,
            group.activity,
        )
        motion = Motion(fitted.fit.law, fitted.fit.cells[own, 0])
        kappa[members[own]] = activity.rate / fitted.frame_interval
        for variance, name in zip(variances, errors.values(), strict=True):
            variance[members[own]] = motion.error_variance(name) * (
                2 if fitted.axes == 1 and name == "error" else 1
            )

    def moment(power: float) -> Array:
        """Of the activity, which four switches set."""
        return np.cosh(power * spread / 2) ** 4

    found = {"D": medians["motility"] * gamma**2 / moment(2), "gamma": gamma, "spread": spread}
    found |= {"kappa": kappa, "coupling": COUPLING}
    found |= zip(errors, np.sqrt(variances / moment(2 * COUPLING)), strict=True)
    found |= {name: medians[name] / moment(1) for name in names if name.startswith("drift")}
    table = pd.DataFrame(found, pd.Index(cells["track"][:: len(names)], name="track"))
    return table.rename_axis(columns="parameter").stack().rename("median").reset_index()
