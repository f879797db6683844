"""This study asks whether one law can explain the paper's sequence of best laws.

For Dictyostelium cells, the paper finds the memory kernel (MK) best at a sampling interval of 5 s,
the Mexican hat at 80 s, and Brownian motion (BM) at 640 s. Its discussion asks for a law that has
both two time scales and a preferred speed, and Hat-memory is such a law. So tracks like the paper's
are simulated under it, for each set of parameters on a grid, and compared under the protocol
`published`. The best set is then tried on fresh tracks, beside three controls that each lack one of
its parts.
"""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import pandas as pd

from langevidence.comparison.pipeline import fit_at_stride
from langevidence.comparison.protocols import PUBLISHED
from langevidence.comparison.ranking import judge, rank, selection_counts
from langevidence.comparison.settings import Settings
from langevidence.core.progress import reported
from langevidence.core.seeds import stream
from langevidence.filters.ou_frame import one_frame
from langevidence.models.catalogue import get_model
from langevidence.models.hat.dynamics import Ring
from langevidence.models.names import model_name
from langevidence.models.observation import NOISY, PLANE
from langevidence.storage.tables import Tables, names_of
from langevidence.studies.simulation.dataset import FRAME_INTERVAL
from langevidence.studies.simulation.ensembles import Values, log_uniform, simulated_track

# At each of these sampling intervals, in s, the paper finds this law best for most tracks.
SEQUENCE = {5.0: "MK", 80.0: "Hat", 640.0: "BM"}
# The paper's tracks have between these numbers of points. It does not say how their lengths are
# distributed, so they are drawn evenly in the logarithm.
_POINTS = (257, 1088)


class Candidate(NamedTuple):
    """A Candidate is one set of Hat-memory's parameters, in terms that the paper's data suggest."""

    speed: float  # This is the root mean square of the Hat's velocity, in µm/s.
    direction_time: float  # The Hat keeps its direction for this long, in s.
    sharpness: float  # This is v_r²/√(2D/γ). The speed varies by about half its inverse.
    brief_ratio: float  # The brief velocity's root mean square is this times `speed`.
    brief_time: float  # The brief velocity lasts for this long, in s.

    def values(self) -> Values:
        """Return the parameters of Hat-memory."""
        ring = Ring.with_moments(self.speed, self.direction_time, self.sharpness)
        brief = {"v_brief": self.brief_ratio * self.speed, "gamma_brief": 1 / self.brief_time}
        return ring._asdict() | brief

    def controls(self) -> dict[str, Values]:
        """Map the models of three controls to their parameters.

        `Hat-mixture` lacks the brief velocity. `Hat-mixture+noise` has position error in its place,
        which adds as much variance to a step of one frame. `MK` has both velocities' speeds and
        memories, but no ring.
        """
        ring = Ring.with_moments(self.speed, self.direction_time, self.sharpness)._asdict()
        variance, share = self.speed**2 / PLANE, self.brief_ratio**2
        brief = one_frame(1 / self.brief_time, share * variance, FRAME_INTERVAL)
        rate, ratio = 1 / self.direction_time, self.direction_time / self.brief_time
        return {
            "Hat-mixture": ring,
            model_name("Hat-mixture", NOISY): ring
            | {"sigma": math.sqrt((brief.stationary + brief.q00) / 2)},
            "MK": {"D": variance * rate * (1 + share * ratio), "d1": rate, "u": ratio, "s": share},
        }


# The grid lies about what the paper reports: a ring among the cells faster than 0.1 µm/s, and a
# mean squared displacement that has turned from ballistic to diffusive by about 500 s. The brief
# velocity has to show at 5 s, and to have faded by 80 s.
GRID = [
    Candidate(*each)
    for each in product(
        (0.1, 0.15, 0.2), (100.0, 200.0, 400.0), (1.5, 3.0), (0.5, 1.0), (3.0, 10.0)
    )
]


def run(generator: str, settings: Settings, searched: int, confirmed: int) -> Tables:
    """Simulate `searched` tracks under the law `generator` for each candidate, and then `confirmed`
    fresh ones for the best candidate and for each of its controls.

    Return the tables `sequence_search` and `sequence`, which count the tracks that select each law.
    """
    tried = {
        each: selections(generator, each.values(), searched, settings, f"search {number}")
        for number, each in enumerate(reported(GRID, len(GRID), "Sets of parameters"))
    }
    best = max(tried, key=lambda each: sorted(agreement(tried[each])))
    models = {generator: best.values()} | best.controls()
    confirmation = [
        selections(model, values, confirmed, settings, "confirmation").assign(simulated=model)
        for model, values in models.items()
    ]
    search = [table.assign(**each._asdict(), chosen=each == best) for each, table in tried.items()]
    tables = {"sequence_search": search, "sequence": confirmation}
    return {
        name: pd.concat(parts, ignore_index=True)[names_of(name)] for name, parts in tables.items()
    }


def selections(
    model: str, values: Values, count: int, settings: Settings, label: str
) -> pd.DataFrame:
    """Simulate `count` tracks, and count those that select each of the paper's laws at each of its
    intervals. `label` sets these tracks' random numbers apart from others'."""
    tracks = []
    for number in range(count):
        rng = stream(settings.seed, "sequence", label, model, number)
        steps = round(log_uniform(*_POINTS, rng)) - 1
        tracks.append(simulated_track(str(number), model, values, FRAME_INTERVAL, steps, rng))
    laws, under = list(map(get_model, PUBLISHED.models)), replace(settings, protocol=PUBLISHED)
    strides = [round(interval / FRAME_INTERVAL) for interval in SEQUENCE]
    ranked = rank(pd.concat(fit_at_stride(tracks, n, laws, under)["evidence"] for n in strides))
    return selection_counts(ranked, judge(ranked)).assign(tracks=count)


def agreement(counts: pd.DataFrame) -> list[float]:
    """List, for each of the paper's intervals, the share of tracks that select the paper's law. The
    best candidate has the highest smallest share, and ties go by the next."""
    shares = (counts["selected"] / counts["tracks"]).set_axis([counts["interval"], counts["model"]])
    return [float(shares[interval, law]) for interval, law in SEQUENCE.items()]
