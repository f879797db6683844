"""The workbook results.xlsx holds the tables' numbers in the report's units, and labels as typed.

It is read back with openpyxl and calamine, neither of which has written it.
"""

import shutil
import tarfile
import zipfile
from dataclasses import replace
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from support import PROJECT

import langevidence as le
from langevidence.population.conditions.cells_and_replicates import own_values
from langevidence.report.workbook import book
from langevidence.report.workbook.tables import as_shown
from langevidence.storage.columns.analysis import ALWAYS_EXPORTED, EXPORTED, EXPORTED_WITH_ROWS
from langevidence.storage.tables import from_rows, rows_with
from langevidence.storage.xlsx import Block, new_workbook
from langevidence.studies.simulation.experiments import Cell, Experiment

pytestmark = pytest.mark.filterwarnings("ignore::langevidence.TrackWarning")
# A spreadsheet would take these for numbers, dates or a formula.
DOSES = {"001": "0", "1e3": "1", "MARCH1": "3", "=x": "10"}
DAYS = ["1/2", "007", "TRUE"]


@cache
def simulated():
    """Film four doses on three days. The second dose lacks the first day."""
    cells = {name: Cell(0.1 + 0.01 * float(dose), 200) for name, dose in DOSES.items()}
    experiment = Experiment(cells, "OU", points=(30, 31), replicates=3, cells=6, shared_spread=0.1)
    tracks = experiment.simulate(np.random.default_rng(0))
    days = dict(zip(dict.fromkeys(track.replicate for track in tracks), DAYS, strict=True))
    named = (
        replace(t, replicate=days[t.replicate], factors={"dose": DOSES[t.condition]})
        for t in tracks
    )
    return [track for track in named if (track.condition, track.replicate) != ("1e3", "1/2")]


@cache
def paired():
    return le.analyse(simulated(), "001", law_tracks=0, cores=1, horizon=600)


@cache
def unpaired_swimmers():
    """Analyse two of the doses as if filmed at ten frames a second, with a day for each movie."""
    tracks = [
        replace(t, replicate=f"{t.condition} {t.replicate}", frame_interval=0.1, factors={})
        for t in simulated()
        if t.condition in ("001", "1e3")
    ]
    return le.analyse(tracks, "001", law_tracks=0, cores=1)


def read(path):
    """Map each sheet's name to its rows, in which an empty entry is an empty text."""
    with CalamineWorkbook.from_path(path) as opened:
        return {name: opened.get_sheet_by_name(name).to_python() for name in opened.sheet_names}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    paired().save(folder := tmp_path_factory.mktemp("saved"))
    return folder


@pytest.fixture(scope="module")
def sheets(folder):
    return read(folder / "results.xlsx")


def block(rows, title):
    """Give the rows below the title of the one block whose title starts with this text."""
    parts = (
        list(part) for is_filled, part in groupby(rows, lambda row: set(row) != {""}) if is_filled
    )
    (found,) = (part[1:] for part in parts if part[0][0].startswith(title))
    return found


def numbers(rows):
    return np.array([[np.nan if entry == "" else entry for entry in row] for row in rows], float)


def table_on(sheets, name):
    headings, *rows = sheets[name]
    return pd.DataFrame([[np.nan if e == "" else e for e in row] for row in rows], columns=headings)


def assert_close(found, expected):
    np.testing.assert_allclose(np.asarray(found, float), np.asarray(expected, float), rtol=1e-12)


def test_the_first_sheet_lists_the_others_and_states_the_horizon(sheets):
    first, *others = sheets
    topics = {row[0]: row[1] for row in sheets[first]}
    assert [name for name in topics if name in sheets] == others
    assert topics["Horizon"].startswith("10 min.")
    with_rows = [name for name in EXPORTED if len(paired().tables[name])]
    assert [name for name in others if name in EXPORTED] == with_rows


def test_paired_replicates_share_a_row(sheets):
    headings, *rows = block(sheets["Replicates"], "Effective motility (µm²/min)")
    assert headings == ["Replicate", *DOSES]
    assert [row[0] for row in rows] == DAYS
    movies = rows_with(paired().tables["movie_estimates"], quantity="effective_motility")
    logarithms = movies.pivot(index="replicate", columns="condition", values="value")
    assert_close(numbers(row[1:] for row in rows), 60 * np.exp(logarithms.loc[DAYS, [*DOSES]]))
    assert rows[0][2] == ""

    headings, *by_dose = block(sheets["Doses"], "Effective motility")
    assert headings == ["dose", *DAYS]
    assert_close(numbers(by_dose), np.c_[[0, 1, 3, 10], numbers(row[1:] for row in rows).T])


