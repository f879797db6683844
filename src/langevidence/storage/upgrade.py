"""Everything that the library knows about the files of earlier releases.

Whatever is read from a result file passes through here, and comes out with the tables and columns
that the present code writes. So no other module needs to ask how old a file is. A release is named
by its commit, and is recognised by what its files lack:

- fdd2b49 only compared models, on tracks in a plane that had no conditions.
- b3d0788 added `analyse`, which sampled a hierarchical model by Markov chain Monte Carlo. It stored
  the sampler's draws, and neither the movies' estimates, p-values nor pooled values.
- 7958c13 fitted each movie as the present code does, but did not classify responses to doses.

tests/released holds files of each, and tests/project/test_released*.py open them.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.core.notices import FIGURE, TRACKS
from langevidence.storage.columns.analysis import EXPORTED
from langevidence.storage.tables import Tables, from_rows

# For each table, these are the columns that some release lacked, with the value that they get. A
# function computes that value from the table. NaN stands for what that release never estimated.
_ADDED_COLUMNS: dict[str, dict[str, Any]] = {
    "tracks/index": {
        "condition": "",
        "replicate": lambda index: index["movie"],
        "axes": 2,
        "grid_x": 0,
        "grid_y": 0,
        "breaks": "[]",
        "factors": "{}",
        "target": "null",
        "target_angle": np.nan,
        "cell": "",
    },
    "tracks/points": {"z": np.nan},
    "warnings": {"check": "reading"},
    "scale": {"axes": 2},
    "law_scale": {"axes": 2},
    "evidence": {"shortfall": 0.0},
    "priors": {"shape": "log-uniform"},
    "counts": {"untrusted": 0},
    "conditions": dict.fromkeys(["pooled", "pooled_low", "pooled_high"], np.nan),
    "contrasts": dict.fromkeys(["p_value", "q_value"], np.nan),
    "movies": {"moving": lambda movies: movies["kept"], "still": 0, "shared": 0},
    "movie_estimates": {"correlations": ""},
    "cleaning": {"cell": lambda log: log["track"]},
}

# Earlier releases stored a warning as its sentence alone. These patterns find the part of such a
# sentence that differs between movies.
_DETAILS_IN_WARNINGS = {
    TRACKS: re.compile(r"(?<=cell, in ).+(?=\. Check their)|(?<=twice: ).+(?=\. Remove the)"),
    FIGURE: re.compile(r"^[\d.]+%(?= of (?:steps|positions))|(?<=together \(correlation )[\d.]+"),
}

# An analysis is given each of these tables with no rows, if its release did not store it.
_TABLES_OF_AN_ANALYSIS = (*EXPORTED, "lines", "movie_estimates")

# Earlier releases compared the laws on this many tracks in each job.
_TRACKS_A_LAW_JOB = 32

# The Methods of a report say this of an analysis by release b3d0788.
_SAMPLER_METHOD = (
    "Each cell was described as a persistent random walk with a drift, a hidden activity and a "
    "position error, in a hierarchical model of cells within {groups}, which was sampled by Markov "
    "chain Monte Carlo."
)
# Of that release's quantities, these can be negative. The others are contrasted as logarithms.
_SAMPLER_SIGNED = ("drift_x", "drift_y", "drift_z", "chemotactic_index")
# Each of the sampler's draws is spread into a normal that is this wide, in standard deviations of
# all draws. Wider normals would give smoother tails, but blur the shape of the posterior.
_KERNEL_WIDTH = 0.2


def with_present_columns(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return the stored table called `name`, with any column that its release lacked appended."""
    if name == "checks" and "template" not in table:
        return _with_templates(table)
    added = _ADDED_COLUMNS.get(name, {})
    return table.assign(**{column: each for column, each in added.items() if column not in table})


def _with_templates(checks: pd.DataFrame) -> pd.DataFrame:
    """Take each warning of the table `checks` apart into a template and a detail. Warnings with the
    same template get the same subject, and so are merged."""
    parts = [_template_and_detail(warning) for warning in checks["warning"]]
    columns = pd.DataFrame(parts, checks.index, ["template", "detail"], dtype=str)
    return checks.assign(subject=columns["template"]).join(columns)


def _template_and_detail(warning: str) -> tuple[str, str]:
    """Split a warning into its template and the detail that it holds. Both are empty if it holds
    none."""
    for mark, pattern in _DETAILS_IN_WARNINGS.items():
        if found := pattern.search(warning):
            return pattern.sub(mark, warning, count=1), found[0]
    return "", ""


