"""The move of fitted speeds and motilities toward what each track measures.

A gap is a track's measured ln mean squared displacement (MSD), less the one that its fit expects
with drift and position error. A cell's value starts from its own measure. The fit and the other
cells only steady it, by no more than the measure's noise allows. The typical cell starts from the
fit instead, which is the more precise if it is right, and moves as far as the gaps show it wrong.

A group is a set of cells that were fitted together, and is usually one movie. A summary holds one
quantity's estimates for cells, movies and conditions. Estimates here are logarithms.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from langevidence.core.arrays import Array
from langevidence.core.groups import members_of
from langevidence.population.conditions.fitted import FittedCohort
from langevidence.population.conditions.summaries import Summary, mean_by_condition, summary_of
from langevidence.population.movie.estimates import FittedCells
from langevidence.population.movie.shrinkage import GroupEstimate, least_own_share
from langevidence.population.own_steps.comparison import Comparison, compared

# The jackknife's correction of a measure's bias is uncertain by this share of itself, since it
# misses bouts that outlast half a track. The typical cell follows only a gap that is larger.
_BIAS_UNCERTAINTY = 0.5


class Correction(NamedTuple):
    """What the tracks' own measures add to a fit's ln MSDs."""

    cells: Array  # (cells,): This is added to each cell's value.
    cell_variances: Array  # (cells,): This is added to the variance of that value.
    typical: float  # This is added to the typical cell's value.
    variance: float  # This is added to the variance of that value.
    misfit_share: float  # This share of the gaps' variance is beyond chance, from 0 to 1.


def correction_of(comparison: Comparison, steps: Array) -> Correction:
    """Weigh the measures of a group's tracks, with so many `steps`, (cells,), against their fit.

    Let a gap r have the variance u by chance, and let k be the mean of r²/u. The typical cell moves
    by 1 − 1/k of the mean gap, less as far as that mean may come from chance or from bias. A track
    without a measure moves with it.
    """
    is_measured = ~np.isnan(comparison.gaps)
    shifts, added = np.zeros((2, len(steps)))
    if not is_measured.any():
        return Correction(shifts, added, 0.0, 0.0, 0.0)
    tracks = Comparison(*(field[is_measured] for field in comparison))
    misfit_share = 1 - 1 / max(np.mean(tracks.gaps**2 / tracks.chance_variances), 1.0)
    mean_gap, by_chance = tracks.gaps.mean(), tracks.chance_variances.mean() / is_measured.sum()
    by_bias = (_BIAS_UNCERTAINTY * tracks.biases.mean()) ** 2
    share = misfit_share * mean_gap**2 / (mean_gap**2 + by_chance + by_bias)

    shifts[:] = typical = share * mean_gap
    shifts[is_measured], added[is_measured] = _of_cells(tracks, steps[is_measured], typical)
    return Correction(shifts, added, typical, share**2 * by_chance, misfit_share)


def _of_cells(tracks: Comparison, steps: Array, typical: float) -> tuple[Array, Array]:
    """Give what each measured track adds to its fitted ln MSD, and to the variance of that.

    Both are (cells,), and `typical` is the shift of the typical cell. A track's measure y, of
    variance v, has two steadier rivals. One is the fitted value f, with that shift. The other needs
    no law of motion: it is y shrunk toward the mean m of all f, by the variance B that the measures
    have beyond their noise (empirical Bayes). With s for the track's `least_own_share`,

        shrunk = m + w (y − m),    w = B / (B + v),    value = s y + (1 − s) (shrunk + f) / 2.

    The two rivals err in different ways, so their mean predicts real cells better than either. Both
    would hide an unusual cell, so the value stays within √v of the measure as it was read, before
    its bias was added (limited translation; Efron and Morris 1972, Journal of the American
    Statistical Association). Its variance grows by the gap's, times the weight that y has in it.
    """
    measured, fitted = tracks.expected + tracks.gaps, tracks.expected + typical
    deviations, noise = measured - fitted.mean(), tracks.variances
    between = max(np.mean(deviations**2 - noise), 0.0)
    kept, rivals_share = between / (between + noise), 1 - least_own_share(steps)
    shrunk = fitted.mean() + kept * deviations
    values = measured + rivals_share * ((shrunk + fitted) / 2 - measured)
    as_read = measured - tracks.biases
    values = values.clip(as_read - np.sqrt(noise), as_read + np.sqrt(noise))
    own_weights = 1 - rivals_share * (1 - kept / 2)
    return values - tracks.expected, own_weights * tracks.chance_variances


def step_comparisons(data: FittedCohort) -> list[Comparison]:
    """Compare each group's tracks with its best fit, over one frame."""
    tracks = data.cohort.fitted
    return [compared(tracks.select_tracks(each.members), each.cells, 1) for each in data.groups]


