"""Whether the intervals of `analyse` hold the truth, beside those of the usual practice.

Experiments are paired and unpaired in turn, and every second pair has no effect. Each draws its own
persistence, position error and spreads.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from langevidence.analysis.population.chain import LEVELS, Chain
from langevidence.analysis.population.estimates import Estimates
from langevidence.analysis.population.quantities import QUANTITIES
from langevidence.analysis.settings import AnalysisOptions, Settings
from langevidence.progress import reported
from langevidence.seeds import stream
from langevidence.studies.ensembles import log_uniform
from langevidence.studies.experiments import Cell, Experiment
from langevidence.studies.usual_practice import furth, geometric_mean, ratio, step_speed
from langevidence.tables import Tables, from_rows, labelled
from langevidence.tracks.stage import by_movie
from langevidence.tracks.track import Track

CONTROL, TREATED, CONTRAST = "control", "treated", "contrast"
METHODS = ANALYSE, CELLS, REPLICATES, FURTH = (
    "analyse",
    "t-test over cells",
    "t-test over replicates",
    "Fürth fit to each replicate",
)
_SPEED, _FRAME = 5 / 60, 60.0
_EFFECT, _DRIFT = 1.5, 0.2  # on speed and on persistence; and over the speed


def run(law: str, settings: Settings, experiments: int, chains: int, first: int = 0) -> Tables:
    """For the experiments from number `first` on."""
    rows, numbers = [], range(first, experiments)
    brief = AnalysisOptions(chains=chains, rounds=1)  # which can only make the intervals rougher
    for number in reported(numbers, len(numbers), f"Experiments on {law} cells"):
        rng, paired = stream(settings.seed, "calibration", law, number), number % 2 == 1
        experiment = _planned(law, paired, number // 2 % 2 == 1, rng)
        tracks = experiment.simulate(rng)
        own = Settings(seed=int(rng.integers(2**32)), analysis=brief)
        truths = {name: experiment.truth(name) for name in experiment.conditions}
        for method, estimate, quantity, *found in (
            *_analysed(tracks, own),
            *_usual(tracks, paired),
        ):
            if quantity in truths[CONTROL]:
                truth = _truth(truths, estimate, quantity)
                rows.append((number, paired, method, estimate, quantity, *truth, *found))
    return labelled({"calibration": from_rows("calibration", rows)}, generator=law)


def _planned(law: str, paired: bool, has_effect: bool, rng: np.random.Generator) -> Experiment:
    control = Cell(_SPEED, _FRAME * log_uniform(2, 8, rng))
    treated = Cell(_EFFECT * control.speed, _EFFECT * control.persistence, (_DRIFT, 0))
    experiment = Experiment({CONTROL: control, TREATED: treated if has_effect else control}, law)
    return replace(
        experiment,
        frame_interval=_FRAME,
        error=log_uniform(0.1, 0.6, rng),
        cell_spread=rng.uniform(0.15, 0.45),
        movie_spread=rng.uniform(0.05, 0.3),
        shared_spread=rng.uniform(0.05, 0.3) if paired else 0.0,
    )


def _truth(
    truths: dict[str, dict[str, float]], estimate: str, quantity: str
) -> tuple[float, float]:
    """The true value, and for a contrast that of no effect."""
    if estimate != CONTRAST:
        return truths[estimate][quantity], np.nan
    treated, control = truths[TREATED][quantity], truths[CONTROL][quantity]
    return (treated - control, 0.0) if QUANTITIES[quantity].is_signed else (treated / control, 1.0)


def estimated(tracks: Sequence[Track], settings: Settings) -> Estimates:
    """The part of `analyse` that concerns conditions."""
    chains = (Chain(tracks, settings, number) for number in range(settings.analysis.chains))
    return Estimates(tracks, pd.concat(chain.population_draws() for chain in chains))


def _analysed(tracks: Sequence[Track], settings: Settings) -> Iterator[tuple[Any, ...]]:
    estimates = estimated(tracks, settings)
    for table in (estimates.conditions(), estimates.contrasts(CONTROL).assign(condition=CONTRAST)):
        for row in table[["condition", "quantity", *LEVELS]].to_numpy():
            yield ANALYSE, *row


def _usual(tracks: Sequence[Track], paired: bool) -> Iterator[tuple[Any, ...]]:
    samples: dict[tuple[str, str], dict[str, list[float]]] = {}
    for movie in by_movie(tracks).values():
        speeds = [step_speed(track) for track in movie]
        found = {(CELLS, "speed"): speeds, (REPLICATES, "speed"): [geometric_mean(speeds)[0]]}
        found |= {(FURTH, quantity): [value] for quantity, value in furth(movie).items()}
        for key, values in found.items():
            samples.setdefault(key, {CONTROL: [], TREATED: []})[movie[0].condition] += values
    for (method, quantity), sample in samples.items():
        for condition, values in sample.items():
            yield method, condition, quantity, *geometric_mean(values)
        contrast = ratio(sample[TREATED], sample[CONTROL], paired and method != CELLS)
        yield method, CONTRAST, quantity, *contrast
