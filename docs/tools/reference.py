"""This script writes the manual's reference pages into the folder that is named as its argument.

The pages are made from what the code declares: the schema of the config, the tables' columns, the
quantities, the list of figures, and the docstrings of the public interface. `make docs` runs it.
"""

import inspect
import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import langevidence
from langevidence.command.config import default_config, load_yaml
from langevidence.figures.registry import (
    FIGURES,
    OF_ANALYSIS,
    Entry,
    Place,
    analysis_module,
    caption_of,
)
from langevidence.population.conditions.quantity import Family
from langevidence.population.quantities import QUANTITIES
from langevidence.storage.columns import LABELS, TABLES, TRACK_INDEX, TRACK_POINTS, Column

PROJECT = Path(__file__).parents[2]
SCHEMA = "workflow/schemas/config.schema.yaml"
# Each family of quantities has this heading and this description.
FAMILIES = {
    Family.FITTED: (
        "Fitted quantities",
        "These come from a model of the motion that is fitted to each movie, and that allows for "
        "position error. Each is the value of a typical moving cell.",
    ),
    Family.PLAIN: (
        "Plain measures",
        "These are read straight off each track, and are averaged over all tracks of a movie. They "
        "change with position error, frame interval and track length, so the printed findings "
        "leave them out.",
    ),
    Family.CORRECTED: (
        "Corrected measures",
        "These are measured from the points of each movie, in a way in which position error "
        "cancels.",
    ),
    Family.SPATIAL: (
        "Spatial quantities",
        "These say how the motion is arranged in space, and position error cancels in them too. "
        "The report shows one only where its value, or a change in it, is clear.",
    ),
}


def pages() -> dict[str, str]:
    """Give the Markdown text of each reference page, by the name of its file."""
    return {
        "settings.md": _page(_settings(), SCHEMA),
        "tables.md": _page(_tables(), "src/langevidence/storage/columns/"),
        "quantities.md": _page(_quantities(), "src/langevidence/population/quantities/"),
        "figures.md": _page(_figures(), "src/langevidence/figures/"),
        "functions.md": _page(_functions(), "src/langevidence/"),
    }


def _page(parts: Iterable[str], source: str) -> str:
    """Join paragraphs into a page, under a comment that names the `source` to edit in its place."""
    return "\n\n".join([f"<!-- Written by `make docs` from {source} -->", *parts]) + "\n"


def _settings() -> Iterator[str]:
    """Write the page on the keys of a config, with their defaults and their meanings."""
    keys = load_yaml(PROJECT / SCHEMA)["properties"]
    defaults = default_config() | load_yaml(PROJECT / "config/config.yaml")
    yield "# Settings"
    yield ("A [config](../../config/README.md) has these keys. Lengths are in µm and times in s.")
    yield "## Each entry of `datasets`"
    yield (
        "The keys on reading files are also arguments of `le.read_tracks`, and most are options of "
        "the commands."
    )
    entry = keys.pop("datasets")["items"]["properties"]
    yield _markdown(("Key", "Meaning"), [(f"`{key}`", entry[key]["title"]) for key in entry])
    yield "## All other keys"
    yield "`le.analyse` and `le.compare` have the same defaults."
    yield _markdown(("Key", "Default", "Meaning"), _keys(keys, defaults))


def _keys(keys: dict[str, Any], defaults: Any, prefix: str = "") -> Iterator[tuple[str, ...]]:
    """Give a row with the name, the default and the meaning of each key in a part of the schema.

    A key without a title of its own only groups others, whose names it prefixes.
    """
    for key, declared in keys.items():
        if "title" not in declared:
            yield from _keys(declared["properties"], defaults[key], f"{key}.")
        elif "properties" in declared:
            yield f"`{key}`", "[config.yaml](../../config/config.yaml)", declared["title"]
        else:
            yield f"`{prefix}{key}`", f"`{json.dumps(defaults[key])}`", declared["title"]


def _tables() -> Iterator[str]:
    """Write the page on the tables of results, with a section for each table."""
    yield "# Tables"
    yield (
        "This page lists the columns of every table of results. [Results and files](../results.md) "
        "says where the tables are. A column marked † is stored in HDF5 only. The items of a list "
        "are separated by `;`. A column without a unit has no dimension, or else its table has a "
        "column `unit`. Any table in HDF5 may also have these columns, which say where it belongs:"
    )
    yield _columns(LABELS)
    stored_tracks = {"tracks/index": TRACK_INDEX, "tracks/points": TRACK_POINTS}
    for name, table in (stored_tracks | TABLES).items():
        more = f" Further columns hold {table.more}." if table.more else ""
        yield from (f"## `{name}`", f"A row for each {table.row}.{more}", _columns(table.columns))


