"""Measurements in the files of TrackMate, GEFF, btrack, Imaris and Mastodon."""

import json
import shutil
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import zarr
from support import PROJECT, invoke, read_quietly, snakemake

import langevidence as le

NAN = np.nan


def measured(tracks, name):
    return [track.measurements[name].tolist() for track in tracks]


def assert_measured(tracks, name, expected):
    np.testing.assert_equal(measured(tracks, name), expected)


def on_offer(path):
    done = invoke("inspect", path, "--frame-interval", 60, "--pixel-size", 1, "--json")
    found = json.loads(done.output)
    (file,) = found if isinstance(found, list) else [found]
    return {each["name"]: (each["holds"], each["by"]) for each in file["measurements"]}


def spot(id, frame, x, more):
    return f'<Spot ID="{id}" FRAME="{frame}" POSITION_X="{x}" POSITION_Y="{x * x}" {more}/>'


TRACKMATE = f"""<TrackMate><Model spatialunits="µm" timeunits="s"><FeatureDeclarations>
<Feature feature="AREA" name="Area" shortname="Area"/>
<Feature feature="SNR_CH1" name="Signal/Noise ratio ch1" shortname="SNR ch1"/>
<Feature feature="MEAN_INTENSITY_CH1" name="Mean intensity ch1" shortname="Mean ch1"/>
</FeatureDeclarations><AllSpots>
{spot(9, 0, 7, 'AREA="99.5"')}
{spot(1, 0, 1, 'AREA="10.5" SNR_CH1="0.5" MEAN_INTENSITY_CH1="7.5"')}
{spot(4, 0, 20, 'AREA="40.5" SNR_CH1="NaN"')}
{spot(2, 1, 2, 'SNR_CH1="1.5" MANUAL_COLOR="7.5"')}
{spot(5, 1, 22, 'AREA="50.5" PHASE="G1"')}
{spot(3, 2, 4, 'AREA="30.5" SNR_CH1="2.5" PHASE="S"')}
</AllSpots><AllTracks>
<Track TRACK_ID="7" TRACK_MEAN_QUALITY="0.75">
<Edge SPOT_SOURCE_ID="4" SPOT_TARGET_ID="5" LINK_COST="4.5" MANUAL_COLOR="1"/></Track>
<Track TRACK_ID="0" TRACK_MEAN_QUALITY="0.25">
<Edge SPOT_SOURCE_ID="3" SPOT_TARGET_ID="2" LINK_COST="2.5"/>
<Edge SPOT_SOURCE_ID="1" SPOT_TARGET_ID="2" LINK_COST="1.5"/></Track>
</AllTracks></Model></TrackMate>"""


def test_trackmates_features_of_spots_edges_and_tracks(tmp_path):
    (path := tmp_path / "cells.xml").write_text(TRACKMATE, "utf-8")
    expected = {
        "area": [[10.5, NAN, 30.5], [40.5, 50.5]],
        "Signal/Noise ratio ch1": [[0.5, 1.5, 2.5], [NAN, NAN]],
        "SNR_CH1": [[0.5, 1.5, 2.5], [NAN, NAN]],
        "Mean ch1": [[7.5, NAN, NAN], [NAN, NAN]],
        "PHASE": [["", "", "S"], ["", "G1"]],
        "MANUAL_COLOR": [[NAN, 7.5, NAN], [NAN, NAN]],
        "LINK_COST": [[1.5, 2.5, NAN], [4.5, NAN]],
        "TRACK_MEAN_QUALITY": [[0.25] * 3, [0.75] * 2],
    }
    expected["Mean ch1"][0] = [7.5] * 3  # A value on a track's first point alone is the cell's.
    tracks = read_quietly(path, 60, measurements=list(expected))
    for name, values in expected.items():
        assert_measured(tracks, name, values)
    offers = on_offer(path)
    assert (offers["AREA"], offers["TRACK_MEAN_QUALITY"][1]) == (("numbers", "frame"), "cell")
    assert not {"FRAME", "POSITION_X", "TRACK_ID", "SPOT_SOURCE_ID"} & offers.keys()
    with pytest.raises(le.InputError, match="Did you mean 'AREA'"):
        read_quietly(path, 60, measurements=["aera"])


