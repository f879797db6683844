"""This sets up every test: the process's settings, the option --thorough, and shared fixtures."""

import os
from pathlib import Path

# Tests run side by side; more BLAS threads would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MATPLOTLIBRC"] = str(Path(__file__).with_name("matplotlibrc"))

from langevidence.command.tuning import tune_process

tune_process()

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from support import reference

from langevidence.figures.registry import OF_ANALYSIS, analysis_module

# pandas stores text as it does without pyarrow, which only the extra `formats` installs. Tests that
# start a fresh interpreter do use pyarrow, so both ways are covered.
pd.options.mode.string_storage = "python"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--thorough", action="store_true", help="use the sample sizes that docs/claims.md states"
    )


def pytest_collection_modifyitems(items):
    """Put the folders with the longest tests first, so that no worker is left with one at the
    end."""
    places = {"workflow": 0, "project": 1, "population": 2}
    items.sort(key=lambda item: places.get(item.path.parent.name, len(places)))


@pytest.fixture
def sample_size(request):
    """Give a function that picks its first argument in a usual run, and its second under
    --thorough."""
    return lambda quick, thorough: thorough if request.config.getoption("--thorough") else quick


@pytest.fixture
def undrawn(monkeypatch):
    """Put a sentence in place of each figure of a report, since drawing takes most of a small
    analysis's time."""
    monkeypatch.setattr("langevidence.report.html.figure_of", lambda *_: "Not drawn.")


@pytest.fixture
def blank_figures(monkeypatch):
    """Make each figure of a report blank, so that its files are written at little cost."""
    from matplotlib.figure import Figure

    for name in OF_ANALYSIS:
        monkeypatch.setattr(f"{analysis_module(name)}.draw", lambda _: Figure((1, 1)))


@pytest.fixture
def brief_shares(monkeypatch):
    """Shorten the sampler of `model_shares`, which takes much of a small comparison's time."""
    monkeypatch.setattr("langevidence.comparison.shares._BURN_IN", 0)
    monkeypatch.setattr("langevidence.comparison.shares._STEPS", 20)


@pytest.fixture
def nested_sampling(request, record_property):
    """Give a function that returns a log evidence and its error from dynesty, an independent
    sampler. It returns the values recorded for this test, or under --thorough computes them afresh.
    """

    def evidence(likelihood, prior, **options):
        if not request.config.getoption("--thorough"):
            return reference("nested_sampling.json")[request.node.name]
        import dynesty

        lower, upper = prior.box
        sampler = dynesty.NestedSampler(
            lambda point: likelihood(prior.rows(point[None]))[0],
            lambda unit: lower + unit * (upper - lower),
            len(lower),
            rstate=np.random.default_rng(0),
            **options,
        )
        sampler.run_nested(print_progress=False)
        log_z, error = sampler.results.logz[-1], sampler.results.logzerr[-1]
        record_property(f"{request.node.name}: ln Z", log_z)
        record_property(f"{request.node.name}: its error", error)
        return log_z, error

    return evidence


@pytest.fixture
def record_property(record_property):
    """Record each value as a plain float, since a parallel worker cannot send numpy's numbers."""
    return lambda name, value: record_property(name, float(value))


def pytest_terminal_summary(terminalreporter):
    """Print what the tests marked `claim` have measured: the figures in docs/claims.md."""
    figures = {}
    for report in terminalreporter.stats.get("passed", ()):
        for name, value in report.user_properties:
            figures.setdefault(name, []).append(value)
    for name, values in sorted(figures.items()):
        span = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (min(values), max(values))))
        terminalreporter.write_line(f"{name}: {span} ({len(values)} measured)")
