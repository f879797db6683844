from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import HAT, VALUES, tracks_of

import langevidence as le
from langevidence.inference.batch import fit_tracks
from langevidence.inference.population import sample_shares, share_differences
from langevidence.inference.priors import widened
from langevidence.inference.ranking import rank
from langevidence.studies.ensembles import ensemble

ANY = {"min_points": 3, "min_displacement": 0}


def test_position_error_reads_as_memory_only_under_published():
    tracks = tracks_of("OU", {"D": 3.7e-5, "gamma": 1 / 300, "sigma": 0.2}, 20, 5.0, 500)
    published = le.verdicts(le.compare(tracks, intervals=[5]))
    assert (published["best"] == "MK").all()
    aware = le.verdicts(le.compare(tracks, "noise_aware"))
    misled = aware["decisive"] & (aware["best"] != "OU+noise")
    assert list(aware["interval"].unique()) == [5, 80, 640]
    assert misled.groupby(aware["interval"]).sum().max() <= 1


@pytest.mark.parametrize("model", ["MK", "Hat"])
def test_true_models_are_still_recovered_through_position_error(model):
    exact, _ = ensemble(model, None, 20, 0.1, 2000, 0, "identification")
    rng = np.random.default_rng(0)
    tracks = [replace(t, positions=t.positions + rng.normal(0, 0.02, (2001, 2))) for t in exact]
    found = le.verdicts(le.compare(tracks, "noise_aware", intervals=[0.1], **ANY))
    assert (found["best"] == f"{model}+noise").sum() >= 17


def test_units_do_not_move_bayes_factors():
    tracks = [t for m, v in VALUES.items() for t in tracks_of(m, v | {"sigma": 0.05}, 1, 0.2, 100)]
    scaled = [replace(t, positions=1000 * t.positions, frame_interval=12.0) for t in tracks]
    one = le.compare(tracks, "noise_aware", intervals=[0.2, 2], seed=1, **ANY)
    other = le.compare(scaled, "noise_aware", intervals=[12, 120], seed=2, **ANY)
    change = (one["log_z"] - other["log_z"]).to_numpy().reshape(-1, 4)
    variance = (one["error"] ** 2 + other["error"] ** 2).to_numpy().reshape(-1, 4)
    allowed = 3.5 * np.sqrt(variance[:, 1:] + variance[:, :1])
    assert (np.abs(change[:, 1:] - change[:, :1]) < allowed).all()


def test_a_result_does_not_depend_on_the_other_tracks():
    tracks = tracks_of("OU", VALUES["OU"], 3, 1.0, 30)
    together, alone = (le.compare(some, intervals=[1], **ANY) for some in (tracks, tracks[2:]))
    assert " ".join(alone) == "track interval model log_z error ess probability selected flags"
    pd.testing.assert_frame_equal(together[8:].reset_index(drop=True), alone, check_exact=True)
    assert not alone.equals(le.compare(tracks[2:], intervals=[1], seed=1, **ANY))


@pytest.mark.parametrize("protocol", ["published", "noise_aware"])
def test_a_track_that_cannot_be_fitted_costs_no_other_its_result(protocol):
    (good,), frames = tracks_of("OU", VALUES["OU"], 1, 1.0, 30), np.arange(31)
    spiked = good.positions.copy()
    spiked[5] = 1e200
    bad = {
        "straight": np.outer(frames, [1.0, 2.0]),
        "absurd": spiked,
        "constant": np.outer(frames % 2, [3.0, 0.0]),  # at every second frame
    }
    tracks = [good, *(le.Track(name, frames, positions, 1.0) for name, positions in bad.items())]
    tracks.append(replace(good.part(slice(4)), id="too_short"))
    table = (
        le.compare(tracks, protocol, intervals=[1, 2], **ANY)
        .set_index(["track", "interval"])
        .sort_index()
    )
    for name, interval in (("straight", 1), ("absurd", 1), ("constant", 2), ("too_short", 2)):
        assert (table.loc[name, interval]["flags"] == f"unfit:{name}").all()
        assert not table.loc[name, interval]["selected"].any()
    assert table.loc[good.id]["probability"].sum() == pytest.approx(2)


