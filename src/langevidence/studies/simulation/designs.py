"""Simulated experiments with a design: factors, doses, a switch in time, and a point source."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from langevidence.studies.simulation.experiments import Cell, Experiment
from langevidence.tracks.movies import movies_of
from langevidence.tracks.track import Track

_NEAREST, _FARTHEST = 10, 80  # of a cell's start from the source, in steps


def with_levels(tracks: Sequence[Track], levels: Mapping[str, Mapping[str, str]]) -> list[Track]:
    return [replace(track, factors=levels[track.condition]) for track in tracks]


def hill(dose: float, ec50: float, steepness: float) -> float:
    """The share of the whole effect."""
    return dose**steepness / (dose**steepness + ec50**steepness)


def plate(cell: Cell, rows: int, columns: int) -> dict[str, Cell]:
    """Wells that are all alike."""
    wells = product(map(chr, range(ord("A"), ord("A") + rows)), range(1, columns + 1))
    return {f"{row}{column:02}": cell for row, column in wells}


def switched(
    experiment: Experiment,
    frame: int,
    changes: Mapping[str, tuple[float, float]],
    spread: float,
    rng: np.random.Generator,
) -> list[Track]:
    """From that frame on, each condition's steps grow by a factor, and gain a drift along x in
    µm/s. Movies differ in the ln factor by `spread`. They last twice as long, and tracks begin at
    any time."""
    tracks, dt = replace(experiment, error=0).simulate(rng), experiment.frame_interval
    for members in movies_of(tracks):
        factor, drift = changes[tracks[members[0]].condition]
        factor *= np.exp(spread * rng.standard_normal())
        drift += spread / 5 * _step_of(experiment) / dt * rng.standard_normal()
        for i in members:
            track = tracks[i].part(tracks[i].frames <= 2 * frame)
            room = 2 * frame - track.frames[-1]
            frames = track.frames + (i != members[0]) * rng.integers(room, endpoint=True)
            moves = np.diff(track.positions, axis=0, prepend=track.positions[:1])
            moves[frames > frame] = factor * moves[frames > frame] + [drift * dt, 0]
            tracks[i] = replace(track, frames=frames, positions=moves.cumsum(axis=0))
    return _seen(experiment, tracks, rng)


def attracted(
    experiment: Experiment, pulls: Mapping[str, float], spread: float, rng: np.random.Generator
) -> list[Track]:
    """Each condition's cells also move toward the origin, at so many µm/s. Movies differ in that by
    `spread` times the speed."""
    tracks, step = replace(experiment, error=0).simulate(rng), _step_of(experiment)
    for members in movies_of(tracks):
        pull = pulls[tracks[members[0]].condition] * experiment.frame_interval
        pull += spread * step * rng.standard_normal()
        for i in members:
            place = step * rng.uniform(_NEAREST, _FARTHEST) * np.exp(2j * np.pi * rng.random())
            path = [place]
            for move in np.diff(tracks[i].positions, axis=0) @ [1, 1j]:
                middle = place + move / 2
                path.append(place := place + move - pull * middle / abs(middle))
            positions = np.column_stack([np.real(path), np.imag(path)])
            tracks[i] = replace(tracks[i], positions=positions, target=(0.0, 0.0))
    return _seen(experiment, tracks, rng)


def _step_of(experiment: Experiment) -> float:
    return next(iter(experiment.conditions.values())).speed * experiment.frame_interval


def _seen(experiment: Experiment, tracks: list[Track], rng: np.random.Generator) -> list[Track]:
    sigma = experiment.error * _step_of(experiment)
    return [replace(track, positions=rng.normal(track.positions, sigma)) for track in tracks]