def test_unpaired_replicates_fill_their_columns_and_swimmers_keep_seconds(tmp_path):
    unpaired_swimmers().save(tmp_path)
    rows = read(tmp_path / "results.xlsx")["Replicates"]
    names = [row[1:] for row in block(rows, "The replicate that")[1:]]
    assert names == [["001 1/2", "1e3 007"], ["001 007", "1e3 TRUE"], ["001 TRUE", ""]]
    movies = rows_with(unpaired_swimmers().tables["movie_estimates"], quantity="drift_x")
    drifts = dict(zip(movies["replicate"], movies["value"], strict=True))
    found = numbers(row[1:] for row in block(rows, "Drift along x (µm/s)")[1:])
    assert_close(found, [[drifts.get(name, np.nan) for name in row] for row in names])


def test_each_cell_has_the_speed_of_its_own_steps_beside_its_replicate(sheets):
    headings, *rows = block(sheets["Cells, Mean step speed"], "Mean step speed (µm/min)")
    for column, condition in enumerate(headings[1:], 1):
        tracks = [track for track in paired().tracks if track.condition == condition]
        filled = [row for row in rows if row[column] != ""]
        assert [row[0] for row in filled] == [track.replicate for track in tracks]
        steps = [np.hypot(*np.diff(t.positions, axis=0).T) / t.frame_interval for t in tracks]
        assert_close([row[column] for row in filled], [60 * each.mean() for each in steps])


def test_the_cells_are_the_dots_of_the_main_figure(sheets):
    _, *rows = block(sheets["Cells, Frame speed"], "Frame speed (µm/min), with frames 1 min apart")
    dots = rows_with(own_values(paired().cohort), quantity="frame_speed", condition="1e3")
    assert_close([row[2] for row in rows if row[2] != ""], 60 * dots["median"])


def test_estimates_and_contrasts_are_those_of_the_tables(sheets):
    limits = ["median", "high", "low"]
    rows = block(sheets["Estimates"], "Effective motility (µm²/min)")[1:]
    assert [row[0] for row in rows] == [*DOSES]
    expected = rows_with(paired().conditions, quantity="effective_motility")[limits]
    assert_close(numbers(row[1:4] for row in rows), 60 * expected)
    for title, name, heading, factor in [
        ("Effective motility, as a ratio to 001", "effective_motility", "Ratio", 1),
        ("Drift along x, as a difference from 001", "drift_x", "Difference (µm/min)", 60),
    ]:
        headings, *rows = block(sheets["Against the control"], title)
        assert headings[1] == heading
        expected = rows_with(paired().contrasts, quantity=name)[[*limits, "p_value", "q_value"]]
        assert_close(numbers(row[1:6] for row in rows), expected * [factor, factor, factor, 1, 1])


@pytest.mark.parametrize(
    ("sheet", "table", "statistic", "columns", "factors"),
    [
        ("MSD", "curves", "msd", ["place", "measured", "error", "cells"], [1, 1, 1]),
        ("Velocity autocorrelation", "curves", "vacf", ["place", "measured", "error"], [3600] * 2),
        ("D(t)", "horizon_curves", "diffusion", ["lag", "value", "error"], [60, 60]),
    ],
)
def test_a_curve_has_x_first_and_subcolumns_for_each_condition(
    sheets, sheet, table, statistic, columns, factors
):
    _, subcolumns, headings, *rows = sheets[sheet]
    assert headings[0] == "Lag (min)"
    start = headings.index("MARCH1")
    assert subcolumns[start : start + 2] == ["Mean", "SEM"]
    found = numbers(
        [row[0], *row[start : start + len(factors)]] for row in rows if row[start] != ""
    )
    expected = rows_with(paired().tables[table], statistic=statistic, condition="MARCH1")[columns]
    assert_close(found, expected.dropna(subset=columns[1]) * [1 / 60, *factors])