def test_verdicts_in_words():
    log_z = {"clear": [0, 5, 1], "close": [0, 5, 2.5], "poor": [9, 0, 0], "unfit": [np.nan] * 3}
    rows = [
        (t, m, z)
        for t, values in log_z.items()
        for m, z in zip(["BM", "OU", "MK"], values, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["track", "model", "log_z"]).assign(interval=1.0)
    table["flags"] = np.where(table["track"] == "unfit", "unfit:constant", "")
    table = table.assign(
        fit=np.where(table["track"] == "poor", "poor", "good"), misfit="tails;drift"
    )
    assert le.verdicts(rank(table, flag_poor_fit=True))["verdict"].tolist() == [
        "OU, decisively.",
        "OU is best, but not decisively over MK.",
        "BM, decisively. It fits poorly (tails, drift).",
        "Cannot be fitted: constant.",
    ]
    assert "poor_fit" not in "".join(rank(table)["flags"])


def rejected(model, tracks):
    table = fit_tracks(
        le.get_model(model), tracks, 0, estimator={"target_error": 0.2}, check_fit=True
    )
    return table["evidence"]


@pytest.mark.parametrize("model", VALUES)
def test_poor_fit_is_rare_on_tracks_from_the_fitted_model(model):
    tracks = tracks_of(model, VALUES[model] | {"sigma": 0.03}, 200, 0.2, 100)
    assert (rejected(f"{model}+noise", tracks)["fit"] == "poor").mean() <= 0.05


def test_poor_fit_catches_stop_and_go():
    rng, tracks = np.random.default_rng(0), []
    for track in tracks_of("Hat", HAT, 20, 0.2, 200):
        going = np.cumsum(rng.random(200) < 1 / 20) % 2
        steps = going[:, None] * np.diff(track.positions, axis=0)
        positions = np.vstack([[0, 0], steps.cumsum(axis=0)]) + rng.normal(0, 0.03, (201, 2))
        tracks.append(replace(track, positions=positions))
    table = le.compare(tracks, "noise_aware", intervals=[0.2], target_error=0.2, **ANY)
    assert table[table["selected"]]["flags"].str.contains("poor_fit").mean() >= 0.8


def test_each_kind_of_misfit_is_named():
    rng = np.random.default_rng(0)
    normal = rng.standard_normal((400, 2))
    steps = {
        "correlation": normal + np.roll(normal, 1, axis=0),
        "tails": rng.standard_t(3, (400, 2)),
        "changing_variance": normal * np.linspace(0.3, 2, 400)[:, None],
        "drift": normal + 0.3,
    }
    tracks = [
        le.Track(name, np.arange(400), each.cumsum(axis=0), 1.0) for name, each in steps.items()
    ]
    for row in rejected("BM", tracks).itertuples():
        assert row.track in row.misfit.split(";")


def test_share_intervals_cover_a_planted_mixture():
    """Each cell gives one noisy look at its model, so that many calls are close."""
    rng, planted, covered = np.random.default_rng(0), np.array([0.15, 0.5, 0.1, 0.25]), []
    for _ in range(50):
        looks = 1.5 * np.eye(4)[rng.choice(4, 120, p=planted)] + rng.standard_normal((120, 4))
        low, high = np.quantile(sample_shares(1.5 * looks, rng), [0.025, 0.975], axis=0)
        covered.append((low < planted) & (planted < high))
    assert 0.9 <= np.mean(covered) <= 0.99


def test_certain_calls_give_the_dirichlet_posterior():
    counts = np.array([30, 0, 9])
    draws = sample_shares(100 * np.eye(3).repeat(counts, axis=0), np.random.default_rng(0))
    mean = (counts + 1) / 42
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.01)
    np.testing.assert_allclose(draws.std(axis=0), np.sqrt(mean * (1 - mean) / 43), rtol=0.15)


def test_share_differences():
    rng = np.random.default_rng(0)
    parts = [
        pd.DataFrame({"dataset": d, "share": rng.normal(m, 0.05, 4000)})
        for d, m in (("a", 0.6), ("b", 0.5))
    ]
    row = share_differences(pd.concat(parts).assign(interval=5, model="OU"), 0).iloc[0]
    assert (row["first"], row["second"]) == ("a", "b")
    assert [row["difference"], row["probability_first_larger"]] == pytest.approx(
        [0.1, 0.92], abs=0.015
    )


def test_widening_spares_ratios_and_fixed_values():
    bounds = widened(le.get_model("MK+noise"), {"sigma": 0.1}, 1)
    assert bounds["d1"] == pytest.approx((1e-5, 1e3))
    assert (bounds["u"], bounds["sigma"]) == ((2, 1000), (0.1, 0.1))
