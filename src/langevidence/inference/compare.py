"""A whole comparison in one process: what the workflow does for one dataset and protocol."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from tqdm import tqdm

from langevidence.errors import InputError
from langevidence.inference.batch import bounds_for, fit_tracks
from langevidence.inference.priors import Bounds
from langevidence.inference.ranking import EXPORTED, rank
from langevidence.models.catalogue import ModelLike, get_model
from langevidence.models.model import Model
from langevidence.protocols import MAX_GAP, Protocol, get_protocol
from langevidence.tables import Tables, stack
from langevidence.tracks.cleaning import Cleaner, on_one_clock, strides_for
from langevidence.tracks.statistics import typical_speed
from langevidence.tracks.track import Track


def compare(
    tracks: Iterable[Track],
    protocol: str = "published",
    *,
    intervals: Sequence[float] | None = None,
    min_points: int = Cleaner.min_points,
    min_displacement: float = Cleaner.min_displacement,
    max_gap: int = MAX_GAP,
    models: Sequence[ModelLike] = (),
    priors: Mapping[str, Bounds] | None = None,
    sigma: float | None = None,
    seed: int = 0,
    **estimator: Any,
) -> pd.DataFrame:
    """Clean, subsample and fit the tracks; return the rows of evidence.csv.

    `intervals` are in s, by default 1, 16 and 128 frames. `models` are added to the protocol's.
    `priors` holds bounds by model name. `max_gap` and a measured `sigma` are for noise_aware.
    Further keywords go to `evidence`.
    """
    chosen, tracks = get_protocol(protocol), list(tracks)
    if not tracks or not all(isinstance(track, Track) for track in tracks):
        raise InputError("compare takes a sequence of Track. Make it with read_tracks.")
    if repeated := [id for id, count in Counter(t.id for t in tracks).items() if count > 1]:
        raise InputError(
            f"Two tracks have the id {repeated[0]}. Pass all files to one read_tracks."
        )
    tracks = on_one_clock(tracks, tracks[0].frame_interval)
    strides = strides_for(intervals, tracks[0].frame_interval)
    laws = protocol_models(chosen, models)
    if unknown := set(priors or ()) - {law.name for law in laws}:
        raise InputError(f"priors names {min(unknown)}, which {protocol} does not fit.")
    kept = list(Cleaner(min_displacement, min_points, max_gap * chosen.noise_aware).clean(tracks))
    fits = (
        fit_interval(
            [track.every(stride) for track in kept], chosen, laws, seed, priors, sigma, estimator
        )
        for stride in strides
    )
    return rank(stack(fits)["evidence"], flag_poor_fit=chosen.noise_aware)[EXPORTED]


def protocol_models(protocol: Protocol, added: Iterable[ModelLike] = ()) -> list[Model]:
    """noise_aware leaves out an added model that cannot take position error."""
    extra = [get_model(model) for model in added]
    noisy = [law.with_noise() for law in extra] if protocol.noise_aware else extra
    laws = [*map(get_model, protocol.models), *(law for law in noisy if law is not None)]
    if len({law.name for law in laws}) < len(laws):
        raise InputError("Two of the models share a name. Name each once, and only added ones.")
    return laws


def fit_interval(
    tracks: Sequence[Track],
    protocol: Protocol,
    models: Iterable[Model],
    seed: int,
    priors: Mapping[str, Bounds] | None = None,
    sigma: float | None = None,
    estimator: Mapping[str, Any] | None = None,
) -> Tables:
    """Every model on tracks that are already cleaned and subsampled."""
    dt = tracks[0].frame_interval
    scale = (dt, typical_speed(tracks)) if protocol.noise_aware else None
    return stack(
        fit_tracks(
            model,
            tqdm(tracks, f"{model.name} at {dt:g} s", delay=2, leave=False, disable=None),
            seed,
            bounds=bounds_for(model, (priors or {}).get(model.name), scale, sigma),
            estimator=estimator,
            check_fit=protocol.noise_aware,
        )
        for model in models
    )
