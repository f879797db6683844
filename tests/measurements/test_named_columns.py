"""These tests name measurements in each kind of table, and check that each value stays with its
point.

A measurement is a column of numbers or labels beside the positions. In `cells`, every measurement
follows from its point's position, so that any misalignment shows.
"""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from support import invoke, read_quietly

import langevidence as le
from langevidence.tracks.points import Points
from langevidence.tracks.reference.naming import split_by_label

BOTH = ["area", "contact"]


def cells(count=4, frames=12):
    """Return a table of cells that lie far apart. The area is 3 x + 7, and a cell is in contact
    where its y has an odd number of tenths."""
    steps = np.random.default_rng(0).normal(size=(count, frames, 2))
    x, y = (steps.cumsum(axis=1) + 100 * np.arange(1, count + 1)[:, None, None]).reshape(-1, 2).T
    track, frame = np.divmod(np.arange(count * frames), frames)
    table = pd.DataFrame({"track": track + 1, "frame": frame, "x": x.round(2), "y": y.round(1)})
    return table.assign(area=(3 * table["x"] + 7).round(2), contact=contact_at(table["y"]))


def contact_at(y):
    return np.where(np.round(y * 10) % 2, "yes", "no")


def assert_aligned(tracks, points=48, names=BOTH, labels=("no", "yes")):
    found = Points.of(tracks)
    area, contact = (found.measurements[name] for name in names)
    assert len(area) == points
    np.testing.assert_allclose(area, 3 * found.positions[:, 0] + 7)
    assert contact.tolist() == [labels[each == "yes"] for each in contact_at(found.positions[:, 1])]


def as_workbook(table, path):
    table.assign(contact=table["contact"] == "yes").to_excel(path := path / "a.xlsx", index=False)
    return path, ("False", "True")


def as_parquet(table, path):
    pytest.importorskip("pyarrow")
    table.astype({"contact": "category"}).to_parquet(path := path / "a.parquet")
    return path, ("no", "yes")


def as_hdf5(table, path):
    records = table.assign(contact=table["contact"].replace({"yes": "sí"}).str.encode("utf-8"))
    with h5py.File(path := path / "a.h5", "w") as file:
        file["spots"] = records.to_records(index=False, column_dtypes={"contact": "S3"})
    return path, ("no", "sí")


def as_trackmate(table, path):
    header = "TRACK_ID,FRAME,POSITION_X,POSITION_Y,AREA,CONTACT\nTrack ID,Frame,X,Y,Area,Contact\n"
    header += "Track ID,Frame,X,Y,Area,Cont.\n,,(micron),(micron),(micron^2),\n"
    (path := path / "a.csv").write_text(header + table.to_csv(index=False, header=False))
    return path, ("no", "yes")


def as_matlab_table(table, path):
    matio = pytest.importorskip("matio", reason="mat-io has no wheel for this system")
    table = table.astype({"track": float, "frame": float, "contact": "category"})
    matio.save_to_mat(path := path / "a.mat", {"spots": table})
    return path, ("no", "yes")


def as_structs(table, path, has_matrix=False):
    """Save a MATLAB struct for each cell, with its labels in a cell array."""
    structs = []
    for _, rows in table.groupby("track"):
        own = {"area": rows["area"].to_numpy(), "contact": rows["contact"].to_numpy(object)}
        position = {"xy": rows[["x", "y"]].to_numpy()} if has_matrix else {"x": rows.x, "y": rows.y}
        structs.append(own | {name: np.asarray(each) for name, each in position.items()})
    scipy.io.savemat(path := path / "a.mat", {"cells": np.array(structs, object)})
    return path, ("no", "yes")


def as_structs_of_matrices(table, path):
    return as_structs(table, path, has_matrix=True)


@pytest.mark.parametrize(
    "save",
    [
        as_workbook,
        as_parquet,
        as_hdf5,
        as_trackmate,
        as_matlab_table,
        as_structs,
        as_structs_of_matrices,
    ],
)
def test_every_kind_of_table_carries_them(tmp_path, save):
    path, labels = save(cells(), tmp_path)
    assert_aligned(read_quietly(path, 60, 1, measurements=BOTH), labels=labels)
    assert not read_quietly(path, 60, 1)[0].measurements


