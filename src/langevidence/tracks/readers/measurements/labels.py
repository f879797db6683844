"""Settling which labels of a measurement are one, and which stand for a missing value.

A label is a text such as "G1" or "contact". Each is judged by the other labels of its measurement,
in all files together: a dash means "negative" beside a plus, but "not scored" beside three phases.
"""

import re

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.prose import counted
from langevidence.tracks.measured.spelling import are_truths, label_key, truth_of
from langevidence.tracks.readers.measurements.names import LABEL, Wanted
from langevidence.tracks.readers.spots import is_no_label, listed

# A measurement with more labels than this is more likely numbers in some unknown notation, since
# states and types are seldom over a dozen.
_MOST_LABELS = 50
# So is one with more than this many labels that hold a decimal fraction, such as 12.5 ± 0.3.
_MOST_FRACTIONS = 12
DASH = re.compile(r"[-–—−.]+")
# Those who score by hand write this for "not determined".
NOT_DETERMINED = re.compile(r"n[./ ]{0,2}d\.?", re.IGNORECASE)


def settled_labels(column: Array, wanted: Wanted) -> tuple[Array, list[str]]:
    """Return a (points,) column of labels with "" for each missing value and one spelling for each
    label, and any warnings.

    Labels that differ only in case or spaces take their commonest spelling, and so do several ways
    of writing true or false. If the user has forced the kind on a column of words, they stay as
    they are written, and "NA" or a dash is a label too.
    """
    codes, distinct = pd.factorize(column)
    counts = dict(zip(distinct.tolist(), np.bincount(codes).tolist(), strict=True))
    clear = [each for each in counts if not (is_no_label(each) or _is_doubtful(each))]
    has_words = any(not re.fullmatch(r"[-+.\d]+", each) or "+" in each for each in clear)
    is_literal = wanted.kind == LABEL and has_words
    missing = {each for each in counts if _is_missing(each, clear, has_words, is_literal)}
    kept = sorted(counts.keys() - missing, key=lambda each: (-counts[each], each))
    is_truth = are_truths(kept)
    key_of = truth_of if is_truth else str if is_literal else label_key
    keys = {each: key_of(each) for each in kept}
    commonest = {keys[each]: each for each in reversed(kept)}
    final = {each: commonest[keys[each]] for each in kept}

    name, notes = wanted.name, []
    advice = f"Write {name}:label to keep every label as it is written."
    # R writes NA beside TRUE and FALSE, where it can mean nothing else.
    if has_words and (doubtful := sorted(filter(_is_doubtful, missing - {"NA" * is_truth}))):
        notes.append(
            f"In the measurement {name}, {listed(map(repr, doubtful))} counts as missing, at "
            f"{counted(sum(map(counts.__getitem__, doubtful)), 'point')}. {advice}"
        )
    merged = [f"{each!r} as {final[each]!r}" for each in kept if final[each] != each]
    if merged and not is_truth:
        notes.append(f"The measurement {name} takes {listed(merged, 3)}. {advice}")
    with_fractions = sum(bool(re.search(r"\d[.,]\d", each)) for each in kept)
    if (len(commonest) > _MOST_LABELS or with_fractions > _MOST_FRACTIONS) and not wanted.kind:
        notes.append(
            f"The measurement {name} was read as {len(commonest):,} different labels "
            f"({listed(kept, 3)}). If it should hold numbers, write them without other text."
        )
    if len(commonest) == 1 and "" in counts:
        notes.append(
            f"The measurement {name} has only the label {kept[0]!r}, and blanks, which count as "
            "missing. If a blank means its opposite, fill the blanks in."
        )
    return np.array([final.get(each, "") for each in counts], object)[codes], notes


def _is_doubtful(label: str) -> bool:
    """Say whether a label marks a missing value in some columns, and is a level in others."""
    return label in ("NA", "None") or bool(DASH.fullmatch(label) or NOT_DETERMINED.fullmatch(label))


def _is_missing(label: str, clear: list[str], has_words: bool, is_literal: bool) -> bool:
    """Say whether a label stands for a missing value, given the column's `clear` labels, which are
    levels beyond doubt. `has_words` is False if those are all numbers."""
    if not _is_doubtful(label):
        return is_no_label(label)
    if is_literal:
        return False
    if not has_words or label == "NA" or {True, False} <= set(map(truth_of, clear)):
        return True
    if DASH.fullmatch(label):
        has_plus = any(each.startswith("+") for each in clear)
        return len(set(map(label_key, clear))) > 1 and not has_plus
    return not label.isalpha()  # None is a level, and so is ND, as for a normal diet.
