"""langevidence estimates how tracked cells move, and weighs laws of motion by their Bayesian
evidence.

This module offers the public names, such as `read_tracks`, `analyse` and `compare`. Each is
imported only when it is first used, so that a program that only reads or plots does not pay for the
rest.
"""

from importlib import import_module
from typing import Any

from langevidence.core.version import __version__

# This gives each public name's module within the package.
_HOMES = {
    "Analysis": "report.analysis",
    "DriftModel": "models.user.drift",
    "Equation": "models.user.equation",
    "Fit": "estimators.fit",
    "FoundEquations": "api.equations",
    "InputError": "core.errors",
    "LawComparison": "report.laws",
    "LinearModel": "models.user.linear",
    "Model": "models.model",
    "Parameter": "models.parameters",
    "Track": "tracks.track",
    "TrackWarning": "core.errors",
    "analyse": "api.analysis",
    "compare": "api.comparison",
    "compare_laws": "api.laws",
    "evidence": "estimators.evidence",
    "exact_log_likelihood": "models.api",
    "find_equation": "api.equations",
    "get_model": "models.catalogue",
    "load": "api.analysis",
    "log_likelihood": "models.api",
    "model_shares": "comparison.shares",
    "read_tables": "storage.store",
    "read_tracks": "tracks.readers.read",
    "simulate": "models.api",
    "smooth": "models.api",
    "verdicts": "comparison.ranking",
}
__all__ = ["__version__"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    """Import a public name from its module. Python calls this for any name that is not defined here
    (PEP 562)."""
    if name not in _HOMES:
        raise AttributeError(f"module 'langevidence' has no attribute {name!r}")
    return getattr(import_module(f"langevidence.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