@pytest.mark.parametrize(
    ("name", "where", "column", "heading", "factor", "unit"),
    [
        ("conditions", {"quantity": "motility"}, "pooled", "pooled", 60, "µm²/min"),
        ("conditions", {"quantity": "motility"}, "cell_spread", "cell_spread", 1, "µm²/min"),
        ("conditions", {"quantity": "drift_x"}, "cell_spread", "cell_spread", 60, "µm/min"),
        ("cells", {"quantity": "persistence_time"}, "median", "median", 1 / 60, "min"),
        ("effects", {"quantity": "drift_y"}, "low", "low", 60, "µm/min"),
        ("contrasts", {"quantity": "speed"}, "median", "median", 1, ""),
        ("trends", {"quantity": "speed", "measure": "top"}, "median", "median", 60, "µm/min"),
        ("trends", {"quantity": "speed", "measure": "slope"}, "low", "low", 1, "ln per unit"),
        (
            "trends",
            {"quantity": "drift_x", "measure": "slope"},
            "low",
            "low",
            60,
            "µm/min per unit",
        ),
        ("curves", {"statistic": "turn"}, "place", "place", 1, ""),
        ("measures", {}, "duration", "duration (min)", 1 / 60, ""),
        ("horizon", {}, "horizon", "horizon (min)", 1 / 60, ""),
    ],
)
def test_a_table_is_in_the_reports_units(sheets, name, where, column, heading, factor, unit):
    found = rows_with(table_on(sheets, name), **where)
    assert len(found)
    assert_close(found[heading], factor * rows_with(paired().tables[name], **where)[column])
    assert set(found.get("unit", pd.Series([""])).fillna("")) == {unit}


def test_windows_of_time_and_distances_from_a_target_are_curves(tmp_path):
    tracks = [replace(t, target=(0.0, 0.0), factors={}) for t in simulated() if t.condition == "=x"]
    analysis = le.analyse(tracks, out=tmp_path, law_tracks=0, cores=1, windows=[0, 900, 1800])
    sheets = read(tmp_path / "results.xlsx")
    _, _, *rows = block(sheets["Windows of time"], "Drift along x (µm/min)")
    drifts = rows_with(analysis.time_course, quantity="drift_x")[["median", "high", "low"]]
    assert_close(numbers(rows), np.c_[[7.5, 22.5], 60 * drifts])
    _, _, *rows = block(sheets["Toward the target"], "Velocity toward the target (µm/min)")
    bands = analysis.tables["by_distance"][["distance", "mean", "high", "low"]]
    assert_close(numbers(rows), bands * [1, 60, 60, 60])
    _, _, *rows = block(sheets["Through the movies"], "Drift along x (µm/min)")
    means = rows_with(analysis.tables["over_time"], quantity="drift_x")["mean"]
    assert_close([row[1] for row in rows], 60 * means)


def with_table(name, table):
    """Give the paired analysis with another table in the place of the named one."""
    return le.Analysis(paired().tracks, paired().tables | {name: table}, paired().settings)


def test_a_dose_in_seconds_and_the_size_of_a_jump_are_not_converted():
    ec50 = "exposure", "speed", "ec50", 30.0, 0.0, 90.0, "s", np.nan
    (row,) = as_shown(with_table("trends", from_rows("trends", [ec50])), "trends").itertuples()
    assert (row.median, row.high, row.unit, row.open_ends) == (30, 90, "s", "low")
    flaws = [("001", "007", "m", kind, 1, 5, 120.0) for kind in ("pause", "stage_jump")]
    shown = as_shown(with_table("flaws", from_rows("flaws", flaws)), "flaws")
    assert shown[["size", "unit"]].to_numpy().tolist() == [[2, "min"], [120, "µm"]]


def test_an_open_end_is_empty_and_named_but_a_true_zero_stays(tmp_path):
    table = paired().conditions.set_index(["condition", "quantity"])
    table.loc[("001", "effective_motility"), "low"] = 0
    table.loc[("1e3", "effective_motility"), "high"] = np.inf
    table.loc[("001", "rest_share"), "low"] = 0
    with_table("conditions", table.reset_index()).save(tmp_path)
    sheets = read(tmp_path / "results.xlsx")
    _, below, above, closed, _ = block(sheets["Estimates"], "Effective motility")
    assert below[3:] == ["", "Unresolved: no lower limit"]
    assert (above[2], above[4], closed[4]) == ("", "Unresolved: no upper limit", "")
    assert block(sheets["Estimates"], "Share of time at rest")[1][3:] == [0, ""]
    rows = rows_with(table_on(sheets, "conditions"), quantity="effective_motility")
    assert rows["open_ends"].fillna("").tolist() == ["low", "high", "", ""]
    caution = "Effective motility (µm²/min). Unresolved, and so not to be tested, in 001 and 1e3"
    assert block(sheets["Replicates"], caution)


