"""The kernel cache, and the width of the lanes."""

import os
import subprocess
import sys

import filelock
import pytest

import langevidence as le
from langevidence.filters.compiled import kernel
from langevidence.filters.lanes import FEATURES


@pytest.mark.parametrize("fault", [NotImplementedError, OSError])
def test_a_file_system_that_cannot_lock_costs_only_the_cache(monkeypatch, tmp_path, fault):
    def refuse(*_, **__):
        raise fault

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(filelock.BaseFileLock, "acquire", refuse)

    @kernel
    def doubled(x):
        return 2 * x

    assert doubled(21) == 42
    assert not list(tmp_path.rglob("*.nbc"))


def test_narrower_lanes_give_the_same_likelihoods():
    values = {"D": 1, "gamma": 1, "sigma": 0.1, "spread": 0.5, "kappa": 0.3, "coupling": 0.2}
    positions = le.simulate("Activity", values, 1, 30)
    code = (
        "import langevidence as le; from langevidence.filters.lanes import WIDTH; "
        f"print(WIDTH, le.log_likelihood('Activity', {positions.tolist()}, 1, {values}))"
    )
    narrow = os.environ | {"NUMBA_CPU_FEATURES": FEATURES.replace("+avx512", "-avx512")}
    width, value = subprocess.check_output([sys.executable, "-c", code], env=narrow).split()
    assert int(width) == 8
    assert float(value) == pytest.approx(le.log_likelihood("Activity", positions, 1, values))
