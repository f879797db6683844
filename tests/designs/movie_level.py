"""These helpers simulate the estimates of movies directly, so that tests of designs need no slow
fit of tracks."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from langevidence.population.conditions.contrasts import Contrasts
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.designs.wells import well_name
from langevidence.population.quantities import is_signed

# These are the standard errors that `analyse` gives a movie of 20 cells with 40 points each. Drifts
# are in units of the control's speed.
ERRORS = {"speed": 0.04, "persistence_time": 0.1, "drift_x": 0.08, "drift_y": 0.08}
# These are the scales of the priors that `analyse` puts on how movies differ.
PRIOR_SCALES = {"speed": 0.25, "persistence_time": 0.17, "drift_x": 0.05, "drift_y": 0.05}


def movie_estimates(movies, rng, spread=0.07, day_spread=0.0):
    """Simulate the table `movie_estimates`.

    `movies` has each movie's labels, and a column for each quantity whose truth is not 0, as a
    logarithm if the quantity is positive. Movies stray from that truth with the standard deviation
    `spread`, and replicates with `day_spread`. In their drift they stray a fifth as far.
    """
    days, count = pd.factorize(movies["replicate"])[0], len(movies)
    parts = {}
    for name, error in ERRORS.items():
        stray = spread * rng.standard_normal(count) + day_spread * rng.standard_normal(count)[days]
        values = movies.get(name, 0) + stray / (5 if is_signed(name) else 1)
        parts[name] = values + error * rng.standard_normal(count), error**2, PRIOR_SCALES[name]
    (speeds, of_speed, scale), (times, of_time, _) = parts["speed"], parts["persistence_time"]
    parts["frame_speed"] = speeds + 0.01 * rng.standard_normal(count), of_speed + 0.01**2, scale
    parts["motility"] = 2 * speeds + times, 4 * of_speed + of_time, 0.42
    labels = movies[["condition", "replicate", "movie"]].assign(frame_interval=60.0, lag=0.0)
    tables = (
        labels.assign(quantity=name, value=values, variance=variance, prior_scale=scale)
        for name, (values, variance, scale) in parts.items()
    )
    return pd.concat(tables, ignore_index=True).assign(shared_variance=0.0, bias=0.0)


def contrasts_of(estimates):
    """Fit the mixed model to a table like `movie_estimates`, with no interval left open."""
    names = list(estimates["condition"].unique())
    posteriors = {
        name: {0.0: MovieEstimates.from_table(rows).posterior()}
        for name, rows in estimates.groupby("quantity", sort=False)
    }
    closed = dict.fromkeys(posteriors, np.zeros((len(names), 2), bool))
    return Contrasts(names, np.full(len(names), 60.0), posteriors, closed)


def assert_agrees(row, test, quantity, tolerance, p_value=True):
    """Assert that a table's one row agrees with a `test` of statsmodels.

    For a ratio, that test is one of logarithms. The median and both ends may differ by `tolerance`
    times half the width of the interval. The p-values are compared as normal scores.
    """
    (found,) = row[["median", "low", "high"]].to_numpy(float)
    found = found if is_signed(quantity) or "kind" not in row else np.log(found)
    expected = [test.effect.item(), *test.conf_int()[0]]
    assert found == pytest.approx(expected, abs=tolerance * (expected[2] - expected[0]) / 2)
    if p_value and test.pvalue > 1e-4:
        scores = norm.isf([row["p_value"].item() / 2, test.pvalue / 2])
        assert scores[0] == pytest.approx(scores[1], rel=2 * tolerance, abs=2 * tolerance)


def ladder(doses, speeds, replicates=3):
    """List the movies of one series of doses, with a day for each replicate, and their levels."""
    rows = [
        (f"{dose:g}", f"day {day}", f"{dose:g} on day {day}", np.log(speed))
        for dose, speed in zip(doses, speeds, strict=True)
        for day in range(replicates)
    ]
    movies = pd.DataFrame(rows, columns=["condition", "replicate", "movie", "speed"])
    return movies, {name: {"dose": name} for name in movies["condition"]}


def plate(rows, columns, condition_of=None, plates=1):
    """List a movie for each well of each plate, with its row and column from 0. By default the
    first column holds the control, and every other condition is named after its well."""
    movies = pd.DataFrame(
        product(range(plates), range(rows), range(columns)), columns=["plate", "row", "column"]
    )
    wells = [well_name(*place) for place in zip(movies["row"], movies["column"], strict=True)]
    movies = movies.assign(well=wells, replicate="plate " + movies["plate"].astype(str))
    condition_of = condition_of or (lambda movie: movie.well if movie.column else "control")
    is_inner = movies["row"].between(1, rows - 2) & movies["column"].between(1, columns - 2)
    return movies.assign(
        condition=list(map(condition_of, movies.itertuples())),
        movie="run" + movies["plate"].astype(str) + "_" + movies["well"],
        on_rim=~is_inner,
    )
