"""These tests check that a sentence about an estimate agrees with the numbers that it quotes, and
that the findings and the report lead with the four numbers of the headline."""

import html
import math
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from horizon.known_motions import filmed, fractional, in_round_wells, persistent
from hypothesis import given
from hypothesis import strategies as st

import langevidence as le
from langevidence.core.units import Clock, time_scale
from langevidence.population.quantities import HEADLINE, QUANTITIES, SECONDARY, SPATIAL
from langevidence.population.ranking import clearest_first, is_clear, key_quantities
from langevidence.report import summary
from langevidence.report.descriptions import drift_in_words
from langevidence.report.methods import methods
from langevidence.report.references import REFERENCES
from langevidence.report.wording import compared, digits_of
from langevidence.storage.tables import rows_with

CLOCK = Clock("min", 60.0)


def sentences(*rows):
    """Write the findings on ratios, each given as its quantity, median, low, high and whether it is
    clear."""
    table = pd.DataFrame(rows, columns=["quantity", "median", "low", "high", "is_clear"])
    return " ".join(compared(list(table.assign(kind="ratio").itertuples()), CLOCK))


@pytest.mark.parametrize(
    ("values", "is_ratio", "written"),
    [
        ((1.41, 1.38, 1.44), True, ["1.41", "1.38", "1.44"]),
        ((1.4012, 1.4003, 1.4021), False, ["1.401", "1.400", "1.402"]),
        ((2.0, 1.3, 3.0), True, ["2.0", "1.3", "3.0"]),
        ((1.5, 1.003, 2.2), True, ["1.500", "1.003", "2.200"]),
        ((1.5, 1.003, 2.2), False, ["1.5", "1.0", "2.2"]),
        ((3.0, math.nan, math.nan), False, ["3.0", "", ""]),
        ((3.0, 3.0, 3.0), False, ["3.0", "3.0", "3.0"]),
    ],
)
def test_an_interval_gets_the_digits_that_it_needs(values, is_ratio, written):
    assert digits_of(*values, is_ratio=is_ratio) == written


@given(st.floats(1e-3, 1e4), st.floats(1e-3, 1), st.booleans())
def test_the_written_ends_lie_either_side_of_the_written_estimate(median, width, is_ratio):
    texts = digits_of(median, median / (1 + width), median * (1 + width), is_ratio=is_ratio)
    written, low, high = (float(text.replace(",", "")) for text in texts)
    assert low < written < high
    assert written == pytest.approx(median, rel=0.05)


def test_a_change_that_only_its_q_value_doubts_is_not_denied():
    text = sentences(
        ("speed", 1.6, 1.4, 1.8, True),
        ("motility", 2.0, 1.3, 3.0, False),
        ("persistence_time", 0.9, 0.7, 1.2, False),
    )
    assert text == (
        "speed is 1.6 times the control's (1.4 to 1.8). Motility is 2.0 times the control's "
        "(1.3 to 3.0), but among so many comparisons that may be chance. No clear change in "
        "persistence time (0.70 to 1.2 times)."
    )


def test_a_contrast_without_bounds_is_said_to_be_unknown():
    text = sentences(("speed", 1.0, 0.0, math.inf, False))
    assert text == "no clear change. These data cannot compare speed."


@pytest.mark.parametrize(
    ("low", "conditions", "start"),
    [
        (0.1, 2, "The cells drift"),
        (0.1, 8, "A drift"),
        (0.5, 8, "The cells drift"),
        (-0.1, 2, "No"),
    ],
)
def test_a_marginal_drift_among_many_conditions_is_not_stated_as_sure(low, conditions, start):
    table = pd.DataFrame({"quantity": ["drift_x"], "median": 1.0, "low": low, "high": 2 - low})
    assert drift_in_words(table.itertuples(), CLOCK, conditions).startswith(start)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (60, "1 min"),
        (80, "80 s"),
        (390, "6.5 min"),
        (0.070423, "0.0704 s"),
        (7200, "120 min"),
        (12000, "200 min"),
        (43200, "12 h"),
    ],
)
def test_a_time_scale_is_written_in_a_unit_in_which_it_is_short(seconds, text):
    assert time_scale(seconds) == text


def test_an_exponent_that_differs_by_0_is_unchanged():
    table = pd.DataFrame({"quantity": ["msd_exponent"], "median": 0.0, "low": -0.1, "high": 0.1})
    rows = list(table.assign(kind="difference", is_clear=False).itertuples())
    assert [*compared(rows, CLOCK)] == [
        "no clear change in MSD exponent (a difference of −0.10 to 0.10)."
    ]


def test_a_spatial_change_makes_a_finding_only_if_it_is_sure_and_large():
    table = pd.DataFrame({"median": [0.3, 0.3, 0.05], "q_value": [0.005, 0.03, 0.005]})
    table = table.assign(quantity="anisotropy", kind="difference", low=0.01, high=0.6)
    for by_q in (False, True):
        assert is_clear(table, by_q).tolist() == [True, False, False]


def test_only_the_headline_the_drifts_and_the_moving_share_make_findings():
    """Every quantity of the condition a changes for certain, but the headline's only less surely
    than b's frame speed does. The spatial quantities are judged by a stricter rule."""
    names = [name for name in QUANTITIES if name not in SPATIAL]
    table = pd.DataFrame({"condition": "a", "quantity": names, "kind": "ratio"})
    table = table.assign(
        low=2.0, high=3.0, p_value=np.where(table["quantity"].isin(SECONDARY), 0, 0.01)
    )
    table.loc[len(table)] = ["b", "frame_speed", "ratio", 2.0, 3.0, 0.001]
    table["q_value"] = table["p_value"]
    drifts = {"drift_x", "drift_y", "drift_z", "drift_toward", "chemotactic_index"}
    for by_q in (False, True):
        assert set(table["quantity"][is_clear(table, by_q)]) == {*HEADLINE, *drifts, "moving_share"}
    assert clearest_first(table, "condition") == ["b", "a"]
    assert key_quantities(table, table.assign(q_value=0.5)) == [*HEADLINE]
    changed = table.assign(q_value=np.where(table["quantity"] == "drift_y", 0.01, 0.5))
    assert key_quantities(table, changed) == [*HEADLINE, "drift_y"]


