"""This study asks whether `compare_laws` finds the law of cells whose law is known.

Populations come from simulators that share no code with the models. For each, the study records
which law wins, whether the true law fits, and whether its intervals hold the true parameters. The
best of the other laws shows what would be reported if the true law were missing from the list.
"""

import math

import pandas as pd

from langevidence.comparison.all_cells.laws import LAWS, named_laws
from langevidence.comparison.protocols import DECISIVE
from langevidence.comparison.settings import Settings
from langevidence.core.progress import reported
from langevidence.core.seeds import stream
from langevidence.models.catalogue import get_model
from langevidence.models.observation import LINE
from langevidence.population.joint.cells import placed_tracks_of
from langevidence.population.joint.comparison import compare_on_all_cells
from langevidence.storage.tables import Tables, from_rows, labelled, names_of, rows_with, stack
from langevidence.studies.simulation.populations import KNOWN_LAWS, MINUTE, simulate_population

# Each of these laws is a special case, or a limit, of those that are listed for it. Every law
# becomes Brownian motion as its memory shortens.
CONTAINED_IN = {
    "BM": tuple(LAWS),
    "OU": ("MK", "Activity", "Trap", "Anisotropic", "Hat-memory"),
    "Hat": ("Circling", "Hat-memory"),
}


def run(generator: str, settings: Settings, populations: int, cells: int, points: int) -> Tables:
    """Compare all laws on so many populations that follow the law `generator`, and return the
    tables `known_evidence`, `known_parameters` and `known_rates`."""
    numbers = reported(range(populations), populations, f"Populations of {generator} cells")
    tables = stack(trial(generator, number, settings.seed, cells, points) for number in numbers)
    return tables | labelled({"known_rates": rates(generator, tables)}, generator=generator)


def trial(generator: str, number: int, seed: int, cells: int, points: int) -> Tables:
    """Simulate the population with this number, and compare all laws on it as `compare_laws` does.
    Return its rows of `known_evidence` and `known_parameters`."""
    rng = stream(seed, "known laws", generator, number)
    population = simulate_population(generator, rng, cells, points)
    axes = "x" if KNOWN_LAWS[generator].axes == LINE else None
    placed = placed_tracks_of(population.tracks(), "compare_laws", axes)
    found = compare_on_all_cells(placed, named_laws(LAWS), int(rng.integers(2**32)))
    worst = found["law_curves"].groupby("law", as_index=False)["miss"].max()
    estimates = rows_with(found["law_parameters"], law=generator)
    truth = true_values(generator, population.sigma) if generator in LAWS else {}
    estimates = estimates.assign(true_value=estimates["parameter"].map(truth).astype(float))
    tables = {
        "known_evidence": found["law_evidence"].merge(worst),
        "known_parameters": estimates.dropna(subset="true_value"),
    }
    tables = {name: t.assign(population=number)[names_of(name)] for name, t in tables.items()}
    return labelled(tables, generator=generator)


def true_values(law: str, sigma: float) -> dict[str, float]:
    """Return the typical cell's parameters in µm and s, by the names that the law's model has.

    Two parameters have no entry. The Fractional law's reference lag is a convention. The Activity
    law's coupling is truly 0, the end of its range, which no central interval can hold.
    """
    values = dict(KNOWN_LAWS[law].typical)
    match law:
        case "Anisotropic":
            D, gamma = values["D_along"], values["gamma_along"]
            ratio = values["gamma_across"] / gamma
            anisotropy = D / values["D_across"] * ratio**2
            values = {"D": D, "gamma": gamma, "anisotropy": anisotropy, "memory_ratio": ratio}
        case "Run-and-tumble":
            values["tumble_rate"] = values["rate"]
        case "Fractional":
            values["alpha"] = 2 * values["hurst"]
        case "Hat-memory":
            values["v_brief"] = math.sqrt(2 * values["D_brief"] / values["gamma_brief"])
    own = [each for each in get_model(law).parameters if each.name in values]
    in_seconds = {each.name: values[each.name] * MINUTE**each.time for each in own}
    return in_seconds | {"sigma": sigma, "drift_x": 0.0, "drift_y": 0.0}


def rates(generator: str, tables: Tables) -> pd.DataFrame:
    """Count the outcomes of one law's populations, as the table `known_rates`."""
    evidence, estimates = tables["known_evidence"], tables["known_parameters"]
    ranked = evidence.sort_values("log_z", ascending=False)
    is_true = ranked["law"] == generator
    best, true, other = (
        rows.drop_duplicates("population").set_index("population").sort_index()
        for rows in (ranked, ranked[is_true], ranked[~is_true])
    )
    wins = best["law"] == generator
    is_close = best["log_z"] - true["log_z"].reindex(best.index) <= DECISIVE
    is_found = wins | (is_close & best["law"].isin(CONTAINED_IN.get(generator, ())))
    holds = estimates["true_value"].between(estimates["low"], estimates["high"])
    counts = len(best), wins.sum(), is_found.sum(), true["fits"].sum(), len(holds), holds.sum()
    rival = other["law"].mode().iloc[0]
    return from_rows("known_rates", [(*counts, rival, len(other) - other["fits"].sum())])
