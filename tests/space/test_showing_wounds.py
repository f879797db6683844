"""These tests look at what a user sees of a wound: in `inspect`, on the map, and over time."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import as_table, invoke

import langevidence as le
from langevidence.storage.tables import rows_with
from langevidence.studies.simulation.together import Walkers, in_a_flow, paths_from
from langevidence.studies.simulation.wounds import closing

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")

CELLS = Walkers(cells=120, width=400)


def wound(share, speed, name, walkers=CELLS):
    """Film two sheets that head for the line x = 200 µm at `speed` µm a frame. A `share` of their
    random motion is common to neighbours, and that motion is the same at every speed."""
    rng = np.random.default_rng(0)
    paths = in_a_flow(walkers, share, 40, rng)
    sides, steps = np.sign(paths[0, :, 0] - 200), np.diff(paths, axis=0)
    steps[..., 0] -= speed * sides
    tracks = walkers.filmed(paths_from(paths[0] + np.outer(sides, [60, 0]), steps), rng, name)
    return [replace(t, condition=name, target=(200, 0), target_angle=90) for t in tracks]


def band(tracks, name):
    """Give the usual width of a condition's band of the drift across the wound, over time."""
    table = le.analyse(tracks, law_tracks=0, cores=1).tables["over_time"]
    rows = rows_with(table, condition=name, quantity="drift_x")
    return (rows["high"] - rows["low"]).median()


def test_the_closing_of_a_wound_is_not_taken_for_chance_agreement_between_neighbours():
    still, closes = (band(wound(0.5, speed, "a"), "a") for speed in (0, 0.5))
    assert closes == pytest.approx(still, rel=0.25)


def test_the_band_of_independent_cells_is_not_widened_for_another_condition():
    tracks = wound(0, 0.5, "a")
    assert band(tracks + wound(0.5, 0, "b"), "a") == pytest.approx(band(tracks, "a"), rel=0.01)


def test_the_maps_have_one_scale_and_show_the_cells_and_a_key():
    tracks = wound(0, 0.5, "a") + wound(0, 0.5, "b", CELLS._replace(width=600))
    figure = le.analyse(tracks, law_tracks=0, cores=1)._figure("flow")
    small, large = figure.axes
    assert np.ptp(small.get_xlim()) == pytest.approx(np.ptp(large.get_xlim()))
    across = small.lines[0].get_xdata() - 200
    assert len(across) == CELLS.cells and np.abs(across).min() > 55
    keys = [text.get_text() for text in figure.legends[0].get_texts()]
    assert keys == ["Start of a track", "Target line"]


def test_inspect_confirms_the_targets_and_offers_no_column_that_is_in_use(tmp_path):
    walkers, rng = Walkers(cells=6, frames=12), np.random.default_rng(0)
    table = as_table(walkers.filmed(closing(walkers, lambda _: 0, rng), rng))
    is_first = table["track"].isin(table["track"].unique()[:3])
    table = table.assign(
        condition=np.where(is_first, "a", "b"),
        movie=np.where(is_first, "m1", "m2"),
        drug=np.where(is_first, "none", "some"),
        target_y=np.where(is_first, 30, 40),
        z=rng.uniform(size=len(table)),
        area=rng.uniform(size=len(table)),
    )
    table.to_csv(path := tmp_path / "a.csv", index=False)
    options = "--frame-interval", "60", "--pixel-size", "2", "--factors", "drug"
    found = json.loads(invoke("inspect", path, *options, "--json").output)
    assert [offer["name"] for offer in found["measurements"]] == ["area"]
    assert [(each["point"][1], each["tracks"]) for each in found["targets"]] == [(60, 3), (80, 3)]
    text = invoke("inspect", path, *options).output
    assert "Target          the line y = 60 µm in " in text and "the line y = 80 µm in " in text
    uncalibrated = " ".join(invoke("inspect", path).output.split())
    assert "in 3-D" in uncalibrated and "target_y = target_y" in uncalibrated
