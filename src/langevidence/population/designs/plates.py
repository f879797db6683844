"""This module estimates what position on a multi-well plate does to the cells, and what is left of
each contrast once that is taken out.

A region is a part of the plate, such as its rim, a row, a column or a gradient. A "unit" is one
condition in one well. A "lag" is the frame interval at which a quantity that depends on it is
given.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from langevidence.core.arrays import Array
from langevidence.core.prose import in_a_row
from langevidence.population.conditions.contrasts import Contrasts
from langevidence.population.conditions.mixed import LEVELS, ConditionPosterior
from langevidence.population.conditions.movie_estimates import MovieEstimates
from langevidence.population.designs.layout import (
    ACROSS_COLUMNS,
    ACROSS_ROWS,
    FILLED_RIM,
    OUTER_COLUMNS,
    OUTER_ROWS,
    RIM,
    Layout,
)
from langevidence.population.designs.regions import (
    Effects,
    clear_regions,
    effects_of_regions,
)
from langevidence.population.designs.wells import on_rim, with_wells
from langevidence.population.quantities import (
    HEADLINE,
    QUANTITIES,
    headline_of,
    label_of,
    leading_rows,
)
from langevidence.population.ranking import is_clear
from langevidence.storage.tables import Tables, from_rows, names_of, rows_with
from langevidence.tracks.factors import Levels
from langevidence.tracks.movies import MOVIE

# A region matters if it changes a quantity by this share, or a drift by this share of the speed.
# Replicates usually differ by more.
_MATTERS = 0.05
# A region is confounded with the control if its share of the control's wells differs by this much
# from its share of all wells. One row of the four on a small plate stays just below that.
_CONFOUNDED = 0.3
# A region also matters if it changes the MSD's exponent by this much, which is about what a change
# of 20% in the persistence does.
_EXPONENT_MATTERS = 0.05
# These drifts are searched for effects of position, besides the quantities of the headline.
_DRIFTS = ("drift_x", "drift_y")


def plate_tables(
    contrasts: Contrasts, estimates: pd.DataFrame, levels: Levels, control: str
) -> Tables:
    """Build the tables `plate_effects` and `plate_contrasts` from the table `movie_estimates`. Both
    are empty unless some region of a plate clearly differs from the rest."""
    tables = {name: from_rows(name, []) for name in ("plate_effects", "plate_contrasts")}
    placed = with_wells(rows_with(estimates, quantity="speed")[MOVIE])
    if placed.empty:
        return tables
    plate = _Plate(placed, estimates, Layout(placed, levels, control))
    speed = "frame_speed" if contrasts.open_ends["speed"].any() else "speed"
    of_the_fit = (speed, "persistence_time", "motility", *_DRIFTS)
    tested = (*HEADLINE, *_DRIFTS) if headline_of(estimates) == HEADLINE else of_the_fit
    found = plate.clear_regions(tested)
    if not (regions := _all_of(found)):
        return tables
    # The secondary quantities get rows for these regions too, but can add no region of their own.
    found = plate.clear_regions(of_the_fit, known=regions) | found
    rows = _effect_rows(plate, regions, found, control)
    tables["plate_effects"] = from_rows("plate_effects", rows)
    if control in set(placed["condition"]):
        posteriors = {
            name: {lag: plate.without(regions, name, lag) for lag in by_lag}
            for name, by_lag in contrasts.posteriors.items()
        }
        table = replace(contrasts, posteriors=posteriors).against(control)
        table = table[table["condition"].isin(placed["condition"])]
        tables["plate_contrasts"] = table[names_of("plate_contrasts")].reset_index(drop=True)
    return tables


def notes_on_plate(tables: Tables, control: str) -> Iterator[tuple[str, str]]:
    """Yield a warning, as a row of the table `limits`, if position on a plate matters or cannot be
    told from treatment."""
    if (effects := tables["plate_effects"]).empty:
        yield from _notes_on_an_untested_rim(tables, control)
        return
    clear = leading_rows(effects).query("is_clear")
    labels = [label_of(name) for name in clear["quantity"].unique()]
    regions = [region_in_words(name) for name in clear["region"].unique()]
    text = f"The cells' {in_a_row(labels)} depend{'s' * (len(labels) == 1)} on their place on the "
    text += f"plate ({in_a_row(regions, most=4)}). "
    if confounding := confounding_in_words(effects):
        text += f"{confounding} "
    text += "Spread each condition, and above all the control, over the plate"
    is_rim = bool(clear["region"].isin([RIM, FILLED_RIM]).any())
    text += ", or fill the rim with medium alone." if is_rim else "."
    if not is_rim:
        text += " If treatments were laid out that way, name them as conditions or factors."
    yield "plate", text


def _notes_on_an_untested_rim(tables: Tables, control: str) -> Iterator[tuple[str, str]]:
    """Yield a warning if the rim holds the control and nothing else, since no comparison can then
    show what the rim does."""
    placed = with_wells(tables["movies"].query("kept > 0")[MOVIE])
    if placed.empty or not is_clear(tables["contrasts"], by_q=True).any():
        return
    is_control = (placed["condition"] == control).to_numpy()
    if (on_rim(*placed[["row", "column"]].to_numpy().T) == is_control).all() and is_control.any():
        text = (
            "The plate's rim holds the control and nothing else, so the two are confounded: a "
            "change that all conditions share may come from evaporation or cooling at the rim. "
            "Put control wells inside it too."
        )
        yield "plate", text


def confounding_in_words(effects: pd.DataFrame) -> str:
    """Say whether the regions of the table `plate_effects` are confounded with the control."""
    if effects["control_share"].isna().any():
        return "The control's wells are not named, so that may be confounded with the control."
    confounded = effects[effects["is_confounded"]].drop_duplicates("region")
    if confounded.empty:
        return ""
    places = in_a_row([_where_the_control_lies(row) for row in confounded.itertuples()])
    return (
        f"That is confounded with the control, which lies {places}: wells elsewhere differ from it "
        "even if they are untreated."
    )


def _where_the_control_lies(row: Any) -> str:
    """Say where the control's wells lie, as in "largely on the rim", from a row of
    `plate_effects`."""
    is_more = row.control_share > row.share
    if row.region in (ACROSS_ROWS, ACROSS_COLUMNS):
        return f"toward the {'last' if is_more else 'first'} {row.region.split()[-1]}"
    inside, outside = ("on", "off") if row.region in (RIM, FILLED_RIM) else ("in", "outside")
    mostly = "" if row.control_share in (0, 1) else "largely "
    return f"{mostly}{inside if is_more else outside} {region_in_words(row.region)}"


def region_in_words(name: str) -> str:
    """Return a region's name as it stands in a sentence, with its article."""
    if name in (ACROSS_ROWS, ACROSS_COLUMNS):
        return f"a {name.replace('over', 'over the')}"
    return f"the {name}" if name in (RIM, FILLED_RIM, OUTER_ROWS, OUTER_COLUMNS) else name


