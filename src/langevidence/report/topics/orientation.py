"""This module writes what the report says on the axis along which cells move."""

from collections.abc import Iterator

from langevidence.population.results import Results
from langevidence.report.topics.part import Part
from langevidence.report.wording import Finding

REFERENCES: dict[str, str] = {}


def findings(results: Results) -> Iterator[Finding]:
    yield from ()


def parts(results: Results) -> Iterator[Part]:
    yield from ()


def methods(results: Results) -> Iterator[str]:
    yield from ()
