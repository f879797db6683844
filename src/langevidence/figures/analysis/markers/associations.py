"""Each row of panels sets the frame speed against one measurement: within cells on the left, and
between the cells' means on the right. Position error and smooth trends in time are taken out. For a
number, the points are bins that hold equally many steps or cells, with 95% bands from the scatter
between cells, and the dashed line is the plain steps, which include the error. For a label, each
level is set against the baseline, with the 95% interval of the table `associations`.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from langevidence.figures.analysis.markers.keys import add_key, band_key, ink_of
from langevidence.figures.analysis.shared import TILTED, name_of, palette
from langevidence.figures.analysis.shared.captions import on_featured, paragraph
from langevidence.figures.common.panels import open_intervals, ratio_axis
from langevidence.figures.common.style import GREY, grid, title
from langevidence.population.associations.quantities import BETWEEN, SPEED, WITHIN
from langevidence.population.associations.shown import clearest_measurements
from langevidence.population.ranking import FEW
from langevidence.population.results import Results
from langevidence.storage.tables import rows_with

EMPTY = "No measurement varies within the movies of enough cells to set the speed against it."
# At most this many measurements are drawn, which fill about a page.
_MOST_MEASUREMENTS = 5
# The axis of speeds ends at these ratios at the latest, so that one vague band flattens no curve.
_WIDEST = (0.05, 20.0)
# The names of a label's levels are tilted if they have more than this many characters together.
_ROOM_FOR_NAMES = 40
_COLUMNS = ["condition", "measurement", "scope", "level", "baseline", "offset"]


def numbers(results: Results) -> pd.DataFrame:
    """Give the relative speed in each bin of a number and at each level of a label, for the
    conditions and the measurements that are shown."""
    levels = rows_with(results.associations, quantity=SPEED).rename(columns={"median": "speed"})
    bins = results.tables["association_profiles"].assign(level="", baseline="")
    parts = [each for each in (levels[levels["level"] != ""], bins) if len(each)]
    table = pd.concat(parts or [bins]).reindex(columns=[*_COLUMNS, "speed", "low", "high", "plain"])
    table = table[table["condition"].isin(results.featured) & table["speed"].notna()]
    known = results.associations[results.associations["measurement"].isin(table["measurement"])]
    names = clearest_measurements(known, _MOST_MEASUREMENTS)
    return pd.concat([rows_with(table, measurement=name) for name in names] or [table[:0]])


def draw(results: Results) -> Figure:
    """Draw a row for each measurement, with a panel for each scope."""
    colours, by_name = palette(results), numbers(results).groupby("measurement", sort=False)
    figure, panels = grid(len(by_name), 2, 1.8, sharey="row")
    for pair, (name, rows) in zip(panels, by_name, strict=True):
        is_label = bool(rows["level"].iloc[0])
        values = rows[["speed", "low", "high", "plain"]].to_numpy(float)
        ratio_axis(pair[0], "y", np.append(values[values > 0], 1).clip(*_WIDEST), is_signed=False)
        pair[0].set_ylabel("Relative frame speed")
        for panel, scope in zip(pair, (WITHIN, BETWEEN), strict=True):
            title(panel, f"{scope.capitalize()} cells")
            if (own := rows_with(rows, scope=scope)).empty:
                panel.text(0.5, 0.5, "Too little varies", ha="center", transform=panel.transAxes)
                panel.set_xticks([])
                continue
            panel.axhline(1, color=GREY, lw=0.7, ls=":", zorder=0)
            (_draw_levels if is_label else _draw_bins)(panel, own, colours)
            panel.set_xlabel(_x_label(name_of(str(name), 26), scope, is_label))
    add_key(figure, colours, *_keys(by_name["level"].first() != "", colours))
    return figure


def _keys(is_label: pd.Series, colours: dict[str, str]) -> Iterator[Artist]:
    """Yield a key to each kind of mark, given whether each measurement is a label."""
    ink, is_full = ink_of(colours), len(colours) <= FEW
    if is_label.any():
        yield Line2D([], [], color=ink, marker="D", label="Frame speed, 95% interval")
        if is_full:
            yield Line2D([], [], color=ink, marker="x", ls="", label="Plain steps")
    if not is_label.all():
        yield Line2D([], [], color=ink, marker="o", label="Frame speed")
        if is_full:
            yield Line2D([], [], color=ink, ls="--", lw=0.8, label="Plain steps")
        yield from band_key(colours)


def _x_label(name: str, scope: str, is_label: bool) -> str:
    if is_label:
        return name if scope == WITHIN else f"{name}, for all of a cell's time"
    return f"{name}, less the cell's mean" if scope == WITHIN else f"Mean {name}, less the movie's"


def _draw_bins(panel: Axes, rows: pd.DataFrame, colours: dict[str, str]) -> None:
    """Draw each condition's curve through the bins of a number."""
    for condition, own in rows.groupby("condition", sort=False):
        x, speed, low, high, plain = (
            own[["offset", "speed", "low", "high", "plain"]].to_numpy(float).T
        )
        colour = colours[str(condition)]
        panel.plot(x, speed, "o-", color=colour)
        if len(colours) <= FEW:
            panel.fill_between(x, low.clip(_WIDEST[0] / 2), high, color=colour, alpha=0.18, lw=0)
            panel.plot(x, plain, "--", color=colour, lw=0.8)
    panel.locator_params("x", nbins=5)


def _draw_levels(panel: Axes, rows: pd.DataFrame, colours: dict[str, str]) -> None:
    """Draw each condition's interval at each level of a label, beside the baseline."""
    levels = [rows["baseline"].iloc[0], *rows["level"].unique()]
    shifts = dict(zip(colours, np.linspace(-0.35, 0.35, len(colours) + 2)[1:-1], strict=True))
    places = (rows["level"].map(levels.index) + rows["condition"].map(shifts)).to_numpy(float)
    shades = [colours[name] for name in rows["condition"]]
    ends = rows[["speed", "low", "high"]].to_numpy(float, copy=True)
    ends[:, 0] = ends[:, 0].clip(*panel.get_ylim())
    open_intervals(panel, "y", places, ends, shades)
    panel.plot(0, 1, "D", color=GREY)
    if len(colours) <= FEW:
        panel.scatter(places, rows["plain"], c=shades, marker="x", s=22, linewidth=0.8, zorder=5)
    names = [name_of(level, 14) for level in levels]
    style = TILTED if sum(map(len, names)) > _ROOM_FOR_NAMES else {}
    panel.set_xticks(range(len(levels)), names, **style)
    panel.set_xlim(-0.5, len(levels) - 0.5)


def caption(results: Results) -> str:
    table, is_full = numbers(results), len(results.featured) <= FEW
    has_numbers, has_labels = (table["level"] == "").any(), (table["level"] != "").any()
    shown, count = (each["measurement"].nunique() for each in (table, results.associations))
    return paragraph(
        "The frame speed is set against each measurement: in one cell at different times (left), "
        "and between the cells' means (right). Position error and smooth trends in time are taken "
        "out.",
        has_numbers and "A number's points are bins of equally many steps or cells.",
        has_numbers
        and is_full
        and "Their 95% bands come from the scatter between cells, and not that between replicates. "
        "The dashed line is the plain steps, which include the error.",
        has_labels and "A label's levels are set against the first, with 95% intervals.",
        has_labels and is_full and "A cross marks the ratio of the plain steps.",
        count > shown
        and f"Of {count:,} measurements, the {shown} with the clearest effects are shown.",
        on_featured(results),
    )
