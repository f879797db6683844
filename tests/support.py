"""Many tests share these helpers, which give reference data and simulated tracks, compute a
likelihood the slow and plain way, and run the command and the workflow."""

import json
import os
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path
from subprocess import PIPE, STDOUT

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from launcher import SNAKEMAKE, launch
from scipy.linalg import cho_factor, cho_solve

import langevidence as le
from langevidence.command.main import main
from langevidence.tracks.cleaning import Cleaning

PROJECT = Path(__file__).parent.parent
REFERENCE = PROJECT / "tests/reference"
HAT = {"D": 1.0, "gamma": 1.0, "v_r": 2.0}
PAPER_CLEANING = Cleaning(max_gap=0)
ANY = {"min_points": 3, "min_displacement": 0}  # These rules of cleaning keep every track.
# Tests simulate each law of motion with these parameters.
VALUES = {
    "BM": {"D": 0.7},
    "OU": {"D": 0.8, "gamma": 1.3},
    "Hat": HAT,
    "MK": {"D": 1.2, "d1": 0.2, "u": 15.0, "s": 0.8},
}


def shared(path):
    """Return the path of a file in ../shared, which holds real data, or skip the test if it is
    absent."""
    found = PROJECT.parent / "shared" / path
    if not found.exists():
        pytest.skip(f"../shared/{path} is not part of the project, and is absent")
    return found


def input_file(name):
    """Return the path of the file of this name in any folder of tests/inputs."""
    (path,) = PROJECT.glob(f"tests/inputs/*/{name}")
    return path


def reference(name):
    """Return the content of a JSON file of recorded values in tests/reference."""
    return json.loads((REFERENCE / name).read_text())


def read_quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=le.TrackWarning):
        return le.read_tracks(*arguments, **options)


@cache
def leukocytes(name):
    """Read one file of real leukocyte tracks, whose frames are 8 s apart and whose pixels are 0.201
    µm."""
    return read_quietly(shared(f"data/leukocytes/{name}"), 8, 0.201)


def reference_track(row):
    """Return the positions, of shape (points, axes), that one entry of a reference file was
    computed for. The entry names either a file in tests/reference/tracks or a real leukocyte."""
    if "track" in row:
        positions = np.loadtxt(REFERENCE / "tracks" / row["track"], delimiter=",", skiprows=1)
        return positions[:: row.get("stride", 1)][: row.get("points")]
    name = row["leukocyte_file"]
    track = next(t for t in leukocytes(name) if t.id == f"{Path(name).stem}:{row['id']}")
    return PAPER_CLEANING.apply([track]).runs[0].positions[:: row["stride"]]


def dense_log_likelihood(msd, positions, dt):
    """Compute the log likelihood of a planar track under a Gaussian law, without any filter.

    The covariance of the observed steps is built from the law's mean squared displacement alone,
    and factorised by Cholesky's method.

    msd: a function from lags to the mean squared displacement in the plane.
    positions: an array of shape (frames, 2), with NaN at missed frames.
    dt: the frame interval.
    """
    seen = np.flatnonzero(~np.isnan(positions[:, 0]))
    half = msd(np.arange(len(positions)) * dt)[np.abs(seen[:, None] - seen)] / 4
    factor = cho_factor(-np.diff(np.diff(half, axis=0), axis=1))
    steps = np.diff(positions[seen], axis=0)
    log_det = 2 * np.log(np.diag(factor[0])).sum()
    return -(steps * cho_solve(factor, steps)).sum() / 2 - log_det - len(steps) * np.log(2 * np.pi)


def tracks_of(model, values, count, dt, steps, first_seed=0):
    """Simulate `count` tracks from a model with these parameter values, each with its own seed and
    with `steps` steps that are `dt` apart."""
    return [
        le.Track(
            f"{model}:{seed}", np.arange(steps + 1), le.simulate(model, values, dt, steps, seed), dt
        )
        for seed in range(first_seed, first_seed + count)
    ]


def evidence_table(cases):
    """Build a table like evidence.csv, at an interval of 1 s. `cases` maps each track and model to
    its log evidence, or to a pair of that and its flags."""
    rows = [
        (track, 1.0, model, *(value if isinstance(value, tuple) else (value, "")))
        for track, models in cases.items()
        for model, value in models.items()
    ]
    return pd.DataFrame(rows, columns=["track", "interval", "model", "log_z", "flags"])


def invoke(*arguments):
    """Run the command `langevidence` in this process, and return click's result."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def as_table(tracks):
    """Return the tracks as one table with the columns track, frame, x and y."""
    return pd.concat(
        pd.DataFrame(
            {"track": i, "frame": t.frames, "x": t.positions[:, 0], "y": t.positions[:, 1]}
        )
        for i, t in enumerate(tracks)
    )


def small_project(folder, count=4, dataset=(), **config):
    """Fill a folder with `count` short tracks and a config that compares them at one interval, and
    return it. `dataset` and `config` override keys of the dataset's entry and of the config."""
    folder.mkdir(exist_ok=True)
    if not (folder / "spots.csv").exists():
        as_table(tracks_of("OU", VALUES["OU"], count, 1.0, 40)).to_csv(
            folder / "spots.csv", index=False
        )
    entry = {
        "name": "own",
        "files": ["spots.csv"],
        "frame_interval": 1,
        "pixel_size": 1,
        "intervals": [1],
    }
    whole = {
        "datasets": [entry | dict(dataset)],
        "protocols": ["published"],
        "cleaning": {"min_points": 10, "min_displacement": 0},
        "all_cells": {"laws": "none"},
        "include_synthetic": False,
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(whole | config))
    return folder


EVIDENCE = "results/datasets/own/published/evidence.csv"


def snakemake_arguments(folder, *arguments, config="config.yaml", cores=2):
    place = ["--snakefile", PROJECT / "Snakefile", "--directory", folder]
    return [*place, "--configfile", folder / config, "--cores", cores, *arguments]


def snakemake(folder, *arguments, succeeds=True, env=(), fresh=False, **options):
    """Run the workflow in a folder, assert that it succeeds or fails as expected and prints no
    traceback, and return what it printed. With `fresh`, it starts in a new interpreter and not in a
    fork."""
    arguments = snakemake_arguments(folder, *arguments, **options)
    if fresh:
        command = [sys.executable, "-m", "snakemake", *map(str, arguments)]
        done = subprocess.run(
            command, stdout=PIPE, stderr=STDOUT, text=True, env=os.environ | dict(env)
        )
        status, output = done.returncode, done.stdout
    else:
        status, output = launch(SNAKEMAKE, arguments, env=env)
    assert (status == 0) == succeeds, output[-5000:]
    assert "Traceback" not in output, output[-5000:]
    return output
