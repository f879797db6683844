"""The stages in a row, in one process: what the workflow does for one dataset and protocol."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tqdm import tqdm

from langevidence.analysis.candidates import candidates, unused_settings
from langevidence.analysis.comparison import compare_models
from langevidence.analysis.fitting import fit_model
from langevidence.analysis.preparation import note_on_z, prepared
from langevidence.analysis.protocols import get_protocol
from langevidence.analysis.ranking import rank_under
from langevidence.analysis.sampling import subsample
from langevidence.analysis.settings import Settings
from langevidence.errors import TrackWarning
from langevidence.estimators.options import Estimator
from langevidence.estimators.priors import Bounds
from langevidence.models.model import Model, ModelLike
from langevidence.tables import Tables, as_text, exported, stack
from langevidence.tracks.cleaning import Cleaner, Cleaning, on_one_clock, strides_for
from langevidence.tracks.track import Track, checked_tracks


def compare(
    tracks: Iterable[Track],
    protocol: str = Settings.protocol.name,
    *,
    intervals: Sequence[float] | None = None,
    min_points: int = Cleaning.min_points,
    min_displacement: float = Cleaning.min_displacement,
    max_gap: int = Cleaning.max_gap,
    models: Sequence[ModelLike] = (),
    priors: Mapping[str, Bounds] | None = None,
    sigma: float | None = None,
    seed: int = Settings.seed,
    use_z: bool = Settings.use_z,
    tables: bool = False,
    **estimator: Any,
) -> Any:
    """Clean, subsample and fit the tracks; return the rows of evidence.csv.

    tracks: from `read_tracks`, all at one frame interval.
    protocol: "published", "noise_aware" or "extended".
    intervals: the sampling intervals in s; by default 1, 16 and 128 frames.
    min_points, min_displacement, max_gap: the rules of cleaning, as in the config.
    models: further ones, as names, paths or Models.
    priors: by model and parameter, bounds or a fixed value.
    sigma: a measured position error in µm, for protocols that model one.
    seed: the root of every random stream.
    use_z: False keeps "extended" to x and y. The other protocols never use z.
    tables: return all that the workflow stores, as a dict: `evidence` with each model's quality of
        fit, `parameters`, `priors`, `verdicts`, `counts`, `shares`, `cleaning` and more;
        under "extended" also `questions`.
    estimator, target_error, budget, samples: as for `evidence`.
    """
    settings = Settings(
        get_protocol(protocol),
        seed,
        intervals,
        sigma,
        models=models,
        priors=priors or {},
        cleaning=Cleaning(min_displacement, min_points, max_gap),
        evidence=Estimator(**estimator),
        use_z=use_z,
    )
    for message in unused_settings([settings]):
        warnings.warn(message, TrackWarning, stacklevel=2)
    fits = fit_all(tracks, settings)
    if not tables:
        return exported("evidence", rank_under(settings.protocol, fits["evidence"]))
    everything = compare_models(fits, settings) | {"cleaning": fits["cleaning"]}
    return {name: as_text(table) for name, table in everything.items()}


def fit_all(tracks: Iterable[Track], settings: Settings) -> Tables:
    """The cleaning log, and every model's fits at every interval."""
    checked = list(on_one_clock(checked_tracks(tracks, "compare")))
    strides = strides_for(settings.intervals, checked[0].frame_interval)
    cleaner = Cleaner(settings.cleaning_rules)
    kept = list(prepared(lambda: checked, cleaner, settings))
    models = [model for model, _ in candidates(settings, kept[0].points().shape[1])]
    if note := note_on_z(settings, (track.z is not None for track in checked)):
        warnings.warn(note, TrackWarning, stacklevel=3)
    fits = stack(fit_at_stride(kept, stride, models, settings) for stride in strides)
    return fits | {"cleaning": cleaner.log()}


def fit_at_stride(
    cleaned: Sequence[Track], stride: int, models: Iterable[Model], settings: Settings
) -> Tables:
    thinned, tables = subsample(lambda: cleaned, stride)
    scale = tables["scale"]

    def with_progress(model: Model) -> Iterable[Track]:
        label = f"{model.name} at {scale['interval'].item():g} s"
        return tqdm(thinned(), label, len(cleaned), delay=2, leave=False, disable=None)

    return stack(fit_model(model, with_progress(model), scale, settings) for model in models)
