"""The law of all cells together, in which each counts by its mean square step, as in an MSD.

Every track has the law's shape at its own measured scale, so the fitted power adds up to the
measured power however the cells differ. The tracks' MSDs join their spectra as further bands: a
spectrum has few bands for the long lags, and gives a track's ends more weight than an MSD does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.population.movie.law import Law, distances_from_priors, split, stepped
from langevidence.population.movie.likelihood import Likelihood
from langevidence.population.movie.spectra import Spectra
from langevidence.population.movie.waves import favoured_wave
from langevidence.tracks.paths import Paths, spans_of
from langevidence.tracks.statistics import spaced_lags
from langevidence.tracks.track import Track

_LAGS = 10
_OVERLAP = 4.0  # the bands and the lags count the same steps about so many times
_MSD_FREEDOM = 20.0  # of each lag, for every time that the longest lag fits into the track
_MOST_ROUNDS, _LONGEST_STEP, _SETTLED = 25, 1.0, 0.03  # the last in nats


class Pooled(NamedTuple):
    law: dict[str, float]
    tracks: Array  # (cells, 2): ln scale and ln memory factor


def measured_msds(tracks: Sequence[Track], drifts: Array) -> tuple[Array, Array]:
    """Some lags, and each track's MSD on one axis without its drift; (cells, lags)."""
    lags = spaced_lags(int(np.quantile(spans_of(tracks), 0.9)) // 2, _LAGS)
    paths = Paths(tracks, lags[-1], drifts)
    return lags, np.transpose([paths.by_track(paths.squares(lag))[0] / 2 for lag in lags])


def pooled_law(
    spectra: Spectra, lags: Array, msds: Array, log_errors: Array, start: dict[str, float]
) -> Pooled:
    """`start` is a law with one memory. It gets two, and a wave if the residuals ask for one."""
    powers, steps = spectra.mean_in_plane(spectra.power) + 1e-12, np.bincount(spectra.cosines.cell)
    likelihood = Likelihood(_with_msds(spectra, lags, msds, steps), np.log(steps), log_errors)
    points = np.column_stack([np.log(powers) / 2, np.zeros_like(powers)])[None]
    weights = powers / steps
    weights *= steps.sum() / (weights @ steps) / _OVERLAP

    law = _climbed(likelihood, split(start), points, powers, weights)
    if wave := favoured_wave(likelihood, law, points[0], powers, weights):
        law = _climbed(likelihood, law | wave, points, powers, weights)
    return Pooled(law, likelihood.with_trends(law, points[0]))


def _with_msds(spectra: Spectra, lags: Array, msds: Array, steps: Array) -> Spectra:
    rows = sum(map(len, spectra.windows)) + np.arange(len(lags))
    return spectra._replace(
        power=np.hstack([spectra.power, np.nan_to_num(msds)]),
        freedom=np.hstack(
            [spectra.freedom, _MSD_FREEDOM * steps[:, None] / lags[-1] * ~np.isnan(msds)]
        ),
        is_z=np.append(spectra.is_z, np.zeros(len(lags), bool)),
        window_of=np.hstack([spectra.window_of, np.tile(rows, (len(steps), 1))]),
        windows=[*spectra.windows, np.equal.outer(lags, spectra.lags).astype(float)],
    )


def _climbed(
    likelihood: Likelihood, law: Law, points: Array, powers: Array, weights: Array
) -> dict[str, float]:
    """By Fisher scoring, damped as by Levenberg wherever a step would lose."""
    best, height, damping = dict(law), -np.inf, 1.0
    for _ in range(_MOST_ROUNDS):
        scores = likelihood.scores(law, points, powers)
        distances, precisions = distances_from_priors(law)
        reached = weights @ scores.log_likelihood - precisions @ distances**2 / 2
        damping *= 0.4 if reached > height else 8.0
        if reached > height:
            best, height = dict(law), reached
            gradient = weights @ scores.gradient[:, :-2] - precisions * distances
            information = np.tensordot(weights, scores.information, 1)[:-2, :-2]
        step = np.linalg.solve(information + np.diag(precisions + damping), gradient)
        if step @ gradient / 2 < _SETTLED:
            break
        law = stepped(best, step * _LONGEST_STEP / np.abs(step).max(initial=_LONGEST_STEP))
    return best