@pytest.mark.parametrize("version", ["0.4.0", "1"])
def test_geffs_properties_of_nodes_with_their_masks(tmp_path, version):
    import geff
    import networkx

    graph = networkx.DiGraph()
    graph.add_node(8, t=0, x=9.0, y=9.0, area=99, phase="M", touch=True, dye=[9.5, 9.5])
    graph.add_node(5, t=1, x=2.0, y=1.0, phase="S", touch=False, dye=[3.5, 4.5])
    graph.add_node(3, t=0, x=1.0, y=0.0, area=10, phase="G1", dye=[1.5, 2.5])
    graph.add_node(4, t=2, x=4.0, y=5.0, area=30, touch=True, dye=[5.5, 6.5])
    graph.add_edges_from([(3, 5), (5, 4)])
    geff.write(graph, path := tmp_path / "cells.geff", axis_names=list("tyx"))
    group = zarr.open_group(path)
    if version != "1":
        group.attrs["geff"] = group.attrs["geff"] | {"geff_version": version}
    tracks = read_quietly(path, 60, 1, measurements=["area", "phase", "touch", "dye-1"])
    assert_measured(tracks, "area", [[10, NAN, 30]])
    assert measured(tracks, "phase") == [["G1", "S", ""]]
    assert measured(tracks, "touch") == [["", "False", "True"]]
    assert measured(tracks, "dye-1") == [[2.5, 4.5, 6.5]]
    assert set(on_offer(path)) == {"area", "phase", "touch", "dye-0", "dye-1"}


@pytest.mark.parametrize("name", ["btrack.h5", "btrack_filtered.h5"])
def test_btracks_properties_follow_its_references_past_its_filter(tmp_path, name):
    shutil.copy(PROJECT / "tests/data/written" / name, path := tmp_path / name)
    with h5py.File(path, "r+") as file:
        objects = file["objects/obj_type_1"]
        frames, x, y = objects["coords"][:, :3].T
        objects["properties/dye"] = np.c_[x + 0.5, y + 0.5]
        objects["labels"][:, 0] = np.where(frames < 6, 0, 2)
        file["tracks/obj_type_1/fates"][:] = 4
    for track in read_quietly(path, 60, 1, measurements=["area", "dye-1", "label", "fate"]):
        assert (track.measurements["area"] == 200).all()
        assert (track.measurements["dye-1"] == track.positions[:, 1] + 0.5).all()
        states = np.where(track.frames < 6, "INTERPHASE", "METAPHASE")
        assert (track.measurements["label"] == states).all()
        assert set(track.measurements["fate"]) == {"DIVIDE"}
    assert on_offer(path)["label"] == ("labels", "frame")


# These are each object's time, track and id. One is in no track.
OBJECTS = [
    (1, 1000000001, 0),
    (1, 1000000002, 1),
    (2, "", 2),
    (2, 1000000002, 3),
    (2, 1000000001, 4),
]
AREAS = [[10.5, 14.5], [11.5, 13.5]]


