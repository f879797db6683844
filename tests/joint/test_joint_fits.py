"""These tests fit all cells together under the built-in laws, and under models that misbehave."""

import numpy as np
import pytest

from langevidence.core.errors import InputError
from langevidence.estimators.joint.fit import fit_jointly
from langevidence.estimators.joint.likelihoods import CellLikelihoods
from langevidence.estimators.joint.result import CellTrack
from langevidence.estimators.priors import Scale
from langevidence.models.catalogue import get_model
from langevidence.models.model import Model
from langevidence.models.parameters import Parameter

SCALE = Scale(dt=1.0, speed=1.0)
OU, MK = get_model("OU+noise"), get_model("MK+noise")
TYPICAL = {OU: np.array([0.125, 0.25, 0.15]), MK: np.array([0.2, 0.1, 7.0, 1.0, 0.15])}


def population(model, rng, cells=60, points=60, spreads=(0.3, 0.25)):
    rows = TYPICAL[model] * np.exp(
        (rng.standard_normal((cells, 2)) * spreads) @ model.variation().T
    )
    return [CellTrack(model.simulate(row, 1.0, points - 1, rng), 1.0) for row in rows]


def fit(model, cells, seed=0):
    return fit_jointly(model, cells, SCALE, np.random.default_rng(seed))


class Curve(Model):
    """Every cell has the same ln L, which is a given function of ln of the one parameter."""

    name = "Curve"
    parameters = (Parameter("a", (1e-3, 1e3)),)

    def __init__(self, function, **methods):
        self.function = function
        vars(self).update(methods)

    def likelihood(self, positions, dt):
        return lambda rows: self.function(np.log(rows[:, 0]))

    def simulate(self, row, dt, steps, rng):
        raise NotImplementedError


ONE_CELL = [CellTrack(np.zeros((5, 2)), 1.0)]


def test_cells_of_any_length_and_interval_get_their_own_likelihoods():
    rng, cells = np.random.default_rng(0), []
    for i, points in enumerate(rng.permutation([*rng.integers(5, 12, 400), 300, 900])):
        positions = rng.standard_normal((points, 2)).cumsum(axis=0)
        positions[2] = np.nan if i % 7 == 0 else positions[2]
        cells.append(CellTrack(positions, 1.0 + i % 3))
    rows = TYPICAL[OU][:, None, None] * np.exp(rng.standard_normal((3, len(cells), 2)))
    expected = np.array([OU.likelihood(*cell)(rows[:, i].T) for i, cell in enumerate(cells)])
    likelihoods, chosen = CellLikelihoods.of(OU, cells), rng.integers(len(cells), size=900)
    assert likelihoods(rows) == pytest.approx(expected, rel=1e-10)
    assert likelihoods.part(chosen)(rows[:, chosen]) == pytest.approx(expected[chosen], rel=1e-10)


def test_a_seed_fixes_the_result_and_the_error_gives_its_scatter():
    cells = population(OU, np.random.default_rng(0), 40, 40)
    fits = [fit(OU, cells, seed) for seed in range(12)]
    for again, first in zip(fit(OU, cells)[1:], fits[0][1:], strict=True):
        np.testing.assert_array_equal(again, first)
    stated = np.sqrt(np.mean([each.error**2 for each in fits]))
    assert stated < 0.3
    assert stated / 5 < np.std([each.log_z for each in fits], ddof=1) < 2 * stated


@pytest.mark.claim
@pytest.mark.parametrize(("cells", "points"), [(60, 60), (500, 6), (5, 2000)])
@pytest.mark.parametrize("model", [OU, MK], ids=["OU", "MK"])
def test_joint_intervals_hold_the_truth(model, cells, points, sample_size, record_property):
    count, truth = sample_size(4 if model is OU else 1, 40), TYPICAL[model]
    fits = [
        fit(model, population(model, np.random.default_rng([seed, cells]), cells, points), seed)
        for seed in range(count)
    ]
    low, median, high = np.log([(each.low, each.median, each.high) for each in fits]).swapaxes(0, 1)
    is_held = (low < np.log(truth)) & (np.log(truth) < high)
    record_property(f"{model.law}, {cells} cells of {points} points: coverage", is_held.mean())
    assert is_held.mean() >= 0.93 - 3 * np.sqrt(0.07 / count)
    assert (np.abs(median - np.log(truth)) < 2 * (high - low)).all()
    if model is OU:
        # These are the standard deviations of the medians of ln D, ln γ and ln σ over populations.
        scatter = {60: (0.09, 0.055, 0.021), 500: (0.067, 0.066, 0.03), 5: (0.33, 0.14, 0.012)}
        assert (high - low).mean(axis=0) / 3.92 == pytest.approx(scatter[cells], rel=0.4)


