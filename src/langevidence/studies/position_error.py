"""How often each protocol recovers the generating model, as position error grows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from langevidence.inference.compare import fit_interval, protocol_models
from langevidence.inference.ranking import rank, verdicts
from langevidence.progress import reported
from langevidence.protocols import NOISE_AWARE, PUBLISHED, family
from langevidence.seeds import stream
from langevidence.studies.ensembles import ensemble
from langevidence.tables import Tables, labelled, stack
from langevidence.tracks.statistics import typical_speed
from langevidence.tracks.track import Track


def run(generator: str, settings: Mapping[str, Any], seed: int) -> Tables:
    size = settings["tracks"], settings["dt"], settings["steps"]
    tracks, _ = ensemble(generator, None, *size, seed, "position error")
    parts, levels = [], settings["levels"]
    for level in reported(levels, len(levels), f"Levels of error for {generator} tracks"):
        seen = [blurred(track, level, stream(seed, "blur", track.id)) for track in tracks]
        for protocol in (PUBLISHED, NOISE_AWARE):
            models = protocol_models(protocol)
            fits = fit_interval(seen, protocol, models, seed, estimator=settings["evidence"])
            table = verdicts(rank(fits["evidence"]))
            table["recovered"] = table["best"].map(family) == generator
            tables = {"evidence": fits["evidence"], "recovery": table}
            parts.append(
                labelled(tables, generator=generator, protocol=protocol.name, level=float(level))
            )
    return stack(parts)


def blurred(track: Track, level: float, rng: np.random.Generator) -> Track:
    """With position error of `level` times the track's root-mean-square step."""
    sigma = level * typical_speed([track]) * track.frame_interval
    return replace(track, positions=track.positions + sigma * rng.standard_normal((len(track), 2)))
