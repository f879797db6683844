"""The mixed model of the conditions (conditions/mixed.py), for recordings that hold several.

A recording is a movie with all its conditions, and each condition's part of it has a value. The
parts' errors are correlated, and the movie effect is common to them. The replicate and the sample
effects are as in the plain model, and the sample effect covers how a contrast differs between
replicates. Without replicates the recordings take their place, so that a contrast may still differ
from one recording to the next.

The model is solved from the recordings upward. What some data say of the conditions' values c is
held as the log likelihood  constant + score · c − c · precision · c / 2.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from langevidence.core.arrays import Array
from langevidence.core.groups import numbered
from langevidence.population.conditions.mixed import ConditionPosterior, integrated
from langevidence.population.design import Design
from langevidence.tracks.movies import MOVIE


class _Evidence(NamedTuple):
    """This is what several sets of data each say of the conditions, at each node of the grid."""

    constant: Array  # (sets, nodes)
    score: Array  # (sets, nodes, conditions, 1)
    precision: Array  # (sets, nodes, conditions, conditions)

    def through(self, covariance: Array) -> "_Evidence":
        """Let each set have a normal effect of its own on the conditions, and integrate it out.
        Its covariance has the shape (nodes, conditions, conditions)."""
        spread = np.eye(self.score.shape[2]) + self.precision @ covariance
        solved = np.linalg.solve(spread, np.concatenate([self.score, self.precision], axis=3))
        score, precision = solved[..., :1], solved[..., 1:]
        gain = (self.score.mT @ covariance @ score)[..., 0, 0]
        return _Evidence(
            self.constant + (gain - np.linalg.slogdet(spread)[1]) / 2, score, precision
        )

    def summed(self, group_of_set: Array) -> "_Evidence":
        """Join the sets of each group, such as the recordings of a replicate."""
        count = len(group_of_set)
        sums = csr_array((np.ones(count), (group_of_set, np.arange(count))))
        return _Evidence(
            *((sums @ each.reshape(count, -1)).reshape(-1, *each.shape[1:]) for each in self)
        )


def posterior_of_recordings(
    design: Design, values: Array, variances: Array, correlations: Array, prior_scale: float
) -> ConditionPosterior:
    """Fit the model to the parts' values and their errors' variances, both (movies,).
    `correlations` is as `MovieEstimates` holds it, and the priors are those of the plain model."""
    is_alone = np.isnan(correlations).all(axis=1)
    labels = [design.movies[name].to_numpy() for name in MOVIE[1:]]
    recording = numbered(np.where(is_alone, design.condition_of_movie, -1), *labels)
    first_parts = np.unique(recording, return_index=True)[1]
    if design.is_replicated:
        shown = design.shown
        replicate = design.replicate_of_sample[design.sample_of_movie[first_parts]]
    else:
        shown = [design.shown[2], design.shown[2], False]
        replicate = np.arange(len(first_parts))
    # The centre keeps the constants small, so that rounding does not blur their differences.
    centre = values.mean()
    evidence = _of_recordings(design, recording, values - centre, variances, correlations)
    found = integrated(partial(_at_variances, evidence, replicate), shown, prior_scale)
    return found._replace(means=found.means + centre)


def _of_recordings(
    design: Design, recording: Array, values: Array, variances: Array, correlations: Array
) -> _Evidence:
    """Give what each recording says of the conditions if there are no effects, for a single node.
    The constant is left out, since it is the same at every node."""
    count, places = len(design.conditions), (recording, design.condition_of_movie)
    measured, weights = np.zeros((2, recording.max() + 1, count))
    measured[places], weights[places] = values, variances**-0.5
    matrices = np.zeros((len(measured), count, count))
    matrices[places] = np.nan_to_num(correlations)
    # A part that is absent or has no value has a row of zeros, and so gets such a column too.
    matrices *= matrices.mT != 0
    matrices[:, np.arange(count), np.arange(count)] = 1
    precision = weights[:, :, None] * np.linalg.inv(matrices) * weights[:, None, :]
    score = precision @ measured[..., None]
    return _Evidence(np.zeros((len(score), 1)), score[:, None], precision[:, None])


def _at_variances(
    recordings: _Evidence, replicate_of_recording: Array, effect_variances: Array
) -> tuple[Array, Array, Array, Array]:
    """Solve the model at each node, as the function of this name in conditions/mixed.py does."""
    count = recordings.score.shape[2]
    common, own = np.ones((count, count)), np.eye(count)
    of_replicates, of_samples, of_movies = effect_variances.T
    # Many nodes share their movie effect, so the recordings are solved once for each of its sizes.
    sizes, size_of_node = np.unique(of_movies, return_inverse=True)
    by_size = _at_nodes(recordings, np.zeros(len(sizes), int)).through(
        sizes[:, None, None] * common
    )
    replicates = _at_nodes(by_size.summed(replicate_of_recording), size_of_node)
    effects = of_replicates[:, None, None] * common + of_samples[:, None, None] * own
    constant, score, precision = (each.sum(axis=0) for each in replicates.through(effects))

    root = np.linalg.cholesky((precision + precision.mT) / 2)
    whitener = np.linalg.inv(root)
    whitened = whitener @ score
    log_likelihood = constant + np.square(whitened).sum(axis=(1, 2)) / 2
    log_likelihood -= np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    means = (whitener.mT @ whitened)[..., 0]
    return log_likelihood, means, np.zeros_like(means), whitener.mT


def _at_nodes(evidence: _Evidence, nodes: Array) -> _Evidence:
    """Select, or repeat, the nodes with these numbers."""
    return _Evidence(*(each[:, nodes] for each in evidence))
