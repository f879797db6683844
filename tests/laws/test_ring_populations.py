"""These tests fit Hat-mixture, Circling and Hat-memory to populations from independent simulators,
in which the cells differ in pace and in time scale."""

import numpy as np
import pytest

import langevidence as le
from langevidence.comparison.all_cells.group import CellGroup
from langevidence.estimators.joint.fit import fit_jointly
from langevidence.models.observation import Observation
from langevidence.studies.simulation.populations import simulate_population

HAT = {"D": 0.25, "gamma": 2.0, "v_r": 1.0}
MEMORY = {"D": 0.125, "gamma": 1.0, "v_r": 1.0, "gamma_brief": 0.7}
# Each simulated law has the model that should win, a rival with the least lead over it in nats, and
# the typical cell's parameters in µm and minutes.
CASES = {
    "Hat": ("Hat-mixture", "Hat-memory", -3, HAT),
    "Circling": ("Circling", "Hat-mixture", 100, HAT | {"omega": 1.0}),
    "Hat-memory": ("Hat-memory", "MK", 30, MEMORY | {"v_brief": 0.5}),
}


@pytest.mark.parametrize("law", CASES)
def test_a_ring_law_wins_on_its_own_cells_and_finds_their_parameters(law):
    (own, rival, lead, truth), rng = CASES[law], np.random.default_rng(0)
    simulated = MEMORY | {"D_brief": 0.5**2 * 0.7 / 2} if law == "Hat-memory" else truth
    population = simulate_population(law, rng, cells=40, gaps=0.05, drift=0.2, **simulated)
    group, seen = CellGroup.of(population.tracks(), 2), Observation(noise=True, drift=True)
    found, other = (
        fit_jointly(le.get_model(name).seen_through(seen), group.cells, group.scale, rng)
        for name in (own, rival)
    )
    assert found.log_z > other.log_z + lead
    for name, value in truth.items():
        i = found.model.names.index(name)
        in_seconds = value * 60.0 ** found.model.parameters[i].time
        width = np.log(found.high[i] / found.low[i])  # This is about four standard deviations.
        assert abs(np.log(found.median[i] / in_seconds)) < width < 1.6, name


def test_the_guess_of_the_turning_rate_allows_for_both_senses_and_for_gaps():
    rng = np.random.default_rng(1)
    population = simulate_population("Circling", rng, gaps=0.1, time_spread=0.0, omega=2.0)
    (guess,) = le.get_model("Circling").guesses(population.positions, [60.0] * 60)
    assert guess["omega"] == pytest.approx(2 / 60, rel=0.08)
    assert le.get_model("Circling").guesses([np.zeros((5, 2))], [60.0]) == []