def imaris_tables(shift=0):
    """Give the rows of an export's tables by their titles, with its statistics in another order."""

    def table(title, header, rows):
        return title, [[], [title], [" ==================== "], header.split(","), *rows]

    def of_objects(title, header, entries):
        rows = [[*entries(id), time, track, id] for time, track, id in OBJECTS[::-1]]
        return table(title, f"{header},Time,TrackID,ID", rows)

    def of_channel(number):
        title, header = f"Intensity Mean Ch={number} Img=1", "Intensity Mean,Unit,Category,Channel"
        return of_objects(title, header, lambda id: [100.5 * number + id, "", "Spot", number])

    positions = [[1.5 * id, id * id, "um", "Spot", time, track, id] for time, track, id in OBJECTS]
    sums = [[c + id / 2, "", "Spot", c, id] for c in (1, 2) for id in (0, 1, 4)]
    return dict(
        [
            table("Position", "Position X,Position Y,Unit,Category,Time,TrackID,ID", positions),
            of_objects(
                "Area", "Area,Unit,Category", lambda id: [10.5 + id + shift, "um^2", "Spot"]
            ),
            of_objects("Sphericity", "Value,Unit,Category", lambda id: [id / 8, "", "Spot"]),
            of_objects(
                "Velocity",
                "Velocity X,Velocity Y,Unit,Category",
                lambda id: [0.5, id + 0.25, "um/s", "Spot"],
            ),
            of_channel(1),
            of_channel(2),
            table("Intensity Sum", "Intensity Sum,Unit,Category,Channel,ID", sums),
            table(
                "Track Length",
                "Track Length,Unit,Category,ID",
                [[7.5, "um", "Track", 1000000002], [6.5, "um", "Track", 1000000001]],
            ),
            table("Overall", "Variable,Value,Unit,Time,ID", [["Number of Tracks", 2, "", "", ""]]),
        ]
    )


def write_imaris(folder, name="a", separator=",", tables=None):
    folder.mkdir(exist_ok=True)
    for title, rows in (tables or imaris_tables()).items():
        text = "\n".join(separator.join(map(str, [*row, ""])) for row in rows)
        path = folder / f"{name}_{title.replace(' ', '_')}.csv"
        path.write_text(text.replace(".", ",") if separator == ";" else text)
    return folder


@pytest.mark.parametrize("form", ["folder", "file", "semicolons", "zip", "workbook"])
def test_imariss_statistics_are_joined_by_id(tmp_path, form):
    source = folder = write_imaris(tmp_path / "a_Statistics", separator=",;"[form == "semicolons"])
    if form == "file":
        source = folder / "a_Position.csv"
    elif form == "zip":
        with zipfile.ZipFile(source := tmp_path / "a.zip", "w") as archive:
            for path in folder.iterdir():
                archive.write(path, f"{folder.name}/{path.name}")
    elif form == "workbook":
        book = openpyxl.Workbook()
        for title, rows in imaris_tables().items():
            sheet = book.create_sheet(title)
            for row in [rows[1], *rows[3:]]:
                sheet.append(row)
        book.save(source := tmp_path / "a.xlsx")
    expected = {
        "Area": AREAS,
        "sphericity": [[0, 0.5], [0.125, 0.375]],
        "Velocity Y": [[0.25, 4.25], [1.25, 3.25]],
        "Intensity_Mean_Ch=1_Img=1": [[100.5, 104.5], [101.5, 103.5]],
        "Intensity Mean Ch=2": [[201, 205], [202, 204]],
        "Intensity Sum Ch=2": [[2, 4], [2.5, NAN]],
        "Track Length": [[6.5, 6.5], [7.5, 7.5]],
    }
    tracks = read_quietly(source, 60, measurements=list(expected))
    for name, values in expected.items():
        assert_measured(tracks, name, values)
    assert list(tracks[0].measurements) == list(expected)
    offers = on_offer(source)
    assert (offers["Area"], offers["Track Length"][1]) == (("numbers", "frame"), "cell")
    assert not {"ID", "Unit", "Category", "Overall"} & offers.keys()


def test_each_export_in_a_folder_keeps_its_own_statistics(tmp_path):
    write_imaris(tmp_path)
    write_imaris(tmp_path, "a_2", tables=imaris_tables(shift=100))
    (tmp_path / "a_Sphericity.csv").rename(tmp_path / "a_roundness.csv")
    tracks = read_quietly(
        sorted(tmp_path.glob("*Position.csv")), 60, measurements=["Area", "roundness"]
    )
    assert_measured(tracks, "Area", [*(np.array(AREAS) + 100).tolist(), *AREAS])
    assert_measured(tracks[2:], "roundness", [[0, 0.5], [0.125, 0.375]])


