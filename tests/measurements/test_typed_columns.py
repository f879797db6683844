"""These tests read measurements as people type them and as programs save them.

A measurement is a column of numbers or labels beside the positions, and an entry is its text in one
row. Each test knows the values from which its entries were written.
"""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import langevidence as le
from langevidence.tracks.measured.spelling import level_named
from langevidence.tracks.measured.values import as_labels
from langevidence.tracks.points import Points

NAN = np.nan
# These are too many distinct numbers to be codes.
VARIED = [f"{number}.5" for number in range(20)]
WITH_ERRORS = "|".join(f"{each} ± 0.3" for each in VARIED)
DATES = "|".join(f"1.2.{year}" for year in range(1950, 2010))


def write(path, entries, separator=",", decimal=".", cells=1):
    """Write a table whose column `m` has these entries. Without a `decimal` mark the positions are
    whole numbers, and so show none."""
    length, fraction = -(-len(entries) // cells), f"{decimal}25" if decimal else ""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerow(["track", "frame", "x", "y", "m"])
    for row, entry in enumerate(entries):
        cell, frame = divmod(row, length)
        writer.writerow([cell, frame, f"{frame}{fraction}", f"{cell}{fraction}", entry])
    path.write_text(text.getvalue(), "utf-8")
    return path


def read(source, name="m"):
    """Return the measurement `m` of all points, and the warnings about it as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tracks = le.read_tracks(source, 60, 1, measurements=[name])
    notes = [str(each.message) for each in caught if "measurement" in str(each.message)]
    return Points.of(tracks).measurements["m"], " ".join(notes)


@pytest.mark.parametrize(
    ("entries", "dialect", "expected", "warning"),
    [
        (["1,5", "1.234,5", "1.234", "7"], ";,", [1.5, 1234.5, 1234, 7], ""),
        (["1,234", "987"], ";,", [1.234, 987], ""),
        (["1,234", "987", "12,345,678"], ",.", [1234, 987, 12345678], ""),
        (["1 234,5", "1\u202f234,5", "1’234,5"], ";,", [1234.5] * 3, ""),
        (["12,34,567.5", "8"], ",.", [1234567.5, 8], ""),
        (["1,5", "2.5", "3,125"], "\t.", [1.5, 2.5, 3.125], ""),
        (["1.125", "2.375", "3,5"], "\t.", [1.125, 2.375, 3.5], ""),
        (["1.25", "2.125"], ";,", [1.25, 2.125], ""),
        (["1.250", "2.125"], ";", [1.25, 2.125], ""),
        (["1.250", "987"], ";", [1250, 987], ""),
        (["1,250", "987"], "\t", [1250, 987], "'1,250' was taken to mark thousands"),
        (["7", "", "NA", "nan", "#N/A", "null", "-", "None", "#DIV/0!"], ",.", [7, *[NAN] * 8], ""),
        (["45%", "7.5 %", "100%"], ",.", [45, 7.5, 100], ""),
        (["12.5 µm²", "13 um^2", "14", "15µm2"], ",.", [12.5, 13, 14, 15], ""),
        (["1,5E+03", "2e-2", "−3", "'4", "+,5"], ";,", [1500, 0.02, -3, 4, 0.5], ""),
        (["0:05:00", "1:00:30"], ",.", [300, 3630], ""),
        (["7", "inf", "-Inf"], ",.", [7, NAN, NAN], "infinite in 2 rows"),
        ([*VARIED, "error", "<0.5"], ",.", [*map(float, VARIED), NAN, NAN], "2 rows with other"),
        ([*VARIED, "2 ok", "3 blurred"], ",.", [*map(float, VARIED), NAN, NAN], "other text"),
        ([*VARIED, "500 nm"], ",.", [*map(float, VARIED), 500], "end in 'nm'"),
        (["Infinity", "-Infinity"], ",.", [NAN, NAN], "infinite in 3 rows"),
        (["1", "2", "3"], ",.", [1, 2, 3], "Write m:label if they are codes"),
        (["-1", "0", "1"], ",.", [-1, 0, 1], "Write m:label if they are codes"),
        (["0", "255"], ",.", [0, 255], "Write m:label if they are codes"),
        (["7", "n.d.", "ND", "#ZAHL!", "#¡VALOR!", "Err:502"], ",.", [7, *[NAN] * 5], ""),
        (["-2.5", "-999", "7"], ",.", [-2.5, NAN, 7], "-999 was taken to mark a missing value"),
        (["-950", "-999", "7"], ",.", [-950, -999, 7], ""),
        ([*VARIED, "-1"], ",.", [*map(float, VARIED), NAN], "-1 was taken to mark a missing"),
        (["120", "-1", "87"], ",.", [120, NAN, 87], "-1 was taken to mark a missing"),
        ([*VARIED, "-0.5", "-1"], ",.", [*map(float, VARIED), -0.5, -1], ""),
        (["0", "-1", "9"], ",.", [0, -1, 9], ""),
        (["", "NA"], ",.", [NAN, NAN], "no value at any point"),
    ],
)
def test_numbers_are_read_as_they_were_meant(tmp_path, entries, dialect, expected, warning):
    # The first entry is repeated, so that it is not taken for the whole cell's.
    path = write(tmp_path / "a.csv", [entries[0], *entries], dialect[0], dialect[1:])
    values, notes = read(path)
    np.testing.assert_array_equal(values[1:], expected)
    assert warning in notes if warning else not notes


@pytest.mark.parametrize(
    ("entries", "expected", "warning"),
    [
        ("0|1|1.0|NA|None", "0|1|1||", ""),
        ("TRUE|TRUE|true|1|yes|FALSE|FALSE|no", "TRUE|TRUE|TRUE|TRUE|TRUE|FALSE|FALSE|FALSE", ""),
        ("True|False|None", "True|False|", "'None' counts as missing"),
        ("None|tumour|no|#N/A|nan|null|", "None|tumour|no||||", ""),
        ("G1|S|NA|-", "G1|S||", "'-', 'NA' counts as missing, at 2 points"),
        ("Y|N|N|no|NA", "Y|N|N|N|", ""),
        ("N|F|T|none", "N|F|T|none", ""),
        ("none|1|2", "none|1|2", ""),
        (DATES, DATES, "60 different labels"),
        ("+|-|++", "+|-|++", ""),
        ("contact|-|-", "contact|-|-", ""),
        ("G1|G1|g1| G 1 |S", "G1|G1|G1|G1|S", "'g1' as 'G1'"),
        ("1|2|2.0|M", "1|2|2|M", ""),
        ("9E10|4G10|2H7|OKT3|1.10|1.1", "9E10|4G10|2H7|OKT3|1.10|1.1", ""),
        ("2N|4N|2N", "2N|4N|2N", ""),
        ("500 nM|1 µM|'=x", "500 nM|1 µM|=x", ""),
        ("|x|x|", "|x|x|", "If a blank means its opposite"),
        ("|1|1|", "|1|1|", "If a blank means its opposite"),
        ("on|on|1|off|off|0", "on|on|on|off|off|off", ""),
        ("G1|n.d.|S", "G1||S", "'n.d.' counts as missing"),
        ("HFD|ND", "HFD|ND", ""),
        ("yes|no|ND", "yes|no|", "'ND' counts as missing"),
        ("0|1|-999", "0|1|", "-999 was taken to mark a missing value"),
        (WITH_ERRORS, WITH_ERRORS, "20 different labels"),
    ],
)
def test_labels_are_judged_by_their_neighbours(tmp_path, entries, expected, warning):
    values, notes = read(write(tmp_path / "a.csv", entries.split("|")))
    assert "|".join(values) == expected
    assert warning in notes if warning else not notes


@pytest.mark.parametrize(
    ("name", "entries", "expected"),
    [
        ("m:label", ["1", "2.0", "NA", "3"], ["1", "2", "", "3"]),
        ("m: Labels", ["NA", "FA", "Aa", "aa", "nan"], ["NA", "FA", "Aa", "aa", ""]),
        ("m:number", ["0", "1", "1"], [0.0, 1.0, 1.0]),
        ("m:number", ["7", "-999"], [7.0, -999.0]),
        ("m:number", ["yes", "no", "TRUE"], [1.0, 0.0, 1.0]),
    ],
)
def test_a_kind_can_be_forced(tmp_path, name, entries, expected):
    values, notes = read(write(tmp_path / "a.csv", entries), name)
    assert (values.tolist(), notes) == (expected, "")


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ("a..b.a.." + "b...c..." + "........", "aaabbaaa" + "bbbbcccc" + "........"),
        ("0..1.0.." + "1...0..." + "0.......", "00011000" + "11110000" + "00000000"),
        ("a..a..b." + "b..c..a." + "a..b..c.", None),  # A repeat shows that it is scored at times.
        ("..a..b.." + ".b..c.a." + "..a..b..", None),  # These are events.
        ("7..8..9." + "9..7..8." + "8..9..7.", None),  # These are amounts.
    ],
)
def test_a_label_that_is_written_where_it_changes_holds_until_the_next(tmp_path, entries, expected):
    path = write(tmp_path / "a.csv", [each.strip(".") for each in entries], cells=3)
    header, *rows = path.read_text("utf-8").splitlines()
    path.write_text("\n".join([header, *reversed(rows)]), "utf-8")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tracks = sorted(le.read_tracks(path, 60, 1, measurements="m"), key=lambda track: track.id)
    labels = as_labels(Points.of(tracks).measurements["m"])
    assert "".join(each or "." for each in labels) == (expected or entries)
    assert any("until the next" in str(each.message) for each in caught) == bool(expected)


@pytest.mark.parametrize(
    ("given", "levels", "expected"),
    [
        ("no", ["TRUE", "FALSE"], "FALSE"),
        ("False", ["0", "1"], "0"),
        ("g1", ["G1", "S"], "G1"),
        ("2.0", ["1", "2", "M"], "2"),
        ("aa", ["Aa", "aa", "AA"], "aa"),
        ("aa", ["Aa", "AA"], None),
        ("no", ["N", "M"], None),
    ],
)
def test_a_level_may_be_named_in_another_spelling(given, levels, expected):
    assert level_named(given, levels) == expected


def test_mixed_units_are_refused(tmp_path):
    with pytest.raises(le.InputError, match=r"mixes µm and nm\. Convert it to one unit"):
        read(write(tmp_path / "a.csv", [*(f"{each} µm" for each in VARIED), "500 nm"]))


@pytest.mark.parametrize(
    ("first", "second", "expected", "warning"),
    [
        (["0", "1"], ["0", "7"], [0.0, 1.0, 0.0, 7.0], ""),
        (["0", "1"], ["FALSE", "FALSE"], ["FALSE", "1", "FALSE", "FALSE"], ""),
        (["1", "2"], ["2", "M"], ["1", "2", "2", "M"], ""),
        (["none", "none"], ["none", "tumour"], ["none", "none", "none", "tumour"], ""),
        (["", ""], ["G1", "S"], ["", "", "G1", "S"], ""),
        (["failed"] * 2, VARIED, [NAN, NAN, *map(float, VARIED)], "2 rows with other text"),
        (["45%", "50%"], ["0.45", "0.5"], [45, 50, 0.45, 0.5], "no stated unit here, but in %"),
    ],
)
def test_files_agree_on_the_kind(tmp_path, first, second, expected, warning):
    values, notes = read([write(tmp_path / "a.csv", first), write(tmp_path / "b.csv", second)])
    np.testing.assert_array_equal(values, np.array(expected, values.dtype))
    assert (values.dtype == object) == isinstance(expected[0], str)
    assert warning in notes if warning else not notes


@pytest.mark.parametrize("is_empty_at_first", [False, True])
def test_rows_far_down_a_large_table_count(tmp_path, is_empty_at_first):
    expected = np.random.default_rng(0).uniform(0, 2000, 6000).round(2)
    expected[: 3000 * is_empty_at_first] = NAN
    entries = [f"{each:.2f}".replace(".", ",").replace("nan", "") for each in expected]
    entries[5000:5003], expected[5000:5003] = ["1.234,5", "n.a.", "lost"], [1234.5, NAN, NAN]
    values, notes = read(write(tmp_path / "a.csv", entries, ";", ",", cells=60))
    np.testing.assert_array_equal(values, expected)
    assert "1 row with other text ('lost')" in notes


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pd.array([True, None, False], "boolean"), ["True", "", "False"]),
        (pd.array([7, None, 9], "Int64"), [7, NAN, 9]),
        (pd.Categorical(["S", None, "G1"]), ["S", "", "G1"]),
        (pd.to_timedelta([1, None, 2], "min"), [60, NAN, 120]),
        (["1,5", None, 2.125], [1.5, NAN, 2.125]),
    ],
)
def test_a_dataframe_may_have_any_type(column, expected):
    table = pd.DataFrame({"track": 1, "frame": [0, 1, 2], "x": 0.5, "y": [1, 2, 3], "m": column})
    np.testing.assert_array_equal(read(table)[0], expected)


@given(
    seed=st.integers(0, 2**32),
    rows=st.sampled_from([30, 150, 2100]),
    dialect=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", "|.", ",,"]),
    form=st.sampled_from([".0f", ".1f", ".3f", ",.0f", ",.2f", ".3e", ".17g"]),
    grouping=st.sampled_from(["", " ", "'"]),
    unit=st.sampled_from(["", "", "%", " a.u.", " µm²"]),
    missing=st.sampled_from(["", "NA", "NaN", "#N/A", "-", "null", "n/a", "None", "#VALUE!"]),
)
def test_any_way_of_saving_gives_the_numbers_back(
    tmp_path_factory, seed, rows, dialect, form, grouping, unit, missing
):
    rng, (separator, decimal) = np.random.default_rng(seed), dialect
    numbers = rng.normal(size=rows) * 10.0 ** rng.integers(2, 7)
    texts = [format(number, form) for number in numbers]
    is_missing = rng.random(rows) < 0.1
    expected = np.where(is_missing, NAN, [float(text.replace(",", "")) for text in texts])
    marks = str.maketrans({".": decimal, ",": grouping or {".": ",", ",": "."}[decimal]})
    entries = np.where(is_missing, missing, [text.translate(marks) + unit for text in texts])
    path = write(tmp_path_factory.mktemp("saved") / "a.csv", entries, separator, decimal, cells=3)
    values, notes = read(path)
    np.testing.assert_array_equal(values, expected)
    assert not notes
