"""The correlation between the errors of two conditions that were measured on the same cells.

A recording is a movie with all its conditions, and the estimates treat each condition's part of it
as a movie. A cell's influence is how far it moves the value of such a movie. With u the influences
on two parts and v the variances of their values, the errors' correlation is

    ρ = Σ over cells of u₁ u₂ / √(v₁ v₂)

(the infinitesimal jackknife; see conditions/measuring.py). One value serves a pair of conditions in
all the recordings that hold both, since that of a small movie alone would be too uncertain.
"""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from langevidence.core.arrays import Array
from langevidence.core.groups import numbered
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.conditions.summaries import Summary
from langevidence.population.intervals import student_widening
from langevidence.tracks.movies import MOVIE, labels_of

# With more conditions than this, their errors are taken as independent, which only widens the
# contrasts' intervals. The time to allow for the correlations grows with the cube of their number.
MOST_CONDITIONS = 32
# No contrast between conditions is left with less than this share of the variance that it would
# have with independent errors, even if the cells agree exactly, as they may in a share of 0 or 1.
_LEAST_VARIANCE = 0.005


def with_shared_cells(cohort: Cohort, summary: Summary) -> Summary:
    """Allow in a summary for the cells that its conditions share. Any other is given back as is."""
    points = cohort.tracks if summary.covers_still_tracks else cohort.fitted
    design, is_named = summary.movies.design, points.labels.cell != ""
    if not is_named.any() or not 1 < len(design.conditions) <= MOST_CONDITIONS:
        return summary
    movie = pd.MultiIndex.from_frame(design.movies).get_indexer(
        pd.MultiIndex.from_frame(labels_of(points)[MOVIE])
    )
    tracks = np.flatnonzero(is_named & (movie >= 0))
    correlations = _correlations(
        summary.movies, movie[tracks], points.cell_of_track[tracks], summary.influences[tracks]
    )
    movies = summary.movies._replace(correlations=correlations)
    return summary._replace(movies=movies, conditions=movies.posterior())


def _correlations(movies: MovieEstimates, movie: Array, cell: Array, influences: Array) -> Array:
    """Give the field `correlations` of these estimates. The three arrays hold each track's movie,
    its cell and its influence, for the tracks of the recordings that have several conditions."""
    design, count = movies.design, len(movies.design.conditions)
    condition = design.condition_of_movie[movie]
    recording = numbered(*(design.movies[name].to_numpy()[movie] for name in MOVIE[1:]))
    holds = np.zeros((recording.max(initial=-1) + 1, count), bool)
    holds[recording, condition] = True

    # Each influence is in standard errors of its movie, so that all recordings weigh alike.
    scores = np.nan_to_num(influences / np.sqrt(movies.variances[movie]))
    row = numbered(recording, cell)
    by_cell = csr_array((scores, (row, condition)), (row.max(initial=-1) + 1, count))
    recording_of_row = recording[np.unique(row, return_index=True)[1]]
    # Entry (a, b) sums the squared scores in a, over the recordings that also hold b.
    squares = by_cell.power(2).T @ holds[recording_of_row].astype(float)
    recordings = holds.T.astype(float) @ holds
    # The cells' scatter may explain less than the whole variance, and the rest is independent.
    totals = np.maximum(squares, recordings).clip(1)
    found = (by_cell.T @ by_cell).toarray() / np.sqrt(totals * totals.T)

    # A difference has a variance in proportion to 1 − ρ. That is widened so that a normal interval
    # is as wide as Student's for the cells that are in both conditions.
    is_in = (by_cell != 0).astype(float)
    freedom = (is_in.T @ is_in).toarray() - recordings
    widening = student_widening(freedom.clip(1))
    found = np.maximum(1 - widening * (1 - found), np.minimum(found, 0))
    found = _positive_definite(found)

    correlations = np.full((len(design.movies), count), np.nan)
    correlations[movie] = np.where(holds[recording], found[condition], np.nan)
    return correlations


def _positive_definite(correlations: Array) -> Array:
    """Put ones on the diagonal, and shrink the other entries as far as a correlation matrix needs.
    Pairs that were estimated from different recordings need not agree with each other."""
    others = correlations * (1 - np.eye(len(correlations)))
    lowest = np.linalg.eigvalsh(others)[0]
    return np.eye(len(others)) + others / max(1, -lowest / (1 - _LEAST_VARIANCE))
