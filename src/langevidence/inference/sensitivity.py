"""How the ranking responds to narrower and wider priors."""

from collections.abc import Sequence

import pandas as pd

from langevidence.inference.batch import fit_tracks
from langevidence.inference.priors import widened
from langevidence.inference.ranking import rank, verdicts
from langevidence.models.model import Model
from langevidence.tables import Tables, stack, stored_bounds
from langevidence.tracks.track import Track

_ROUGH = {"target_error": 0.1}  # enough to rank


def prior_sensitivity(
    tracks: Sequence[Track],
    models: Sequence[Model],
    comparison: Tables,
    decades: float,
    seed: int,
) -> pd.DataFrame:
    """For cleaned tracks: each verdict as it was, and with the bounds moved by `decades`."""
    parts = []
    for dt in comparison["verdicts"]["interval"].unique():
        sampled = [track.at_interval(dt) for track in tracks]
        parts.append(_at_interval(sampled, dt, models, comparison, decades, seed))
    return pd.concat(parts, ignore_index=True)


def _at_interval(
    tracks: Sequence[Track],
    dt: float,
    models: Sequence[Model],
    comparison: Tables,
    decades: float,
    seed: int,
) -> pd.DataFrame:
    columns = ["track", "interval", "best", "decisive", "log_bayes_factor"]
    usual = comparison["verdicts"][columns]
    usual = usual[(usual["interval"] == dt) & usual["track"].isin([track.id for track in tracks])]
    parts = {"as used": usual}
    for name, change in (("narrower", -decades), ("wider", decades)):
        fits = stack(
            fit_tracks(
                model,
                tracks,
                seed,
                bounds=widened(model, stored_bounds(comparison["priors"], model.name, dt), change),
                estimator=_ROUGH,
            )
            for model in models
        )
        parts[name] = verdicts(rank(fits["evidence"]))[columns]
    table = pd.concat(
        [parts[name].assign(priors=name) for name in ("narrower", "as used", "wider")]
    )
    table["changed"] = table["best"] != table["track"].map(usual.set_index("track")["best"])
    return table
