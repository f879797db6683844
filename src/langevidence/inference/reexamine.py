"""The exact Hat's evidence for doubtful calls."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from langevidence.inference.batch import fit_tracks
from langevidence.models.hat_exact import ExactHat
from langevidence.protocols import NOISE
from langevidence.tables import Tables, stack, stored_bounds
from langevidence.tracks.track import Track


def reexamine(
    calls: Iterable[Any],
    tracks: Mapping[str, Track],
    priors: pd.DataFrame,
    seed: int,
    estimator: Mapping[str, Any],
) -> Tables:
    """`tracks` are cleaned but not subsampled. Each call keeps the priors of its cheap fit."""
    return stack(
        fit_tracks(
            ExactHat(noisy=call.model.endswith(NOISE)),
            [tracks[call.track].at_interval(call.interval)],
            seed,
            bounds=stored_bounds(priors, call.model, call.interval),
            estimator=estimator,
        )
        for call in calls
    )
