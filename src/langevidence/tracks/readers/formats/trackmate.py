"""Reading tracks from XML: TrackMate's full and simple files, those of the ISBI tracking challenge,
and Icy's.

A spot, or detection, is one cell's position in one frame. Each reader takes the file's elements in
their order, and returns `Spots`, which hold the points in the file's own units.
"""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from langevidence.core.errors import InputError, NoTableError
from langevidence.tracks.readers.formats.head import Head
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Name, Spots, numbered_spots, spots_of
from langevidence.tracks.readers.table.encoding import open_text
from langevidence.tracks.readers.trackers.features import Features
from langevidence.tracks.readers.units.spelling import PIXEL, stated_unit, ungarbled

# An element is given by its tag and its attributes.
Element = tuple[str, dict[str, str]]


def recognises(head: Head) -> bool:
    """Say whether a file with this beginning is XML."""
    return head.text.startswith("<")


def read(path: Path, options: ReadOptions) -> list[Spots]:
    """Read the points in an XML file. Only TrackMate's full one has measurements."""
    with open_text(path) as file:
        return [_read_xml(file, options)]


def _read_xml(file: TextIO, options: ReadOptions) -> Spots:
    """Choose the reader by the root element, and turn any fault of the XML into an InputError."""
    elements = _elements(file)
    try:
        root, attributes = next(elements)
        if root == "TrackMate":
            return _read_graph(elements, Features(options))
        if root == "Tracks":
            return _read_particles(elements, attributes, isbi=False)
        if root == "root":
            first = next(elements, ("", {}))
            if first[0] in ("trackfile", "trackgroup"):
                return _read_icy(chain([first], elements))
            return _read_particles(chain([first], elements), attributes, isbi=True)
    except DefusedXmlException:
        raise InputError(
            "it declares XML entities, which are not expanded. Export it again."
        ) from None
    except SyntaxError as error:  # ParseError derives from this in every version of Python.
        raise InputError(f"the XML is broken ({error}). Export it again.") from None
    except KeyError as error:
        raise InputError(f"the XML lacks the attribute or spot {error}. Export it again.") from None
    except ValueError as error:
        raise InputError(f"the XML has a bad number ({error}). Export it again.") from None
    raise NoTableError(
        f"XML that starts with <{root}> is neither TrackMate's, ISBI's nor Icy's. Export CSV."
    )


def _elements(file: TextIO) -> Iterator[Element]:
    """Yield each element as it opens, and free it once it closes, so that a large file takes little
    memory."""
    for event, element in iterparse(file, events=("start", "end")):
        if event == "start":
            yield element.tag, dict(element.attrib)
        else:
            element.clear()


def _read_particles(elements: Iterator[Element], root: dict[str, str], isbi: bool) -> Spots:
    """Read TrackMate's simple XML or ISBI's, in which each particle lists its detections. `root`
    holds the root element's attributes.

    TrackMate writes only one spot a frame for a track that divides. So a track with fewer
    detections than it declares is marked as a blend of several cells.
    """
    particles: list[list[list[float]]] = []
    declared = []
    for tag, attributes in elements:
        if tag == "particle":
            particles.append([])
            declared.append(int(attributes.get("nSpots", 0)))
        elif tag == "detection" and particles:
            attributes.setdefault("z", "0")
            particles[-1].append([float(attributes[key]) for key in "txyz"])
    tracks = [np.reshape(points, (-1, 4)) for points in particles]
    spots = numbered_spots("ISBI XML" if isbi else "TrackMate tracks XML", tracks, 0)
    spots.length_unit = stated_unit(root.get("spaceUnits"))
    spots.time_unit = stated_unit(root.get("timeUnits"))
    spots.interval = float(root["frameInterval"]) if "frameInterval" in root else None
    spots.mixed = [i for i, track in enumerate(tracks) if declared[i] > len(track)]
    if isbi:
        spots.warnings.append("ISBI XML cannot show divisions; if cells divide, use the full XML.")
    return spots


