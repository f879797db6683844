"""How tracks are usually analysed, to set beside `analyse`."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import ttest_ind

from langevidence.core.arrays import Array
from langevidence.models.traits import ramp
from langevidence.population.measures import student_interval
from langevidence.tracks.paths import Paths
from langevidence.tracks.track import Track

_FEWEST_LAGS = 4


def step_speed(track: Track) -> float:
    """In x and y: the length of the path over its duration."""
    length = np.hypot(*np.diff(track.positions, axis=0).T).sum()
    return float(length / (np.ptp(track.frames) * track.frame_interval))


def furth(tracks: Sequence[Track]) -> dict[str, float]:
    """Fürth's formula with an offset for position error, fitted to the logarithm of the pooled MSD
    up to a quarter of the median track's length."""
    longest = max(_FEWEST_LAGS, int(np.median([len(track) for track in tracks])) // 4)
    paths, lags = Paths(tracks, longest), np.arange(1, longest + 1)
    msd = np.array([np.nanmean(paths.squares(lag)) for lag in lags.tolist()])
    dt = tracks[0].frame_interval

    def misfit(logs: Array) -> Array:
        square, frames, offset = np.exp(logs)
        return np.log((2 * square * frames**2 * ramp(lags / frames) + offset) * msd[0] / msd)

    square, frames, _ = np.exp(least_squares(misfit, np.log([0.7, 3, 0.3]), bounds=(-10, 10)).x)
    speed = float(np.sqrt(square * msd[0])) / dt
    return {"speed": speed, "persistence_time": frames * dt, "motility": speed**2 * frames * dt / 2}


def geometric_mean(values: Sequence[float]) -> Array:
    """With the ends of Student's 95% interval."""
    return np.exp(student_interval(np.log(values)))


def ratio(values: Sequence[float], controls: Sequence[float], paired: bool) -> Array:
    """The same for their ratio, by a paired test or Welch's."""
    if paired:
        return geometric_mean(np.divide(values, controls).tolist())
    logs = np.log(values), np.log(controls)
    ends = ttest_ind(*logs, equal_var=False).confidence_interval()
    return np.exp([logs[0].mean() - logs[1].mean(), *ends])
