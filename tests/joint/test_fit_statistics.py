"""These tests hold the statistics of the test of fit to plain loops over one track."""

import numpy as np
import pytest

from langevidence.comparison.all_cells.statistics import measure


def plainly(track, statistic, start, end):
    """Return the terms whose mean is a statistic of one track, and the function of that mean."""
    steps = np.diff(track, axis=0)
    steps /= np.sqrt(np.nanmean(np.sum(steps**2, axis=1)))
    sizes = np.linalg.norm(steps, axis=1)
    units, surges = steps / sizes[:, None], (sizes - np.nanmean(sizes)) / np.nanstd(sizes)
    lag = 1 if statistic in ("step", "turn") else start

    def over_pairs(values, term):
        terms = [term(a, b) for a, b in zip(values, values[lag:], strict=False)]
        return np.array([each for each in terms if np.isfinite(each).all()])

    def in_bin(values):
        return (values > start) & (values <= end), float

    in_space = np.pad(units, ((0, 0), (0, 3 - units.shape[1])))
    return {
        "msd": lambda: (over_pairs(track, lambda a, b: (b - a) @ (b - a)), np.log),
        "velocity_correlation": lambda: (over_pairs(steps, np.dot), float),
        "speed_correlation": lambda: (over_pairs(surges, np.dot), float),
        "alignment": lambda: (np.cos(2 * np.arccos(over_pairs(units, np.dot))), float),
        "circling": lambda: (over_pairs(in_space, np.cross), np.linalg.norm),
        "step": lambda: in_bin(sizes[np.isfinite(sizes)]),
        "turn": lambda: in_bin(np.degrees(np.arccos(over_pairs(units, np.dot).clip(-1, 1)))),
    }[statistic]()


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_each_statistic_agrees_with_a_loop_over_one_track(axes):
    rng = np.random.default_rng(axes)
    cells = [rng.normal(0.3, 1, (2, frames, axes)).cumsum(axis=1) for frames in (30, 5, 21)]
    cells[0][:, [3, 10, 11]] = np.nan
    found = measure(cells)
    assert len({each.statistic for each in found}) == (5 if axes == 1 else 7)
    for statistic, start, end, values, counts in found:
        for cell, value, count in zip(cells, values[:, 1], counts, strict=True):
            terms, finish = plainly(cell[1], statistic, start, end)
            assert count == len(terms)
            if count:
                assert value == pytest.approx(finish(terms.mean(axis=0)), abs=1e-9)


def test_a_track_without_adjacent_frames_has_only_an_msd_at_even_lags():
    track = np.random.default_rng(0).normal(size=(2, 11, 2))
    track[:, 1::2] = np.nan
    assert [each[:2] for each in measure([track])] == [("msd", lag) for lag in (2, 4, 6, 8, 10)]


def test_a_cell_that_stands_still_has_finite_statistics():
    assert all(np.isfinite(each.values).all() for each in measure([np.ones((2, 9, 2))]))
