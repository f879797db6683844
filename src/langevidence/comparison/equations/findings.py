"""This module finds the equation of one group of cells, and gives it as tables, as a text and as a
model.

The chosen equation is the most probable subset of the terms. A row holds the values of a model's
parameters, in µm and s.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from langevidence.comparison.all_cells.group import CellGroup
from langevidence.comparison.equations.layout import (
    CENTRE,
    GROWTH,
    Layout,
    coefficient_name,
    growing_noise,
    lay_out,
)
from langevidence.comparison.equations.search import Search, search_terms
from langevidence.comparison.equations.terms import Term, candidate_terms, recorded_term
from langevidence.core.arrays import Array
from langevidence.core.flags import Flag, Flags, Kind
from langevidence.core.threads import one_thread
from langevidence.models.model import STRENGTH
from langevidence.models.observation import DRIFTS, ERRORS, Observation
from langevidence.models.parameters import Parameter
from langevidence.models.user.equation import Equation
from langevidence.storage.tables import Tables, from_rows

# A friction whose time is shorter than this many frames is flagged, since the frames cannot then
# show the velocity's equation.
_SHORTEST_MEMORY = 0.5
# In the chosen equation, the growth of the noise has a log-uniform prior between these multiples of
# the frame rate. The lower changes nothing that a track could show.
_GROWTH_RANGE = (1e-3, 2.0)
_NAME = "Found"  # The chosen equation has this name as a model.


class ChosenEquation(Equation):
    """This is an equation that was chosen for some tracks. `values` holds its fitted parameters by
    name, in µm and s. Its priors are those of the search, and are not narrowed to that fit."""

    values: dict[str, float]

    def guesses(
        self, tracks: Sequence[Array], intervals: Sequence[float]
    ) -> list[dict[str, float]]:
        return [{name: value for name, value in self.values.items() if name in self.names}]


class Finding(NamedTuple):
    """This is the outcome for one group of cells."""

    group: CellGroup
    equation: ChosenEquation
    # This is the equation with the position error and any drift, and `row` is its fit.
    observed: Equation
    row: Array
    tables: Tables


@one_thread()
def find_for_group(
    group: CellGroup, terms: Mapping[str, Callable[..., Any]] | None, substeps: int
) -> Finding:
    """Weigh these terms, or the default ones, on a group of cells. The tables are `equations`,
    `equation_terms` and `equation_parameters`."""
    # The search draws random numbers, which would otherwise depend on the order of the tracks.
    cells = sorted(group.cells, key=lambda cell: np.nanmean(cell.positions, axis=0).tolist())
    layout = lay_out(candidate_terms(terms, group.axes), cells)
    search = search_terms(layout, cells, substeps)
    names = [each.name for each in layout.parameters]
    values = dict(
        zip(names, layout.rows(search.subsets.means[search.leader]).tolist(), strict=True)
    )
    is_kept = search.subsets.is_kept[search.leader]
    chosen = [term for term, kept in zip(layout.terms, is_kept, strict=False) if kept]
    equation = _as_model(layout, chosen, values, group, substeps)
    observed = equation.seen_through(Observation(True, DRIFTS[0].name in names, group.axes))
    assert observed is not None
    row = np.array([values[name] for name in observed.names])
    flags = _flags(search, chosen, values, group.scale.dt)
    steps = sum(np.count_nonzero(~np.isnan(cell.positions[1:, 0])) for cell in group.cells)
    probability = search.subsets.probabilities[search.leader]
    sizes = group.axes, len(group.cells), steps
    text = _as_text(chosen, equation.values)
    if equation.uses_position:
        text += f", with x from {', '.join(f'{values[name]:.3g}' for name in CENTRE[: group.axes])}"
    summary = group.condition, *sizes, text, probability, flags
    tables = {"equations": from_rows("equations", [summary])}
    estimates = _estimates(group, layout, search, equation.uses_position)
    return Finding(group, equation, observed, row, tables | estimates)


def _as_model(
    layout: Layout, chosen: list[Term], values: dict[str, float], group: CellGroup, substeps: int
) -> ChosenEquation:
    """Build the equation of the chosen terms, on the group's axes. Their centre is fixed in it."""
    by_name = {each.name: each for each in layout.parameters}
    parameters = [by_name[name] for name in (*map(coefficient_name, chosen), STRENGTH)]
    noise: Callable[..., Any] = partial(growing_noise, growth=0.0)
    if values[GROWTH] > 0:
        low, high = (each / group.scale.dt for each in _GROWTH_RANGE)
        parameters, noise = [*parameters, Parameter(GROWTH, (low, high), time=-1)], growing_noise

    centre = np.array([values.get(name, 0.0) for name in CENTRE])

    def force(x: Any, v: Any, **coefficients: Any) -> Any:
        total, x = np.zeros_like(v), x - centre[: len(x)]
        for term in chosen:
            vector = recorded_term(term.name, term.function, len(x))([*x, *v])
            total += coefficients[coefficient_name(term)] * np.array(vector)
        return total

    equation = ChosenEquation(_NAME, parameters, force, noise, substeps=substeps)
    equation.observation = Observation(axes=group.axes)
    equation.values = {name: values[name] for name in equation.names}
    return equation


