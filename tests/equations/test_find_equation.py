"""These tests check `find_equation` on cells from simulators that share no code with it, and its
weights of subsets against direct integrals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.special import comb, softmax
from scipy.stats import multivariate_normal, norm

import langevidence as le
from langevidence.command.main import main
from langevidence.comparison.equations.subsets import weigh_subsets
from langevidence.comparison.equations.terms import ON_A_LINE
from langevidence.studies.simulation.populations import KNOWN_LAWS, simulate_population

TYPICAL = KNOWN_LAWS["Limit-cycle"].typical
# These are the cycle's coefficients in µm and s, since its simulator works in minutes.
TRUTH = {"x": -TYPICAL["k"] / 60**2, "v": TYPICAL["mu"] / 60, "x^2*v": -TYPICAL["beta"] / 60}
ALIKE = {"pace_spread": 0, "time_spread": 0}


def cycle(seed, cells=30, points=201, **options):
    rng = np.random.default_rng(seed)
    return simulate_population("Limit-cycle", rng, cells, points, **ALIKE | options)


def chosen(found):
    return set(found.terms["term"][found.terms["probability"] > 0.5])


@pytest.fixture(scope="module")
def population():
    return cycle(0, error=0.2, gaps=0.05)


@pytest.fixture(scope="module")
def found(population):
    return le.find_equation(population.tracks())


def test_a_limit_cycle_gets_its_terms_with_their_units_and_widths(population, found):
    columns = ["condition", "term", "probability", "unit", "median", "low", "high"]
    assert list(found.terms) == columns and len(found.terms) == 10
    terms = found.terms.set_index("term")
    assert terms["unit"][["1", "x", "x^2*v"]].tolist() == ["µm s⁻²", "s⁻²", "µm⁻² s⁻¹"]
    assert (terms["probability"][list(TRUTH)] > 0.99).all()
    assert terms["probability"].drop(list(TRUTH)).median() < 0.05
    for term, truth in TRUTH.items():
        assert terms["median"][term] == pytest.approx(truth, rel=0.2)
        assert 0.01 < (terms["high"][term] - terms["low"][term]) / abs(truth) < 0.35
    others = found.parameters.set_index("parameter")
    assert others["median"]["D"] == pytest.approx(TYPICAL["D"] / 60**3, rel=0.2)
    assert others["median"]["sigma"] == pytest.approx(population.sigma, rel=0.06)
    assert 0.03 < (others["high"] / others["low"])["sigma"] - 1 < 0.08
    assert found.equations[["axes", "tracks", "flags"]].iloc[0].tolist() == [1, 30, ""]
    assert f"− {-found.model().values['c[x^2*v]']:.3g} x^2*v" in str(found)


@pytest.mark.claim
@pytest.mark.parametrize("error", [0.2, 0.5])
def test_three_terms_of_ten_are_found_in_nine_datasets_of_ten(error, sample_size):
    count, right, covered = sample_size(2, 40), 0, 0
    for seed in range(count):
        found = le.find_equation(cycle(1000 + seed, error=error).tracks(), axes="x")
        terms, truth = found.terms.set_index("term").loc[list(TRUTH)], pd.Series(TRUTH)
        right += chosen(found) == set(TRUTH) and (abs(terms["median"] / truth - 1) < 0.25).all()
        covered += ((terms["low"] < truth) & (truth < terms["high"])).sum()
    print(f"Right in {right} of {count}; {covered} of {3 * count} intervals hold the truth.")
    assert right >= int(0.9 * count) and covered >= int(0.85 * 3 * count) - 2


def test_a_noisy_cycle_in_long_frames_gains_no_false_term():
    """Without the correction of the filter's bias, x comes out a quarter too weak, beside x³."""
    population = cycle(0, error=0.5, k=0.25, mu=0.5, beta=0.5, D=0.0625)
    terms = le.find_equation(population.tracks()).terms.set_index("term")
    assert terms["median"]["x"] == pytest.approx(-0.25 / 60**2, rel=0.15)


def test_no_probability_depends_on_the_units(population, found):
    tracks = [
        le.Track(each.id, each.frames, 32 * each.positions + [500, 0], each.frame_interval / 64)
        for each in population.tracks()
    ]
    other = le.find_equation(tracks).terms.set_index("term")
    terms = found.terms.set_index("term")
    np.testing.assert_allclose(other["probability"], terms["probability"], atol=0.01)
    assert other["median"]["x^2*v"] == pytest.approx(terms["median"]["x^2*v"] / 16, rel=0.005)


def test_the_order_of_the_tracks_does_not_matter():
    tracks = cycle(0, 4, 80, error=0.5, k=0.25, mu=0.5, beta=0.5, D=0.0625).tracks()
    forward, backward = (le.find_equation(each).terms for each in (tracks, tracks[::-1]))
    pd.testing.assert_frame_equal(forward, backward, rtol=1e-3)


def test_the_fitted_centre_is_reported_and_kept_in_the_model():
    tracks = [replace(each, target=(-0.15, 0)) for each in cycle(0, 10, 200).tracks()]
    found = le.find_equation(tracks, "x", terms={term: ON_A_LINE[term] for term in TRUTH})
    centre = found.parameters.set_index("parameter")["median"]["centre_x"]
    assert centre == pytest.approx(0.15, abs=0.12) and "with x from 0." in str(found)
    mine = found.model()
    (at_rest,) = mine.compiled().at(list(mine.row(mine.values))).force([centre, 0.0])
    assert abs(at_rest) < 0.01 * abs(TRUTH["x"])


