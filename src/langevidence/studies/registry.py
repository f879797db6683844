"""This is the list of the studies on simulated tracks, from which the workflow plans its jobs.

A study has parts, such as one for each generating law. Each part is a job with a file of its own,
or several jobs if it is long.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from langevidence.comparison.all_cells.laws import LAWS
from langevidence.comparison.protocols import EXTENDED, PAPER_LAWS
from langevidence.estimators.options import ADAPTIVE, PAPER


class Study(NamedTuple):
    """A study names the module that runs it, and says how its work is split into jobs."""

    # This module of the package has the function `run`. The same name is the key of the study's
    # sizes under `synthetic` in the config.
    module: str
    # These are the parts' names. A string is the key, among the study's sizes, that lists them.
    parts: tuple[str, ...] | str
    # If this is set, the study uses this estimator of the evidence in place of the config's.
    estimator: str | None = None
    # This is false if the config's estimator has no effect on the study.
    uses_estimator: bool = True
    # If this is not 0, a part is split into jobs that each take this many tracks or experiments.
    piece: int = 0
    # This key of the study's sizes counts the items that those jobs share out.
    counted: str = "tracks"
    # These further arguments are passed to the module's `run`.
    options: Mapping[str, Any] = {}


STUDIES = {
    "identification": Study("identification", PAPER_LAWS),
    "narrow_priors": Study("identification", PAPER_LAWS, options={"narrow": True}),
    "paper_estimator": Study("identification", PAPER_LAWS, PAPER),
    "adaptive_estimator": Study("identification", PAPER_LAWS, ADAPTIVE),
    "sweep": Study("sweep", ("OU", "Hat", "MK")),
    "convergence": Study("convergence", ("Hat", "OU"), uses_estimator=False),
    "position_error": Study("position_error", PAPER_LAWS),
    "exact_hat": Study("exact_hat", "intervals", uses_estimator=False, piece=10),
    "calibration": Study(
        "calibration",
        (
            *("Activity", "MK", "Hat", "OU", "two_memories"),
            *("runs", "rare_runs", "heading", "circling", "leaving"),
        ),
        uses_estimator=False,
        piece=10,
        counted="experiments",
    ),
    "designs": Study(
        "designs",
        ("factors", "doses", "windows", "target", "alike", "one_population"),
        uses_estimator=False,
        piece=20,
        counted="experiments",
    ),
    "planning": Study(
        "planning", ("replicates", "cells", "points", "frames"), uses_estimator=False
    ),
    "telling_apart": Study("telling_apart", tuple(EXTENDED.models)),
    "known_laws": Study("known_laws", (*LAWS, "Limit-cycle"), uses_estimator=False),
    "sequence": Study("sequence", ("Hat-memory",)),
}
