"""The kernel cache."""

import filelock
import pytest

from langevidence.filters.compiled import kernel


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
