"""How the ranking responds to narrower and wider priors."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from langevidence.inference.batch import fit_tracks
from langevidence.inference.priors import widened
from langevidence.inference.ranking import rank, verdicts
from langevidence.models.model import Model
from langevidence.tables import Tables, stack, stored_bounds
from langevidence.tracks.track import Track


def prior_sensitivity(
    tracks: Sequence[Track],
    models: Sequence[Model],
    comparison: Tables,
    decades: float,
    seed: int,
    estimator: Mapping[str, Any],
) -> pd.DataFrame:
    """For tracks at one interval: the verdict as it was, and with every bound moved by `decades`."""
    dt = tracks[0].frame_interval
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
                estimator=estimator,
            )
            for model in models
        )
        parts[name] = verdicts(rank(fits["evidence"]))[columns]
    table = pd.concat(
        [parts[name].assign(priors=name) for name in ("narrower", "as used", "wider")]
    )
    table["changed"] = table["best"] != table["track"].map(usual.set_index("track")["best"])
    return table.reset_index(drop=True)
