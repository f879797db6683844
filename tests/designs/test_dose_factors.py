"""These tests check which factors are taken for doses, by their names or by the option `doses`."""

import pytest

import langevidence as le
from langevidence.command.configs import require_valid
from langevidence.population.designs.series import dose_factors
from langevidence.population.settings import AnalysisOptions, AnalysisSettings


def doses_among(factor, levels, named=None):
    """List the factors that are taken for doses, given one factor's levels with commas between
    them."""
    return list(dose_factors({each: {factor: each} for each in levels.split(",")}, named))


@pytest.mark.parametrize(
    "factor",
    [
        *("channel", "Color", "colour", "batch", "Plate", "well", "clone", "position", "ID"),
        *("cell_id", "plateid", "WellNumber", "batch no", "Metadata_Site", "donor", "cell line"),
        *("treatment", "siRNA", "stage position index"),
    ],
)
def test_codes_are_not_doses_unless_they_are_named(factor):
    assert doses_among(factor, "1,2,3,4") == []
    assert doses_among(factor, "1,2,3,4", [factor]) == [factor]


@pytest.mark.parametrize(
    ("factor", "levels"),
    [
        *[(name, "0,1,2") for name in ("dose", "field", "drug", "dose_group", "lipid", "濃度")],
        *[("channel_width", "3,5,10"), ("cell_number", "1000,5000"), ("siRNA", "5,10,50")],
        *[("channel", "3 µm,5 µm"), ("group", "0,0.5,1"), ("retinoic acid", "1,2,3")],
    ],
)
def test_amounts_are_doses_unless_they_are_left_out(factor, levels):
    assert doses_among(factor, levels) == [factor]
    assert doses_among(factor, levels, []) == []


@pytest.mark.parametrize(
    ("given", "names"), [("none", []), ([], []), ("a, b", ["a", "b"]), (["a"], ["a"]), (None, None)]
)
def test_the_option_doses_is_read_alike_from_a_call_and_a_config(given, names):
    require_valid(config := {"analysis": {"doses": given}})
    assert AnalysisSettings.from_config(config).analysis.doses == names
    assert AnalysisOptions(doses=given).doses == names


def test_a_mistaken_option_doses_is_explained():
    with pytest.raises(le.InputError, match="Did you mean 'dose'"):
        doses_among("dose", "0,1", ["dosis"])
    with pytest.raises(le.InputError, match=r"levels \(wt and ko\) are not all amounts"):
        doses_among("genotype", "wt,ko", ["genotype"])
    with pytest.raises(le.InputError, match="Name the factors that are doses"):
        AnalysisOptions(doses=True)
