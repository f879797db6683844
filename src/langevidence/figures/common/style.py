"""This module sets the look that all figures share: colours, fonts, the layout of lettered panels,
titles and legends. It also saves a figure. A panel is one of matplotlib's Axes."""

import io
import re
import string
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from langevidence.comparison.protocols import PAPER_LAWS
from langevidence.core.arrays import Array
from langevidence.figures.common.fonts import keyed, lettering_for
from langevidence.models.names import law_of, model_name, parse_name
from langevidence.storage.files import atomic
from langevidence.storage.tables import Tables

# These are Okabe and Ito's colours, which stay distinct under colour blindness.
MODEL_COLOURS = dict(zip(PAPER_LAWS, ("#0072B2", "#E69F00", "#009E73", "#CC79A7"), strict=True))
SKY, RED, INK, GREY = "#56B4E9", "#D55E00", "#222222", "#999999"
_FURTHER_COLOURS = (RED, "#5D3A9B", "#555555", SKY, "#F0E442")
# A figure is this many inches wide, which fills a journal's two columns.
WIDTH = 7.2
# A legend whose labels have more characters than this is broken into several lines.
_LEGEND_LINE = 100
# A panel that has nothing to show is marked with this id.
_EMPTY = "empty"
# While a figure is drawn, this maps each label that no font can draw to its stand-in.
_KEY = ContextVar[Mapping[str, str]]("key")

_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    # Titles have a fixed height, since finding one by trial is slow and nothing is in their way.
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-8, 9),
    "figure.dpi": 200,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "errorbar.capsize": 2,
    "pdf.fonttype": 42,
}


class _ShownFigure(Figure):
    """This figure shows itself in a notebook, which a plain Figure does only once pyplot has been
    used."""

    def _repr_png_(self) -> bytes:
        with styled():
            self.savefig(image := io.BytesIO(), format="png", dpi=120)
        return image.getvalue()


def render(draw: Callable[[Tables], Figure], tables: Tables, paths: Sequence[str | Path]) -> None:
    """Draw a figure from its tables in the shared style, and save it to each of the paths."""
    labels = [
        label
        for table in tables.values()
        if "dataset" in table
        for label in table["dataset"].unique()
    ]
    if note := lettering_for(labels).note():
        warnings.warn(note, stacklevel=2)
    with styled(labels):
        figure = finished(draw(tables))
        for path in paths:
            save(figure, Path(path))


def save(figure: Figure, path: Path, format: str = "") -> None:
    """Save a figure so that no half-written file is ever seen. The format is by default the one
    that the path's suffix names."""
    with atomic(path) as partial:
        figure.savefig(partial, format=format or path.suffix[1:])


@contextmanager
def styled(labels: Iterable[str] = ()) -> Iterator[None]:
    """Apply the shared style within a `with` block, with fonts that can draw these labels of the
    user's."""
    families, key = lettering_for(labels)
    token = _KEY.set(key)
    try:
        with mpl.rc_context(_STYLE | {"font.family": families}):
            yield
    finally:
        _KEY.reset(token)


def finished(figure: Figure) -> Figure:
    """Return the figure ready to be saved. If all its panels are empty, a sentence that says why
    takes its place."""
    if figure.axes and all(panel.get_gid() == _EMPTY for panel in figure.axes):
        reasons = dict.fromkeys(
            " ".join(panel.texts[-1].get_text().split()) for panel in figure.axes
        )
        words = ". ".join(filter(None, [figure.get_suptitle(), "Nothing to show", *reasons]))
        figure = Figure((WIDTH, 0.6))
        figure.text(0.5, 0.5, f"{words}.", ha="center", va="center", wrap=True)
    _fix_layout(figure)
    return figure


def _fix_layout(figure: Figure) -> None:
    """Lay the figure out once and for all, since one that keeps its layout engine is drawn twice
    whenever it is saved."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def grid(
    rows: int, columns: int, height: float, width: float = WIDTH, **options: Any
) -> tuple[Figure, Array]:
    """Make a figure and its lettered panels, which come as an array of shape (rows, columns).
    `height` is that of one row in inches, and `options` go to `Figure.subplots`."""
    figure = _ShownFigure((width, rows * height + 0.4), layout="constrained")
    panels = np.asarray(figure.subplots(rows, columns, squeeze=False, **options))
    letter(list(panels.flat))
    return figure, panels


def letter(panels: Sequence[Axes]) -> None:
    """Label the panels (a), (b) and so on, unless there is only one."""
    for number, panel in enumerate(panels if len(panels) > 1 else ()):
        name = string.ascii_lowercase[number % 26] * (1 + number // 26)
        # The letter is not bold, since a second font would slow each PDF by a quarter.
        panel.set_title(f"({name})", loc="left")


def title(panel: Axes, text: str) -> None:
    """Give a panel a title on its right, clear of its letter."""
    panel.set_title(without_tex(text), loc="right")


def without_tex(text: object) -> str:
    """Return a user's words ready to be drawn, so that a dollar sign in them is not read as TeX."""
    return keyed(str(text), _KEY.get({})).replace("$", r"\$")


