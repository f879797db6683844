"""`compare_laws` as a user calls it: its tables, its words, its axes and its errors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import langevidence as le
from langevidence.comparison.all_cells.verdicts import _on_doubts, _on_understated
from langevidence.population.joint.cells import tracks_among
from langevidence.population.joint.comparison import cells_by_condition
from langevidence.studies.simulation.populations import KNOWN_LAWS, simulate_population

TRAPPED = le.Equation(
    "Mine",
    [
        le.Parameter("D", (1e-9, 1e-3), length=2, time=-3),
        le.Parameter("gamma", (1e-4, 1e-1), time=-1),
        le.Parameter("k", (1e-8, 1e-3), time=-2),
    ],
    force=lambda x, v, D, gamma, k: -gamma * v - k * x,
    noise=lambda x, v, D, gamma, k: (2 * D) ** 0.5,
    varies=["D", "gamma"],
)


def tracks_of(law, seed, condition="a", **design):
    population = simulate_population(law, np.random.default_rng(seed), **design)
    return [replace(t, id=f"{condition} {law} {t.id}") for t in population.tracks(condition)]


@pytest.fixture(scope="module")
def two_conditions():
    design = {"cells": 30, "points": 40, "gaps": 0.05}
    tracks = tracks_of("OU", 0, "persistent", drift=(0.3, 0), **design)
    return le.compare_laws(tracks + tracks_of("BM", 1, "wandering", **design), laws="BM,OU")


def test_each_condition_gets_its_own_law(two_conditions):
    evidence = two_conditions.evidence
    assert list(evidence)[:6] == ["condition", "law", "log_z", "error", "probability", "fits"]
    by_law = evidence.set_index(["condition", "law"])
    assert by_law["log_z"]["persistent", "OU"] > by_law["log_z"]["persistent", "BM"] + 100
    assert by_law["log_z"]["wandering", "BM"] > by_law["log_z"]["wandering", "OU"] - 3
    assert not by_law["fits"]["persistent", "BM"]
    assert evidence["error"].between(0.01, 0.5).all()
    for _, own in evidence.groupby("condition"):
        assert own["log_z"].is_monotonic_decreasing
        np.testing.assert_allclose(own["probability"], softmax(own["log_z"].to_numpy()))


def test_the_parameters_are_the_typical_cells_with_their_spread(two_conditions):
    """The cells differ by 30% in pace and 25% in time scale, so 30 of them fix the typical rate to
    about 8%. A tolerance of 30% is then over three standard errors."""
    table = two_conditions.parameters
    assert list(table) == [
        "condition",
        "law",
        "parameter",
        "unit",
        "median",
        "low",
        "high",
        "spread",
    ]
    found = table.query("condition == 'persistent' and law == 'OU'").set_index("parameter")
    gamma = found.loc["gamma"]
    assert gamma["unit"] == "s⁻¹"
    assert 60 * gamma["median"] == pytest.approx(KNOWN_LAWS["OU"].typical["gamma"], rel=0.3)
    assert 1.2 < gamma["high"] / gamma["low"] < 1.8
    assert 60 * found["median"]["drift_x"] == pytest.approx(0.3, abs=0.2)
    assert found["spread"]["D"] == pytest.approx(np.hypot(0.6, 0.25), abs=0.3)
    assert found["spread"]["sigma"] == found["spread"]["drift_x"] == 0


def test_the_answer_names_the_condition_the_sample_and_the_law(two_conditions):
    text = " ".join(str(two_conditions).split())
    assert text.startswith("persistent (30 tracks, 1,")
    assert "OU is the best of 2 laws" in text
    assert "nats ahead of BM" in text
    assert "<b>wandering (30 tracks" in two_conditions._repr_html_()
    widths = [panel.get_position().width for panel in two_conditions.plot_evidence().axes]
    assert len(widths) == 2
    assert min(widths) > 0.35
    titles = [panel.get_title() for panel in two_conditions.plot_fit("BM").axes]
    assert any("persistent: BM does not fit" in title for title in titles)
    with pytest.raises(le.InputError, match="Give one of OU or BM"):
        two_conditions.plot_fit("Trap")


def test_a_comparison_is_saved_with_a_file_for_each_table_that_has_rows(two_conditions, tmp_path):
    for _ in range(2):
        two_conditions.save(tmp_path)
    stored = le.read_tables(tmp_path / "laws.h5")["law_evidence"]
    np.testing.assert_array_equal(stored["log_z"], two_conditions.evidence["log_z"])
    assert list(pd.read_csv(tmp_path / "law_parameters.csv")) == list(two_conditions.parameters)
    assert (tmp_path / "law_kinds.csv").exists() == bool(len(two_conditions.kinds))


def test_a_miss_on_interpolated_tracks_comes_with_that_caveat():
    tracks = tracks_of("OU", 14, cells=20, points=41)
    for track in tracks:
        track.positions[1::2] = (track.positions[:-1:2] + track.positions[2::2]) / 2
    verdict = le.compare_laws(tracks, laws="OU").verdicts["verdict"][0]
    assert verdict.startswith("OU does not fit")
    assert "Some positions look smoothed or interpolated" in verdict


def test_flags_are_put_in_words_for_the_best_law_and_the_users():
    rows = [
        ("OU", "prior_edge:sigma"),
        ("MK", "unconverged"),
        ("Mine", "prior_edge:D;prior_edge:k;odd"),
    ]
    (said,) = _on_doubts(pd.DataFrame(rows, columns=["law", "flags"]))
    assert said.startswith("The fit of Mine is in doubt: the prior cuts off D and k, so check")
    assert said.endswith("; it is flagged odd.")


def test_no_law_that_fits_is_an_answer():
    result = le.compare_laws(tracks_of("Circling", 2, cells=30), laws=["BM", "OU"])
    assert not result.evidence["fits"].any()
    assert "Neither law fits. The best is OU, " in result.verdicts["verdict"][0]
    assert set(result.misses["law"]) == {"BM", "OU"}
    assert "interpolated" not in result.verdicts["verdict"][0]


def test_the_answer_depends_neither_on_the_order_of_tracks_nor_on_the_other_laws():
    tracks = tracks_of("OU", 3, cells=12, points=20)
    both = le.compare_laws(tracks, laws="BM,OU", cells=8)
    alone = le.compare_laws(tracks[::-1], laws="ou", cells=8)
    assert alone.evidence["log_z"][0] == pytest.approx(both.evidence["log_z"][0], abs=1e-4)
    assert "(8 of 12 tracks, 152 steps)" in str(alone)


def test_tracks_of_five_points_tell_a_memory_from_none():
    result = le.compare_laws(tracks_of("OU", 4, cells=200, points=5), laws="BM,OU")
    assert result.verdicts[["best", "steps"]].iloc[0].tolist() == ["OU", 800]
    assert result.evidence["probability"][0] > 0.999


def test_cells_on_a_line_get_one_axis_and_lose_the_laws_of_the_plane():
    along_x = tracks_of("OU", 5, cells=10, points=30, axes=1)
    along_y = [replace(track, positions=track.positions[:, ::-1]) for track in along_x]
    first, second = (le.compare_laws(each, laws="OU,Anisotropic") for each in (along_x, along_y))
    assert first.verdicts["axes"][0] == 1
    assert "Anisotropic cannot be fitted along one axis" in first.verdicts["verdict"][0]
    assert second.evidence["log_z"][0] == pytest.approx(first.evidence["log_z"][0], abs=1e-3)
    with pytest.raises(le.InputError, match="Anisotropic cannot be fitted along one axis"):
        le.compare_laws(along_x, laws="Anisotropic")
    with pytest.raises(le.InputError, match="no y that changes"):
        le.compare_laws(along_x, axes="y")


def test_positions_count_from_the_target_or_else_from_the_movies_mean():
    tracks = tracks_of("OU", 6, cells=4, points=10, axes=3)
    (group,) = cells_by_condition(tracks, "test")
    assert group.axes == 3
    np.testing.assert_allclose(np.mean([c.positions for c in group.cells], (0, 1)), 0, atol=1e-9)
    (group,) = cells_by_condition([replace(t, target=(900, 40)) for t in tracks], "test", "xy")
    first = group.cells[group.ids.index(tracks[0].id)]
    np.testing.assert_allclose(first.positions, tracks[0].positions - (900, 40))


def test_a_track_is_split_where_a_step_is_no_measure_of_its_motion():
    first, *others = tracks_of("OU", 7, cells=4, points=20)
    (group,) = cells_by_condition([replace(first, breaks={9: 0.0}), *others], "test")
    lengths = {id: len(cell.positions) for id, cell in zip(group.ids, group.cells, strict=True)}
    assert lengths == {first.id: 10, f"{first.id} from frame 10": 10} | {t.id: 20 for t in others}
    assert tracks_among(group.ids) == 4


def test_a_users_equation_wins_on_cells_that_share_one_trap():
    tracks = tracks_of("Trap", 8, cells=15)
    centred = [replace(t, positions=t.positions - t.positions.mean(axis=0)) for t in tracks]
    result = le.compare_laws(centred, models=[TRAPPED], laws=["OU"])
    assert result.evidence["law"].tolist() == ["Mine", "OU"]
    spreads = result.parameters.query("law == 'Mine'").set_index("parameter")["spread"]
    assert spreads["D"] > 0.2
    assert spreads["k"] == 0


def test_a_users_model_with_a_built_in_name_stands_beside_its_namesake():
    parameters = [le.Parameter("D", (1e-9, 1e-3), 2, -3), le.Parameter("g", (1e-4, 1), time=-1)]
    mine = le.LinearModel(
        "OU", parameters, lambda D, g: -g * np.eye(2), lambda D, g: np.sqrt(2 * D) * np.eye(2)
    )
    result = le.compare_laws(tracks_of("OU", 9, cells=8, points=20), [mine], laws="OU")
    medians = result.parameters.query("parameter == 'D'").set_index("law")["median"]
    assert medians["OU (yours)"] == pytest.approx(medians["OU"], rel=0.2)


def test_a_condition_that_no_law_suits_is_still_answered():
    tracks = tracks_of("OU", 10, "plane", cells=4, points=12)
    tracks += tracks_of("OU", 11, "line", cells=4, points=12, axes=1)
    verdicts = le.compare_laws(tracks, laws="Anisotropic").verdicts.set_index("condition")
    assert verdicts["verdict"]["line"] == "Anisotropic cannot be fitted along one axis."
    assert verdicts["best"].tolist() == ["Anisotropic", ""]


def test_a_track_that_keeps_to_one_slice_is_compared_with_the_others():
    tracks = tracks_of("OU", 12, cells=6, points=20, axes=3)
    tracks[0] = replace(tracks[0], z=np.full(20, 5.0))
    result = le.compare_laws(tracks, laws="OU")
    assert result.verdicts[["axes", "cells"]].iloc[0].tolist() == [3, 6]
    assert np.isfinite(result.evidence["log_z"][0])


def test_the_answer_says_why_a_users_model_is_left_out_or_handicapped():
    parameters = [le.Parameter("D", (1e-9, 1e-3)), le.Parameter("gamma", (1e-4, 1e-1))]
    noise = lambda D: (2 * D) ** 0.5  # noqa: E731
    models = [
        le.DriftModel("Exact", parameters, lambda v, gamma: -gamma * v),
        le.Equation("Alike", parameters, force=lambda v, gamma: -gamma * v, noise=noise),
        le.Equation("Scalar", parameters, force=lambda v: -np.linalg.norm(v), noise=noise),
        le.Equation("Void", parameters, force=lambda v: np.log(-1 - v**2), noise=noise),
    ]
    result = le.compare_laws(tracks_of("OU", 13, cells=4, points=12), models, laws="OU")
    assert set(result.evidence["law"]) == set(result.parameters["law"]) == {"OU", "Alike"}
    verdict = result.verdicts["verdict"][0]
    assert "Exact cannot take position error. An Equation can." in verdict
    assert "Alike had the same parameters in every cell" in verdict
    assert "vector" in verdict.partition("Scalar cannot be fitted in the plane. ")[2]
    assert "Void cannot give these tracks" in verdict


@pytest.mark.parametrize(("behind", "is_named"), [(2, False), (20, True), (200, False)])
def test_a_rival_is_named_if_its_approximation_could_have_cost_it_the_win(behind, is_named):
    rows = [("OU", 0.0, ""), ("Hat", -behind, "ring_low"), ("MK", -20.0, "")]
    evidence = pd.DataFrame(rows, columns=["law", "log_z", "flags"])
    said = " ".join(_on_understated(evidence, steps=1_000))
    assert said.startswith("The evidence of Hat is approximate") == is_named


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"laws": "OU,Trapp"}, "Did you mean 'Trap'"),
        ({"laws": "none"}, "There is no law to compare"),
        ({"laws": "absent.py"}, "absent.py does not exist"),
        ({"models": [3]}, "3 is no law"),
        ({"cells": 0}, "Give a number of tracks, or 'all'"),
        ({"axes": "yx"}, "Give one of 'x', 'y'"),
        ({"axes": "xyz"}, "Leave z out"),
        ({"horizon": 5}, "compare_laws has no option horizon"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(le.InputError, match=message):
        le.compare_laws(tracks_of("OU", 0, cells=3, points=8), **arguments)


def test_a_signed_parameter_under_the_default_prior_is_told_which_shape_to_take():
    mine = le.Equation("Signed", [le.Parameter("a", (-1, 1))], lambda v, a: a * v, lambda: 1.0)
    with pytest.raises(le.InputError, match='needs shape="uniform"'):
        le.compare_laws(tracks_of("OU", 0, cells=3, points=8), [mine], laws="none")


def test_a_table_in_place_of_tracks_is_explained():
    with pytest.raises(le.InputError, match="compare_laws takes a sequence of Track"):
        le.compare_laws(pd.DataFrame({"x": [1.0]}))