def _columns(columns: Iterable[Column]) -> str:
    """Write a table of columns, in which † marks those that are not exported to CSV."""
    rows = [(f"`{c.name}`" + ("" if c.exported else " †"), c.unit, c.meaning) for c in columns]
    return _markdown(("Column", "Unit", "Meaning"), rows)


def _quantities() -> Iterator[str]:
    """Write the page on the quantities, with a table for each family that has any."""
    yield "# Quantities"
    yield (
        "`analyse` reports these quantities, under these names, in the column `quantity` of its "
        "[tables](tables.md). Two conditions are contrasted either by their ratio or by their "
        "difference. A quantity that does not apply, such as the drift along z in a plane, has no "
        "rows. Each table lists the families below in this order, one block of rows after another."
    )
    for family, (heading, description) in FAMILIES.items():
        rows = [
            (f"`{each.name}`", each.unit, each.kind, f"{each.label} is {each.meaning}")
            for each in QUANTITIES.values()
            if each.family == family
        ]
        if rows:
            yield from (f"## {heading}", description)
            yield _markdown(("Name", "Unit", "Contrast", "Meaning"), rows)


def _figures() -> Iterator[str]:
    """Write the page on the figures, with a table of captions for each folder that they go to."""
    yield "# Figures"
    yield "## The figures of an analysis"
    yield (
        "These are in the report of `analyse`, and in its folder `figures/` as PNG, PDF and CSV. "
        "The texts below hold for any experiment. In a report, each caption describes only the "
        "panels and marks that were drawn."
    )
    modules = {name: analysis_module(name) for name in OF_ANALYSIS}
    yield _markdown(("Figure", "Shows"), [(f"`{n}`", caption_of(m)) for n, m in modules.items()])
    yield (
        "The workflow draws the other figures from stored tables alone, and writes them as PNG and "
        "PDF. Each has the rule `plot_<name>`, or in `across/` the rule `plot_across_<name>`. A "
        "number that starts with S is that of a figure in the paper's supplement."
    )
    yield (
        "Which figures a run makes depends on its protocols. The figures of predictions are made "
        "under `published`, and `prior_sensitivity` under the other protocols. The studies beyond "
        "the paper need `noise_aware`, and `protocol_shift` needs both of these. With one dataset "
        "and no studies, the two figures across datasets would repeat that dataset's own, and are "
        "not made."
    )
    for place in Place:
        yield f"## `results/{place.replace('{', '<').replace('}', '>')}/figures/`"
        entries = sorted((each for each in FIGURES if each.place == place), key=_paper_order)
        rows = [(f"`{entry.name}.png`", entry.in_paper, entry.caption) for entry in entries]
        yield _markdown(("Figure", "In the paper", "Caption"), rows)


def _paper_order(entry: Entry) -> tuple[bool, bool, int]:
    """Give a key that sorts the paper's figures first, then its supplement's, and then the rest."""
    number = entry.in_paper
    return not number, number.startswith("S"), int(number.lstrip("S") or 0)


def _functions() -> Iterator[str]:
    """Write the page on the public functions and classes, from their docstrings."""
    yield "# Functions and classes"
    yield (
        "This page lists all that `import langevidence as le` offers. [Python](../python.md) shows "
        "it in use."
    )
    for name in sorted(set(langevidence.__all__) - {"__version__"}, key=str.swapcase):
        item = getattr(langevidence, name)
        yield f"## `{name}`"
        if inspect.isfunction(item):
            yield f"```text\nle.{name}{_signature(item)}\n```"
        yield _described(item)
        for member, value in inspect.getmembers(item) if inspect.isclass(item) else ():
            function = value.fget if isinstance(value, property) else value
            if inspect.isfunction(function) and function.__doc__ and not member.startswith("_"):
                yield f"### `{name}.{member}{_signature(value) if value is function else ''}`"
                yield _described(function)


def _signature(function: Any) -> str:
    """Write a function's parameters and their defaults, without `self` and without types."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def _described(item: Any) -> str:
    """Turn a docstring into Markdown, with a bullet for each line that starts with the names of
    parameters and a colon."""
    text = re.sub(r"\n +", " ", inspect.cleandoc(item.__doc__))
    return re.sub(r"^(\w+(?:, \w+)*):", r"- `\1`:", text, flags=re.MULTILINE)


def _markdown(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Write a Markdown table with these headings and rows."""
    lines = (head, ["---"] * len(head), *rows)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


if __name__ == "__main__":
    for file, text in pages().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
