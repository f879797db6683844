"""These tests check that a dose means the same however its number is written, and that a missing
dose makes no condition."""

import openpyxl
import pandas as pd
import pytest
from support import invoke, read_quietly
from test_misreads import read

import langevidence as le
from langevidence.population.labels import condition_called
from langevidence.tracks.doses import doses_of
from langevidence.tracks.readers.units.spelling import amount_of

DILUTIONS = ["0", "0.313", "0.625", "1.250", "2.500", "5.000"]


def table_of(labels, column="dose", step=0.25):
    """Make a table with a track of six points for each label, all under the id 1. `step` decides
    whether x has fractions, and so shows the file's decimal mark."""
    rows = [
        (1, f, 10 * i + f * f * step, f, each) for i, each in enumerate(labels) for f in range(6)
    ]
    return pd.DataFrame(rows, columns=["track", "frame", "x", "y", column])


def amounts_of(tracks):
    """Return the tracks' doses as sorted numbers in one unit."""
    doses = doses_of(track.factors["dose"] for track in tracks)
    return sorted(doses.amounts[track.factors["dose"]] for track in tracks)


def names_of(tracks):
    return [(t.id, t.movie, t.condition, t.replicate, t.factors) for t in tracks]


def write_sheet(folder, *lines):
    """Write the track files a.csv, b.csv and c.csv and a sample sheet of these lines, and return
    the sheet's path."""
    for name in "abc":
        table_of(["x"]).drop(columns="dose").to_csv(folder / f"{name}.csv", index=False)
    (path := folder / "sheet.csv").write_text("\n".join(lines), "utf-8")
    return path


@pytest.mark.parametrize("column", ["dose", "condition", "replicate"])
@pytest.mark.parametrize(
    "labels", [DILUTIONS, ["1.250 µM", "2.500 µM"], ["drug 0.5", "drug 1.125"]]
)
def test_labels_with_decimal_commas_are_as_with_points(tmp_path, column, labels):
    path, factors = tmp_path / "a.csv", ["dose"] * (column == "dose")
    table_of(labels, column).to_csv(path, index=False)
    with_points = read_quietly(path, 1, 1, factors=factors)
    table = table_of([label.replace(".", ",") for label in labels], column)
    for separator in ";\t,":
        table.to_csv(path, index=False, sep=separator, decimal=",")
        tracks, warned = read(path, 1, 1, factors=factors)
        assert (names_of(tracks), warned) == (names_of(with_points), "")


@pytest.mark.parametrize(
    ("labels", "saving", "amounts"),
    [
        (["0,313", "1,250", "5,000"], {"sep": ";", "decimal": ","}, [0.313, 1.25, 5]),
        (["5", "1,250", "5,000"], {}, [5, 1250, 5000]),
        (["5", "1.250", "5.000"], {"sep": ";", "decimal": ","}, [5, 1250, 5000]),
        (["0.5", "1.250"], {"sep": ";", "decimal": ","}, [0.5, 1.25]),  # The column wins.
        (["0,5 nM", "1,250 nM"], {}, [0.5, 1.25]),
        (["10 nM", "1\xa0000 nM", "10'000 nM", "1,000,000 nM"], {}, [10, 1e3, 1e4, 1e6]),
    ],
)
def test_a_dose_follows_the_decimal_mark_of_its_column_or_file(tmp_path, labels, saving, amounts):
    table_of(labels).to_csv(path := tmp_path / "a.csv", index=False, **saving)
    tracks, warned = read(path, 1, 1, factors=["dose"])
    assert amounts_of(tracks) == amounts
    assert ("point in '1.250' was taken to mark thousands" in warned) == ("5.000" in labels)


@pytest.mark.parametrize("name", ["a.txt", "a.xlsx"])
def test_a_comma_that_nothing_settles_is_pointed_out(tmp_path, name):
    table, path = table_of(["1,250 nM", "2,500 nM"], step=1), tmp_path / name
    if name == "a.xlsx":
        table.assign(x=table["x"] + 0.5).to_excel(path, index=False)
    else:
        table.to_csv(path, index=False, sep="\t")
    tracks, warned = read(path, 1, 1, factors=["dose"])
    assert amounts_of(tracks) == [1250, 2500]
    assert "'1,250 nM' was taken to mark thousands" in warned
    tracks, warned = read(path, 1, 1, factors=["dose"], decimal=",")
    assert (amounts_of(tracks), warned) == ([1.25, 2.5], "")


def test_semicolons_settle_a_comma_where_positions_are_whole(tmp_path):
    table_of(["1,250", "2,500"], step=1).to_csv(path := tmp_path / "a.csv", index=False, sep=";")
    assert amounts_of(le.read_tracks(path, 1, 1, factors=["dose"])) == [1.25, 2.5]


def test_the_commas_in_names_stay(tmp_path):
    labels = ["1,6-hexanediol 2,5%", "ERK1,2", "PI(4,5)P2", "wells 1,2,3"]
    table_of(labels, "condition").to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",")
    conditions = {track.condition for track in read_quietly(tmp_path / "a.csv", 1, 1)}
    assert conditions == {"1,6-hexanediol 2.5%", *labels[1:]}


