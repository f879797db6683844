"""This stage refits doubtful calls with an exact likelihood.

A call is the choice of a model for one track at one sampling interval. It is doubtful if a model's
approximate likelihood may have decided it.
"""

import pandas as pd

from langevidence.comparison.candidates import candidates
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
    """Fit the exact form of each call's model to its track, and return the stacked tables of the
    fits.

    `calls` names a track, an interval and a model in each row, and `cleaned` gives the tracks. Each
    refit keeps the bounds of its approximate fit, which the table `priors` holds, so that the two
    evidences can be compared.
    """
    wanted = set(calls["track"])
    tracks = {track.id: track for track in cleaned() if track.id in wanted}
    effort = settings.reexamine
    estimator, fits = Estimator(target_error=effort.target_error, budget=effort.budget), []
    # The settings' own models come first, since a user's may bear the name of a built-in law.
    compared = {model.name: model for model, _ in candidates(settings)}
    for call in reported(calls.itertuples(), len(calls), "Doubtful calls"):
        model = get_model(compared.get(call.model, call.model)).exact_form()
        prior = make_prior(model, stored_bounds(priors, call.model, call.interval))
        track = tracks[call.track].at_interval(call.interval)
        fits.append(fit_tracks(model, [track], prior, estimator, settings.seed))
    return stack(fits)