class _Plate:
    """A plate holds a layout, and the movies' estimates that belong to its wells."""

    def __init__(self, placed: pd.DataFrame, estimates: pd.DataFrame, layout: Layout) -> None:
        self.layout = layout
        units = placed[MOVIE].assign(unit=layout.unit_of_movie)
        self._estimates = estimates.merge(units, "left", MOVIE)
        # The frame speed is judged at the longest interval, at which every movie has it.
        self.lags = estimates.groupby("quantity", sort=False)["lag"].max().to_dict()

    def clear_regions(
        self, names: Sequence[str], known: Sequence[str] = ()
    ) -> dict[str, list[str]]:
        """Return, for each named quantity, the regions that clearly matter to it. The search starts
        from the `known` regions.

        The first name is that of a speed. That gets half the chance of a false alarm, since
        position affects it most often.
        """
        speed, *others = names
        shares = {speed: 0.5} | dict.fromkeys(others, 0.5 / len(others))
        pace = math.exp(self._rows("frame_speed", self.lags["frame_speed"])["value"].median())
        found = dict[str, list[str]]()
        for name, share in shares.items():
            least = _MATTERS * pace if name in _DRIFTS else math.log1p(_MATTERS)
            least = _EXPONENT_MATTERS if name == "msd_exponent" else least
            values, start = self._values(name, self.lags[name]), [*known] or _all_of(found)
            found[name] = clear_regions(self.layout, values, share, least, start)
        return found

    def effects(self, regions: list[str], name: str, lag: float) -> Effects:
        """Estimate these regions' effects on the quantity `name`."""
        return effects_of_regions(self.layout, self._values(name, lag), regions)

    def without(self, regions: list[str], name: str, lag: float) -> ConditionPosterior:
        """Return the conditions' posterior for the quantity `name`, from movies out of which the
        regions' effects are taken.

        The effects are themselves uncertain. Their error is added as one that the conditions share,
        each as far as its wells lie in the regions.
        """
        rows, effects = self._rows(name, lag), self.effects(regions, name, lag)
        of_units = pd.DataFrame({each: self.layout.regions[each] for each in regions})
        shares = of_units.reindex(rows["unit"]).fillna(of_units.mean()).set_axis(rows["condition"])
        moved = rows.assign(value=rows["value"] - shares.to_numpy() @ effects.sizes)
        posterior = MovieEstimates.from_table(moved).posterior()
        variances, axes = np.linalg.eigh(effects.covariance)
        of_conditions = shares.groupby(level=0, sort=False).mean().to_numpy()
        shared = of_conditions @ (axes * np.sqrt(variances.clip(0)))
        shared = np.broadcast_to(shared, (len(posterior.chances), *shared.shape))
        return posterior._replace(loadings=np.dstack([posterior.loadings, shared]))

    def _rows(self, name: str, lag: float) -> pd.DataFrame:
        return rows_with(self._estimates, quantity=name, lag=lag)

    def _values(self, name: str, lag: float) -> Array:
        """Return the quantity's mean over the movies of each unit that is compared. A unit in
        which it could not be measured gets the mean of the others."""
        means = self._rows(name, lag).groupby("unit")["value"].mean()
        return means.fillna(means.mean()).to_numpy()[self.layout.is_compared]


def _all_of(found: dict[str, list[str]]) -> list[str]:
    """List once each region that was found in any quantity."""
    return list(dict.fromkeys(region for own in found.values() for region in own))


def _effect_rows(
    plate: _Plate, regions: list[str], found: dict[str, list[str]], control: str
) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of `plate_effects`: each region's effect on each tested quantity, and how much
    of the control lies there. `found` lists the regions that are clear in each quantity."""
    is_control = (plate.layout.units["condition"] == control).to_numpy()
    for name, own in found.items():
        sizes, covariance, freedom, _ = plate.effects(regions, name, plate.lags[name])
        spreads = np.outer(np.sqrt(covariance.diagonal()), stdtrit(freedom, [*LEVELS.values()]))
        kind, intervals = QUANTITIES[name].kind, sizes[:, None] + spreads
        for region, ends in zip(regions, QUANTITIES[name].to_natural_scale(intervals), strict=True):
            shares = plate.layout.regions[region]
            of_control = shares[is_control].mean() if is_control.any() else math.nan
            is_confounded = bool(abs(of_control - shares.mean()) > _CONFOUNDED)
            yield region, name, kind, *ends, region in own, shares.mean(), of_control, is_confounded
