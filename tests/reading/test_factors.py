"""These tests follow factors and targets from a table or a sample sheet to the tracks, and through
the workflow.

A factor is something that an experiment varies, such as the dose, and its values are its levels. A
target is a point that the cells may head for.
"""

from itertools import product

import pandas as pd
import pytest
import yaml
from support import VALUES, as_table, invoke, read_quietly, snakemake, tracks_of

import langevidence as le
from langevidence.tracks.doses import doses_of

FACTORS = ["genotype", "dose"]
LEVELS = list(product(["wt", "ko"], ["0", "10 nM"]))


def movie(number):
    """Simulate five tracks as a table. Each `number` gives other tracks, with the same ids."""
    return as_table(tracks_of("OU", VALUES["OU"], 5, 1.0, 24, first_seed=5 * number))


def one_table(**more):
    """Stack a movie for each combination of levels into one table, with any `more` columns."""
    parts = (movie(i).assign(Genotype=a, dose=b, **more) for i, (a, b) in enumerate(LEVELS))
    return pd.concat(parts)


def test_factors_in_a_table_part_restarting_ids_and_cross_into_conditions(tmp_path):
    one_table().to_csv(path := tmp_path / "cells.csv", index=False)
    tracks = read_quietly(path, 1, 1, factors=FACTORS)
    assert len({track.id for track in tracks}) == 20
    assert len({track.movie for track in tracks}) == 4
    assert {track.condition: tuple(track.factors.values()) for track in tracks} == dict(
        zip(["wt dose=0", "wt 10 nM", "ko dose=0", "ko 10 nM"], LEVELS, strict=True)
    )
    with pytest.raises(le.InputError, match=r"no column for the factor doze.*Did you mean 'dose'"):
        read_quietly(path, 1, 1, factors=["doze"])


def test_factors_leave_the_names_of_matching_conditions_alone(tmp_path):
    table = one_table().assign(condition=lambda t: t["Genotype"] + "_" + t["dose"])
    table.to_csv(path := tmp_path / "cells.csv", index=False)
    plain, crossed = read_quietly(path, 1, 1), read_quietly(path, 1, 1, factors=FACTORS)
    assert [(t.id, t.condition) for t in plain] == [(t.id, t.condition) for t in crossed]
    assert all(track.movie == f"cells/{track.condition}" for track in crossed)


@pytest.mark.parametrize(
    ("levels", "amounts"),
    [
        (["0", "10 nM", "1 µM", "0.01mM"], [0, 10, 1e3, 1e4]),
        (["3", "1", "0"], [3, 1, 0]),
        (["10 nM", "5 ng/ml"], None),
        (["wt", "ko"], None),
    ],
)
def test_levels_are_doses_where_they_share_a_kind_of_unit(levels, amounts):
    doses = doses_of(levels)
    assert (doses and [doses.amounts[level] for level in levels]) == pytest.approx(amounts)


def test_a_target_is_scaled_with_the_positions(tmp_path):
    table, path = movie(0).assign(target_x=4, target_y=6), tmp_path / "cells.csv"
    table.to_csv(path, index=False)
    assert {track.target for track in read_quietly(path, 1, 0.5)} == {(2, 3)}
    for changed, message in [
        (table.drop(columns="target_y").assign(target_angle=30), "a point on the line"),
        (table.rename(columns={"x": "x (µm)", "y": "y (µm)", "target_x": "target_x (px)"}), "unit"),
    ]:
        changed.to_csv(path, index=False)
        with pytest.raises(le.InputError, match=message):
            read_quietly(path, 1, 1)


def test_a_design_from_a_sheet_is_the_same_by_command_and_by_config(tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    for number in range(len(LEVELS)):
        movie(number).to_csv(f"{number}.csv", index=False)
    rows = [(f"{number}.csv", *levels, 5, number) for number, levels in enumerate(LEVELS)]
    pd.DataFrame(rows, columns=["file", *FACTORS, "target_x", "target_y"]).to_csv("sheet.csv")
    done = invoke(
        *("analyse", "--samples", "sheet.csv", "--frame-interval", 1, "--pixel-size", 1),
        *("--factors", "genotype,dose", "--control", "genotype=ko,dose=0", "--windows", "0,12,24"),
        *("--law-tracks", 0, "--cores", 1, "--out", "out"),
    )
    assert done.exit_code == 0, done.output
    ours = le.load("out")
    assert {track.target for track in ours.tracks} == {(5, number) for number in range(4)}
    assert ours.effects["term"].iloc[-1] == "genotype=wt:dose=10 nM"
    assert "drift_toward" in set(ours.time_course["quantity"])
    assert yaml.safe_load((tmp_path / "out/config.yaml").read_text())["control"]
    snakemake(tmp_path, "results/analysis/analysis.h5", config="out/config.yaml")
    theirs = le.load("results/analysis")
    for name in ("effects", "trends", "time_course", "window_contrasts", "by_distance"):
        pd.testing.assert_frame_equal(ours.tables[name], theirs.tables[name], obj=name)
