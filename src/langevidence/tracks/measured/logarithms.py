"""This module takes the logarithm of a measurement, which a user asks for with `name:log`.

The base is 2, so that a step of 1 is a doubling. The result is a measurement of its own.
"""

import re

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.errors import InputError
from langevidence.core.prose import counted
from langevidence.tracks.measured.values import holds_labels

_NAME = re.compile(r"log2\((.+)\)")
# Values of 0 or less are raised to this quantile of the positive ones. The smallest of those would
# not do, since after a background is subtracted it can lie any number of halvings below the rest.
_FLOOR = 0.01


def name_of_logarithm(name: str) -> str:
    """Give the name under which the results show a measurement's logarithm."""
    return f"log2({name})"


def name_before_logarithm(name: str) -> str:
    """Give the name of the measurement whose logarithm has this name, or "" if it is none."""
    return found[1] if (found := _NAME.fullmatch(name)) else ""


def is_mostly_positive(numbers: Array) -> bool:
    """Say whether enough numbers are positive for their logarithm to stand for them all."""
    return bool(np.sum(numbers > 0) >= np.sum(numbers <= 0))


def logarithm_of(name: str, values: Array) -> tuple[Array, list[str]]:
    """Return the logarithm of the named measurement's (points,) values, and any warning. Values of
    0 or less count as too faint to measure, and so are raised to a floor."""
    if holds_labels(values) or not is_mostly_positive(values):
        cause = "holds labels" if holds_labels(values) else "is 0 or less at most points"
        raise InputError(f"the measurement {name} {cause}, so it has no logarithm. Leave out :log.")
    if not (count := int(np.sum(values <= 0))):
        return np.log2(values), []
    floor = np.quantile(values[values > 0], _FLOOR, method="lower")
    note = (
        f"The measurement {name} is 0 or less at {counted(count, 'point')}. For its logarithm, all "
        f"values under {floor:.3g} were raised to that, which is the first percentile of the "
        "positive ones."
    )
    return np.log2(np.maximum(values, floor)), [note]
