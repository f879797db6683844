"""Deciding whether a measurement holds numbers or labels, and converting it to that kind.

An entry is what one row of the column holds. A word is an entry that is neither a number nor a mark
of a missing value. A few words among many numbers are strays, such as "error", and count as
missing. Results are in the form of measured/values.py.
"""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.prose import counted, in_a_row
from langevidence.storage.files import unguarded
from langevidence.tracks.measured.spelling import truth_of
from langevidence.tracks.measured.values import as_labels
from langevidence.tracks.readers.marks import Marks, with_decimal_points
from langevidence.tracks.readers.measurements.amounts import Amount, read_amounts
from langevidence.tracks.readers.measurements.labels import DASH, NOT_DETERMINED
from langevidence.tracks.readers.measurements.names import LABEL, NUMBER, Wanted
from langevidence.tracks.readers.spots import is_no_label, listed, plain_text
from langevidence.tracks.readers.units.spelling import known_unit, ungarbled

# A column with more distinct numbers than this holds no codes, so words among them are strays.
# Codes for phases, types or scores seldom run beyond a dozen.
_MOST_CODES = 12
# Among codes, words are strays only if they fill under this share of the rows. A level as rare as
# mitosis still takes several percent of a cell's time.
_STRAY_SHARE = 0.01
# Among numbers these mark a missing value as well, although they may be labels elsewhere. Python
# writes None, whereas a typed "none" may well mean zero.
_NO_NUMBER = re.compile(
    rf"{DASH.pattern}|{NOT_DETERMINED.pattern}|(?-i:None)|na|nat|missing|undefined"
    r"|[-+]?nan(\(ind\))?",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"(-?\d+)\.0+")


class Column(NamedTuple):
    """This is a measurement's (points,) values, with the unit that its entries state, if any, and
    warnings about them."""

    values: Array
    unit: str = ""
    notes: tuple[str, ...] = ()


def converted(entries: Array, wanted: Wanted, marks: Marks) -> Column:
    """Convert the (points,) entries of a measurement, of any type, to numbers or labels.

    `marks` says what is known of their decimal mark. Labels such as "NA" or "None" are kept, since
    their meaning depends on the labels of other files.
    """
    if entries.dtype.kind in "iuf" or (entries.dtype == bool and wanted.kind == NUMBER):
        column = _finite(entries.astype(float, copy=False), wanted.name)
        return column._replace(values=as_labels(column.values)) if wanted.kind == LABEL else column
    try:
        codes, distinct = pd.factorize(entries.astype(object, copy=False))
    except TypeError:
        raise InputError(
            f"the measurement {wanted.name} holds lists or arrays. Give it one value in each row."
        ) from None
    # A missing entry has the code −1, which picks the empty text that is added here.
    texts = [*map(_text_of, distinct), ""]
    if wanted.kind != LABEL:
        amounts, guessed = _amounts_of(distinct, texts, marks)
        counts = np.bincount(codes % len(texts), minlength=len(texts))
        if numbers := _as_numbers(texts, amounts, counts, wanted):
            notes = (*numbers.notes, *_note_on_guess(guessed, wanted.name))
            finite = _finite(numbers.values[codes], wanted.name)
            return Column(finite.values, numbers.unit, notes + finite.notes)
    labels = with_decimal_points([unguarded(plain_text(ungarbled(each))) for each in texts], marks)
    spelt = [found[1] if (found := _WHOLE.fullmatch(each)) else each for each in labels.labels]
    return Column(np.array(spelt, object)[codes])


def _text_of(entry: object) -> str:
    return entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)


def _amounts_of(distinct: Array, texts: list[str], marks: Marks) -> tuple[list[Amount | None], str]:
    """Return the amount in each of `texts`, and any entry whose decimal mark was guessed. Those of
    the `distinct` entries that are floats already keep their values."""
    is_float = [isinstance(each, float) for each in distinct] + [False]
    written = [text for text, is_read in zip(texts, is_float, strict=True) if not is_read]
    amounts, guessed = read_amounts(written, marks)
    rest = iter(amounts)
    pairs = zip([*distinct, np.nan], is_float, strict=True)
    return [Amount(entry, "") if is_read else next(rest) for entry, is_read in pairs], guessed


