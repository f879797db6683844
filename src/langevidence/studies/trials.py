"""Several models fitted to the same simulated tracks, and ranked."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from langevidence.inference.batch import fit_tracks
from langevidence.inference.priors import Bounds
from langevidence.inference.ranking import rank
from langevidence.models.catalogue import get_model
from langevidence.progress import reported
from langevidence.tables import Tables, stack
from langevidence.tracks.track import Track


def fit_models(
    models: Iterable[str],
    tracks: Sequence[Track],
    seed: int,
    priors: Mapping[str, Bounds] | None = None,
    estimator: Mapping[str, Any] | None = None,
) -> Tables:
    fits = stack(
        fit_tracks(
            get_model(name),
            reported(tracks, len(tracks), f"Fits of {name} to simulated tracks"),
            seed,
            bounds=(priors or {}).get(name),
            estimator=estimator,
        )
        for name in models
    )
    return fits | {"evidence": rank(fits["evidence"])}
