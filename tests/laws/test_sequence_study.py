"""These tests check the study of whether Hat-memory gives the paper's sequence of best laws."""

import numpy as np
import pytest

import langevidence as le
from langevidence.comparison.settings import Settings
from langevidence.figures.studies.sequence import draw
from langevidence.models.hat.dynamics import Ring
from langevidence.studies import sequence
from langevidence.studies.sequence import Candidate

RING = Candidate(speed=0.15, direction_time=200, sharpness=3, brief_ratio=1, brief_time=3)
# This cell forgets its direction long before 80 s, so it is Brownian there.
FORGETFUL = RING._replace(direction_time=7.0)


def test_a_candidate_has_the_speed_memory_and_sharpness_that_it_states():
    law = le.get_model("Hat-memory")
    derived = {name: value for name, (value, _) in law.derived(law.row(RING.values())).items()}
    expected = {"rms_speed": 0.15, "direction_time": 200, "sharpness": 3, "brief_time": 3}
    assert {name: derived[name] for name in expected} == pytest.approx(expected)


def test_the_controls_keep_what_they_do_not_remove():
    def mean_square_step(model, values):
        return np.square(np.diff(le.simulate(model, values, 5.0, 40_000, 0), axis=0)).mean()

    whole, controls = mean_square_step("Hat-memory", RING.values()), RING.controls()
    for model in ("Hat-mixture+noise", "MK"):
        assert mean_square_step(model, controls[model]) == pytest.approx(whole, rel=0.08)
    assert Ring(**controls["Hat-mixture"]).mean_square_speed == pytest.approx(0.15**2)


def test_the_search_prefers_a_lasting_ring_and_draws_its_figure(monkeypatch):
    monkeypatch.setattr(sequence, "GRID", [FORGETFUL, RING])
    tables = sequence.run("Hat-memory", Settings(), searched=4, confirmed=2)
    search, confirmed = tables["sequence_search"], tables["sequence"]
    assert set(search.query("chosen")["direction_time"]) == {200}
    assert search.query("chosen and interval == 5 and model == 'MK'")["selected"].item() == 4
    assert set(confirmed.groupby(["simulated", "interval"])["selected"].sum()) == {2}
    assert len(draw(tables).axes) == 4
