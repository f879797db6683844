"""Floating-point arithmetic instructions in the compiled kernels (x86-64)."""

import re
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

import langevidence as le
from benchmarks.peers import levinson
from benchmarks.timing import DT, show, track
from langevidence.filters import closure, kalman, particles, transformed
from langevidence.filters.compiled import OPTIONS

_ARITHMETIC = r"\bv?(?:f[n]?m(?:add|sub)\d+|add|sub|mul|div|sqrt)"
KERNELS: dict[str, Any] = {
    "Kalman filter": kalman._run,
    "Hat Jacobian": transformed._cubic_log_jacobian,
    "closure filter": closure._filter,
    "particle filter": particles._forward_pass,
    "Levinson": levinson._toeplitz_log_density,
}


def run(_: Sequence[int]) -> None:
    positions, table = track(10), []
    for name in ("MK", "Hat", "Hat+noise", "Hat-exact"):
        le.log_likelihood(name, positions, DT, dict.fromkeys(le.get_model(name).names, 1.0))
    levinson.levinson_log_likelihood(np.eye(10)[0], np.diff(positions, axis=0))
    for name, kernel in KERNELS.items():
        # Code from the cache cannot be inspected, so compile again with the same options.
        signature = kernel.compiled.signatures[0]
        code = numba.njit(signature, **OPTIONS)(kernel.function).inspect_asm(signature)
        packed = [len(re.findall(rf"{_ARITHMETIC}pd\b.*%{size}mm", code)) for size in "zy"]
        table.append((name, *packed, len(re.findall(rf"{_ARITHMETIC}sd\b", code))))
    show(table, "kernel", "512-bit", "256-bit", "scalar")
