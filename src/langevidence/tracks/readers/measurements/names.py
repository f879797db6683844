"""Matching the measurements that a user names to the columns that a file has on offer.

An entry is one text of the option `measurements`. It holds a name, or several between commas, and
a name may end in :number or :label to force its kind, or in :log for its logarithm. Since a
column's own name may hold commas or colons too, an entry is taken apart only once the columns are
known.
"""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from langevidence.core.errors import InputError
from langevidence.core.prose import in_a_row
from langevidence.storage.files import unguarded
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import listed, plain_text
from langevidence.tracks.readers.units.spelling import ungarbled

NUMBER, LABEL, LOG = "number", "label", "log"
_FORCED = re.compile(rf"(.+?)\s*:\s*({NUMBER}|{LABEL}|{LOG})s?", re.IGNORECASE)
# This matches a comma that lies in no brackets.
_SEPARATOR = re.compile(r",(?![^(\[]*[)\]])")
# Programs put these between the words of a name. A sign at its end, as in CD4-, is part of it, and
# so is a mark between digits, as in 1.5.
_BETWEEN_WORDS = re.compile(r"\s+|(?<!\d)[_.]+|[_.]+(?!\d)|(?<=[^\W\d])-(?=\w)")
# This matches a unit in brackets, which are full-width if they were typed in Chinese or Japanese.
_UNIT = re.compile(r"\s*[(\[（][^()\[\]（）]*[)\]）]$")
_FUNCTION = re.compile(r"(?:log(?:2|10|1p)?|ln)\s*\((.+)\)", re.IGNORECASE)
_COPY = re.compile(r"#\d+$")


class Wanted(NamedTuple):
    """This is one measurement that the user has asked for."""

    name: str  # The results use this, which is the user's own spelling.
    kind: str  # This is NUMBER or LABEL if the user has forced it, and is otherwise empty.


def picked_columns(offered: Sequence[str], options: ReadOptions) -> dict[str, str]:
    """Map the name of each measurement to read to the name of its column among those `offered`.

    A measurement that is not on offer is left out, since another file may have it. In a survey,
    every column that was not asked for is added under its own name.
    """
    picked = {}
    for name, _ in wanted_among(options.measurements, offered):
        if len(columns := _columns_named(name, offered)) > 1:
            raise InputError(
                f"the measurement {name} could be the column {in_a_row(columns, 'or', 6)}. Give "
                "one of those names in full."
            )
        if columns:
            picked[name] = columns[0]
    if options.is_survey:
        taken = {*picked, *picked.values()}
        picked |= {column: column for column in offered if column and column not in taken}
    return picked


def wanted_among(entries: Sequence[str], offered: Sequence[str]) -> list[Wanted]:
    """Take the user's entries apart into the measurements to read, each once, given the names on
    offer. One whose logarithm is asked for is first read like any other."""
    wanted = [each for entry in entries for each in _in_entry(entry, offered)]
    forced = {name: kind for name, kind in wanted if kind in (NUMBER, LABEL)}
    return [Wanted(name, forced.get(name, "")) for name in dict(wanted)]


def forms_among(entries: Sequence[str], offered: Sequence[str]) -> list[tuple[str, bool]]:
    """List what the user's entries ask for, each once: a measurement's name, and whether its
    logarithm is meant."""
    wanted = (each for entry in entries for each in _in_entry(entry, offered))
    return list(dict.fromkeys((name, kind == LOG) for name, kind in wanted))


def distinct_names(names: Sequence[str]) -> list[str]:
    """Return a header's names as they are offered. Columns that share a name get #1, #2 and so on
    after it, and if no column has a name, each is called by its number from 1."""
    if not any(names := [unguarded(plain_text(ungarbled(name))) for name in names]):
        return [str(place + 1) for place in range(len(names))]
    total, seen = Counter(names), Counter[str]()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(f"{name}#{seen[name]}" if name and total[name] > 1 else name)
    return distinct


def advice_on_absent(name: str, offered: Sequence[str]) -> str:
    """Write a sentence that gives the nearest names to one that is not on offer, or else the first
    names that are."""
    if (found := _FUNCTION.fullmatch(name)) and _columns_named(found[1], offered):
        return f"For a logarithm, write {found[1]}:log."
    by_form = {_squeezed(_UNIT.sub("", each)): each for each in offered}
    own = _squeezed(_UNIT.sub("", name))
    near = difflib.get_close_matches(own, by_form, 3, 0.7)
    near += [form for form in by_form if len(own) > 2 and own in form]
    if near := list(dict.fromkeys(near or difflib.get_close_matches(own, by_form, 3, 0.5)))[:5]:
        return f"Did you mean {in_a_row([repr(by_form[form]) for form in near], 'or')}?"
    if not offered:
        return "There is nothing but the tracks themselves. Export the column with them."
    return f"On offer are {listed(offered, 12)}; `langevidence inspect` describes them."


def _in_entry(entry: str, offered: Sequence[str]) -> Iterator[Wanted]:
    """Yield the measurements in one entry. It is cut at each comma, except within the name of a
    column on offer."""
    pieces = _SEPARATOR.split(entry)
    while pieces:
        for count in range(len(pieces), 0, -1):
            wanted = _with_kind(plain_text(",".join(pieces[:count])), offered)
            if count == 1 or _columns_named(wanted.name, offered):
                break
        if wanted.name:
            yield wanted
        pieces = pieces[count:]


def _with_kind(text: str, offered: Sequence[str]) -> Wanted:
    """Split a forced kind or LOG from a name, unless a column has the whole text as its name."""
    if (found := _FORCED.fullmatch(text)) and not _columns_named(text, offered):
        return Wanted(found[1], found[2].lower())
    return Wanted(text, "")


def _columns_named(name: str, offered: Sequence[str]) -> list[str]:
    """List the columns that match a name most closely: exactly, or else but for case and spacing,
    or else without their own unit in brackets."""
    if not name or name in offered:
        return [name] if name else []
    own, bare = _squeezed(name), [_COPY.sub("", each) for each in offered]
    for forms in (offered, bare, [_UNIT.sub("", each) for each in bare]):
        pairs = zip(offered, forms, strict=True)
        if found := [column for column, form in pairs if form and _squeezed(form) == own]:
            return found
    return []


@lru_cache(maxsize=4096)
def _squeezed(name: str) -> str:
    """Write a name in lower case and without what separates its words. Square brackets become round
    ones, and µ becomes the u that is typed for it."""
    name = unicodedata.normalize("NFKC", unguarded(name)).casefold()
    return _BETWEEN_WORDS.sub("", name).translate(str.maketrans("[]μ", "()u", "^"))