def _as_text(chosen: list[Term], values: dict[str, float]) -> str:
    """Write the chosen equation with its numbers, as in "dv = (−0.25 v) dt + √(2 × 0.1) dW"."""
    summands = (
        f"{values[coefficient_name(term)]:+.3g}{'' if term.name == '1' else f' {term.name}'}"
        for term in chosen
    )
    force = " ".join(f"{'−' if each[0] == '-' else '+'} {each[1:]}" for each in summands)
    force = force.removeprefix("+ ") if force.startswith("+") else force.replace(" ", "", 1)
    strength = f"{values[STRENGTH]:.3g}"
    if GROWTH in values:
        strength = f"({strength} + {values[GROWTH]:.3g} |v|^2)"
    return f"dv = ({force or 0}) dt + √(2 × {strength}) dW"


def _flags(search: Search, chosen: list[Term], values: dict[str, float], dt: float) -> Flags:
    """List the doubts about a chosen equation."""
    flags = [] if search.is_converged else [Flag(Kind.UNCONVERGED)]
    friction = -sum(values[coefficient_name(term)] for term in chosen if term.degrees == (0, 1))
    if friction * dt * _SHORTEST_MEMORY > 1:
        flags.append(Flag(Kind.NO_PERSISTENCE))
    return (*flags, *search.flags)


def _estimates(group: CellGroup, layout: Layout, search: Search, uses_position: bool) -> Tables:
    """Tabulate the probability and the interval of every term, and of the other parameters that a
    user would ask for. The centre is among them if the chosen equation `uses_position`."""
    subsets, size = search.subsets, len(layout.parameters)
    probabilities = np.minimum(subsets.probabilities @ subsets.is_kept, 1)
    probabilities[layout.optional :] = 1
    estimates = layout.rows(np.array([subsets.quantiles(i) for i in range(size)]).T).T
    estimates[layout.optional - 1] = np.maximum(estimates[layout.optional - 1], 0)
    shown = {STRENGTH, GROWTH, *CENTRE * uses_position, *(each.name for each in (*ERRORS, *DRIFTS))}
    terms = [
        (group.condition, term.name, probabilities[i], term.unit, *estimates[i])
        for i, term in enumerate(layout.terms)
    ]
    others = [
        (group.condition, each.name, probabilities[i], each.unit, *estimates[i])
        for i, each in enumerate(layout.parameters)
        if each.name in shown
    ]
    return {
        "equation_terms": from_rows("equation_terms", terms),
        "equation_parameters": from_rows("equation_parameters", others),
    }