def analysed(tracks, **options):
    """Analyse tracks without the comparison of laws, and without warnings on the data."""
    with warnings.catch_warnings(action="ignore", category=le.TrackWarning):
        return le.analyse(tracks, law_tracks=0, cores=1, **options)


@cache
def twice_as_fast():
    """Analyse a control and cells that are twice as fast, all with a wobble that is forgotten
    within a frame. Three more tracks are too short, one has a spike, and one has a long gap."""
    rng, tracks = np.random.default_rng(0), []
    for name, pace in {"control": 1, "fast": 2}.items():
        paths = persistent(rng, 40, 60, memory=5) + 3 * persistent(rng, 40, 60, memory=0.2)
        paths[0, 30] += 40 * (name == "control")
        tracks += filmed(pace * paths, name=name, condition=name)
    labels = {"movie": "fast", "condition": "fast"}
    for number, frames in enumerate([*[np.arange(3)] * 3, np.r_[0:40, 60:67]]):
        path = 2 * persistent(rng, 1, 67, memory=5)[0, frames]
        tracks.append(le.Track(f"odd {number}", frames, path, 60, **labels))
    return analysed(tracks, horizon=1200)


def test_the_findings_give_four_numbers_with_their_time_scales():
    analysis = twice_as_fast()
    assert "The horizon is 20 min" in summary.overview(analysis)
    contrast, control, _ = summary.findings(analysis)
    assert re.match(r"frame speed is [\d.]+ times the control's", contrast.text)
    assert all(words in contrast.text for words in ("persistence", "motility", "MSD exponent"))
    number = r"([\d.]+)[^(]* \(.*?\)"
    told = re.match(
        rf"frame speed {number} over one frame of 1 min, effective persistence {number} as seen "
        rf"over 20 min, effective motility {number} over 20 min, MSD exponent {number} from 5 min "
        r"to 20 min\.",
        control.text,
    )
    medians = rows_with(analysis.conditions, condition="control").set_index("quantity")["median"]
    in_minutes = medians[[*HEADLINE]].to_numpy() * [60, 1 / 60, 60, 1]
    assert list(map(float, told.groups())) == pytest.approx(in_minutes, rel=0.05)


def test_the_limits_and_the_warnings_on_them_follow_the_findings():
    first, later = " ".join(str(twice_as_fast()).split()).split("Extrapolated to an instant")
    assert "persistence time" not in first
    assert "shorter than a frame" not in first
    assert "control: speed at least" in later
    assert "shorter than a frame" in later
    assert any("shorter than a frame" in text for text in summary.warnings_of(twice_as_fast()))


def test_the_methods_state_the_horizon_count_what_was_cut_and_cite_their_sources():
    text = methods(twice_as_fast())
    assert "Of 84 tracks from 2 movies with frames 60 s apart, 81 with at least 5" in text
    for words in ("3 as too short", "removed 7 positions", "spikes (1)", "a horizon of 20 min."):
        assert words in text
    cited = re.findall(r"\(([^()]* \d{4})\)", text)
    assert {"Whittle 1953", "Kubo 1957"} <= set(cited) <= set(REFERENCES)


def test_the_page_shows_the_tracks_before_any_table_and_p_values_beside_contrasts(tmp_path):
    twice_as_fast().report(tmp_path / "report.html")
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    page = page.replace("\N{NO-BREAK SPACE}", " ")
    marks = "<h2>Findings", "Figure: conditions", "Figure: paths", "<table>", "<td>Speed (µm/min)"
    places = [page.index(mark) for mark in marks]
    assert places == sorted(places)
    assert re.search(r"<td>Frame speed \(ratio\)</td><td>[^<]*\), p < 0.001</td>", page)
    (drift,) = rows_with(twice_as_fast().contrasts, quantity="drift_x")["p_value"]
    written = re.search(r"<td>Drift along x \(difference[^<]*</td><td>[^<]*p = ([\d.]+)", page)
    assert float(written[1]) == pytest.approx(drift, rel=0.05)
    assert REFERENCES["Kubo 1957"] in page
    assert 'href="results.xlsx"' not in page


@pytest.mark.parametrize(("exponent", "word"), [(0.5, "subdiffusive"), (1.5, "superdiffusive")])
def test_a_power_law_is_named_and_not_called_confinement(exponent, word):
    analysis = analysed(filmed(fractional(np.random.default_rng(0), 100, 80, exponent)))
    (finding,) = summary.findings(analysis)
    power = re.search(rf"The motion is {word}: .* to the power ([\d.]+)", finding.text)
    assert float(power[1]) == pytest.approx(exponent, abs=0.15)
    assert "confined" not in str(analysis)
    assert " ".join(summary.warnings_on_secondary(analysis)).count("have no long-") == 1


def test_confined_cells_are_named_once_with_their_range_beside_their_numbers():
    analysis = analysed(filmed(in_round_wells(np.random.default_rng(0), 60, 80, 20, step=2)))
    (finding,) = summary.findings(analysis)
    size = re.search(r"confined to a range about (\d+) µm across", finding.text)
    assert int(size[1]) == pytest.approx(20, rel=0.2)
    assert " ".join(str(analysis).split()).count("confined to a range") == 1