def _as_numbers(
    texts: list[str], amounts: list[Amount | None], counts: Array, wanted: Wanted
) -> Column | None:
    """Return a number for each distinct entry, or None if the column holds labels. `counts` gives
    the number of rows that hold each entry."""
    if wanted.kind == NUMBER:
        amounts = [each or _truth_as_amount(t) for t, each in zip(texts, amounts, strict=True)]
    units = Counter(unit_key(each.unit) for each in amounts if each and each.unit)
    is_mostly_bare = 2 * units.total() < sum(map(bool, amounts))
    if is_mostly_bare and len(units) > 1:  # What follows those few numbers is a remark.
        amounts, units = [None if each and each.unit else each for each in amounts], Counter()
    words = [i for i, each in enumerate(amounts) if not (each or _is_missing(texts[i]))]
    values = np.array([each.value if each else np.nan for each in amounts])
    if wanted.kind != NUMBER:
        is_binary = np.isin(values[~np.isnan(values)], (0, 1)).all()
        is_truth = words and is_binary and all(truth_of(texts[i]) is not None for i in words)
        if is_truth or not _are_numbers(values, units, words, counts):
            return None
    if len(units) > 1:
        raise InputError(
            f"the measurement {wanted.name} mixes {in_a_row(units, most=4)}. "
            f"Convert it to one unit, or write {wanted.name}:label if its entries are labels."
        )
    notes = [_note_on_strays({texts[i]: int(counts[i]) for i in words}, wanted)] if words else []
    if unit := "".join(units):
        notes += is_mostly_bare * [
            f"A few entries of the measurement {wanted.name} end in {unit!r}, and were read "
            "without it. Check that the others are in that unit too."
        ]
    return Column(values, unit, tuple(notes))


def _truth_as_amount(text: str) -> Amount | None:
    """Read a word for true as 1, and one for false as 0. Any other text gives None."""
    return None if (truth := truth_of(text)) is None else Amount(float(truth), "")


def _note_on_strays(rows: dict[str, int], wanted: Wanted) -> str:
    """Word the warning about words among numbers, given the number of rows that hold each."""
    return (
        f"The measurement {wanted.name} holds numbers, so it counts as missing in "
        f"{counted(sum(rows.values()), 'row')} with other text "
        f"({listed((repr(word.strip()[:30]) for word in rows), 3)})."
    ) + f" If it holds labels, write {wanted.name}:label." * (wanted.kind != NUMBER)


def _are_numbers(values: Array, units: Counter[str], words: list[int], counts: Array) -> bool:
    """Say whether a column holds numbers, and not labels.

    `values` has the number in each distinct entry or NaN, `units` counts the distinct entries with
    each unit, `words` lists those that are words, and `counts` has the rows of each entry.
    """
    numbers = np.unique(values[np.isfinite(values)])
    has_fractions = bool((numbers % 1).any())
    is_varied = len(numbers) > _MOST_CODES
    if len(units) > 1:  # Labels such as 1a and 2b, or a few doses, look like amounts too.
        return is_varied and (has_fractions or all(map(known_unit, units)))
    if units and not (is_varied or has_fractions or "%" in units or known_unit(*units)):
        return False  # These are labels such as 2N and 4N.
    if not words or not len(numbers):
        return not (words or np.isnan(values).all())
    if (is_varied or has_fractions) and len(numbers) > len(words):
        return True
    return counts[words].sum() < _STRAY_SHARE * counts[~np.isnan(values)].sum()


def _is_missing(text: str) -> bool:
    """Say whether an entry among numbers marks a missing value."""
    return is_no_label(text := unguarded(text.strip())) or bool(_NO_NUMBER.fullmatch(text))


def unit_key(unit: str) -> str:
    """Spell a unit so that µm², um^2 and µm 2 are alike."""
    plain = unicodedata.normalize("NFKC", unit)
    return known_unit(unit) or re.sub(r"[\s^.]", "", re.sub("μ|^u(?=[mMlLgs])", "µ", plain))


def _finite(numbers: Array, name: str) -> Column:
    """Take infinite numbers for missing ones, with a warning."""
    if not (count := int(np.isinf(numbers).sum())):
        return Column(numbers)
    note = f"The measurement {name} is infinite in {counted(count, 'row')}, and counts as missing."
    return Column(np.where(np.isinf(numbers), np.nan, numbers), notes=(note,))


def _note_on_guess(entry: str, name: str) -> list[str]:
    """Return a warning if the comma in this entry was taken for thousands with nothing to go by."""
    if not entry:
        return []
    return [
        f"In the measurement {name}, the comma in {entry!r} was taken to mark thousands. Set "
        '`decimal` (--decimal) to "," if it marks decimals, and to "." if not.'
    ]