def test_labels_stay_text_and_no_entry_is_a_formula_or_an_error(folder):
    opened = openpyxl.load_workbook(folder / "results.xlsx")
    cells = [cell for sheet in opened for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} <= {"n", "s", "b"}
    texts = {cell.value for cell in cells if cell.data_type == "s"}
    assert texts >= {*DOSES, *DAYS}
    assert not texts & {"nan", "inf", "-inf", "'=x"}


def test_any_text_and_any_name_of_a_sheet_can_be_written(tmp_path):
    texts = ["a\x01b", "_x0041_", " a ", "a\nb", "<r>&</r>", "{=A1}", "https://a.example", "細胞"]
    names = ["a/b:c*d?[e]\\'", "x" * 40, "X" * 40]
    with new_workbook(tmp_path / "book.xlsx") as written:
        for name in names:
            written.add_page(name).fill([Block("", [texts], pd.DataFrame([texts]))])
    sheets = read(tmp_path / "book.xlsx")
    assert list(sheets) == ["a b c d e", "x" * 31, "X" * 29 + " 2"]
    assert sheets["a b c d e"] == [texts, texts]


@pytest.mark.parametrize(
    ("limit", "size", "name", "source"),
    [
        ("tables.LARGEST_TABLE", 2000, "cells", "cells.csv"),
        ("columns.MOST_CELLS", 50, "Cells, plain measures such as straightness", "cells.csv"),
        ("book.MOST_ROWS", 500, "cell_msd", "cell_msd.csv"),
        ("book.MOST_COLUMNS", 12, "MSD", "curves.csv"),
    ],
)
def test_a_sheet_that_is_too_large_gives_way_to_a_note(
    tmp_path, monkeypatch, limit, size, name, source
):
    monkeypatch.setattr(f"langevidence.report.workbook.{limit}", size)
    book.write_workbook(paired(), tmp_path / "book.xlsx")
    sheets = read(tmp_path / "book.xlsx")
    assert name not in sheets
    assert "Cells, Frame speed" in sheets
    assert ("Cells, Straightness" in sheets) == ("CELLS" not in limit)
    assert source in {row[0]: row[1] for row in sheets["Contents"]}[name]


def test_a_loaded_analysis_gives_the_same_bytes_with_no_date_in_them(folder, tmp_path):
    le.load(folder).save(tmp_path)
    assert (tmp_path / "results.xlsx").read_bytes() == (folder / "results.xlsx").read_bytes()
    assert {part.date_time[0] for part in zipfile.ZipFile(tmp_path / "results.xlsx").filelist} == {
        1980
    }
    assert openpyxl.load_workbook(tmp_path / "results.xlsx", True).properties.modified.year == 1980


@pytest.mark.parametrize("release", ["b3d0788", "7958c13"])
def test_an_earlier_releases_analysis_gets_a_workbook(release, tmp_path):
    with tarfile.open(PROJECT / f"tests/released/{release}/analysis.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    (analysis := le.load(tmp_path / "out")).save(tmp_path / "again")
    sheets = read(tmp_path / "again/results.xlsx")
    found = {row[0]: row[1] for row in block(sheets["Estimates"], "Motility (µm²/min)")[1:]}
    assert [*found] == ["wt", "ko"]  # The control comes first, though the table has it last.
    stored = rows_with(analysis.conditions, quantity="motility")
    assert_close([found[name] for name in stored["condition"]], 60 * stored["median"])
    assert "Horizon" not in [row[0] for row in sheets["Contents"]]


@pytest.mark.parametrize("has_record", [True, False])
def test_a_new_table_has_a_file_only_while_it_has_rows(folder, tmp_path, has_record):
    def written():
        return {path.stem for path in out.glob("*.csv")}

    def expected():
        tables = le.load(out).tables
        return {*ALWAYS_EXPORTED, *(name for name in EXPORTED_WITH_ROWS if len(tables[name]))}

    out = Path(shutil.copytree(folder, tmp_path / "out"))
    assert written() == expected() >= {"dose_shapes", "horizon"}
    if not has_record:
        shutil.rmtree(out / ".langevidence")
    unpaired_swimmers().save(out)
    assert written() == expected() >= {"horizon"}
    assert "dose_shapes" not in written()


def test_a_loaded_analysis_is_saved_where_text_is_kept_by_pyarrow(folder, tmp_path):
    """A table without rows is loaded with columns of text, on which pyarrow refuses arithmetic."""
    pytest.importorskip("pyarrow")
    with pd.option_context("mode.string_storage", "pyarrow"):
        le.load(folder).save(tmp_path)
    assert (tmp_path / "results.xlsx").read_bytes() == (folder / "results.xlsx").read_bytes()