def test_one_table_may_hold_several_statistics_or_surfaces(tmp_path):
    tables = {"Position": imaris_tables()["Position"]}
    tables["Detailed"] = [
        ["Variable", "Value", "Unit", "Category", "Channel", "ID"],
        *(["Area", 10.5 + id, "um^2", "Spot", "", id] for id in range(5)),
        *(["Intensity Max", c + id / 2, "", "Spot", c, id] for c in (1, 2) for id in range(5)),
        ["Track Length", 7.5, "um", "Track", "", 1000000002],
        ["Number of Tracks", 2, "", "Overall", "", ""],
    ]
    tables["Distance"] = [
        ["Distance", "Unit", "Category", "Surfaces", "ID"],
        *([n + id / 4, "um", "Spot", to, id] for n, to in enumerate("AB") for id in range(5)),
    ]
    expected = {
        "Area": AREAS,
        "Intensity Max Ch=1": [[1, 3], [1.5, 2.5]],
        "Intensity Max Ch=2": [[2, 4], [2.5, 3.5]],
        "Track Length": [[NAN, NAN], [7.5, 7.5]],
        "Distance Surfaces=B": [[1, 2], [1.25, 1.75]],
    }
    tracks = read_quietly(write_imaris(tmp_path, tables=tables), 60, measurements=list(expected))
    for name, values in expected.items():
        assert_measured(tracks, name, values)
    with pytest.raises(le.InputError, match="no measurement Number of Tracks"):
        read_quietly(tmp_path, 60, measurements=["Number of Tracks"])


def test_a_statistic_may_be_saved_again_as_text_under_a_users_note(tmp_path):
    tables = imaris_tables()
    tables["Area"][:3] = [["Mouse 3"], []]
    write_imaris(tmp_path, separator="\t", tables=tables)
    (tmp_path / "a_Area.csv").rename(tmp_path / "a_sizes.txt")
    assert_measured(read_quietly(tmp_path, 60, measurements=["Area"]), "Area", AREAS)
    assert "Area" in on_offer(tmp_path)


def test_the_workflow_watches_the_statistics_beside_the_positions(tmp_path):
    write_imaris(tmp_path)
    dataset = {"name": "a", "files": ["a_Position.csv"], "frame_interval": 60}
    config = {"datasets": [dataset | {"measurements": ["Area"]}], "include_synthetic": False}
    (tmp_path / "config.yaml").write_text(json.dumps(config))
    assert "a_Area.csv" in snakemake(tmp_path, "--dry-run", "results/datasets/a/tracks.h5")


def test_a_statistic_of_other_objects_or_an_open_channel_is_refused(tmp_path):
    tables = imaris_tables()
    tables["Area"][-1][-2] = 1000000009
    write_imaris(tmp_path, tables=tables)
    with pytest.raises(le.InputError, match="IDs in the statistic Area are not those of these"):
        read_quietly(tmp_path, 60, measurements=["Area"])
    with pytest.raises(le.InputError, match=r"Did you mean .*'Intensity Mean Ch=2 Img=1'"):
        read_quietly(tmp_path, 60, measurements=["Intensity Mean"])
    assert "Area" not in on_offer(tmp_path)


MASTODON = """"ID","Spot frame","Spot intensity","Spot position","Spot position","Spot track ID"
"","","Mean ch1","X","Y",""
"","","(Counts)","(um)","(um)",""
"1","1","907.5","3","4","0"
"0","0","900.5","1","1","0"
"""


def test_mastodons_features_are_named_with_their_components(tmp_path):
    (path := tmp_path / "spots.csv").write_text(MASTODON)
    tracks = read_quietly(path, 60, measurements=["Spot intensity Mean ch1"])
    assert measured(tracks, "Spot intensity Mean ch1") == [[900.5, 907.5]]