def test_values_stay_with_their_points_through_disorder(tmp_path):
    table = cells()
    daughter = table[(table["track"] == 1) & (table["frame"] > 6)]
    daughter = daughter.assign(x=daughter["x"] + 4, area=daughter["area"] + 12)
    table.loc[[15, 30], ["x", "y"]] = np.nan
    table.loc[40, "track"] = -1
    table = pd.concat([table, daughter, table.iloc[20:23]]).sample(frac=1, random_state=0)
    table.to_csv(path := tmp_path / "a.csv", index=False)
    tracks, plain = (read_quietly(path, 60, 1, measurements=each) for each in (BOTH, None))
    assert [(t.id, len(t)) for t in tracks] == [(t.id, len(t)) for t in plain]
    assert any("#" in track.id for track in tracks)
    assert_aligned(tracks, points=sum(map(len, plain)))


@pytest.mark.parametrize("filler", ["", "NA"])
@pytest.mark.parametrize("is_on_a_bare_row", [False, True])
def test_a_value_on_the_first_row_alone_is_the_cells(tmp_path, filler, is_on_a_bare_row):
    table = cells().assign(kind=filler, size=filler)
    firsts = table[(table["frame"] == 0) & (table["track"] < 4)]
    firsts = firsts.assign(kind=["T", "B", "T"], size=["7.5", "8", "9"])
    if is_on_a_bare_row:
        table = pd.concat([firsts[["track", "kind", "size"]], table]).sort_index(kind="stable")
    else:
        table = pd.concat([table.drop(firsts.index), firsts]).sample(frac=1, random_state=0)
    table.to_csv(path := tmp_path / "a.csv", index=False)
    found = Points.of(read_quietly(path, 60, 1, measurements="kind, size")).measurements
    assert found["kind"].tolist() == np.repeat(["T", "B", "T", ""], 12).tolist()
    np.testing.assert_array_equal(found["size"], np.repeat([7.5, 8, 9, np.nan], 12))


@pytest.mark.parametrize(
    ("columns", "asked", "names"),
    [
        (["Area (µm²)", "In_Contact"], ["area", "in contact"], None),
        (["Area [µm²]", "In.Contact"], ["area (um^2)", "InContact"], None),
        (["area （µm²）", "contact"], ["area", "contact"], None),
        (["Mean, ch. 1", "a/b"], "Mean, ch. 1,a/b", ["Mean, ch. 1", "a/b"]),
        (["size (a,b)", "'=on"], "size (a,b):number, =on", ["size (a,b)", "=on"]),
        (["CD4-", "CD4+"], ["cd4-", "cd4+"], None),
        (["площадь", "state:label"], ["Площадь", "state:label"], None),
        (["488", "561"], [488, 561], ["488", "561"]),
        (["m", "m"], ["m#1", "m#2"], None),
    ],
)
def test_names_match_however_they_are_spelt(tmp_path, columns, asked, names):
    header = ["track", "frame", "x", "y", *columns]
    cells().to_csv(path := tmp_path / "a.csv", index=False, header=header)
    assert_aligned(read_quietly(path, 60, 1, measurements=asked), names=names or asked)


@pytest.mark.parametrize(
    ("columns", "asked", "message"),
    [
        (BOTH, "aera", r"no measurement aera\. Did you mean 'area'\?"),
        (["MEAN_CH1", "MEAN_CH2"], "mean", "Did you mean 'MEAN_CH.' or 'MEAN_CH.'"),
        (BOTH, "zzz", "On offer are area, contact"),
        (["CD4-", "b"], "CD4+", "no measurement CD4"),
        (["m (GFP)", "b"], "m (RFP)", r"Did you mean 'm \(GFP\)'"),
        (["m (GFP)", "m (RFP)"], "m", r"could be the column m \(GFP\) or m \(RFP\)"),
        (["m", "m"], "m", "could be the column m#1 or m#2"),
    ],
)
def test_a_name_that_fits_no_one_column_is_refused(tmp_path, columns, asked, message):
    header = ["track", "frame", "x", "y", *columns]
    cells().to_csv(path := tmp_path / "a.csv", index=False, header=header)
    with pytest.raises(le.InputError, match=message):
        read_quietly(path, 60, 1, measurements=asked)


def test_a_format_without_any_is_refused(tmp_path):
    (path := tmp_path / "a.csv").write_text("frame,x1,y1\n0,1,2\n1,2,4\n2,4,5\n")
    with pytest.raises(le.InputError, match=r"carries no measurements.*sample sheet"):
        read_quietly(path, 60, 1, layout="xy_columns", measurements="area")