def shortened(label: str, width: int) -> str:
    """Cut a label to `width` characters. The cut is in the middle, since labels often differ only
    at one end."""
    label = keyed(label, _KEY.get({}))
    return label if len(label) <= width else f"{label[: width // 2]}…{label[1 - width // 2 :]}"


def heading(figure: Figure, table: Any, *more: str) -> None:
    """Title a figure with the dataset and the protocol that a table belongs to, and with any `more`
    words."""
    forms = {"dataset": "{}", "protocol": "{} protocol"}
    single = (key for key in forms if key in table and table[key].nunique() == 1)
    names = [forms[key].format(table[key].iloc[0]) for key in single]
    figure.suptitle(without_tex(" · ".join([*names, *more])), fontsize=9, wrap=True)


def colours(models: Sequence[str]) -> dict[str, str]:
    """Return each model's colour. That is the colour of its law, and is paler if the model has a
    drift."""
    further = dict.fromkeys(law for law in map(law_of, models) if law not in MODEL_COLOURS)
    known = MODEL_COLOURS | dict(zip(further, cycle(_FURTHER_COLOURS)))
    plain = {model: known[law_of(model)] for model in models}
    return {m: _paler(colour) if parse_name(m)[1].drift else colour for m, colour in plain.items()}


def _paler(colour: str) -> str:
    """Return the colour that lies halfway between this one and white."""
    red, green, blue = ((1 + part) / 2 for part in to_rgb(colour))
    return to_hex((red, green, blue))


def short_name(model: str) -> str:
    """Return a model's name without its suffix for position error, which all models of a protocol
    share."""
    law, observation = parse_name(model)
    return model_name(law, replace(observation, noise=False))


def model_legend(figure: Figure, models: Sequence[str], *more: Any) -> None:
    """Put a legend of the models' colours under the figure, followed by any `more` handles."""
    legend_of(figure, colours(models), *more)


def legend_of(figure: Figure, palette: Mapping[str, str], *more: Any) -> None:
    """Put a legend of the palette's labels and colours under the figure, followed by any `more`
    handles."""
    labels = [without_tex(shortened(name, 28)) for name in palette]
    pairs = zip(palette.values(), labels, strict=True)
    handles = [Patch(color=colour, label=label) for colour, label in pairs]
    count = len(handles) + len(more)
    columns = count if count <= 7 and sum(map(len, labels)) <= _LEGEND_LINE else min(count, 4)
    figure.legend(handles=[*handles, *more], loc="outside lower center", ncols=columns)


def plain_number(value: float, _: object = None) -> str:
    """Format a tick label as in −100, for an axis that would print −10²."""
    return f"{value:,.10g}".replace("-", "−")


def seconds(interval: float) -> str:
    return f"{interval:g} s"


def say_empty(panel: Axes, text: str = "No tracks") -> None:
    """Mark a panel as empty, and write the reason in its middle."""
    panel.text(
        0.5,
        0.5,
        without_tex(text),
        transform=panel.transAxes,
        ha="center",
        va="center",
        color="0.4",
    )
    panel.set(xticks=[], yticks=[], gid=_EMPTY)


def logarithmic(panel: Axes, axes: str = "xy") -> None:
    """Make these axes logarithmic, with labels that never collide. Call this once the data are
    drawn."""
    for name in axes:
        panel.set(**{f"{name}scale": "log"})
        low, high = getattr(panel, f"get_{name}lim")()
        if high < 10 * low:
            low, high = np.sqrt(low * high) * 10.0 ** np.array([-0.55, 0.55])
            panel.set(**{f"{name}lim": (low, high)})
        axis = getattr(panel, f"{name}axis")
        axis.set_minor_formatter(NullFormatter())
        if high < 100 * low:
            axis.set_major_locator(LogLocator(subs=(1, 3)))
            axis.set_major_formatter(plain_number)


def symbol(parameter: str) -> str:
    """Return a built-in parameter's name in TeX, as the paper prints it."""
    return "$" + re.sub(r"(\d)", r"_\1", parameter).replace("gamma", "γ") + "$"
