"""This module lists the report's optional topics, and sorts them into the page's sections."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from langevidence.population.results import Results
from langevidence.report.topics import (
    associations,
    dependence,
    flow,
    neighbours,
    orientation,
    states,
)
from langevidence.report.topics.part import Part
from langevidence.report.wording import Finding


class Topic(Protocol):
    """The module of a topic defines these. Each function yields nothing if the topic has nothing to
    say on the given results."""

    # This maps each work that `methods` may cite to where it appeared.
    REFERENCES: dict[str, str]

    def findings(self, results: Results) -> Iterator[Finding]:
        """Yield the topic's findings, which the terminal shows too."""

    def parts(self, results: Results) -> Iterator[Part]:
        """Yield the topic's parts of the page."""

    def methods(self, results: Results) -> Iterator[str]:
        """Yield the topic's sentences for the paragraph on methods."""


class Section(NamedTuple):
    """A section of the page holds the parts of related topics."""

    name: str  # This stands in the page's list of links.
    heading: str
    parts: list[Part]


_OF_MEASUREMENTS: tuple[Topic, ...] = (associations, states)
_OF_SPACE: tuple[Topic, ...] = (flow, neighbours, dependence, orientation)
TOPICS = (*_OF_MEASUREMENTS, *_OF_SPACE)


def sections_of(results: Results) -> list[Section]:
    """List the sections that have any parts."""

    def parts(topics: tuple[Topic, ...]) -> list[Part]:
        return [part for topic in topics for part in topic.parts(results)]

    # Cells can run and rest in tracks that have no measurement.
    has_any = bool(results.tracks[0].measurements)
    titles = ("Measurements", "Measurements and states") if has_any else ("States", "States")
    sections = (
        Section(*titles, parts(_OF_MEASUREMENTS)),
        Section("Space", "The cells in space", parts(_OF_SPACE)),
    )
    return [section for section in sections if section.parts]
