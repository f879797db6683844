"""What release.py times, through the interface that every release has. Prints JSON."""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import langevidence as le


def compare(tracks: list[Any], protocol: str) -> list[float]:
    return list(le.compare(tracks, protocol, intervals=[1], min_points=10)["error"])


def evidences(models: list[str], positions: Any, dt: float, seeds: int) -> list[float]:
    return [
        le.evidence(name, positions, dt, seed).error for seed in range(seeds) for name in models
    ]


def timed(work: Callable[[], list[float]]) -> tuple[float, float]:
    start = time.process_time()
    errors = work()
    return time.process_time() - start, float(np.median(errors))


def main(spots: str, newest_protocol: str, only_first: str = "") -> None:
    tracks = le.read_tracks(spots, 1, 1)
    compare(tracks[:1], newest_protocol)
    if only_first:
        return
    paper = ["BM", "OU", "Hat", "MK"]
    long = le.simulate("MK", {"D": 1, "d1": 0.2, "u": 15, "s": 1}, 0.1, 2000)
    hats = {dt: le.simulate("Hat", {"D": 1, "gamma": 1, "v_r": 2}, dt, 50) for dt in (0.1, 2)}
    evidences([*paper, "Hat-exact"], hats[0.1][:5], 0.1, 1)  # compiles
    works = {
        "noise_aware, 40 tracks": partial(compare, tracks[:40], "noise_aware"),
        "newest protocol, 10 tracks": partial(compare, tracks[:10], newest_protocol),
        "four evidences at M = 2000, ten times": partial(evidences, paper, long, 0.1, 10),
    }
    for dt, positions in hats.items():
        works[f"Hat-exact at dt = {dt}, thrice"] = partial(
            evidences, ["Hat-exact"], positions, dt, 3
        )
    print(json.dumps({name: timed(work) for name, work in works.items()}))


main(*sys.argv[1:])