def msd_comparisons(data: FittedCohort) -> list[Comparison]:
    """Compare each group's tracks with its best fit, at its condition's one of the `msd_lags`."""
    tracks, lags = data.cohort.fitted, data.shared(msd_lags)[data.design.condition_of_cell]
    return [
        compared(tracks.select_tracks(each.members), each.cells, lags[each.members[0]])
        for each in data.groups
    ]


def msd_lags(data: FittedCohort) -> Array:
    """Choose for each condition the lag in frames at which single tracks' MSDs are judged.

    A longer lag shows more of the persistence, and leaves fewer independent displacements. Half
    the root of the median track's steps lets both grow with the tracks: it is 5 for 100 steps.
    """
    steps = data.shared(track_steps)
    medians = [np.median(steps[cells]) for cells in members_of(data.design.condition_of_cell)]
    return (np.sqrt(medians) / 2).round().clip(2).astype(int)


def track_steps(data: FittedCohort) -> Array:
    """Count the steps of each fitted track."""
    return of_all_cells(data, [group.cells.steps for group in data.groups])


def step_corrections(data: FittedCohort) -> list[Correction]:
    """Give each group's correction of its ln mean squared steps."""
    return _corrections(data, data.shared(step_comparisons))


def _corrections(data: FittedCohort, comparisons: list[Comparison]) -> list[Correction]:
    """Turn each group's comparison into its correction."""
    pairs = zip(comparisons, data.groups, strict=True)
    return [correction_of(comparison, group.cells.steps) for comparison, group in pairs]


def corrected(estimate: GroupEstimate, correction: Correction, power: float) -> GroupEstimate:
    """Correct ln of a quantity that goes as the mean squared step to this power.

    The spread between cells moves from the fit's to that of the corrected cells, as far as the fit
    has missed. The cells' unshrunk measurements move as the typical cell does.
    """
    cells, shift = estimate.cells + power * correction.cells, power * correction.typical
    missed_spread = correction.misfit_share * max(cells.var() - estimate.spread**2, 0.0)
    return estimate._replace(
        typical=estimate.typical + shift,
        variance=estimate.variance + power**2 * correction.variance,
        spread=float(np.sqrt(estimate.spread**2 + missed_spread)),
        cells=cells,
        cell_variances=estimate.cell_variances + power**2 * correction.cell_variances,
        measured=estimate.measured + shift,
    )


def held_to_steps(
    data: FittedCohort,
    quantity: Callable[[FittedCells], GroupEstimate],
    power: float,
    prior_scale: float,
) -> Summary:
    """Summarise a quantity, averaged over each group's likely fits and corrected by its steps.

    The quantity goes as the mean squared step to this `power`, which is ½ for a speed.
    `prior_scale` says by how much movies are expected to differ in its logarithm.
    """
    estimates = [
        corrected(group.averaged(quantity), correction, power)
        for group, correction in zip(data.groups, data.shared(step_corrections), strict=True)
    ]
    return summary_of(data.design, data.groups, estimates, prior_scale)


def held_to_msds(data: FittedCohort, motility: Summary, is_unbounded: Array) -> Summary:
    """Build each cell's ln motility from its own MSD. Movies and conditions stay as they are.

    `motility` has been corrected by the steps already. One track says little of how its MSD goes
    on beyond the measured lag, and a fit's guess of that can differ widely between movies. So a
    cell's value is its MSD, without drift and position error, times one factor for its whole
    condition. How far the cells' fitted factors scatter is then part of that value's error.

    `is_unbounded`, (conditions,), says where the tracks set the motility no upper end. A large
    factor there comes from the prior. So it is lowered to the other conditions' mean, or failing
    those to the smallest, though the cells' mean stays within their condition's interval.
    """
    condition, comparisons = data.design.condition_of_cell, data.shared(msd_comparisons)
    by_steps, by_msds = data.shared(step_corrections), _corrections(data, comparisons)
    fitted_rates = of_all_cells(data, [each.log_rates for each in comparisons])
    rates = fitted_rates + of_all_cells(data, [each.cells for each in by_msds])
    factors = mean_by_condition(data.design, motility.cells - rates)
    median, low, _ = motility.conditions.quantiles(np.eye(len(factors))).T
    usual = factors.min() if is_unbounded.all() else factors[~is_unbounded].mean()
    factors -= is_unbounded * (factors - usual).clip(0, median - low)

    fitted = motility.cells - of_all_cells(data, [each.cells for each in by_steps])
    by_factor = np.array([np.var(fitted[own] - fitted_rates[own]) for own in members_of(condition)])
    variances = motility.cell_variances + by_factor[condition]
    return motility._replace(cells=rates + factors[condition], cell_variances=variances)


def of_all_cells(data: FittedCohort, by_group: Sequence[Array]) -> Array:
    """Gather an array (members,) from each group into one with an entry for each fitted track."""
    found = np.empty(len(data.design.condition_of_cell))
    for group, values in zip(data.groups, by_group, strict=True):
        found[group.members[group.speaks_for]] = values[group.speaks_for]
    return found