def test_a_column_with_another_role_keeps_it(tmp_path):
    cells().assign(dose=lambda t: 10 * (t["track"] > 2)).to_csv(path := tmp_path / "a.csv")
    (*_, last) = read_quietly(path, 60, 2, factors="dose", measurements="x,frame,dose")
    np.testing.assert_array_equal(last.measurements["x"], last.positions[:, 0] / 2)
    np.testing.assert_array_equal(last.measurements["frame"], last.frames)
    assert (last.condition, set(last.measurements["dose"])) == ("10", {10})


def test_a_measurement_beside_x_is_not_taken_for_y(tmp_path):
    cells().drop(columns="y").to_csv(path := tmp_path / "a.csv", index=False)
    (first, *_) = read_quietly(path, 60, 1, measurements="area")
    np.testing.assert_allclose(first.measurements["area"], 3 * first.positions[:, 0] + 7)


def test_a_sample_sheet_gives_whole_files_a_value_and_a_file_may_lack_a_column(tmp_path):
    cells().to_csv(tmp_path / "a.csv", index=False)
    cells().rename(columns={"area": "areas"}).to_csv(tmp_path / "b.csv", index=False)
    (sheet := tmp_path / "sheet.csv").write_text("file;Age (y);sex\na.csv;31,5;f\nb.csv;60;\n")
    with pytest.warns(le.TrackWarning) as caught:
        tracks = le.read_tracks(None, 60, 1, samples=sheet, measurements=["area", "age", "sex"])
    found = Points.of(tracks).measurements
    np.testing.assert_array_equal(found["age"], np.repeat([31.5, 60], 48))
    assert found["sex"].tolist() == ["f"] * 48 + [""] * 48
    assert np.isnan(found["area"]).tolist() == [False] * 48 + [True] * 48
    warning = "b.csv: It has no measurement area, which counts as missing there. Is it 'areas'?"
    assert any(str(each.message).endswith(warning) for each in caught)


@pytest.mark.parametrize("label", ["fixed=TRUE", "Fixed = yes", "fixed=1", "bead", "Kind=BEAD"])
def test_reference_tracks_may_be_named_in_another_spelling(tmp_path, label):
    table = cells().assign(fixed=lambda t: t["track"] == 3)
    table["kind"] = table["fixed"].map({True: "Bead", False: "Cell"})
    table.to_excel(path := tmp_path / "a.xlsx", index=False)
    tracks = read_quietly(path, 60, 1, measurements="fixed,kind")
    assert split_by_label(Points.of(tracks), label)[1].labels.id.tolist() == ["a:3"]


@pytest.mark.parametrize("angle", ["22.5°", "22.5 º", "22.5 deg"])
def test_a_lines_angle_may_be_typed_with_its_unit(tmp_path, angle):
    table = cells(frames=1500).assign(target_x=5, target_y=6, target_angle=angle)
    table.to_csv(path := tmp_path / "a.csv", index=False)
    assert {track.target_angle for track in read_quietly(path, 60, 1)} == {22.5}


def test_a_mistyped_baseline_is_refused_by_analyse():
    tracks = read_quietly(cells(), 60, 1, measurements=BOTH)
    with pytest.raises(le.InputError, match=r"kontact, which is not .* Did you mean 'contact'"):
        le.analyse(tracks, baselines={"kontact": "no"}, law_tracks=0)


def test_inspect_lists_those_on_offer_briefly(tmp_path):
    table = cells()
    more = pd.DataFrame({f"f{number}": table["area"] + number for number in range(200)})
    table = table.assign(kind=table["track"] > 2, name=[f"ID{n}" for n in table.index], visible=1)
    table.join(more).to_csv(path := tmp_path / "a.csv", index=False)
    offers = json.loads(invoke("inspect", path, "--json").output)["measurements"]
    assert len(offers) == 203
    assert [tuple(offer.values()) for offer in offers[:3]] == [
        ("area", "numbers", "frame"),
        ("contact", "labels", "frame"),
        ("kind", "labels", "cell"),
    ]
    text = invoke("inspect", path).output
    assert "Measurements    numbers by frame: area, f0, f1," in text
    assert "and 189 more" in text
    assert "labels by cell: kind\n" in text
    assert "Did you mean 'contact'?" in invoke("inspect", path, "--measurements", "kontakt").output
