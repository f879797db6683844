"""The studies on simulated tracks. Each part of one is a job, with a file of its own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from langevidence.comparison.protocols import EXTENDED, PAPER_LAWS
from langevidence.estimators.options import ADAPTIVE, PAPER


class Study(NamedTuple):
    module: str  # in this package, and the key of its sizes under `synthetic` in the config
    parts: tuple[str, ...] | str  # generating laws, or the key of its sizes that lists the parts
    estimator: str | None = None  # in place of the config's
    uses_estimator: bool = True
    piece: int = 0  # if set, a part is joined from jobs that each take this many of `counted`
    counted: str = "tracks"  # the key of its sizes that the pieces share out
    options: Mapping[str, Any] = {}  # further arguments of the module's `run`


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
}
