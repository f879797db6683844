"""This module turns an experiment's measurements into the variables that the motion is set against.

A measurement is a column of numbers or labels, with a value for each point. Such a variable is
called a regressor. A number gives one, in units of its standard deviation. A label gives one for
each level but its baseline, which is 1 at that level and 0 at the baseline.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.prose import counted, did_you_mean, in_a_row
from langevidence.tracks.measured.logarithms import is_mostly_positive, name_before_logarithm
from langevidence.tracks.measured.spelling import level_named
from langevidence.tracks.measured.values import coded, holds_labels
from langevidence.tracks.points import Points

# Only this many levels of a label are compared with its baseline. That covers the phases of the
# cell cycle or a panel of cell types, and a label with more is usually an id.
MOST_LEVELS = 12
# A number is taken for a fault if it lies beyond its central 98% by this many times their range.
# That is 25 standard deviations for a normal distribution, and a log-normal one with a spread of 1
# loses 2 values in 100,000.
_FENCE = 5.0
# Such values count as faults only up to this number, plus this share of all values.
_FAULTS, _FAULTY_SHARE = 3, 0.0005
# A number is called skewed beyond this skewness, which is half as much again as that of an
# exponential distribution.
_SKEWED = 3.0


class Regressor(NamedTuple):
    """A regressor is a number, or one level of a label against its baseline."""

    measurement: str
    values: Array  # (points,); NaN where the measurement is missing, or at a third level
    per: float = np.nan  # This is a number's standard deviation, in its own unit.
    mean: float = 0.0  # This is a number's mean, from which its values count.
    level: str = ""
    baseline: str = ""
    is_third_level: Array | None = None  # (points,), for a label with more than two levels

    @property
    def is_label(self) -> bool:
        return bool(self.level)


def require_baselines(points: Points, baselines: Mapping[str, str] | None) -> None:
    """Raise an InputError unless each baseline is a level of a measurement of labels."""
    labels = {name: each for name, each in points.measurements.items() if holds_labels(each)}
    for name, level in (baselines or {}).items():
        if name not in labels:
            known = f"Those of labels are {in_a_row(labels)}." if labels else ""
            if name in points.measurements:
                cause, remedy = "holds numbers", f"Write {name}:label if they are codes for states."
            else:
                cause = "is not among the measurements that were read"
                remedy = did_you_mean(name, labels) or f"Add --measurements {name}."
            raise InputError(f"baselines names {name}, which {cause}. {remedy} {known}".strip())
        if not level_named(level, levels := coded(labels[name]).levels):
            known = f"Its levels are {in_a_row(levels, most=20)}." if levels else "It is empty."
            text = f"baselines: {name} has no level {level!r}. {known} "
            raise InputError((text + did_you_mean(level, levels)).strip())


def regressors_of(name: str, column: Array, baseline: str | None) -> Iterator[Regressor | str]:
    """Yield the regressors of one measurement, and any warnings about it as text."""
    return _of_labels(name, column, baseline) if holds_labels(column) else _of_numbers(name, column)


def _of_labels(name: str, column: Array, baseline: str | None) -> Iterator[Regressor | str]:
    """Yield a regressor for each of the commonest levels of a label."""
    codes, levels = coded(column)
    if len(levels) < 2:
        found = f"is always {levels[0]}" if levels else "has no value"
        yield f"{name} {found} in the tracks that were kept, so the motion is not set against it."
        return
    baseline = baseline and (level_named(baseline, levels) or baseline)
    if baseline and baseline not in levels:
        yield f"No track that was kept has the level {baseline} of {name}, so {levels[0]} is taken."
    base = levels.index(baseline) if baseline in levels else 0
    others = [code for code in range(len(levels)) if code != base]
    if len(others) > MOST_LEVELS:
        yield (
            f"{name} has {len(levels):,} levels, and only the {MOST_LEVELS} commonest are compared "
            f"with {levels[base]}. Merge its levels, or leave it out if it is an id."
        )
    for code in others[:MOST_LEVELS]:
        values = np.select([codes == code, codes == base], [1.0, 0.0], np.nan)
        is_third = np.isnan(values) & (codes >= 0) if len(others) > 1 else None
        yield Regressor(
            name, values, level=levels[code], baseline=levels[base], is_third_level=is_third
        )


def _of_numbers(name: str, column: Array) -> Iterator[Regressor | str]:
    """Yield the regressor of a number, in which wild values count as missing."""
    known = column[~np.isnan(column)]
    if not len(known) or known.min() == known.max():
        found = f"is always {known[0]:g}" if len(known) else "has no value"
        yield f"{name} {found} in the tracks that were kept, so the motion is not set against it."
        return
    low, high = np.quantile(known, [0.01, 0.99])
    is_wild = np.abs(column - (low + high) / 2) > (_FENCE + 0.5) * (high - low)
    wild = column[is_wild]
    # Many such values are real spikes, unless they are all one placeholder.
    is_few = len(wild) <= _FAULTY_SHARE * len(known) + _FAULTS
    if high > low and len(wild) and (is_few or wild.min() == wild.max()):
        yield (
            f"{name} has {counted(len(wild), 'value')} far beyond the others, such as "
            f"{wild[0]:g}, where 98% lie from {low:.3g} to {high:.3g}. Such values "
            "count as missing."
        )
        column = np.where(is_wild, np.nan, column)
        known = column[~np.isnan(column)]
    mean, per = float(known.mean()), float(known.std())
    scores = (known - mean) / per
    skewness = scores**2 @ scores / len(scores)
    if high > low and abs(skewness) > _SKEWED and len(np.unique(known)) > 2:
        log_helps = skewness > 0 and is_mostly_positive(known) and not name_before_logarithm(name)
        yield f"{name} is strongly skewed, so its few extreme values decide what goes with it. " + (
            f"Its logarithm may serve better: write {name}:log in --measurements."
            if log_helps
            else "Look at its curve in the report before you quote its effect."
        )
    yield Regressor(name, (column - mean) / per, per, mean)
