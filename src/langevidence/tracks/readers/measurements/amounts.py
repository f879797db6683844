"""Reading the numbers in the entries of a measurement, however they were typed or saved.

An entry is the text in one row of a column. An amount is a number with any unit after it, as in
"1.234,5 µm²" or "45%". A decimal mark is a point or a comma, and the other of the two may group
thousands, so an entry such as 1,234 is ambiguous and follows the entries around it.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from langevidence.tracks.readers.marks import Marks

# The groups are the sign, the digits with their marks, the exponent and the unit. A unit begins
# with a letter or a symbol, and has digits only as powers, so that 4T1 and 1:1000 are no amounts.
_AMOUNT = re.compile(
    r"([-+]?) ?((?:\d+(?:[.,' ]\d+)*[.,]?|[.,]\d+))(?:[eE]([-+]?\d{1,3}))? ?"
    r"((?:[%‰°]|[^\W\d_])(?:[^\W\d_]|[ ./*·°]|(?<=[mxls])\^?-?[123](?!\d))*)?"
)
_INFINITE = re.compile(r"[-+]?(inf(inity)?|∞|1[.,]#inf\d*)", re.IGNORECASE)
_DURATION = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# This matches a whole number whose thousands are grouped by a space, an apostrophe or the mark that
# is filled in. In India, the groups before the last have two digits.
_GROUPED = r"[1-9]\d{{0,2}}([{0}' ]\d{{2,3}})*[{0}' ]\d{{3}}"
# These match the digits that can be read with each decimal mark.
_READABLE = {
    mark: re.compile(rf"(\d*|{_GROUPED.format(other)})([{mark}]\d*)?")
    for mark, other in {".": ",", ",": "."}.items()
}
_PLAIN_SIGNS = str.maketrans("−–’", "--'")


class Amount(NamedTuple):
    """This is the number in an entry, with its unit, which is empty if it has none."""

    value: float
    unit: str


class Amounts(NamedTuple):
    """These are the amounts of some entries, with None for an entry that is none."""

    of_entries: list[Amount | None]
    # This is an entry whose comma was taken for thousands, with nothing to go by.
    guessed: str = ""


def read_amounts(entries: Sequence[str], marks: Marks) -> Amounts:
    """Read the distinct entries of one column. `marks` says what is known of the file's decimal
    mark, which counts only where the column's own entries do not show theirs."""
    texts = list(map(_plain, entries))
    parts = [_AMOUNT.fullmatch(text) for text in texts]
    digits = [found[2] for found in parts if found]
    mark, guessed = _mark_of_ambiguous(digits, marks)
    amounts = [
        _amount(found, mark) if found else _other_amount(text)
        for text, found in zip(texts, parts, strict=True)
    ]
    return Amounts(amounts, guessed)


def _mark_of_ambiguous(numbers: Sequence[str], marks: Marks) -> tuple[str | None, str]:
    """Choose the decimal mark with which a column's ambiguous numbers are read, and return it with
    any number for which that is a mere guess. None means that neither mark groups thousands."""
    if shown := marks_shown(numbers):
        # Where a few entries were typed with the other mark, the rest must not become thousands.
        if not any("," in each and "." in each for each in numbers):
            shown.update(marks.proven or "." * marks.is_workbook)
        return (shown.pop() if len(shown) == 1 else None), ""
    if marks.proven or marks.likely == ".":
        return marks.proven or ".", ""
    if marks.likely:
        # Semicolons alone do not make a point group thousands. Whole numbers beside it do.
        return ("," if any(map(str.isdigit, numbers)) and not marks.is_workbook else None), ""
    return ".", next((each for each in numbers if "," in each and _AMBIGUOUS.fullmatch(each)), "")


def marks_shown(numbers: Iterable[str]) -> set[str]:
    """Return the decimal marks that these unsigned numbers prove. One that can be read with both
    marks proves none."""
    shown = set[str]()
    for digits in numbers:
        if ("," in digits or "." not in shown) and len(own := _marks_that_read(digits)) == 1:
            shown.update(own)
    return shown


def _plain(entry: str) -> str:
    """Write an entry with ASCII signs, digits and spaces, and without the apostrophe that makes a
    spreadsheet keep it as text."""
    if not entry.isascii():
        entry = unicodedata.normalize("NFKC", entry).translate(_PLAIN_SIGNS)
    return entry.strip().removeprefix("'")


def _marks_that_read(digits: str) -> list[str]:
    return [mark for mark, form in _READABLE.items() if form.fullmatch(digits)]


def _other_amount(text: str) -> Amount | None:
    """Read infinity, or a duration such as 0:05:00 in seconds. Any other text gives None."""
    if found := _DURATION.fullmatch(text):
        return Amount(3600 * int(found[1]) + 60 * int(found[2]) + float(found[3]), "s")
    return Amount(np.inf, "") if _INFINITE.fullmatch(text) else None


def _amount(found: re.Match[str], mark: str | None) -> Amount | None:
    """Convert a match of _AMOUNT, or return None if its marks fit no number, as in a date. An
    ambiguous number has the decimal `mark`, or without one whichever mark it holds."""
    sign, digits, exponent, unit = found.groups("")
    if not (possible := _marks_that_read(digits)):
        return None
    if len(possible) == 1:
        mark = possible[0]
    elif exponent or not mark:
        mark = "," if "," in digits else "."
    whole, _, fraction = digits.partition(mark)
    whole = "".join(filter(str.isdigit, whole))
    return Amount(float(f"{sign}0{whole}.{fraction}e{exponent or 0}"), unit.strip())
