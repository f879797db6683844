"""Result files hold what was put in them, a damaged or unwritable one is explained, and downloads
are verified."""

import errno
import hashlib
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from support import PROJECT, VALUES, tracks_of

import langevidence as le
from langevidence.storage import store
from langevidence.storage.download import fetch
from langevidence.storage.files import export_csv
from langevidence.tracks.stored import iter_tracks, write_tracks

TABLE = pd.DataFrame(
    {"track": ["=a/b:1", "µ$^$"], "interval": [5.0, np.nan], "selected": [True, False]}
)


@pytest.fixture
def stored(tmp_path):
    """Give the path of a result file with 600 short tracks and two tables, one of them empty."""
    with store.create(tmp_path / "a.h5", {"key": [1]}, seed=7) as file:
        write_tracks(file, tracks_of("BM", VALUES["BM"], 600, 5.0, 3))
        file.add_tables({"evidence": TABLE, "verdicts": TABLE[["track"]][:0]})
    return tmp_path / "a.h5"


def test_round_trip(stored):
    pd.testing.assert_frame_equal(le.read_tables(stored)["evidence"], TABLE)
    assert list(le.read_tables(stored)["verdicts"]) == ["track"]
    expected = tracks_of("BM", VALUES["BM"], 300, 5.0, 3, first_seed=250)
    for found, track in zip(iter_tracks(stored, 250, 550), expected, strict=True):
        assert (found.id, found.positions.tolist()) == (track.id, track.positions.tolist())
    assert store.read_provenance(stored) == {
        "format_version": 2,
        "package_version": le.__version__,
        "seed": 7,
        "settings": {"key": [1]},
    }
    with h5py.File(stored) as file:
        assert [
            file[name].attrs["unit"] for name in ("tracks/points/x", "tables/evidence/interval")
        ] == ["µm", "s"]


@pytest.mark.parametrize("points", [1, 10, 12])
def test_tracks_are_read_whole_in_batches_of_any_size(stored, monkeypatch, points):
    expected = [(track.id, track.positions.tolist()) for track in iter_tracks(stored)][590:]
    monkeypatch.setattr(store, "_POINTS_A_BATCH", points)
    found = [(track.id, track.positions.tolist()) for track in iter_tracks(stored, 590, 700)]
    assert found == expected
    assert len(found) == 10


def test_a_file_of_format_1_always_opens():
    """Never regenerate this fixture: it stands for what users have stored."""
    path = PROJECT / "tests/data/format_1.h5"
    (track,) = iter_tracks(path)
    assert (track.id, track.movie, track.frame_interval) == ("cells:1", "cells", 5)
    assert track.frames.tolist() == [0, 1, 3]
    assert track.positions.tolist() == [[0, 0], [1, 0.5], [2.5, 2]]
    evidence = le.read_tables(path)["evidence"]
    assert evidence.iloc[0].tolist() == [
        "cells:1",
        5.0,
        "BM",
        -9.5,
        0.01,
        2048.0,
        1.0,
        True,
        "prior_edge:D",
    ]
    assert store.read_provenance(path)["settings"] == {"model": "BM"}


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_h5py_holds_open_is_read(stored, mode):
    with h5py.File(stored, mode):
        pd.testing.assert_frame_equal(le.read_tables(stored)["evidence"], TABLE)


def test_a_healthy_file_is_never_called_damaged(stored, tmp_path, monkeypatch):
    with pytest.raises(le.InputError, match=r"no table 'shares'\. It holds evidence, verdicts\.$"):
        le.read_tables(stored, "shares")
    h5py.File(foreign := tmp_path / "images.h5", "w").close()
    with pytest.raises(le.InputError, match=r"no result of langevidence\. Check the path\.$"):
        le.read_tables(foreign)

    def forbidden(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "open", forbidden)  # Root may read any real file.
    with pytest.raises(le.InputError, match=r"cannot be read.*permissions"):
        le.read_tables(stored)


def test_a_newer_format_is_refused(stored):
    with h5py.File(stored, "r+") as file:
        file.attrs["format_version"] = store.FORMAT_VERSION + 1
    with pytest.raises(le.InputError, match=r"a\.h5 has format version 3.*Upgrade"):
        le.read_tables(stored)


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_named(stored, kept):
    content = stored.read_bytes()
    stored.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(le.InputError, match=r"a\.h5 is damaged"):
        le.read_tables(stored)


def test_a_full_disk_is_named_and_spares_the_earlier_file(stored):
    """A limit on file size makes writes fail as a full disk does."""
    script = f"""
import resource, numpy, pandas
from langevidence import InputError
from langevidence.storage import store
for limit in (0, 3000, 100_000, 700_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        with store.create({str(stored)!r}, dict(), 0) as file:
            file.add_tables(dict(evidence=pandas.DataFrame(dict(ess=numpy.arange(1e5), track="a"))))
    except InputError as error:
        print(error)
"""
    before = stored.read_bytes()
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.count("a.h5 could not be written") == 4
    assert not done.stderr
    assert list(stored.parent.iterdir()) == [stored]
    assert stored.read_bytes() == before


def test_exports_hold_no_formulas(tmp_path):
    export_csv(TABLE.assign(interval=-1.0), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text("utf-8").splitlines()[1] == "'=a/b:1,-1.0,True"


@pytest.fixture(params=["folder", "server"])
def source(request, tmp_path):
    """Give a folder, or the address of a local server, that holds the file "a b.txt"."""
    (folder := tmp_path / "données 1").mkdir()
    (folder / "a b.txt").write_bytes(b"tracks")
    if request.param == "folder":
        yield str(folder)
        return
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{folder.name}"
        server.shutdown()


def test_downloads(source, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    checksum, target = hashlib.sha256(b"tracks").hexdigest(), tmp_path / "raw/a.txt"
    for name, expected, cause in (
        ("absent.txt", checksum, "Could not fetch"),
        ("a b.txt", "0", "checksum differs"),
    ):
        with pytest.raises(le.InputError, match=rf"{cause}.*Get {name}.*download_source=FOLDER"):
            fetch(name, source, expected, target)
        assert not list(target.parent.iterdir())
    fetch("a b.txt", source, checksum, target)
    assert target.read_bytes() == b"tracks"


@pytest.mark.parametrize("address", ["http://[::1", "http://127.0.0.1:pört/a", "a\0b"])
def test_an_impossible_address_is_explained(address, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with pytest.raises(le.InputError, match="Could not fetch"):
        fetch("a.txt", address, "0", tmp_path / "a.txt")


def test_repeated_text_takes_little_room_and_h5py_reads_it(tmp_path):
    notes = pd.DataFrame({"file": ["Δnf1 µ.csv", ""] * 10_000, "warning": "The same note."})
    with store.create(tmp_path / "a.h5", {}, 0) as file:
        file.add_tables({"warnings": notes})
    assert (tmp_path / "a.h5").stat().st_size < 30_000
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["tables/warnings/file"].asstr()[:2].tolist() == ["Δnf1 µ.csv", ""]
