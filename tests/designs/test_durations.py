"""These tests check the warning on conditions that were filmed for unequal times."""

import re

import numpy as np
import pytest

import langevidence as le
from langevidence.storage.tables import rows_with

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def warnings_on(frames_of_drug, late_pace):
    """Film a control for 120 min, whose cells change to `late_pace` after 60, beside a drug."""
    rng, tracks = np.random.default_rng(0), []
    paces = np.where(np.arange(121) <= 60, 1, late_pace)[:, None]
    for condition, frames in {"control": 121, "drug": frames_of_drug}.items():
        for number in range(60):
            steps = paces[:frames] * rng.normal(size=(frames, 2))
            path = rng.uniform(0, 900, 2) + steps.cumsum(axis=0)
            name = f"{condition} {number}"
            tracks.append(le.Track(name, np.arange(frames), path, 60, condition, None, condition))
    limits = le.analyse(tracks, law_tracks=0, cores=1).tables["limits"]
    return list(rows_with(limits, topic="durations")["warning"])


@pytest.mark.parametrize("late_pace", [0.5, 1.5])
def test_a_longer_movie_whose_cells_change_pace_is_named_with_the_size_of_that(late_pace):
    (text,) = warnings_on(61, late_pace)
    assert "control last about 120 min, and those of drug about 60 min" in text
    factor = float(re.search(r"steps ([\d.]+) times", text)[1])
    assert factor == pytest.approx(np.sqrt(2 / (1 + late_pace**2)), abs=0.06)


@pytest.mark.parametrize(("frames_of_drug", "late_pace"), [(61, 1), (121, 0.5)])
def test_steady_cells_or_equal_movies_get_no_warning(frames_of_drug, late_pace):
    assert not warnings_on(frames_of_drug, late_pace)