def test_unlike_cells_in_the_plane_get_a_linear_friction_and_their_drift():
    population = simulate_population("OU", np.random.default_rng(0), 30, 60, drift=[0.5, 0])
    found = le.find_equation(population.tracks())
    terms, others = found.terms.set_index("term"), found.parameters.set_index("parameter")
    assert len(terms) == 8 and terms["probability"]["v"] > 0.99
    assert terms["probability"].drop("v").mean() < 0.2
    assert terms["median"]["v"] == pytest.approx(-0.25 / 60, rel=0.3)
    assert others["median"]["drift_x"] == pytest.approx(0.5 / 60, rel=0.4)


def test_a_user_may_give_terms_and_gets_a_model_for_each_condition():
    tracks = [*cycle(1, 6, 100).tracks("a"), *cycle(2, 6, 100, k=0.3).tracks("b")]
    terms = {
        "spring": lambda x: x,
        "push": lambda v: v,
        "brake": lambda x, v: x**2 * v,
        "wall": lambda x: np.tanh(x / 0.1),
    }
    found = le.find_equation(tracks, "x", terms=terms)
    assert found.terms["unit"][3] == "µm s⁻² per unit of the term"
    assert found.model("b").values["c[spring]"] == pytest.approx(-0.3 / 60**2, rel=0.2)
    with pytest.raises(le.InputError, match="a or b"):
        found.model()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (["x"], "must map"),
        ({"a": lambda x: max(x[0], 0)}, r"test_find_equation.py, line \d+.*np.maximum"),
        ({"a": lambda x: [x[0], 1]}, "a number for each axis"),
        ({"a": lambda x: 0 * x}, "is zero"),
        ({"a": lambda v: np.sqrt(v)}, "has no value"),
    ],
)
def test_faulty_terms_are_refused(population, terms, message):
    with pytest.raises(le.InputError, match=message):
        le.find_equation(population.tracks()[:3], terms=terms)


def test_the_chosen_equation_simulates_the_cycle_and_beats_a_trap(population, found):
    mine = found.model()
    x = le.simulate(mine, mine.values, 60, 3000)
    assert x.std() == pytest.approx(np.nanstd(np.concatenate(population.positions)), rel=0.1)
    laws = le.compare_laws(cycle(1, 8, 60).tracks(), [mine], laws=["Trap"], cores=1)
    log_z = laws.evidence.set_index("law")["log_z"]
    assert log_z["Found"] > log_z["Trap"] + 3


def test_subsets_are_weighed_by_their_evidence():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(12, 4))
    y = design @ [1.0, 0, 0.4, 0.5] + rng.normal(size=12)
    precision = design.T @ design + np.eye(4)
    subsets = weigh_subsets(3, np.linalg.solve(precision, design.T @ y), precision)
    expected = []
    for kept in subsets.is_kept:
        columns = design[:, kept]
        log_z = multivariate_normal(cov=columns @ columns.T + np.eye(12)).logpdf(y)
        if kept[2]:  # The last optional coordinate has only the positive half of its prior.
            covariance = np.linalg.inv(columns.T @ columns + np.eye(kept.sum()))
            mean = covariance @ columns.T @ y
            log_z += np.log(2 * norm.cdf(mean[-2] / np.sqrt(covariance[-2, -2])))
        expected.append(log_z - np.log(comb(3, kept[:3].sum())))
    np.testing.assert_allclose(subsets.probabilities, softmax(expected))
    below = norm.cdf(subsets.quantiles(3)[:, None], subsets.means[:, 3], subsets.deviations[:, 3])
    np.testing.assert_allclose(below @ subsets.probabilities, [0.5, 0.025, 0.975], atol=1e-4)


def test_the_command_prints_the_equation_and_writes_its_files(tmp_path):
    rows = [
        (number, frame, x, 0)
        for number, positions in enumerate(cycle(3, 6, 100).positions)
        for frame, (x,) in enumerate(positions)
    ]
    pd.DataFrame(rows, columns=["track", "frame", "x", "y"]).to_csv(tmp_path / "a.csv", index=False)
    options = ["--frame-interval", "1min", "--pixel-size", "1", "--along", "x"]
    out = tmp_path / "out"
    done = CliRunner().invoke(main, ["equation", f"{tmp_path}/a.csv", *options, "--out", str(out)])
    assert done.exit_code == 0 and "dv = (−" in done.output, done.output
    stored = le.read_tables(out / "equation.h5")
    written = pd.read_csv(out / "equation_terms.csv")
    np.testing.assert_allclose(written["median"], stored["equation_terms"]["median"])
    assert (out / "equation.png").stat().st_size and (out / "equation.pdf").stat().st_size
    # The tabulated force is that of the chosen terms.
    x, v, force = stored["equation_force"][["x", "v_x", "force"]].to_numpy().T
    true = TRUTH["x"] * x + TRUTH["v"] * v + TRUTH["x^2*v"] * x * x * v
    assert np.corrcoef(force, true)[0, 1] > 0.95
    assert set(stored["equation_tracks"]["source"]) == {"real", "simulated"}