def test_a_sample_sheet_follows_its_own_decimal_mark(tmp_path):
    header = "file;dose;frame_interval;pixel_size;target_x;target_y"
    rows = ["a.csv;1,250;1,125;0,5;1.200,5;2,500", "b.csv;5,000;1.800;1.300;1 000;0"]
    sheet = write_sheet(tmp_path, header, *rows)
    (first, second), warned = read(None, samples=sheet, factors=["dose"])
    assert "sheet.csv: line 3: The point in '1.800' was taken to mark thousands" in warned
    assert amounts_of([first, second]) == [1.25, 5]
    assert (first.frame_interval, second.frame_interval) == (1.125, 1800)
    assert (first.target, second.target) == ((600.25, 1.25), (1300, 0))


def test_whole_numbers_in_a_workbook_do_not_make_a_comma_thousands(tmp_path):
    write_sheet(tmp_path)
    book = openpyxl.Workbook()
    for row in [("file", "frame_interval"), ("a.csv", 30), ("b.csv", "1,125")]:
        book.active.append(row)
    book.save(path := tmp_path / "sheet.xlsx")
    with pytest.raises(le.InputError, match=r"line 3.*may mark thousands"):
        le.read_tracks(None, pixel_size=1, samples=path)
    book.active.append(("c.csv", "0,5"))
    book.active["B2"] = "1.800"
    book.save(path)
    tracks = le.read_tracks(None, pixel_size=1, samples=path)
    assert [track.frame_interval for track in tracks] == [1800, 1.125, 0.5]


@pytest.mark.parametrize(
    ("level", "amount"),
    [
        ("0p1uM", (0.1, "uM")),
        ("2P5_nM", (2.5, "nM")),
        ("0pt03", (0.03, "")),
        ("0p5pM", (0.5, "pM")),
        ("10pM", (10, "pM")),
        ("5 mW/cm2", (5, "mW/cm2")),
        ("0x5", None),
        ("4T1", None),
    ],
)
def test_amounts_as_file_names_spell_them(level, amount):
    assert amount_of(level) == amount


def test_a_spelt_point_is_not_merged_with_the_control():
    tracks = read_quietly(table_of(["0uM", "0p1uM", "1uM", "500nM"]), 1, 1, factors=["dose"])
    assert amounts_of(tracks) == [0, 0.1, 0.5, 1]


@pytest.mark.parametrize("mark", ["n/a", "N.A.", "NA", "#N/A", "#VALUE!", "n.d.", "unknown", "-"])
def test_a_missing_dose_is_no_condition_by_any_route(tmp_path, mark):
    labels, path = ["0", "1 µM", mark], tmp_path / "a.csv"
    said = f"'{mark}' marks a missing value"
    table_of(labels).to_csv(path, index=False)
    with pytest.raises(le.InputError, match=f"dose has no level for 1 track.*{said}"):
        read_quietly(path, 1, 1, factors=["dose"])
    tracks, warned = read(path, 1, 1, columns={"condition": "dose"})
    assert sorted(track.condition for track in tracks) == ["", "0", "1 µM"]
    assert f"no condition for 1 track: {said}" in warned
    inspected = invoke(
        "inspect", path, "--frame-interval", 1, "--pixel-size", 1, "--factors", "dose"
    )
    assert "Conditions      0, 1 µM\n" in inspected.output
    assert "Ready for `langevidence analyse`" not in inspected.output
    for column, factors in (("dose", ["dose"]), ("condition", [])):
        rows = (f"{name}.csv,{label}" for name, label in zip("abc", labels, strict=True))
        sheet = write_sheet(tmp_path, f"file,{column}", *rows)
        with pytest.raises(le.InputError, match=f"sheet.csv: line 4 has no .*{column}: {said}"):
            read_quietly(None, 1, 1, samples=sheet, factors=factors)


def test_a_missing_replicate_does_not_join_movies():
    table = table_of(["a", "b"], "movie").assign(replicate="n/a")
    tracks, warned = read(table, 1, 1)
    assert len({track.replicate for track in tracks}) == 2
    assert "no replicate for 2 tracks" in warned


@pytest.mark.parametrize("labels", [["+", "-"], ["-", "1 µM"], ["K", "Na"], ["HFD", "ND"]])
def test_true_levels_that_look_missing_stay(labels):
    tracks = le.read_tracks(table_of(labels), 1, 1, factors=["dose"])
    assert {track.condition for track in tracks} == set(labels)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("left,5", "target_x must be a number"),
        ("5 min,5", "target_x is in min"),
    ],
)
def test_a_bad_target_is_reported_under_the_sheets_name(tmp_path, cells, message):
    sheet = write_sheet(tmp_path, "file,target_x,target_y", "a.csv,1,1", f"b.csv,{cells}")
    with pytest.raises(le.InputError, match=rf"^The sample sheet .*sheet.csv: line 3\b.*{message}"):
        read_quietly(None, 1, 1, samples=sheet)


def test_a_distant_target_is_reported_with_a_track_that_has_it(tmp_path):
    sheet = write_sheet(tmp_path, "file,target_x,target_y", "a.csv,1,1", "b.csv,90000,1")
    with pytest.raises(le.InputError, match="that of track b:1, lies"):
        le.analyse(read_quietly(None, 1, 1, samples=sheet))


@pytest.mark.parametrize("typed", ["1,250", "1.250", "1,25", "dose=1,250"])
def test_a_control_may_be_typed_with_either_mark(typed):
    tracks = [
        le.Track(dose, [0, 1], [[0, 0], [1, 1]], 1.0, condition=dose, factors={"dose": dose})
        for dose in ("0.313", "1.250", "5")
    ]
    assert condition_called(typed, tracks, "The control") == "1.250"
