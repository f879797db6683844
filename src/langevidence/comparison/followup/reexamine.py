"""The stage that fits the exact likelihood to doubtful calls."""

import pandas as pd

from langevidence.comparison.fitting import fit_tracks
from langevidence.comparison.sampling import Source
from langevidence.comparison.settings import Settings
from langevidence.core.progress import reported
from langevidence.estimators.options import Estimator
from langevidence.estimators.priors import make_prior
from langevidence.models.catalogue import get_model
from langevidence.storage.tables import Tables, stack, stored_bounds


def reexamine_calls(
    calls: pd.DataFrame, cleaned: Source, priors: pd.DataFrame, settings: Settings
) -> Tables:
    """Each call keeps the priors of its approximate fit."""
    wanted = set(calls["track"])
    tracks = {track.id: track for track in cleaned() if track.id in wanted}
    effort = settings.reexamine
    estimator, fits = Estimator(target_error=effort.target_error, budget=effort.budget), []
    for call in reported(calls.itertuples(), len(calls), "Doubtful calls"):
        model = get_model(call.model).exact_form()
        prior = make_prior(model, stored_bounds(priors, call.model, call.interval))
        track = tracks[call.track].at_interval(call.interval)
        fits.append(fit_tracks(model, [track], prior, estimator, settings.seed))
    return {name: table for name, table in stack(fits).items() if name != "traits"}