def jobs_in(selection: Tables) -> pd.DataFrame:
    """Return the table `jobs`, given the tables of the workflow's file of one stage's tracks.

    Earlier releases gave it another name for the movies, and for the laws stored only their count.
    """
    if "jobs" in selection:
        return selection["jobs"]
    if "movie_jobs" in selection:
        return selection["movie_jobs"]
    count = sum(selection["law_scale"]["sampled"])
    ranges = pairwise([*range(0, count, _TRACKS_A_LAW_JOB), count])
    return from_rows("jobs", ((f"{start}-{stop}", start, stop) for start, stop in ranges))


@dataclass(frozen=True)
class Origin:
    """An origin records how a stored analysis differed from a present one, so that it can be saved
    and described as it was. The default is that of an analysis by the present code."""

    # These are the tables that the file lacked, and the columns that each of the others lacked.
    absent_tables: frozenset[str] = frozenset()
    absent_columns: Mapping[str, list[str]] = field(default_factory=dict)
    # This sentence says how the estimates were made, if not by the present method. In it, {groups}
    # stands for what the cells are grouped in, such as "movies and replicates".
    method: str = ""

    def as_stored(self, tables: Tables) -> Tables:
        """Return the tables without the columns that were added when they were read."""
        return {
            name: table.drop(columns=self.absent_columns.get(name, []))
            for name, table in tables.items()
        }

    def derived_tables(self, find_dose_shapes: Callable[[], pd.DataFrame]) -> Tables:
        """Return the tables that the file lacked, but that follow from those that it held.

        find_dose_shapes: computes the table `dose_shapes` from the other tables.
        """
        return {"dose_shapes": find_dose_shapes()} if "dose_shapes" in self.absent_tables else {}


def upgraded_analysis(stored: Tables) -> tuple[Tables, Origin]:
    """Return the tables of a stored analysis in their present form, and a record of the changes."""
    tables = {name: with_present_columns(name, table) for name, table in stored.items()}
    absent_tables = [name for name in _TABLES_OF_AN_ANALYSIS if name not in stored]
    absent_columns = {
        name: [column for column in tables[name] if column not in stored[name]] for name in stored
    }
    method = "" if "pooled" in stored["conditions"] else _SAMPLER_METHOD
    tables |= {name: from_rows(name, []) for name in absent_tables}
    return tables, Origin(frozenset(absent_tables), absent_columns, method)


class NormalMixture(NamedTuple):
    """This mixture of normal distributions is a posterior of one quantity in all conditions."""

    weights: Array  # The shape is (components,).
    means: Array  # The shape is (components, conditions).
    # Each component's covariance is L Lᵀ. These Ls have the shape (components, conditions, rank).
    loadings: Array


def sampled_posteriors(tables: Tables) -> dict[str, NormalMixture]:
    """Return each quantity's posterior, if the analysis holds a sampler's draws and no estimates
    of its movies. For any other analysis, return none.

    Conditions are in the order of the table `conditions`. A positive quantity is its logarithm.
    """
    if len(tables["movie_estimates"]):
        return {}
    conditions, posteriors = list(tables["conditions"]["condition"].unique()), {}
    for quantity, rows in tables["population_draws"].groupby("quantity", sort=False):
        by_condition = rows.pivot(index=["chain", "draw"], columns="condition", values="value")
        draws = by_condition[conditions].to_numpy()
        posteriors[quantity] = _smoothed(draws if quantity in _SAMPLER_SIGNED else np.log(draws))
    return posteriors


def _smoothed(draws: Array) -> NormalMixture:
    """Turn draws of shape (draws, conditions) into a mixture with one normal for each.

    With h the kernel's width, each normal has h² times the covariance of all draws, and the draws
    are shrunk toward their mean by √(1 − h²). So the mixture keeps their mean and covariance.
    """
    mean, count = draws.mean(axis=0), len(draws)
    root = _KERNEL_WIDTH * np.transpose(np.linalg.qr(draws - mean, "r")) / np.sqrt(count)
    means = mean + (draws - mean) * np.sqrt(1 - _KERNEL_WIDTH**2)
    loadings = np.broadcast_to(root, (count, *root.shape))
    return NormalMixture(np.full(count, 1 / count), means, loadings)
