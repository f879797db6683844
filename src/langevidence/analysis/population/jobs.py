"""The stages of an analysis in a row, on all cores: what the workflow does in jobs."""

import hashlib
import json
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import joblib
from tqdm import tqdm

from langevidence import store
from langevidence.analysis.population.chain import run_chain
from langevidence.analysis.population.conclusions import conclude
from langevidence.analysis.population.laws import fit_laws, law_inputs
from langevidence.analysis.settings import Settings
from langevidence.digest import code_digest
from langevidence.errors import StoreError
from langevidence.tables import Tables, stack
from langevidence.tracks.track import Track

_CHUNK = 3  # tracks that are fitted under every law in one job


def run_stages(
    tracks: Sequence[Track],
    prepared: Tables,
    settings: Settings,
    folder: Path | None,
    cores: int | None,
) -> Tables:
    """From the outcome of `prepare` to the final tables. With a folder, each job's are stored
    there, and are read back as long as tracks, settings and code stay the same."""
    sample, scale = law_inputs(tracks, settings)
    jobs: dict[str, Callable[[], Tables]] = {}
    for number in range(settings.analysis.chains):
        jobs[f"chains/{number}"] = partial(run_chain, tracks, settings, number)
    for start in range(0, len(sample), _CHUNK):
        chunk = sample[start : start + _CHUNK]
        jobs[f"laws/{start}-{start + len(chunk)}"] = partial(fit_laws, chunk, scale, settings)
    paths = {name: folder and folder / f"parts/{name}.h5" for name in jobs}
    recorded = settings.of_analysis() | {"inputs": _fingerprint(tracks, settings)}
    done = {name: _stored(path, recorded) for name, path in paths.items()}
    waiting = [name for name, tables in done.items() if tables is None]
    workers = min(cores or joblib.cpu_count(), joblib.cpu_count(), max(len(waiting), 1))
    with _bar(len(jobs) + 1, len(jobs) - len(waiting)) as bar:
        calls = (joblib.delayed(_run)(name, jobs[name], paths[name], recorded) for name in waiting)
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        for name, tables in parallel(calls):
            done[name] = tables
            bar.update()
        return conclude(tracks, stack([prepared, *filter(None, done.values())]), settings)


def _run(
    name: str, job: Callable[[], Tables], path: Path | None, recorded: dict[str, Any]
) -> tuple[str, Tables]:
    tables = job()
    if path:
        with store.create(path, recorded, recorded["seed"]) as file:
            file.add_tables(tables)
    return name, tables


def _stored(path: Path | None, recorded: dict[str, Any]) -> Tables | None:
    with suppress(StoreError):  # a missing or damaged part is made again
        if path and store.read_provenance(path)["settings"].get("inputs") == recorded["inputs"]:
            return store.read_joined([path])
    return None


def _fingerprint(tracks: Sequence[Track], settings: Settings) -> str:
    """The control is left out, since no job depends on it."""
    own = [code_digest(Path(__file__)), settings.of_analysis() | {"control": None}]
    digest = hashlib.sha256(json.dumps(own, default=str).encode())
    for t in tracks:
        labels = t.id, t.movie, t.condition, t.replicate, t.frame_interval, t.grid
        digest.update(repr(labels).encode() + t.frames.tobytes() + t.points().tobytes())
    return digest.hexdigest()


@contextmanager
def _bar(total: int, done: int) -> Iterator[tqdm]:
    """Its clock keeps running through a long job."""
    finished, shape = threading.Event(), "{l_bar}{bar}| {n_fmt} of {total_fmt} steps, {elapsed}"
    with tqdm(None, "Analysing", total, False, initial=done, disable=None, bar_format=shape) as bar:

        def tick() -> None:
            while not finished.wait(1):
                bar.refresh()

        threading.Thread(target=tick, daemon=True).start()
        try:
            yield bar
        finally:
            finished.set()
