"""The kernels: their arithmetic, their cache, and the width of their lanes."""

import os
import subprocess
import sys

import filelock
import numpy as np
import pytest
from scipy import special

import langevidence as le
from langevidence.filters.compiled import kernel
from langevidence.filters.lanes.kernel import DOUBLE, SINGLE, run
from langevidence.filters.lanes.machine import FEATURES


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


@pytest.mark.parametrize(("style", "tolerance"), [(DOUBLE, 1e-13), (SINGLE, 1e-5)])
@pytest.mark.parametrize("count", [0, 1, 16, 1001])
def test_numpys_functions_give_the_same_in_lanes(style, tolerance, count):
    def results(row):
        x, size = row[0], abs(row[0])
        return [
            np.exp(x),
            np.expm1(x),
            np.log(1.5 + size**3),
            size**-1.5,
            size**0.3,
            np.maximum(x, 1),
        ]

    rows = np.geomspace(1e-9, 60, count)[None] * (-1) ** np.arange(count)
    assert run(results, style, rows) == pytest.approx(np.array(results(rows)), tolerance, 0)
    assert run(lambda row: special.erf(row[0]), style, rows) == pytest.approx(
        special.erf(rows), abs=1e-6
    )


def test_a_logarithm_in_lanes_keeps_the_special_values():
    rows = np.array([[0, -1, np.inf, np.nan]])
    found = run(lambda row: np.log(row[0]), DOUBLE, rows)
    np.testing.assert_equal(found, [[-np.inf, np.nan, np.inf, np.nan]])


def test_a_kernel_cannot_branch_on_a_value():
    with pytest.raises(TypeError, match="use np"):
        run(lambda row: 1 if row[0] > 0 else 2, DOUBLE, np.ones((1, 1)))


def test_a_damaged_file_in_the_cache_is_compiled_again(tmp_path):
    def total():
        code = (
            "import numpy as np; from langevidence.filters.lanes.kernel import DOUBLE, run; "
            "print(run(lambda row: row[0] + 6, DOUBLE, np.ones((1, 1))).item())"
        )
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return float(subprocess.check_output([sys.executable, "-c", code], env=env))

    assert total() == 7
    (stored,) = tmp_path.iterdir()
    whole = stored.read_bytes()
    stored.write_bytes(whole[:-100])
    assert total() == 7
    assert stored.read_bytes() == whole


def test_narrower_lanes_give_the_same_likelihoods():
    values = {"D": 1, "gamma": 1, "sigma": 0.1, "spread": 0.5, "kappa": 0.3, "coupling": 0.2}
    positions = le.simulate("Activity", values, 1, 30)
    code = (
        "import langevidence as le; from langevidence.filters.lanes.kernel import DOUBLE; "
        f"print(DOUBLE.lanes, le.log_likelihood('Activity', {positions.tolist()}, 1, {values}))"
    )
    narrow = os.environ | {"NUMBA_CPU_FEATURES": FEATURES.replace("+avx512", "-avx512")}
    width, value = subprocess.check_output([sys.executable, "-c", code], env=narrow).split()
    assert int(width) == 4
    assert float(value) == pytest.approx(le.log_likelihood("Activity", positions, 1, values))
