"""These tests count how often intervals hold the truth where cells move together.

docs/space/errors.md gives the figures of the full samples, which `--thorough -s` prints.
"""

from typing import NamedTuple

import numpy as np
import pytest

import langevidence as le
from langevidence.studies.simulation.together import Walkers, in_a_flow, in_clusters

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.core.errors.TrackWarning")

SIGNED = ["drift_x", "drift_y", "msd_exponent"]
POSITIVE = ["frame_speed", "motility", "effective_motility", "effective_persistence"]
MOTILITY = [*SIGNED, *POSITIVE].index("motility")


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
    "4 tight clusters": Clusters(Walkers(40), 0.95, 4, 10),
    "strong wide flow": Flow(Walkers(100), 0.8, 200),
    "8 loose clusters": Clusters(Walkers(80), 0.8, 8, 60),
    "weak narrow flow": Flow(Walkers(100), 0.2, 30),
    "20 clusters": Clusters(Walkers(100), 0.6, 20, 15),
    "middling flow": Flow(Walkers(200), 0.5, 100),
    "flow in 3-D": Flow(Walkers(100, axes=3), 0.5, 150),
    "brief flow": Flow(Walkers(100), 0.4, 100, memory=1.5),
    "weak wide flow": Flow(Walkers(100), 0.2, 200),
    "lasting flow": Flow(Walkers(100), 0.4, 100, memory=12),
}


def truth_of(kind, horizon):
    """Give the true values of the signed quantities and the logarithms of the positive ones, at a
    horizon in frames. They follow from the two exponential parts of the velocity."""
    shares = np.array([1 - kind.share, kind.share]) / kind.walkers.axes
    times = np.array([kind.walkers.persistence, kind.memory])

    def diffusion(lag):
        return -np.expm1(-np.divide.outer(lag, times)) @ (shares * times)

    def msd(lag):
        return 2 * (lag + times * np.expm1(-lag / times)) @ (shares * times)

    lags = np.linspace(0, horizon, 1000)
    persistence = np.interp((1 - 1 / np.e) * diffusion(horizon), diffusion(lags), lags)
    per_frame = [np.sqrt(kind.walkers.axes * msd(1)), shares @ times, diffusion(horizon)]
    exponent = np.log(msd(horizon) / msd(horizon / 4)) / np.log(4)
    return np.array([0, 0, exponent, *np.log(per_frame) - np.log(60), np.log(60 * persistence)])


def movie_of(name, number):
    kind, rng = KINDS[name], np.random.default_rng([3301, list(KINDS).index(name), number])
    return kind.walkers.filmed(kind.paths(rng), rng)


def outcome(name, number):
    """Analyse one movie. Give its estimates and the ends of their intervals less the truth, as
    (quantities, 3), and whether it claims a change over time or an unusual shape of the MSD."""
    analysis = le.analyse(movie_of(name, number), law_tracks=0)
    table = analysis.conditions.set_index("quantity")[["median", "low", "high"]]
    (row,) = analysis.tables["horizon"].itertuples()
    with np.errstate(divide="ignore"):  # An open lower end is 0.
        found = np.vstack([table.loc[SIGNED], np.log(table.loc[POSITIVE])])
    misses = found - truth_of(KINDS[name], row.horizon / 60)[:, None]
    return misses, len(analysis.tables["changes"]) > 0, row.shape != "usual"


@pytest.mark.claim
@pytest.mark.parametrize("name", KINDS)
def test_intervals_hold_the_truth_and_no_change_is_claimed(name, sample_size):
    if not (movies := sample_size(6 * (name in ("20 clusters", "strong wide flow")), 200)):
        pytest.skip("This kind is tried only with --thorough.")
    outcomes = [outcome(name, number) for number in range(movies)]
    misses, changes, shapes = map(np.array, zip(*outcomes, strict=True))
    median, low, high = np.moveaxis(misses, 2, 0)
    held = ((low <= 0) & (high >= 0)).sum(axis=0)
    # A width of 1 is that of the interval which would be right if the estimates' scatter was known.
    widths = np.median(high - low, axis=0) / (3.92 * np.sqrt(np.mean(median**2, axis=0)))
    is_open = np.isinf(high - low)[:, MOTILITY]
    print(
        f"{name}: held {held / movies}, width {np.median(widths):.2f}; motility: width "
        f"{widths[MOTILITY]:.2f}, off by {median[:, MOTILITY].mean():.2f}, open {is_open.mean()}; "
        f"changes {changes.mean()}, shapes {shapes.mean()}"
    )
    # A few movies give only a rough rate, so their quantities are counted together. Errors over
    # cells would hold in under two thirds of them.
    assert sample_size(held.mean(), held.min()) >= sample_size(0.75, 0.88) * movies
    assert max(changes.sum(), shapes.sum()) < sample_size(0.5, 0.1) * movies
    least, most = sample_size((0.6, 2.5), (0.85, 1.7))
    assert least < np.median(widths) < most
    assert widths[MOTILITY] < most