def test_the_true_law_wins_whether_it_is_the_simpler_or_the_richer():
    rng = np.random.default_rng(0)
    simple = [population(OU, rng) for _ in range(4)]
    assert 0 < np.median([fit(OU, cells).log_z - fit(MK, cells).log_z for cells in simple]) < 5
    rich = population(MK, rng)
    assert fit(MK, rich).log_z > fit(OU, rich).log_z + 5


def test_short_tracks_do_not_lead_a_law_with_two_time_scales_to_a_false_mode():
    """At that mode the cells' time scales differ sixfold, and ln Z is 30 nats too low."""
    cells = population(MK, np.random.default_rng(1), 500, 6)
    found = fit(MK, cells)
    assert found.spread[1] < 0.7
    assert found.log_z > fit(OU, cells).log_z - 5


def test_cells_that_differ_as_much_as_real_ones_are_fitted():
    cells = population(OU, np.random.default_rng(0), 50, 60, spreads=(1.0, 1.2))
    first, second = fit(OU, cells), fit(OU, cells, 1)
    assert first.log_z == pytest.approx(second.log_z, abs=4 * np.hypot(first.error, second.error))
    assert "unconverged" not in first.flags
    assert np.sqrt(np.diag(first.factor_covariance)) == pytest.approx([1.0, 1.2], rel=0.35)


def test_a_cell_that_never_moves_or_that_leaps_does_not_break_the_fit():
    cells = population(OU, np.random.default_rng(0), 10, 20)
    leaping = cells[0].positions + 1e4 * (np.arange(20) > 9)[:, None]
    for odd in (np.zeros((20, 2)), leaping):
        found = fit(OU, [*cells, CellTrack(odd, 1.0)])
        assert np.isfinite([found.log_z, found.error, *found.low, *found.high]).all()
        assert np.isfinite(found.cell_rows).all()


def test_cells_on_absurdly_different_scales_get_an_answer_or_a_flag():
    cells = population(OU, np.random.default_rng(0), 5, 30)
    cells = [CellTrack(cell.positions * 100.0**i, 10.0**-i) for i, cell in enumerate(cells)]
    found = fit(MK, cells)
    assert np.isfinite(found.log_z) or "unconverged" in found.flags


def needle(x):
    """Return a ln L with a broad mode at 0, and a far higher but narrow one at 2.345."""
    return np.logaddexp(-(x**2) / 2, 30 - ((x - 2.345) / 0.001) ** 2 / 2)


def test_a_models_guess_leads_to_a_narrow_mode():
    guessing = Curve(needle, guesses=lambda *_: [{"a": np.exp(2.347)}])
    expected = 30 + np.log(0.001 * np.sqrt(2 * np.pi) / np.log(1e6))
    assert fit(guessing, ONE_CELL).log_z == pytest.approx(expected, abs=0.2)


def test_a_mode_at_the_priors_edge_leads_on_to_its_twin():
    def twins(rows, dt):
        return [np.full_like(rows, np.exp(2.346))]

    model = Curve(lambda x: np.logaddexp(needle(x), 20 + 5 * (x - 7)), twins=twins)
    assert np.log(fit(model, ONE_CELL).median) == pytest.approx([2.345], abs=0.001)


def test_where_a_likelihood_cannot_be_computed_it_counts_as_zero():
    found = fit(Curve(lambda x: np.where(x < 1, -(x**2) / 2, np.nan)), ONE_CELL)
    expected = np.log(0.8413 * np.sqrt(2 * np.pi) / np.log(1e6))
    assert found.log_z == pytest.approx(expected, abs=0.2)
    assert found.high < np.e

    hopeless = fit(Curve(lambda x: np.full(len(x), -np.inf)), ONE_CELL)
    assert (hopeless.log_z, hopeless.error) == (-np.inf, np.inf)
    assert "unconverged" in hopeless.flags


def test_a_rough_likelihood_and_a_models_own_doubts_are_flagged():
    rough = Curve(lambda x: 300 * np.sin(1e7 * x) * np.sin(3e5 * x) * np.sin(7e3 * x) - x**2)
    assert "unconverged" in fit(rough, ONE_CELL).flags

    def doubts(rows, dt):
        return {"large": rows[:, 0] > 1, "small": rows[:, 0] < 1}

    assert fit(Curve(lambda x: -((x - 2) ** 2), doubts=doubts), ONE_CELL).flags == ("large",)


def test_what_cannot_be_fitted_together_is_refused():
    with pytest.raises(InputError, match=r"Hat-exact estimates its likelihood by simulation.*Use"):
        fit(get_model("Hat-exact"), ONE_CELL)
    with pytest.raises(InputError, match="no tracks"):
        fit(OU, [])
    gappy = CellTrack(np.array([[0, 0], [np.nan, np.nan], [1, 1], [2, 1], [3, 3]]), 1.0)
    with pytest.raises(InputError, match=r"Hat cannot take missed frames\. Cut"):
        fit(get_model("Hat"), [gappy])
