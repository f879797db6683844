"""These tests check that a user's model may bear the name of a built-in law, and that a built-in
law is fitted only where it is asked for."""

import pandas as pd
import pytest
from support import ANY, VALUES, tracks_of

import langevidence as le
from langevidence.comparison.candidates import candidates
from langevidence.comparison.followup.reexamine import reexamine_calls
from langevidence.comparison.protocols import PROTOCOLS
from langevidence.comparison.settings import Settings
from langevidence.models.catalogue import built_in_laws

# This is Brownian motion under another name.
OWN = """
import langevidence as le

class Own(le.Model):
    name = "{}"
    parameters = (le.Parameter("own", (1e-2, 1e2), length=2, time=-1),)

    def likelihood(self, positions, dt):
        return le.get_model("BM").likelihood(positions, dt)

    def simulate(self, row, dt, steps, rng):
        return le.get_model("BM").simulate(row, dt, steps, rng)

model = Own()
"""


def own_file(folder, name):
    (path := folder / "own.py").write_text(OWN.format(name), "utf-8")
    return path


@pytest.mark.parametrize("name", built_in_laws())
def test_a_file_gives_its_own_model_and_a_name_the_built_in_one(name, tmp_path):
    assert le.get_model(own_file(tmp_path, name)).names == ("own",)
    assert "own" not in le.get_model(name).names


def test_a_comparison_fits_the_users_model_with_the_priors_under_its_name(tmp_path):
    tracks = tracks_of("OU", VALUES["OU"], 1, 1.0, 20)
    models, priors = [own_file(tmp_path, "Activity")], {"Activity": {"own": [0.1, 3]}}
    tables = le.compare(
        tracks, "published", intervals=[1], models=models, priors=priors, tables=True, **ANY
    )
    used = tables["priors"].query("model == 'Activity'")
    assert used[["parameter", "lower", "upper"]].to_numpy().tolist() == [["own", 0.1, 3]]


def test_two_models_of_one_name_are_refused_by_that_name(tmp_path):
    with pytest.raises(le.InputError, match=r"share a name, Activity\. .* rename"):
        candidates(Settings(models=["Activity", own_file(tmp_path, "Activity")]))


def test_a_doubtful_call_is_refitted_with_the_users_model_and_not_its_namesake(tmp_path):
    tracks, models = tracks_of("OU", VALUES["OU"], 1, 1.0, 20), [own_file(tmp_path, "Activity")]
    tables = le.compare(tracks, "published", intervals=[1], models=models, tables=True, **ANY)
    calls = pd.DataFrame({"track": [tracks[0].id], "interval": 1.0, "model": "Activity"})
    refits = reexamine_calls(calls, lambda: tracks, tables["priors"], Settings(models=models))
    assert list(refits["parameters"]["parameter"]) == ["own"]


def test_the_protocols_keep_their_laws():
    paper = ("BM", "OU", "Hat", "MK")
    assert {name: protocol.laws for name, protocol in PROTOCOLS.items()} == {
        "published": paper,
        "noise_aware": paper,
        "extended": (*paper, "Activity", "Activity-jitter", "Activity-jolts"),
    }
