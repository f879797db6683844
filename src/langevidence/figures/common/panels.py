"""This module draws the kinds of panel that several figures use. A panel is one of matplotlib's
Axes, and each function draws into the panel that it is given."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm, to_rgb
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, SymmetricalLogLocator

from langevidence.comparison.protocols import DECISIVE
from langevidence.core.arrays import Array
from langevidence.figures.common.style import (
    GREY,
    INK,
    plain_number,
    say_empty,
    without_tex,
)

# Beyond this many points, a layer is drawn with smaller markers and as an image, which keeps a PDF
# small.
_MANY = 300
# A digit of a bar's label needs this many inches.
_DIGIT_WIDTH = 0.075
VELOCITY = "µm s⁻¹"


def points(panel: Axes, x: Array, y: Array, colour: str, label: str | None = None) -> None:
    """Draw a scatter of points, the fainter the more there are."""
    panel.scatter(x, y, color=colour, label=label, **look_of_points(len(x)))


def look_of_points(count: int, most_opaque: float = 0.8) -> dict[str, Any]:
    """Return the arguments of `scatter` that keep this many points legible."""
    alpha = float(np.clip(12 / np.sqrt(max(count, 1)), 0.08, most_opaque))
    many = count > _MANY
    return {"s": 3 if many else 8, "linewidth": 0, "alpha": alpha, "rasterized": many}


def bayes_axis(panel: Axes, label: str, axis: str = "y") -> None:
    """Scale an axis for ln Bayes factors, once the data are drawn. It is linear near zero and
    logarithmic beyond, since both close calls and overwhelming ones matter."""
    low, high = getattr(panel.dataLim, f"interval{axis}")
    getattr(panel, f"set_{axis}scale")("symlog", linthresh=1, linscale=0.5)
    limits = min(-1.5, 1.8 * low), max(1.5, 1.8 * high)
    ticks = getattr(panel, f"{axis}axis")
    decades = np.log10(-limits[0] * limits[1])
    ticks.set_minor_locator(SymmetricalLogLocator(base=10, linthresh=1))
    powers = 10.0 ** np.arange(0 if decades < 6 else 1, 20, 1 + decades // 9)
    if decades < 3:
        powers = np.union1d(powers, DECISIVE)
    ticks.set_ticks([*-powers[::-1], 0, *powers])
    ticks.set_major_formatter(plain_number)
    panel.set(**{f"{axis}lim": limits, f"{axis}label": label})
    (panel.axhline if axis == "y" else panel.axvline)(0, color=GREY, lw=0.7, ls=":", zorder=0)


# If the largest value is at least a key's times the smallest, a logarithmic axis has ticks at those
# multiples of each power of ten.
_LOG_TICKS = {300: (1,), 20: (1, 3), 10: (1, 2, 5), 1: (1, 2, 3, 5)}


def limits_holding(values: Array, is_signed: bool, origin: float = 0) -> tuple[float, float]:
    """Return the limits of an axis that holds the finite values with a margin. That of a signed
    quantity is linear and holds `origin` too. Any other is logarithmic, and passes over a zero."""
    values = values[np.isfinite(values)]
    if is_signed:
        low, high = min(values.min(), origin), max(values.max(), origin)
        return low - 0.1 * (high - low), high + 0.1 * (high - low)
    low, high = values[values > 0].min(), values.max()
    margin = max((high / low) ** 0.12, 1.08)
    return low / margin, high * margin


def ratio_axis(
    panel: Axes, axis: str, values: Array, is_signed: bool, ticks: int = 5, origin: float = 0
) -> None:
    """Scale the axis "x" or "y" to hold the finite values, with about this many ticks. It is
    logarithmic, or for a signed quantity linear with a line at `origin`. Without any such value, it
    gets no ticks."""
    values, own = values[np.isfinite(values)], getattr(panel, f"{axis}axis")
    if not len(values):
        own.set_ticks([])
        return
    limits = limits_holding(values, is_signed, origin)
    if is_signed:
        panel.set(**{f"{axis}lim": limits})
        line = panel.axhline if axis == "y" else panel.axvline
        line(origin, color=GREY, lw=0.7, ls=":", zorder=0)
        own.set_major_locator(MaxNLocator(min(ticks, 4), steps=[1, 2, 5, 10]))
        return
    panel.set(**{f"{axis}scale": "log", f"{axis}lim": limits})
    span = (values.max() / values[values > 0].min()) ** (5 / ticks)
    steps = next(each for least, each in _LOG_TICKS.items() if span >= least)
    # A narrow range gets even ticks. These steps always put one at 1, which means no change.
    narrow = MaxNLocator(ticks + 1, steps=[1, 2, 5, 10])
    # Powers of ten alone come with long labels, of which fewer fit.
    wide = LogLocator(subs=steps, numticks=ticks + (2 if len(steps) > 1 else 0))
    own.set_major_locator(wide if span > 4 else narrow)
    own.set_major_formatter(plain_number)
    own.set_minor_locator(NullLocator())


def open_intervals(
    panel: Axes, axis: str, places: Array, ends: Array, colours: Sequence[str]
) -> None:
    """Draw intervals along the axis "x" or "y", one at each of the `places` on the other axis.

    `ends` has a row of median, low and high for each. An end beyond the axis's limits gets an
    arrow, and the median of such an interval is drawn hollow. A row of NaN is passed over.
    """
    limits, order = getattr(panel, f"get_{axis}lim")(), 1 if axis == "y" else -1
    for place, (median, *span), colour in zip(places, ends, colours, strict=True):
        if np.isnan(median):
            continue
        style: dict[str, Any] = {"color": colour, "clip_on": False, "zorder": 4}
        shown = np.clip(span, *limits)
        panel.plot(*([place, place], shown)[::order], **style)
        face = colour if np.array_equal(span, shown) else "white"
        panel.plot(*(place, median)[::order], "D", mfc=face, **style)
        for end, at, arrow in zip(span, shown, "v^" if axis == "y" else "<>", strict=True):
            if end != at:
                panel.plot(*(place, at)[::order], arrow, **style)


def say_unresolved(panel: Axes, axis: str, places: Iterable[float]) -> None:
    """Write "unresolved" where intervals along the axis "x" or "y" would have stood, at these
    places on the other axis."""
    style: dict[str, Any] = {"ha": "center", "va": "center", "color": "0.4", "fontsize": 7}
    for place in places:
        if axis == "x":
            panel.text(0.5, place, "unresolved", transform=panel.get_yaxis_transform(), **style)
        else:
            along_x = panel.get_xaxis_transform()
            panel.text(place, 0.5, "unresolved", transform=along_x, rotation=90, **style)


def stacked_bars(panel: Axes, counts: pd.DataFrame, palette: Mapping[str, str]) -> None:
    """Draw a bar for each row of the counts and a segment for each column, with its count where
    there is room."""
    places, left = np.arange(len(counts)), np.zeros(len(counts))
    widest = max(counts.sum(axis=1).max(), 1)
    inches = panel.get_position().width * panel.figure.bbox.width / panel.figure.dpi
    for name in counts:
        values = counts[name].to_numpy()
        bars = panel.barh(places, values, 0.7, left, color=palette[name], edgecolor="white", lw=0.5)
        labels = [
            str(count) if count / widest * inches > _DIGIT_WIDTH * len(str(count)) else ""
            for count in values
        ]
        panel.bar_label(bars, labels, label_type="center", fontsize=7, color=_ink_on(palette[name]))
        left += values
    panel.set_yticks(places, [without_tex(name) for name in counts.index])
    panel.set(xlim=(0, widest), ylim=(len(counts) - 0.5, -0.5), xlabel="Tracks")
    panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _ink_on(colour: str) -> str:
    """Return a colour of text that can be read on this background."""
    return "white" if np.dot(to_rgb(colour), [0.3, 0.6, 0.1]) < 0.5 else INK


def velocity_plane(panel: Axes, table: pd.DataFrame) -> None:
    """Draw the density of velocities in the plane, from a table with the columns v_x, v_y and
    density."""
    if not table["density"].any():
        return say_empty(panel)
    density = table.pivot(index="v_y", columns="v_x", values="density")
    # The colours end below the maximum, or a spike of resting cells would leave all else blank.
    top = np.quantile(table["density"][table["density"] > 0], 0.995)
    axes = density.columns, density.index
    mesh = panel.pcolormesh(
        *axes, density, cmap="viridis", norm=PowerNorm(0.6, 0, top), rasterized=True
    )
    panel.figure.colorbar(mesh, ax=panel, label="Density (s² µm⁻²)", extend="max", shrink=0.9)
    panel.set(xlabel=f"$V_x$ ({VELOCITY})", ylabel=f"$V_y$ ({VELOCITY})", aspect="equal")
    panel.locator_params(nbins=4)


def slopes(panel: Axes, lags: Array, msd: Array) -> None:
    """Draw guides for a mean squared displacement (MSD) on logarithmic axes: ballistic growth, as
    τ², above its start, and diffusive growth, as τ, above its end."""
    lags, msd = lags[msd > 0], msd[msd > 0]
    if len(lags) > 1:
        factor = (lags[-1] / lags[0]) ** 0.3
        early, late = lags[0] * np.array([1, factor]), lags[-1] / np.array([factor, 1])
        panel.plot(
            early, 4 * msd[0] * (early / early[0]) ** 2, "--", color=INK, lw=0.8, label="∝ τ²"
        )
        panel.plot(
            late,
            3 * (msd / lags)[lags >= late[0]].max() * late,
            "-.",
            color=INK,
            lw=0.8,
            label="∝ τ",
        )


def log_edges(values: Array, count: int = 25) -> Array:
    """Return the edges of `count` bins that are even in the logarithm and hold all the values."""
    return np.geomspace(values.min() / 1.2, values.max() * 1.2, count + 1)
