"""This stage fits one model to many tracks, and gathers the results in tables.

- `evidence` has a row for each track: ln Z with its error, flags, and the outcome of the tests of
  fit. Its shortfall is how many nats an approximate likelihood may have taken from ln Z.
- `parameters` has a row for each track and parameter, which sums up the posterior.
- `priors` has each parameter's bounds.
- `traits` has, for each question about a cell, the fraction of the posterior that answers yes.
- `gains` has the factors by which each evidence would change under narrower priors.

The table `scale` has one row, with the tracks' sampling interval in s and typical speed in µm/s.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from langevidence.comparison.goodness import Failed, misfits
from langevidence.comparison.law_shares.gains import evidence_gains, gains_table
from langevidence.comparison.protocols import FitTest
from langevidence.comparison.ranking import Quality
from langevidence.comparison.settings import Settings
from langevidence.core.arrays import Array
from langevidence.core.errors import UnfitTrackError
from langevidence.core.flags import Flag, Kind
from langevidence.core.questions import Question
from langevidence.core.seeds import stream
from langevidence.estimators.evidence import Case, fit_together
from langevidence.estimators.fit import Fit
from langevidence.estimators.options import Estimator
from langevidence.estimators.priors import Prior, Scale, make_prior
from langevidence.models.api import require_gaps_allowed
from langevidence.models.model import Model
from langevidence.models.observation import FULL, SIGMA, SPACE
from langevidence.storage.tables import Tables, from_rows
from langevidence.tracks.fittable import require_fittable
from langevidence.tracks.track import Track

# Tracks are fitted in chunks of at most this many, since each fit holds its posterior sample.
_MOST_TRACKS = 128
# A chunk also ends once it has this many positions, which bounds the memory for long tracks.
_MOST_POINTS = 100_000


class _Outcome(NamedTuple):
    """This is one track's fit, or the error that prevented it, with the tests of fit that it
    failed."""

    track: Track
    case: Case
    fit: Fit | UnfitTrackError
    failed: Failed


def fit_model(
    model: Model,
    tracks: Iterable[Track],
    scale: pd.DataFrame,
    settings: Settings,
    with_gains: bool = False,
) -> Tables:
    """Fit one model to some tracks, with the prior, the estimator and the tests that the settings
    ask for.

    `scale` describes the whole dataset, so that a track's prior does not depend on which others are
    fitted with it. Return the tables `evidence`, `parameters` and `priors`, with `traits` if the
    protocol asks questions, and `gains` on request.
    """
    protocol, prior = settings.protocol, prior_for(model, scale, settings)
    used = [
        (scale["interval"].item(), model.name, each.name, each.unit, *each.bounds, str(each.shape))
        for each in prior.parameters
    ]
    estimator = settings.evidence.loosened(protocol.target_error_factor(model.name))
    also = {"with_traits": protocol.asks_questions, "with_gains": with_gains}
    fits = fit_tracks(model, tracks, prior, estimator, settings.seed, protocol.fit_tests, **also)
    return fits | {"priors": from_rows("priors", used)}


def prior_for(model: Model, scale: pd.DataFrame, settings: Settings) -> Prior:
    """Build a model's prior for the dataset that `scale` describes.

    The user's bounds, and a measured position error sigma, are taken as they are. The other bounds
    are the model's own, scaled to the dataset if the protocol says so. Under a protocol that can
    use z, bounds for a position error or a drift that this model lacks are passed over, so that one
    config serves for datasets with and without z.
    """
    protocol, typical = settings.protocol, Scale(scale["interval"].item(), scale["speed"].item())
    unused = {each.name for each in FULL.parameters} - set(model.names) if protocol.uses_z else ()
    bounds = {k: v for k, v in settings.priors.get(model.name, {}).items() if k not in unused}
    if settings.sigma is not None and protocol.observation.noise and SIGMA.name in model.names:
        bounds[SIGMA.name] = settings.sigma
    return make_prior(model, bounds, typical if protocol.scales_priors else None)


def fit_tracks(
    model: Model,
    tracks: Iterable[Track],
    prior: Prior,
    estimator: Estimator,
    seed: int,
    tests: Sequence[FitTest] = (),
    with_traits: bool = False,
    with_gains: bool = False,
) -> Tables:
    """Estimate a model's evidence and posterior for each track, and make the given tests of fit.

    Return the tables `evidence` and `parameters`, and on request `traits` and `gains`. A track that
    cannot be fitted gets a flagged row in `evidence`, and none in the others. Each fit's random
    numbers depend only on the seed, the track's id and length, and the model's name.
    """
    evidences, parameters, traits, gains = list[tuple[Any, ...]](), [], [], dict[str, Array]()
    outcomes = (
        outcome
        for chunk in _chunks(tracks)
        for outcome in _outcomes(model, chunk, prior, estimator, seed, tests)
    )
    for track, (positions, dt, _), fit, failed in outcomes:
        keys = track.id, dt, model.name
        if isinstance(fit, UnfitTrackError):
            flags = (Flag(Kind.UNFIT, fit.reason),)
            evidences.append(
                (*keys, math.nan, math.nan, 0.0, flags, Quality.UNTESTED.value, (), 0.0)
            )
            continue
        quality = Quality.UNTESTED if failed is None else Quality.POOR if failed else Quality.GOOD
        estimate = fit.log_z, fit.error, float(fit.ess), fit.flags
        shortfall = model.shortfall_under(fit.flags, positions)
        evidences.append((*keys, *estimate, quality.value, failed or (), shortfall))
        parameters += [(*keys, *row) for row in _parameter_rows(model, fit)]
        if with_traits:
            answers = model.traits(fit.samples, dt)
            traits.append((*keys, *(np.mean(answers.get(each, math.nan)) for each in Question)))
        if with_gains:
            gains[track.id] = evidence_gains(model, prior, fit.samples, dt)
    tables = {
        "evidence": from_rows("evidence", evidences, without=("probability", "selected")),
        "parameters": from_rows("parameters", parameters),
    }
    if with_traits:
        tables["traits"] = from_rows("traits", traits)
    if with_gains:
        tables["gains"] = gains_table(model.name, gains)
    return tables


def _chunks(tracks: Iterable[Track]) -> Iterator[list[Track]]:
    """Yield the tracks in lists that are small enough to be fitted at once. The last may be
    empty."""
    chunk, points = list[Track](), 0
    for track in tracks:
        chunk.append(track)
        points += len(track)
        if len(chunk) == _MOST_TRACKS or points >= _MOST_POINTS:
            yield chunk
            chunk, points = [], 0
    yield chunk


def _outcomes(
    model: Model,
    tracks: list[Track],
    prior: Prior,
    estimator: Estimator,
    seed: int,
    tests: Sequence[FitTest],
) -> Iterator[_Outcome]:
    """Fit and test the model on one chunk of tracks, and give each track's outcome in their
    order. For an equation whose force depends on the position, that counts from the target."""
    with_z, cases, fits = model.observation.axes == SPACE, [], dict[int, Fit | UnfitTrackError]()
    for i, track in enumerate(tracks):
        rng = stream(seed, track.id, len(track), model.name)
        positions = track.filled(with_z)
        if track.target and getattr(model, "uses_position", False):
            positions = positions - track.target[: positions.shape[1]]
        cases.append(case := Case(positions, track.frame_interval, rng))
        try:
            require_fittable(case.positions)
            require_gaps_allowed(model, case.positions)
        except UnfitTrackError as error:
            fits[i] = error
    fittable = {i: case for i, case in enumerate(cases) if i not in fits}
    fits.update(
        zip(fittable, fit_together(model, [*fittable.values()], prior, estimator), strict=True)
    )
    fitted = {i: (cases[i], fit) for i, fit in fits.items() if isinstance(fit, Fit)}
    failed = dict(zip(fitted, misfits(model, [*fitted.values()], tests), strict=True))
    return (_Outcome(track, cases[i], fits[i], failed.get(i)) for i, track in enumerate(tracks))


def _parameter_rows(model: Model, fit: Fit) -> list[tuple[Any, ...]]:
    """List (name, unit, MAP, median, low, high) for each parameter, and then for each derived
    quantity.

    The MAP is the posterior's maximum, and low and high bound its central 95%. A derived quantity
    is known only at the MAP, so its other values are NaN.
    """
    units = {each.name: each.unit for each in model.parameters}
    fitted = [
        (name, unit, fit.map[name], fit.median[name], *fit.credible_range[name])
        for name, unit in units.items()
    ]
    derived = model.derived(np.array(list(fit.map.values()))).items() if fit.derived else ()
    return fitted + [(name, unit, value, *[math.nan] * 3) for name, (value, unit) in derived]
