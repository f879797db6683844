"""What release.py times, through the interface that every release has. Prints JSON."""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import langevidence as le


def compare(tracks: list[Any], protocol: str, seed: int = 0) -> Any:
    table = le.compare(tracks, protocol, intervals=[1], min_points=10, seed=seed)
    return table[["log_z", "error"]].to_numpy()


def evidences(models: list[str], positions: Any, dt: float, seed: int = 0) -> Any:
    fits = [le.evidence(name, positions, dt, seed) for name in models]
    return [(fit.log_z, fit.error) for fit in fits]


def timed(work: Callable[[int], Any], seeds: int) -> tuple[float, float, float]:
    """The time of one run, its median error, and the root-mean-square scatter of ln Z."""
    start = time.process_time()
    log_z, errors = np.transpose([work(seed) for seed in range(seeds)])
    scatter = np.sqrt(log_z.var(axis=1, ddof=1).mean())
    return (time.process_time() - start) / seeds, float(np.median(errors)), float(scatter)


def main(spots: str, only_first: str = "") -> None:
    tracks = le.read_tracks(spots, 1, 1)
    compare(tracks[:1], "extended")
    if only_first:
        return
    paper = ["BM", "OU", "Hat", "MK"]
    long = le.simulate("MK", {"D": 1, "d1": 0.2, "u": 15, "s": 1}, 0.1, 2000)
    hats = {dt: le.simulate("Hat", {"D": 1, "gamma": 1, "v_r": 2}, dt, 50) for dt in (0.1, 2)}
    evidences([*paper, "Hat-exact"], hats[0.1][:5], 0.1)  # compiles
    compare(tracks[:5], "noise_aware")
    evidences(paper, long, 0.1)
    found = {
        "noise_aware, 200 tracks": timed(partial(compare, tracks, "noise_aware"), 2),
        "extended, 40 tracks": timed(partial(compare, tracks[:40], "extended"), 2),
        "four evidences at M = 2000": timed(partial(evidences, paper, long, 0.1), 20),
    }
    for dt, positions in hats.items():
        found[f"Hat-exact at dt = {dt}"] = timed(
            partial(evidences, ["Hat-exact"], positions, dt), 6
        )
    print(json.dumps(found))


main(*sys.argv[1:])
