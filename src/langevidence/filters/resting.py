"""This module gives the likelihood of a track whose cell runs and rests in turn.

The cell has an Ornstein-Uhlenbeck velocity u. It moves as dr/dt = u while it runs, and as
dr/dt = ε·u while it rests, where ε is the resting pace. After each frame it leaves its state with a
fixed probability, and every position is seen with an independent error. The filter is that of
`switching_frame.py`, with two levels.

`Lanes` annotates a quantity with one number for each set of parameters. Read it as one float.
Times are in frames, and lengths in any one unit.
"""

from langevidence.filters.lanes.functions import Product
from langevidence.filters.lanes.loops import KernelTable, fold
from langevidence.filters.lanes.value import Lanes, sparse
from langevidence.filters.ou_frame import one_frame
from langevidence.filters.switching_frame import (
    ActivityLevel,
    Belief,
    FilterState,
    FrameModel,
    GroupMoments,
    filter_frame,
)


@sparse
def run_and_rest_likelihood(row: list[Lanes], steps: KernelTable) -> Lanes:
    """Return the filter's approximation to ln L of a track along one or two axes.

    `row` holds the probability that a run ends after a frame and the same for a rest, the standard
    deviation of the position error, the velocity's persistence time, the resting pace, and the
    velocity's standard deviation along an axis. An entry of `steps` holds a frame's step along each
    axis, from the last position that was seen, and then 1. A missed frame's entry is all zeros.
    """
    stops, starts, error, persistence, resting_pace, pace = row
    at_origin = [0.0] * (steps.columns - 1)
    velocity = one_frame(1 / persistence, pace**2, 1.0)
    running = ActivityLevel(1.0, [error**2], 0.0, [1 - stops, starts])
    resting = ActivityLevel(resting_pace, [error**2], 0.0, [stops, 1 - starts])
    model = FrameModel([running, resting], velocity, 0.0, [at_origin], [1.0])

    # A track begins at no special moment, so its state and its velocity are stationary there.
    moments = GroupMoments(at_origin, at_origin, error**2, 0.0, velocity.stationary)
    beliefs = [Belief(chance / (starts + stops), [moments]) for chance in (starts, stops)]
    first = FilterState(beliefs, Product(), 0.0)
    last = fold(lambda state, entry: filter_frame(state, entry, model)[0], first, steps)
    return last.factors.log() - last.exponents
