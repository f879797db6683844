"""These tests check the study of populations whose law is known: its truths, counts and figure."""

import numpy as np
import pandas as pd
import pytest

from langevidence.comparison.all_cells.laws import LAWS, NamedLaw
from langevidence.comparison.settings import Settings
from langevidence.figures.laws import recovery
from langevidence.models.observation import Observation
from langevidence.studies import known_laws
from langevidence.studies.simulation.populations import MINUTE, simulate_population


@pytest.mark.parametrize("law", LAWS)
def test_each_model_at_its_true_values_moves_as_the_independent_simulator_does(law):
    rng, model = (
        np.random.default_rng(0),
        NamedLaw(law, law).unobserved().seen_through(Observation(True, True)),
    )
    population = simulate_population(law, rng, 600, 40, pace_spread=0, time_spread=0)
    values = known_laws.true_values(law, population.sigma)
    unlisted = {"Activity": {"coupling": 0}, "Fractional": {"reference_lag": MINUTE}}
    row = model.row(values | unlisted.get(law, {}))
    own = np.array([model.simulate(row, MINUTE, 39, rng) for _ in range(600)])
    for lag in (1, 8):
        first, second = (
            np.mean((paths[:, lag:] - paths[:, :-lag]) ** 2)
            for paths in (own, np.array(population.positions))
        )
        assert first == pytest.approx(second, rel=0.18)


def test_a_law_is_found_if_it_wins_or_nearly_ties_with_one_that_contains_it():
    winners = [("OU", 9, True), ("MK", 2, False), ("MK", 4, True), ("Hat", 1, False)]
    rows = [(n, *each) for n, each in enumerate(winners)]
    rows += [(0, "MK", 0, True), (1, "OU", 0, True), (2, "OU", 0, False), (3, "OU", 0, True)]
    tables = {
        "known_evidence": pd.DataFrame(rows, columns=["population", "law", "log_z", "fits"]),
        "known_parameters": pd.DataFrame({"true_value": [1, 2, 4], "low": 0, "high": 3}),
    }
    assert known_laws.rates("OU", tables).iloc[0].to_dict() == {
        **{"populations": 4, "wins": 1, "found": 2, "fits": 3, "intervals": 3, "holding": 2},
        **{"rival": "MK", "rival_misfits": 2},
    }


def test_the_study_finds_a_trap_and_draws_it(monkeypatch):
    monkeypatch.setattr(known_laws, "LAWS", ("OU", "Trap"))
    tables = known_laws.run("Trap", Settings(), populations=1, cells=30, points=60)
    rates = tables["known_rates"].iloc[0]
    assert (rates["wins"], rates["rival"], rates["rival_misfits"]) == (1, "OU", 1)
    estimates = tables["known_parameters"].set_index("parameter").loc[["D", "gamma", "k", "sigma"]]
    assert (estimates["median"] / estimates["true_value"]).between(0.6, 1.6).all()
    (count,) = recovery.draw(tables).axes[0].texts
    assert (count.get_text(), int(count.get_position()[0])) == ("1", list(LAWS).index("Trap"))


def test_a_limit_cycle_has_no_true_law_and_its_winner_is_a_misfit(monkeypatch):
    monkeypatch.setattr(known_laws, "LAWS", ("Trap",))
    tables = known_laws.run("Limit-cycle", Settings(), populations=1, cells=30, points=60)
    rates = tables["known_rates"].iloc[0]
    assert (rates["found"], rates["intervals"], rates["rival_misfits"]) == (0, 0, 1)
