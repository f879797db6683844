"""The quantities that an analysis reports, such as the speed and the persistence time.

Each file in this folder declares one quantity or a few related ones, in a list named `DECLARED`.
A new file is found without any edit elsewhere. `conditions/quantity.py` explains a declaration, and
docs/development.md has a recipe.
"""

from collections.abc import Collection
from importlib import import_module

import numpy as np
import pandas as pd

from langevidence.core.digest import modules_matching
from langevidence.population.conditions.quantity import Family, Quantity

# The findings state these quantities for every condition, and say so if they do not change. Each
# belongs to a time scale that the movies show: one frame, or the horizon.
HEADLINE = ("frame_speed", "effective_persistence", "effective_motility", "msd_exponent")
# The fitted model describes a typical cell by these quantities. They stand in for the headline in
# an analysis that has measured nothing at a horizon.
FITTED_MOTION = ("speed", "frame_speed", "persistence_time", "motility")
# These quantities are reported after the headline, and make no findings beside it. The first three
# are limits at zero or infinite lag, which real tracks seldom settle. Each further quantity that
# made findings would also add to the chance of a false one.
SECONDARY = ("speed", "persistence_time", "motility", "activity_spread")
MOVING = "moving_share"
TOWARD = "drift_toward"


def _declared() -> dict[str, Quantity]:
    """Gather the quantities of every file in this folder by name, in the order of the tables."""
    modules = map(import_module, modules_matching("langevidence.population.quantities.*"))
    declared = [quantity for module in modules for quantity in module.DECLARED]
    found: dict[str, Quantity] = {}
    for quantity in sorted(declared, key=lambda each: (each.family, each.rank)):
        if found.setdefault(quantity.name, quantity) is not quantity:
            raise ValueError(f"Two quantities are named {quantity.name}. Rename one of them.")
    return found


QUANTITIES = _declared()
SPATIAL = tuple(name for name, each in QUANTITIES.items() if each.family == Family.SPATIAL)


def is_signed(name: str) -> bool:
    """Tell whether the named quantity is contrasted by a difference, and not by a ratio."""
    return QUANTITIES[name].is_signed


def label_of(name: str) -> str:
    """Write the named quantity's label as it stands within a sentence. An abbreviation at its
    start, such as MSD, keeps its capitals."""
    label = QUANTITIES[name].label
    return label if label[:2].isupper() else label[0].lower() + label[1:]


def is_in_family(table: pd.DataFrame, family: Family) -> pd.Series:
    """Tell for each row of a table whether its `quantity` belongs to this family."""
    names = [name for name, quantity in QUANTITIES.items() if quantity.family == family]
    return table["quantity"].isin(names)


def without_plain(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out a table's rows of plain measures, which are read straight off the tracks.

    Position error biases those, so the findings and the main figures do not rest on them.
    """
    return table[~is_in_family(table, Family.PLAIN)]


def only_plain(table: pd.DataFrame) -> pd.DataFrame:
    """Keep only a table's rows of plain measures."""
    return table[is_in_family(table, Family.PLAIN)]


def headline_among(names: Collection[str]) -> tuple[str, ...]:
    """Name the four quantities that lead the findings of an analysis that has these quantities."""
    return HEADLINE if "effective_motility" in set(names) else FITTED_MOTION


def headline_of(table: pd.DataFrame) -> tuple[str, ...]:
    """Name the four quantities that lead the findings, given a table with rows of all the
    quantities of an analysis, such as `conditions`."""
    return headline_among(table["quantity"].unique())


def leading_among(names: Collection[str]) -> list[str]:
    """List those of an analysis's quantities that may make a finding, with the headline first.

    Plain measures never do, and the spatial quantities have a rule of their own (see
    population/ranking.py). The secondary quantities do only where nothing was measured at a
    horizon, and the names then keep their order.
    """
    plain = {name for name, quantity in QUANTITIES.items() if quantity.is_plain}
    kept = [name for name in names if name not in plain and name not in SPATIAL]
    if headline_among(names) != HEADLINE:
        return kept
    others = (name for name in kept if name not in (*HEADLINE, *SECONDARY))
    return [*(name for name in HEADLINE if name in kept), *others]


def is_leading(table: pd.DataFrame) -> pd.Series:
    """Tell for each row of a table whether its quantity may make a finding. The table must have
    rows of all the quantities of its analysis."""
    return table["quantity"].isin(leading_among(table["quantity"].unique()))


def leading_rows(table: pd.DataFrame, spatial: Collection[str] = ()) -> pd.DataFrame:
    """Keep a table's rows of the quantities that may make a finding, with the headline's first.

    The table must have rows of all the quantities of its analysis. A spatial quantity is kept if it
    is named in `spatial`, or if the table has a column `is_clear` that marks one of its rows.
    """
    clear = set(table["quantity"][table["is_clear"].astype(bool)]) if "is_clear" in table else ()
    names = leading_among(table["quantity"].unique())
    names += [name for name in SPATIAL if name in spatial or name in clear]
    kept = table[table["quantity"].isin(names)]
    if headline_among(names) != HEADLINE:
        return kept
    return kept.take(np.argsort(pd.Index(names).get_indexer(kept["quantity"]), kind="stable"))


def secondary_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Keep a table's rows of the quantities that are reported after the headline. An analysis that
    has measured nothing at a horizon has none."""
    return without_plain(table[~is_leading(table) & ~table["quantity"].isin(SPATIAL)])


def in_family_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sort a table into one block of rows for each family of quantities, keeping the order within
    each block. Rows of a quantity that is not declared stay in the first block."""
    families = sum(family * is_in_family(table, family).to_numpy() for family in Family)
    return table.take(np.argsort(families, kind="stable")).reset_index(drop=True)