def _read_icy(elements: Iterator[Element]) -> Spots:
    """Read Icy's groups of tracks, without the virtual detections that it predicts for missed
    frames.

    Icy's ids are arbitrary hashes, so tracks are numbered from 0 within each group, as its own
    tables do.
    """
    groups: list[list[list[list[float]]]] = []
    virtual = 0
    for tag, attributes in elements:
        if tag == "trackgroup":
            groups.append([])
        elif tag == "track" and groups:
            groups[-1].append([])
        elif tag == "detection" and attributes.get("type", "1") != "1":
            virtual += 1
        elif tag == "detection" and groups and groups[-1]:
            groups[-1][-1].append([float(({"z": "0"} | attributes)[key]) for key in "txyz"])
    names = [
        Name(str(number), f"group{place}" if len(groups) > 1 else "")
        for place, group in enumerate(groups, start=1)
        for number in range(len(group))
    ]
    spots = spots_of("Icy XML", names, [np.reshape(t, (-1, 4)) for group in groups for t in group])
    spots.length_unit = PIXEL
    spots.left_out["virtual points, which are predictions,"] = virtual
    return spots


def _read_graph(elements: Iterator[Element], features: Features) -> Spots:
    """Read TrackMate's full XML, which lists all spots, and then each track as the edges that link
    its spots.

    The result has the links, the image's calibration, and the measurements that `features` picks.
    Spots in no track, or in one that TrackMate's filters hide, are left out and counted.
    """
    points: dict[str, list[float]] = {}
    edges: dict[str, list[tuple[str, str]]] = {}
    current: list[tuple[str, str]] = []
    visible: set[str] | None = None
    settings: dict[str, str] = {}
    for tag, attributes in elements:
        if tag == "Spot":
            attributes = {"POSITION_Z": "0", "POSITION_T": "nan"} | attributes
            keys = ("FRAME", "POSITION_T", "POSITION_X", "POSITION_Y", "POSITION_Z")
            points[attributes["ID"]] = [float(attributes[key]) for key in keys]
            features.add(tag, attributes["ID"], attributes)
        elif tag == "Track":
            current = edges.setdefault(attributes["TRACK_ID"], [])
            features.add(tag, attributes["TRACK_ID"], attributes)
        elif tag == "Edge":
            current.append((attributes["SPOT_SOURCE_ID"], attributes["SPOT_TARGET_ID"]))
            features.add(tag, current[-1], attributes)
        elif tag == "Feature":
            features.declare(attributes)
        elif tag == "FilteredTracks":
            visible = set()
        elif tag == "TrackID" and visible is not None:
            visible.add(attributes["TRACK_ID"])
        elif tag in ("Model", "ImageData"):
            settings |= attributes
    kept = {id: links for id, links in edges.items() if visible is None or id in visible}
    owner = {spot: i for i, links in enumerate(kept.values()) for link in links for spot in link}
    index = {spot: i for i, spot in enumerate(owner)}
    table = np.reshape([points[spot] for spot in owner], (-1, 5))
    pairs = [[index[spot] for spot in link] for links in kept.values() for link in links]
    hidden = {spot for id in edges.keys() - kept for link in edges[id] for spot in link}
    unit = settings.get("spatialunits", "")
    spots = Spots(
        "TrackMate XML",
        [Name(id) for id in kept],
        np.array(list(owner.values()), int),
        table[:, 2:4],
        frame=table[:, 0],
        time=None if np.isnan(table[:, 1]).any() else table[:, 1],
        z=table[:, 4],
        length_unit=stated_unit(unit),
        unit_is_garbled=ungarbled(unit) != unit,
        time_unit=stated_unit(settings.get("timeunits")),
        interval=float(settings.get("timeinterval", 0)) or None,
        pixel_width=float(settings.get("pixelwidth", 0)) or None,
        voxel_depth=float(settings.get("voxeldepth", 0)) or None,
        links=np.array(pairs, int).reshape(-1, 2),
        untracked=len(points) - len(owner),
    )
    features.hand_to(spots, list(owner))
    if hidden:
        spots.warnings.append(
            f"{len(edges) - len(kept)} tracks that TrackMate's filters hide were left out "
            f"({spots.of_all(len(hidden))}); their spots count as in no track."
        )
    return spots
