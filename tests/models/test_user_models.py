"""These tests cover the models that users define, and run the examples of docs/own-models.md."""

import re

import numpy as np
import pandas as pd
import pytest
from support import (
    ANY,
    EVIDENCE,
    HAT,
    PROJECT,
    VALUES,
    dense_log_likelihood,
    small_project,
    snakemake,
    tracks_of,
)

import langevidence as le
from langevidence.models.hat.dynamics import Ring
from langevidence.models.memory_kernel import from_kernel

BLOCKS = re.findall(r"```python\n(.*?)```", (PROJECT / "docs/own-models.md").read_text(), re.DOTALL)


@pytest.fixture
def documented(tmp_path, monkeypatch):
    """Work in a folder that holds the model files which the docs page shows."""
    for block in BLOCKS:
        if name := re.match(r"# (\w+\.py)", block):
            (tmp_path / name[1]).write_text(block)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def positive(*names):
    """Make a parameter with a log-uniform prior for each name."""
    return [le.Parameter(name, (1e-2, 1e2)) for name in names]


def test_the_docs_page_runs(documented):
    found = {}
    exec("\n".join(block for block in BLOCKS if not block.startswith("#")), found)
    assert found["tether"].log_z > found["free"].log_z + 3
    assert found["tether"].median["k"] == pytest.approx(0.2, rel=0.6)
    assert found["laws"].evidence["law"].tolist() == ["Tether", "OU"]
    assert found["swirl"].log_z > found["memory"].log_z + 3
    assert found["swirl"].median["omega"] == pytest.approx(1, rel=0.1)
    model, lags = le.get_model("swirl.py"), np.array([0, 1.0, 3.0])
    expected = 2 * np.exp(-0.1 * lags) * np.cos(lags)
    np.testing.assert_allclose(model.vacf(model.row(found["truth"]), lags), expected, atol=1e-9)
    assert found["table"].set_index("model")["log_z"].idxmax() == "Swirl+noise"
    assert found["friction"].median == pytest.approx({"D": 1, "mu": 2}, rel=0.25)
    assert found["jumps"].median["size"] == pytest.approx(0.5, rel=0.15)
    assert found["jumps"].log_z > found["brownian"].log_z + 3


def test_swirl_matches_a_dense_gaussian(documented):
    values = {"D": 0.3, "gamma": 0.4, "omega": 2.0, "sigma": 0.1}
    positions, model = (
        le.simulate("swirl.py", values, 0.3, 150),
        le.get_model("swirl.py+noise"),
    )
    positions[[5, 90, 91]] = np.nan
    dense = dense_log_likelihood(lambda lags: model.msd(model.row(values), lags), positions, 0.3)
    assert le.log_likelihood(model, positions, 0.3, values) == pytest.approx(dense, abs=1e-6)


@pytest.mark.parametrize("dt", [0.01, 1.0, 500.0])
def test_the_papers_memory_equations_give_the_built_in_likelihood(dt):
    model = le.LinearModel(
        "Memory",
        positive("D", "gamma", "a", "A"),
        lambda D, gamma, a, A: np.kron([[-gamma, A], [1, -a]], np.eye(2)),
        lambda D, **_: np.sqrt(2 * D) * np.eye(4, 2),
    )
    values, positions = (
        {"D": 1, "gamma": 3.5, "a": 1, "A": 2},
        le.simulate("MK", VALUES["MK"], dt, 300),
    )
    expected = le.log_likelihood("MK", positions, dt, from_kernel(**values))
    assert le.log_likelihood(model, positions, dt, values) == pytest.approx(expected, rel=1e-9)
    assert le.log_likelihood(model, positions, dt, values | {"A": 4}) == -np.inf


def test_a_cubic_drift_gives_the_built_in_hat():
    model = le.DriftModel(
        "Cubic",
        positive(*HAT),
        lambda v, gamma, v_r: -gamma * v * (np.sum(v**2, axis=-1, keepdims=True) - v_r**2),
        lambda v, D, gamma, v_r: Ring(D, gamma, v_r).log_stationary(v),
    )
    positions = le.simulate("Hat", HAT, 0.1, 200)
    expected = le.log_likelihood("Hat", positions, 0.1, HAT)
    assert le.log_likelihood(model, positions, 0.1, HAT) == pytest.approx(expected, abs=1e-6)


def test_the_workflow_takes_them_up(documented):
    small_project(documented, 2, models=["swirl.py", "friction.py", "tether.py"])
    snakemake(documented, "results/datasets/own/published/figures/bayes_factors.png")
    assert list(pd.read_csv(EVIDENCE)["model"].unique()[4:]) == ["Swirl", "Friction", "Tether"]
    small_project(documented, models=["swirl.py", "friction.py"], protocols=["noise_aware"])
    assert "noise_aware leaves out friction.py" in snakemake(documented, "--dry-run")


def test_a_model_that_cannot_take_error_is_left_out_with_a_warning(documented):
    tracks = tracks_of("OU", VALUES["OU"], 1, 0.2, 20)
    with pytest.warns(le.TrackWarning, match="noise_aware leaves out friction.py"):
        table = le.compare(tracks, "noise_aware", intervals=[0.2], models=["friction.py"], **ANY)
    assert len(table) == 4


class Blurred(le.Model):
    """This is OU+noise as a user would write it, with the position error as its first parameter."""

    name = "Blurred"
    parameters = (
        le.Parameter("sigma", (1e-3, 1e1), length=1),
        le.Parameter("gamma", (0.5, 2), time=-1),
    )

    def likelihood(self, positions, dt):
        ou = le.get_model("OU+noise").likelihood(positions, dt)
        return lambda rows: ou(np.column_stack([np.ones(len(rows)), rows[:, ::-1]]))

    def simulate(self, row, dt, steps, rng):
        raise NotImplementedError

    def with_noise(self):
        return self


def test_a_users_own_bounds_are_never_rescaled(documented):
    tracks, models = tracks_of("OU", VALUES["OU"], 1, 0.5, 20), [Blurred(), "swirl.py"]
    options = {"intervals": [0.5], "models": models, "tables": True, "target_error": 0.3}
    priors = le.compare(tracks, "noise_aware", **options, **ANY)["priors"]
    bounds = {(row.model, row.parameter): (row.lower, row.upper) for row in priors.itertuples()}
    assert (bounds["Blurred", "gamma"], bounds["Blurred", "sigma"]) == ((0.5, 2), (1e-3, 10))
    assert bounds["Swirl+noise", "gamma"] == (1e-4, 10)
    assert bounds["Swirl+noise", "sigma"] == bounds["OU+noise", "sigma"] != (1e-3, 10)


def test_mistakes_are_explained(tmp_path):
    (tmp_path / "empty.py").write_text("")
    for path, message in (("empty.py", "must set `model`"), ("absent.py", "does not exist")):
        with pytest.raises(le.InputError, match=message):
            le.get_model(tmp_path / path)
    unstable = le.LinearModel("Unstable", positive("D"), lambda D: np.eye(2), lambda D: np.eye(2))
    with pytest.raises(le.InputError, match="zero all over the prior"):
        le.evidence(unstable, le.simulate("BM", {"D": 1}, 1, 5), 1)
    lopsided = le.LinearModel("Bad", positive("D"), lambda D: -np.eye(2), lambda D: np.eye(3))
    with pytest.raises(le.InputError, match="drift must be n×n"):
        le.simulate(lopsided, {"D": 1}, 1, 5)
