"""Whether the intervals of `analyse` hold the truth, beside those of the usual practice.

Experiments are paired and unpaired in turn, and every second pair has no effect. Each draws its own
persistence, position error and spreads. Some have missed frames, whole pixels or a third axis.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from langevidence.comparison.settings import Settings
from langevidence.core.progress import reported
from langevidence.core.seeds import stream
from langevidence.core.threads import one_thread
from langevidence.population.cohort import Cohort
from langevidence.population.conditions.estimates import POOLED, Estimates, fit_and_estimate
from langevidence.population.conditions.mixed import LEVELS
from langevidence.population.preparation import prepare
from langevidence.population.quantities import QUANTITIES
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.tables import Tables, from_rows, labelled
from langevidence.studies.simulation.ensembles import log_uniform
from langevidence.studies.simulation.experiments import Cell, Experiment
from langevidence.studies.simulation.motions import PLANAR
from langevidence.studies.usual_practice import furth, geometric_mean, ratio, step_speed
from langevidence.tracks.stage import by_movie
from langevidence.tracks.track import Track

CONTROL, TREATED, CONTRAST = "control", "treated", "contrast"
METHODS = ANALYSE, ALL_CELLS, CELLS, REPLICATES, FURTH = (
    "analyse",
    "analyse, pooled",
    "t-test over cells",
    "t-test over replicates",
    "Fürth fit to each replicate",
)
STEP_SPEED = "mean_step_speed"
_LEAVING = "leaving"  # OU cells in a small field, which the fast ones leave early
_SPEED, _FRAME = 5 / 60, 60.0
_EFFECT, _DRIFT = 1.5, 0.2  # on speed and on persistence; and over the speed
_FLAWED = 0.25  # of the experiments have gaps; as many a grid, and as many z where the law allows
_MISSED, _PIXEL, _FIELD = 0.1, 0.5, 20.0  # a share of frames, and two lengths in steps
_IMAGINED = 500  # cells, whose mean step speed is taken as the true one


def run(law: str, settings: Settings, experiments: int, chains: int = 1, first: int = 0) -> Tables:
    """For the experiments from number `first` on. `chains` has no effect."""
    rows, numbers = [], range(first, experiments)
    for number in reported(numbers, len(numbers), f"Experiments on {law} cells"):
        rng, paired = stream(settings.seed, "calibration", law, number), number % 2 == 1
        experiment = _planned(law, paired, number // 2 % 2 == 1, rng)
        tracks = experiment.simulate(rng)
        own = AnalysisSettings(seed=int(rng.integers(2**32)))
        truths = {name: _truths(experiment, name, rng) for name in experiment.conditions}
        if experiment.conditions[TREATED] == experiment.conditions[CONTROL]:
            truths[TREATED] = truths[CONTROL]
        for method, estimate, quantity, *found in (
            *_analysed(tracks, own),
            *_usual(tracks, paired),
        ):
            if (method, quantity) in truths[CONTROL]:
                truth = _truth(
                    {k: v[method, quantity] for k, v in truths.items()}, estimate, quantity
                )
                rows.append((number, paired, method, estimate, quantity, *truth, *found))
    return labelled({"calibration": from_rows("calibration", rows)}, generator=law)


def _planned(law: str, paired: bool, has_effect: bool, rng: np.random.Generator) -> Experiment:
    control = Cell(_SPEED, _FRAME * log_uniform(2, 8, rng))
    treated = Cell(_EFFECT * control.speed, _EFFECT * control.persistence, (_DRIFT, 0))
    has_gaps, has_grid, has_z = rng.random(3) < _FLAWED
    return Experiment(
        {CONTROL: control, TREATED: treated if has_effect else control},
        "OU" if law == _LEAVING else law,
        frame_interval=_FRAME,
        error=log_uniform(0.1, 0.6, rng),
        cell_spread=rng.uniform(0.15, 0.45),
        movie_spread=rng.uniform(0.05, 0.3),
        shared_spread=rng.uniform(0.05, 0.3) if paired else 0.0,
        axes=3 if has_z and law not in PLANAR else 2,
        missed=_MISSED * has_gaps,
        pixel=_PIXEL * has_grid,
        field=_FIELD if law == _LEAVING else math.inf,
    )


def _truths(
    experiment: Experiment, condition: str, rng: np.random.Generator
) -> dict[tuple[str, str], float]:
    """By method and quantity. Each method is held to what it estimates: the t-tests to the mean
    step speed as measured, and Fürth's fit to a typical movie's pooled cells, in the plane."""
    typical = experiment.truth(condition)
    in_movie = experiment.pooled_truth(condition, experiment.cell_spread**2)
    variance = experiment.cell_spread**2 + experiment.movie_spread**2 + experiment.shared_spread**2
    in_plane = math.sqrt(2 * in_movie["motility"] / in_movie["persistence_time"])
    alone = replace(experiment, cells=1, replicates=_IMAGINED)
    steps = geometric_mean([step_speed(t) for t in alone.simulate(rng, condition) if len(t) > 1])[0]
    return {
        **{(ANALYSE, name): value for name, value in typical.items()},
        **{(ALL_CELLS, k): v for k, v in experiment.pooled_truth(condition, variance).items()},
        **{(FURTH, name): value for name, value in (in_movie | {"speed": in_plane}).items()},
        **{(method, STEP_SPEED): steps for method in (CELLS, REPLICATES)},
    }


def _truth(truths: dict[str, float], estimate: str, quantity: str) -> tuple[float, float]:
    """The true value, and for a contrast that of no effect."""
    if estimate != CONTRAST:
        return truths[estimate], np.nan
    treated, control = truths[TREATED], truths[CONTROL]
    is_signed = quantity in QUANTITIES and QUANTITIES[quantity].is_signed
    return (treated - control, 0.0) if is_signed else (treated / control, 1.0)


@one_thread()
def estimated(tracks: Sequence[Track], settings: AnalysisSettings) -> Estimates:
    """The part of `analyse` that concerns conditions."""
    return fit_and_estimate(Cohort(*prepare(tracks, settings), settings))


def _analysed(tracks: Sequence[Track], settings: AnalysisSettings) -> Iterator[tuple[Any, ...]]:
    estimates = estimated(tracks, settings)
    conditions = estimates.conditions()
    for table in (conditions, estimates.contrasts().against(CONTROL).assign(condition=CONTRAST)):
        for row in table[["condition", "quantity", *LEVELS]].to_numpy():
            yield ANALYSE, *row
    for row in conditions[["condition", "quantity", *POOLED]].to_numpy():
        yield ALL_CELLS, *row


def _usual(tracks: Sequence[Track], paired: bool) -> Iterator[tuple[Any, ...]]:
    samples: dict[tuple[str, str], dict[str, list[float]]] = {}
    for movie in by_movie(track for track in tracks if len(track) > 1).values():
        speeds = [step_speed(track) for track in movie]
        found = {(CELLS, STEP_SPEED): speeds, (REPLICATES, STEP_SPEED): [geometric_mean(speeds)[0]]}
        found |= {(FURTH, quantity): [value] for quantity, value in furth(movie).items()}
        for key, values in found.items():
            samples.setdefault(key, {CONTROL: [], TREATED: []})[movie[0].condition] += values
    for (method, quantity), sample in samples.items():
        for condition, values in sample.items():
            yield method, condition, quantity, *geometric_mean(values)
        contrast = ratio(sample[TREATED], sample[CONTROL], paired and method != CELLS)
        yield method, CONTRAST, quantity, *contrast
