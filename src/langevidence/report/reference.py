"""The reference pages of tables and figures, from their declarations. `make docs` writes them."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from langevidence.columns import LABELS, TABLES, TRACK_INDEX, TRACK_POINTS, Column
from langevidence.figures.registry import FIGURES, Place


def pages() -> dict[str, str]:
    return {
        "tables.md": _page(_tables(), "columns/"),
        "figures.md": _page(_figures(), "figures/"),
    }


def _page(parts: Iterable[str], source: str) -> str:
    return (
        "\n\n".join([f"<!-- Written by `make docs` from src/langevidence/{source} -->", *parts])
        + "\n"
    )


def _tables() -> Iterator[str]:
    yield "# Tables"
    yield (
        "[Results and files](results.md) says which file holds which table. A column marked † is "
        "in HDF5 only. A list is parted by `;`. A column without a unit has no dimension, or its "
        "table has a column `unit`. Any table in HDF5 may have these labels as well:"
    )
    yield _columns(LABELS)
    stored_tracks = {"tracks/index": TRACK_INDEX, "tracks/points": TRACK_POINTS}
    for name, table in (stored_tracks | TABLES).items():
        yield from (f"## `{name}`", f"A row for each {table.row}.", _columns(table.columns))


def _columns(columns: Iterable[Column]) -> str:
    rows = [(f"`{c.name}`" + ("" if c.exported else " †"), c.unit, c.meaning) for c in columns]
    return _markdown(("Column", "Unit", "Meaning"), rows)


def _figures() -> Iterator[str]:
    yield "# Figures"
    yield (
        "Each is written as PNG and PDF, from stored tables alone, by the rule `plot_<name>` "
        "(`plot_across_<name>` in `across/`). S is the paper's supplement."
    )
    for place in Place:
        yield f"## `results/{place.replace('{', '<').replace('}', '>')}/figures/`"
        entries = [entry for entry in FIGURES if entry.place == place]
        rows = [(f"`{entry.name}.png`", entry.in_paper, entry.caption) for entry in entries]
        yield _markdown(("Figure", "In the paper", "Caption"), rows)


def _markdown(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (head, ["---"] * len(head), *rows)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


if __name__ == "__main__":
    for file, text in pages().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
