"""Each well is set against the control in the headline quantities, on maps of the plate. A dot
marks a change with a q-value under 0.05, and a dash one that the well's position on the plate could
account for. A C marks the control, and a cross a well whose change the data cannot resolve. Grey
wells have no value. Where there are several plates, their wells are averaged."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from langevidence.figures.analysis.shared import open_ends, panels_for
from langevidence.figures.analysis.shared.captions import paragraph, quantities_shown, time_scale_of
from langevidence.figures.common.style import INK, plain_number, title
from langevidence.population.designs.wells import plate_shape, row_name, well_name, with_wells
from langevidence.population.quantities import QUANTITIES
from langevidence.population.ranking import is_clear, key_quantities
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with
from langevidence.tracks.movies import MOVIE

EMPTY = "No conditions, movies or replicates are named after the wells of a plate, such as B07."
# The colour bar extends at least to this ratio, so that changes by chance stay pale.
_LEAST_RATIO = 1.5
_PLACE = ["row", "column"]
# A caption explains each of matplotlib's markers by this sentence.
_MARKS = {
    "o": "A dot marks a change with a q-value under 0.05.",
    "_": "A dash marks a change that the well's position on the plate could account for.",
    "x": "A cross marks a well whose change the data cannot resolve.",
}


def numbers(results: Results) -> pd.DataFrame:
    """Give each condition's contrast for each of its wells, and in `well_value` that well's own."""
    placed, table = _placed(results), results.contrasts
    if placed.empty or table.empty:
        return table[:0]
    table = table[table["quantity"].isin(key_quantities(results.conditions, table))]
    table = table.merge(_wells(results, placed))
    is_ratio = table["kind"] == "ratio"
    own = np.where(
        is_ratio, table["median"] * np.exp(table["offset"]), table["median"] + table["offset"]
    )
    wells = list(map(well_name, table["row"], table["column"]))
    return table.drop(columns=[*_PLACE, "offset"]).assign(well=wells, well_value=own)


def draw(results: Results) -> Figure:
    """Draw a map of the plate for each of the key quantities."""
    table, names, shape = _mapped(results)
    figure, panels = panels_for(len(names), 2, 2.25)
    for panel, name in zip(panels, names, strict=True):
        _map(panel, results, name, rows_with(table, quantity=name), shape)
    return figure


def caption(results: Results) -> str:
    table, names, shape = _mapped(results)
    marks, wells = _marks(results, table), table.dropna(subset="offset").groupby("quantity")
    is_full = all(len(rows[_PLACE].drop_duplicates()) == np.prod(shape) for _, rows in wells)
    return paragraph(
        "Each well is set against the control, on maps of the plate.",
        quantities_shown(results, names),
        (table["condition"] == results.control).any() and "A C marks a well of the control.",
        *(sentence for mark, sentence in _MARKS.items() if marks[mark].any()),
        not is_full and "Grey wells have no value.",
        _placed(results).duplicated(_PLACE).any() and "The movies of one well are averaged.",
    )


def _mapped(results: Results) -> tuple[pd.DataFrame, list[str], tuple[int, int]]:
    """Give the contrast of each well in each key quantity, those quantities' names, and the plate's
    numbers of rows and columns. The control's wells have rows, but no contrast."""
    wells, table = _wells(results, _placed(results)), results.contrasts
    names = key_quantities(results.conditions, table)
    shape = plate_shape(wells["row"].to_numpy(), wells["column"].to_numpy())
    table = wells.merge(table.assign(is_clear=is_clear(table, by_q=True)), "left")
    return table[table["quantity"].isin(names)], names, shape


