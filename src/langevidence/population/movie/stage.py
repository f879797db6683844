"""The stage that fits one movie, and the tables in which its fits are kept."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.threads import one_thread
from langevidence.population.movie.fit import Fit, fit_cells
from langevidence.population.movie.law import name_of
from langevidence.population.movie.pooled import Pooled
from langevidence.storage.tables import Tables, from_rows, names_of
from langevidence.tracks.track import Track

_MOST_CELLS, _MOST_POINTS = 3000, 300_000  # fitted at once, which bounds the memory
_UPPER = np.triu_indices(2)


def portions_of(tracks: Sequence[Track]) -> list[Array]:
    """The numbers of the tracks that are fitted together: all, unless the movie is huge."""
    count = max(-(-len(tracks) // _MOST_CELLS), -(-sum(map(len, tracks)) // _MOST_POINTS))
    return [np.arange(first, len(tracks), count) for first in range(min(count, len(tracks)))]


@one_thread()
def fit_movie(tracks: Sequence[Track]) -> Tables:
    """The tables `movie_fits`, `movie_laws`, `movie_covariances` and `cell_factors`."""
    fits, laws, covariances = (list[tuple[object, ...]]() for _ in range(3))
    factors = []
    for portion, members in enumerate(portions_of(tracks)):
        for fit in fit_cells([tracks[i] for i in members]):
            number, names = len(fits), list(fit.law)
            heights = fit.log_likelihood, fit.log_evidence
            fits.append((number, portion, name_of(fit.law), *heights, *fit.population[_UPPER]))
            laws += [(number, False, *entry) for entry in fit.law.items()]
            laws += [(number, True, *entry) for entry in fit.pooled.law.items()]
            covariances += [
                (number, names[i], names[j], value)
                for (i, j), value in np.ndenumerate(fit.covariance)
            ]
            posteriors = (
                *(fit.cells, fit.cell_covariances[:, *_UPPER]),
                fit.pooled.tracks,
                fit.drift_variances[:, [0, -1]],
            )
            factors.append(np.column_stack([np.full(len(members), number), members, *posteriors]))
    cell_factors = pd.DataFrame(np.vstack(factors), columns=names_of("cell_factors"))
    return {
        "movie_fits": from_rows("movie_fits", fits),
        "movie_laws": from_rows("movie_laws", laws),
        "movie_covariances": from_rows("movie_covariances", covariances),
        "cell_factors": cell_factors.astype({"fit": int, "cell": int}),
    }


def stored_fits(tables: Tables) -> Iterator[tuple[int, Fit]]:
    """What `fit_movie` has found, each fit after the number of its portion."""
    laws, covariances, factors = (
        {column: values.to_numpy() for column, values in tables[name].items()}
        for name in ("movie_laws", "movie_covariances", "cell_factors")
    )
    for row in tables["movie_fits"].to_dict("records"):
        own, cells = laws["fit"] == row["fit"], factors["fit"] == row["fit"]
        law, pooled = (
            dict(zip(laws["parameter"][rows], laws["value"][rows].tolist(), strict=True))
            for rows in (own & ~laws["pooled"], own & laws["pooled"])
        )
        drifts = ["drift_variance"] * 2 + ["z_drift_variance"] * ("z_size" in law)
        square = "scale_variance", "covariance", "covariance", "memory_variance"

        def columns(names: Sequence[str], cells: Array = cells) -> Array:
            return np.column_stack([factors[name][cells] for name in names])

        fit = Fit(
            law,
            covariances["value"][covariances["fit"] == row["fit"]].reshape(len(law), -1),
            np.reshape([row[name] for name in square], (2, 2)),
            columns(["scale", "memory"]),
            columns(square).reshape(-1, 2, 2),
            Pooled(pooled, columns(["track_scale", "track_memory"])),
            columns(drifts),
            row["log_likelihood"],
            row["log_evidence"],
        )
        yield row["portion"], fit
