"""These tests fit Trap, Anisotropic and Fractional to populations from independent simulators, in
which the cells differ in pace and in time scale."""

import numpy as np
import pytest

import langevidence as le
from langevidence.comparison.all_cells.group import CellGroup
from langevidence.estimators.joint.fit import fit_jointly
from langevidence.models.observation import Observation
from langevidence.studies.simulation.populations import simulate_population

# Each law has the simpler law that it contains, and the simulated cells' typical parameters in µm
# and s.
CASES = {
    "Trap": ("OU", {"D": 0.125 / 60**3, "gamma": 0.25 / 60, "k": 0.04 / 60**2}),
    "Anisotropic": (
        "OU",
        {"D": 0.16 / 60**3, "gamma": 0.2 / 60, "anisotropy": 10, "memory_ratio": 2.5},
    ),
    "Fractional": ("BM", {"D": 0.25 / 60, "alpha": 1.5}),
}


def fit(law, cells_follow):
    rng = np.random.default_rng(0)
    group = CellGroup.of(simulate_population(cells_follow, rng, gaps=0.05).tracks(), 2)
    model = le.get_model(law).seen_through(Observation(noise=True, drift=True))
    return fit_jointly(model, group.cells, group.scale, rng)


@pytest.mark.parametrize("law", CASES)
def test_a_law_wins_on_its_own_cells_and_finds_their_parameters(law):
    simpler, truth = CASES[law]
    found = fit(law, law)
    assert found.log_z > fit(simpler, law).log_z + 30
    for name, value in truth.items():
        i = found.model.names.index(name)
        width = np.log(found.high[i] / found.low[i])  # This is about four standard deviations.
        assert abs(np.log(found.median[i] / value)) < width < 0.9, name
