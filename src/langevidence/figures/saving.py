"""Writing a figure to a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fontTools.subset import Options
from matplotlib.figure import Figure

from langevidence.files import atomic

_LAYOUT_TABLES = ["GDEF", "GPOS", "GSUB", "MATH", "kern"]


def save(figure: Figure, path: Path, format: str = "") -> None:
    """By default in the format that its suffix names."""
    with atomic(path) as partial, _fonts_without_layout():
        figure.savefig(partial, format=format or path.suffix[1:])


@contextmanager
def _fonts_without_layout() -> Iterator[None]:
    """A PDF's glyphs are already placed, so its fonts need no rules for that, and trimming those
    is slow. Matplotlib has no option for it; fontTools has a default."""
    usual = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = usual + _LAYOUT_TABLES
    try:
        yield
    finally:
        Options._drop_tables_default = usual
