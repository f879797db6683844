"""This module says when two spellings stand for the same label.

A label is a text such as "G1" or "contact", and the distinct labels of a column are its levels.
Users seldom see a level as it is stored: a spreadsheet shows TRUE for True, and YAML reads `no` as
False.
"""

import re
import unicodedata
from collections.abc import Collection

# These are the ways to write true and false, with those of spreadsheets in other languages.
_TRUTHS = dict.fromkeys("1 true yes y t on wahr ja vrai oui verdadero vero waar".split(), True)  # noqa: SIM905
_TRUTHS |= dict.fromkeys("0 false no n f off falsch nein faux non falso onwaar".split(), False)  # noqa: SIM905


def truth_of(label: str) -> bool | None:
    """Return True for a label such as "yes" or "1", False for its opposites, and otherwise None."""
    return _TRUTHS.get(label.strip().casefold())


def are_truths(labels: Collection[str]) -> bool:
    """Say whether all labels are ways of writing true or false. Single letters must be of one pair,
    since N and F may as well be neutrophils and fibroblasts."""
    letters = {each.casefold() for each in labels if len(each) == 1 and each.isalpha()}
    is_one_pair = letters <= {"y", "n"} or letters <= {"t", "f"}
    return is_one_pair and all(truth_of(each) is not None for each in labels)


def label_key(label: str) -> str:
    """Return what all spellings of one label share, whatever their case, spaces and dashes."""
    plain = unicodedata.normalize("NFKC", label).casefold().removesuffix(".")
    return re.sub(r"(?<!\d) | (?!\d)", "", re.sub("[–—−]", "-", plain))


def level_named(given: str, levels: Collection[str]) -> str | None:
    """Return the level that a user's text stands for, or None unless exactly one does."""
    if given in levels:
        return given
    key = label_key(re.sub(r"(?<=\d)\.0+$", "", given))
    found = [each for each in levels if label_key(each) == key]
    if not found and are_truths([given, *levels]):
        found = [each for each in levels if truth_of(each) == truth_of(given)]
    return found[0] if len(found) == 1 else None
