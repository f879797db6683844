"""This module defines what a topic adds to the report's page."""

from collections.abc import Sequence
from typing import NamedTuple

from langevidence.report.tables import TextTable


class Part(NamedTuple):
    """A part of the page has a heading, and then its text, figures and tables in that order. All
    text is plain, and the page escapes it."""

    heading: str
    paragraphs: Sequence[str] = ()
    figures: Sequence[str] = ()  # These are names in `OF_TOPICS`, in figures/registry.py.
    tables: Sequence[TextTable] = ()
    footnote: str = ""