def _marks(results: Results, rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Tell for each of the markers which wells get it, given rows of the wells' contrasts."""
    is_changed = rows["is_clear"].eq(True)
    is_explained = rows["condition"].isin(results.explained_by_position)
    return {
        "o": is_changed & ~is_explained,
        "_": is_changed & is_explained,
        "x": (rows["condition"] != results.control) & open_ends(rows).all(axis=1),
    }


def _placed(results: Results) -> pd.DataFrame:
    """List the analysed movies that are named after a well, with that well's row and column."""
    return with_wells(results.tables["movies"].query("kept > 0")[MOVIE])


def _wells(results: Results, placed: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each condition, well and quantity, for the movies in `placed`.

    Its `offset` is how far that well lies from the mean of the condition's wells, as a logarithm
    unless the quantity is signed. Without estimates of the movies, every offset is 0.
    """
    keys, estimates = ["condition", "quantity"], results.tables["movie_estimates"]
    wells = placed[["condition", *_PLACE]].drop_duplicates()
    wells = wells.merge(results.conditions[keys])
    if estimates.empty:
        return wells.assign(offset=0.0)
    values = estimates.merge(placed).groupby([*keys, *_PLACE])["value"].mean()
    offsets = values - values.groupby(keys).transform("mean")
    return wells.merge(offsets.rename("offset").reset_index())


def _map(
    panel: Axes, results: Results, name: str, rows: pd.DataFrame, shape: tuple[int, int]
) -> None:
    """Colour each well by its change in the named quantity, and mark the control and the clear
    changes.

    `rows` has a contrast for each well, and `shape` holds the plate's numbers of rows and columns.
    """
    quantity, is_control = QUANTITIES[name], rows["condition"] == results.control
    factor = results.clock.factor(quantity.time) if quantity.is_signed else 1
    if quantity.is_signed:
        changes, widths = rows["median"], factor * (rows["high"] - rows["low"])
        least = widths[np.isfinite(widths)].median()
    else:
        changes, least = np.log(rows["median"]), np.log(_LEAST_RATIO)
    shown = rows.assign(value=factor * (changes.mask(is_control, 0) + rows["offset"]))
    values = shown.pivot_table("value", "row", "column").reindex(
        index=range(shape[0]), columns=range(shape[1])
    )
    limit = np.nanmax(np.abs([least, *values.to_numpy().ravel()]))
    import seaborn as sns  # It is slow to import, and most reports have no plate.

    sns.heatmap(
        pd.DataFrame(
            values.to_numpy(), list(map(row_name, range(shape[0]))), range(1, shape[1] + 1)
        ),
        ax=panel,
        cmap="vlag",
        vmin=-limit,
        vmax=limit,
        square=True,
        linewidths=0.4,
        xticklabels=1 + shape[1] // 16,
        yticklabels=1,
        cbar=False,
    )
    panel.set_facecolor("0.8")
    panel.tick_params(length=0, labelrotation=0)

    for mark, is_marked in _marks(results, rows).items():
        y, x = rows.loc[is_marked, _PLACE].to_numpy().T + 0.5
        panel.plot(x, y, mark, color=INK, mfc="white", mew=0.6, ms=24 / shape[0] + 1.5)
    for y, x in rows.loc[is_control, _PLACE].to_numpy():
        panel.text(x + 0.5, y + 0.55, "C", ha="center", va="center", fontsize=min(7, 80 / shape[0]))
    _colour_bar(panel, results, name, limit)
    title(panel, paragraph(quantity.label, time_scale_of(results, name)))


def _colour_bar(panel: Axes, results: Results, name: str, limit: float) -> None:
    """Add a map's colour bar, which runs from −limit to +limit in a difference or in ln ratio."""
    quantity = QUANTITIES[name]
    bar = panel.figure.colorbar(panel.collections[0], ax=panel, shrink=0.8, aspect=16)
    if quantity.is_signed:
        unit = quantity.unit_shown(results.clock)
        bar.set_label(f"Difference ({unit})" if unit else "Difference")
        bar.set_ticks(MaxNLocator(4, symmetric=True))
        return
    ratio = float(f"{np.exp(0.8 * limit):.2g}")
    ratios = [float(f"{1 / ratio:.2g}"), 1, ratio]
    bar.set_ticks(np.log(ratios).tolist(), labels=list(map(plain_number, ratios)))
    bar.set_label("Ratio to the control")
