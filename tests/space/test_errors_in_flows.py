"""These tests count how often intervals hold the truth where cells move together.

docs/space/errors.md gives the figures of the full samples, which `--thorough -s` prints.
"""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import binom

from langevidence.population.cohort import Cohort
from langevidence.population.conditions.estimates import fit_and_estimate
from langevidence.population.horizon.shapes import MsdShape, outlines
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.population.time.changes import changes_of
from langevidence.studies.simulation.together import Walkers, in_a_flow, in_clusters

NAMES = (
    *("drift_x", "drift_y", "frame_speed", "motility"),
    *("effective_motility", "effective_persistence", "msd_exponent"),
)
HORIZON = 20  # This is a third of a track, in frames.


class Flow(NamedTuple):
    walkers: Walkers
    share: float
    length: float
    memory: float = 4.0

    def paths(self, rng):
        return in_a_flow(self.walkers, self.share, self.length, rng, self.memory)


class Clusters(NamedTuple):
    walkers: Walkers
    share: float
    groups: int
    radius: float
    memory: float = 4.0

    def paths(self, rng):
        return in_clusters(self.walkers, self.share, self.groups, self.radius, rng)


KINDS = {
    "lasting flow": Flow(Walkers(100), 0.4, 100, memory=12),
    "8 loose clusters": Clusters(Walkers(80), 0.8, 8, 60),
    "4 tight clusters": Clusters(Walkers(40), 0.95, 4, 10),
    "strong wide flow": Flow(Walkers(100), 0.8, 200),
    "weak narrow flow": Flow(Walkers(100), 0.2, 30),
    "20 clusters": Clusters(Walkers(100), 0.6, 20, 15),
    "flow in 3-D": Flow(Walkers(100, axes=3), 0.5, 150),
    "middling flow": Flow(Walkers(200), 0.5, 100),
    "weak wide flow": Flow(Walkers(500), 0.2, 200),
}


def truth_of(kind):
    """Give the true values on the estimation scale, from the two exponential parts of the
    velocity."""
    shares = np.array([1 - kind.share, kind.share]) / kind.walkers.axes
    times = np.array([kind.walkers.persistence, kind.memory])

    def diffusion(lag):
        return -np.expm1(-np.divide.outer(lag, times)) @ (shares * times)

    def msd(lag):
        return 2 * (lag + times * np.expm1(-lag / times)) @ (shares * times)

    lags = np.linspace(0, HORIZON, 1000)
    persistence = np.interp((1 - 1 / np.e) * diffusion(HORIZON), diffusion(lags), lags)
    per_frame = [np.sqrt(kind.walkers.axes * msd(1)), shares @ times, diffusion(HORIZON)]
    exponent = np.log(msd(HORIZON) / msd(HORIZON / 4)) / np.log(4)
    return np.array([0, 0, *np.log(per_frame) - np.log(60), np.log(60 * persistence), exponent])


def study(name, movies):
    """Give for each movie the intervals, as (quantities, 3), and whether it claims a change over
    time or an unusual shape of the MSD. An open end counts with the value that it hides."""
    kind, settings, found = KINDS[name], AnalysisSettings(), []
    for number in range(movies):
        rng = np.random.default_rng([33, list(KINDS).index(name), number])
        cohort = Cohort(*prepare(kind.walkers.filmed(kind.paths(rng), rng), settings), settings)
        data = fit_and_estimate(cohort).data
        is_unusual = data.shared(outlines)["all"].shape != MsdShape.USUAL
        intervals = [data.intervals(each)[0] for each in NAMES]
        found.append((intervals, len(changes_of(cohort)) > 0, is_unusual))
    return [np.array(each) for each in zip(*found, strict=True)]


@pytest.mark.claim
@pytest.mark.parametrize("name", KINDS)
def test_intervals_hold_the_truth_and_no_change_is_claimed(name, sample_size):
    if not (movies := sample_size(8 * (name in ("4 tight clusters", "strong wide flow")), 200)):
        pytest.skip("This kind is tried only with --thorough.")
    (intervals, changes, shapes), truth = study(name, movies), truth_of(KINDS[name])
    median, low, high = np.moveaxis(intervals, 2, 0)
    held = ((low <= truth) & (truth <= high)).sum(axis=0)
    widths = np.median(high - low, axis=0) / (
        3.92 * np.sqrt(np.mean((median - truth) ** 2, axis=0))
    )
    print(name, held / movies, widths.round(2), changes.mean(), shapes.mean(), flush=True)
    # These are the counts that a true coverage of 88%, and a true rate of 10%, pass 999 times in
    # 1000.
    assert held.min() >= binom.ppf(0.001, movies, 0.88)
    assert max(changes.sum(), shapes.sum()) <= binom.isf(0.001, movies, 0.1)
    # A few movies give only a rough scatter to set the widths against.
    least, most = sample_size((0.6, 2.5), (0.9, 1.6))
    assert least < np.median(widths) < most
