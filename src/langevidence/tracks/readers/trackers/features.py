"""Gathering the features of spots, edges and tracks from TrackMate's full XML.

A spot is one cell's position in one frame, and an edge links two spots. A feature is a number that
such an element has as an attribute. The file declares each feature's key, such as AREA, with the
name and the short name that TrackMate displays. An element may lack any feature.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from langevidence.core.arrays import Array
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots
from langevidence.tracks.readers.trackers.offers import is_asked, offer

# These attributes say which element it is, or where and when, and so are no measurements.
_NO_FEATURES = re.compile(
    "ID|name|FRAME|VISIBILITY|ROI_N_POINTS|POSITION_.|SPOT_(SOURCE|TARGET)_ID|TRACK_(ID|INDEX)"
    "|EDGE_TIME|(EDGE|TRACK)_._LOCATION"
)
# A survey reads only this many elements of each kind, which with 40 features take some 200 MB.
_SURVEYED_ELEMENTS = 50_000


class Features:
    """This collects, element by element, the features that the options may pick."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._aliases: dict[str, str] = {}
        # This has the tag of each key's elements. A key that several kinds have is the first's.
        self._tags: dict[str, str] = {}
        self._asked: list[str] = []
        # This maps each key to its values, by the ids of the elements.
        self._values: dict[str, dict[Hashable, float | str]] = {}
        self._counts = dict.fromkeys(("Spot", "Edge", "Track"), 0)

    def declare(self, attributes: Mapping[str, str]) -> None:
        """Take note of the names in a feature's declaration."""
        for kind in ("name", "shortname"):
            if attributes.get(kind) and "feature" in attributes:
                self._aliases.setdefault(attributes[kind], attributes["feature"])

    def add(self, tag: str, id: Hashable, attributes: Mapping[str, str]) -> None:
        """Keep the wanted features of one Spot, Edge or Track. An edge's id is its two spots."""
        if not (self._options.measurements or self._options.is_survey):
            return
        if not attributes.keys() <= self._tags.keys():
            self._learn(tag, [key for key in attributes if key not in self._tags])
        self._counts[tag] += 1
        is_surveyed = self._options.is_survey and self._counts[tag] <= _SURVEYED_ELEMENTS
        for key in attributes if is_surveyed else self._asked:
            if key in attributes and key in self._values and self._tags[key] == tag:
                self._values[key][id] = _number_or_text(attributes[key])

    def _learn(self, tag: str, keys: Sequence[str]) -> None:
        """Record keys that no element has had so far, and which of them the user has asked for."""
        for key in keys:
            self._tags[key] = tag
            if not _NO_FEATURES.fullmatch(key):
                self._values[key] = {}
                aliases = (alias for alias, own in self._aliases.items() if own == key)
                self._asked += [key] * is_asked(self._options, key, *aliases)

    def hand_to(self, spots: Spots, spot_ids: Sequence[str]) -> None:
        """Give the file's points their measurements. `spot_ids` has the id of each point.

        A track's feature goes to all its points, and an edge's to the earlier of its two spots,
        where its step starts.
        """
        assert spots.frame is not None
        frames = dict(zip(spot_ids, spots.frame.tolist(), strict=True))

        def read(key: str) -> Array:
            values, ids = self._values[key], spot_ids
            if self._tags[key] == "Track":
                ids = [spots.names[track].id for track in spots.track.tolist()]
            elif self._tags[key] == "Edge":
                edges = (edge for edge in values if isinstance(edge, tuple) and edge[0] in frames)
                values = {min(edge, key=frames.__getitem__): values[edge] for edge in edges}
            entries = [values.get(id, np.nan) for id in ids]
            return np.array(entries, object if str in set(map(type, entries)) else float)

        offer(spots, self._values, read, self._options, self._aliases)


def _number_or_text(entry: str) -> float | str:
    """Parse an attribute. TrackMate writes only numbers, but a script may have added labels."""
    with suppress(ValueError):
        return float(entry)
    return entry
