"""One self-contained page for an analysis."""

import base64
import io
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.figure import Figure
from plotly.offline import get_plotlyjs

from langevidence.core.prose import counted
from langevidence.core.units import rounded, with_unit
from langevidence.figures.analysis.shared import drawn_labels, telling
from langevidence.figures.common.fonts import lettering_for
from langevidence.figures.common.style import finished, save, styled
from langevidence.figures.registry import OF_ANALYSIS, caption_of, figure_files
from langevidence.population.quantities import HEADLINE, QUANTITIES
from langevidence.population.results import Results
from langevidence.report import summary
from langevidence.report.browser import MOST_CELLS, cell_browser
from langevidence.report.methods import methods
from langevidence.storage.files import export_csv
from langevidence.storage.folder import Folder
from langevidence.storage.tables import rows_with
from langevidence.tracks.flaws.steps import Kind
from langevidence.tracks.flaws.tally import PLURALS

LAWS = {
    "BM": "wanders: each step forgets the one before.",
    "OU": "keeps its velocity for a while, and then gradually forgets it.",
    "Hat": "holds a preferred speed, while its direction wanders.",
    "MK": "has two memories: a brief one, and a longer one beneath it.",
    "Activity": "moves like OU, but speeds up and slows down in bouts.",
    "Activity-jitter": "moves like Activity, with a quick wobble on top.",
    "Activity-jolts": "does all that, and now and then makes a sudden jump.",
}
_MEASURES = {
    "mean_step_speed": ("Mean step speed", 1, -1),
    "net_displacement": ("Net displacement", 1, 0),
    "straightness": ("Straightness", 0, 0),
    "forward_migration_x": ("Forward migration along x", 0, 0),
    "forward_migration_y": ("Forward migration along y", 0, 0),
    "forward_migration_index": ("Forward migration toward the cue", 0, 0),
    "rest_share": ("Share of time at rest", 0, 0),
}
_MOVIES = {
    "condition": "Condition",
    "replicate": "Replicate",
    "movie": "Movie",
    "frame_interval": "Frame (s)",
    "read": "Tracks",
    "kept": "Used",
    "short": "Too short",
    "immobile": "Too still",
    "unfit": "Unfit",
    "points_lost": "Points cut",
}


class Grid(NamedTuple):
    """A table of text."""

    head: list[str]
    rows: list[list[Any]]

    def parts(self, width: int) -> Iterator["Grid"]:
        """Each has the first column, and so many of the others."""
        for start in range(1, len(self.head), width):
            head, *rows = ([row[0], *row[start : start + width]] for row in (self.head, *self.rows))
            yield Grid(head, rows)


def figure_of(results: Results, name: str) -> Figure | str:
    """The figure, or the sentence that takes its place."""
    module = _module(name)
    if module.EMPTY and module.numbers(results).empty:
        return str(module.EMPTY)
    with styled(drawn_labels(results)):
        return finished(module.draw(results))


def notes_on_figures(results: Results) -> list[str]:
    return [note for note in [lettering_for(drawn_labels(results)).note()] if note]


def write_report(results: Results, out: Folder, path: Path, figures: Path | None) -> None:
    """For a folder that is claimed already."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("langevidence.report", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["counted"] = counted
    page = templates.get_template("report.html").render(
        results=results,
        overview=summary.overview(results),
        findings=list(summary.findings(results)),
        warnings=summary.warnings_of(results),
        checks=summary.other_checks(results) + notes_on_figures(results),
        figures={name: _figure(results, name, out, figures) for name in OF_ANALYSIS},
        estimates=_estimates(results, telling(results, results.conditions), results.names),
        contrasts=_estimates(results, telling(results, results.contrasts), results.names[1:]),
        pooled=_pooled(results),
        measures=Grid(["", *results.names], list(_measures(results))),
        laws={law: LAWS[law] for law in results.tables["law_shares"]["law"].unique()},
        law_counts=_rows(
            results.tables["law_counts"].set_index("condition").loc[results.names].reset_index()
        ),
        files=_rows(results.tables["files"]),
        movies=_movies(results.tables["movies"]),
        flaws=_flaws(results),
        settings=_settings(results),
        methods=methods(results),
        browser=cell_browser(results),
        most_cells=MOST_CELLS,
        plotly=get_plotlyjs(),
    )
    with out.writing(path) as partial:
        partial.write_text(page, encoding="utf-8")


def _module(figure: str) -> ModuleType:
    return import_module(f"langevidence.figures.analysis.{figure}")


def _figure(results: Results, name: str, out: Folder, folder: Path | None) -> dict[str, Any]:
    """Also saves it in the folder, with its numbers."""
    figure, module = figure_of(results, name), _module(name)
    if isinstance(figure, str):
        out.remove(figure_files(folder, [name]))  # of an earlier run
        return {"image": None, "caption": figure}
    with styled(drawn_labels(results)):
        figure.savefig(image := io.BytesIO(), format="png")
        if folder:
            png, pdf, csv = figure_files(folder, [name])
            with out.writing(csv) as partial:
                export_csv(module.numbers(results), partial)
            with out.writing(pdf) as partial:
                save(figure, partial, "pdf")
            with out.writing(png) as partial:
                partial.write_bytes(image.getvalue())
    encoded, caption = base64.b64encode(image.getvalue()).decode(), caption_of(module.__name__)
    return {"image": encoded, "caption": caption, "inches": figure.get_figwidth()}


def _estimates(results: Results, table: Any, conditions: list[str]) -> Grid:
    rows = []
    for name in table["quantity"].unique():
        quantity, own = QUANTITIES[name], rows_with(table, quantity=name).set_index("condition")
        unit = results.clock.unit(quantity.length, quantity.time)
        if "kind" in own:
            unit = ", ".join(filter(None, ["difference", unit])) if quantity.is_signed else "ratio"
        texts = (
            summary.in_words(row, results.clock, False) for row in own.loc[conditions].itertuples()
        )
        rows.append([with_unit(quantity.label, unit), *texts])
    if "cell_spread" in table:
        speeds = rows_with(table, quantity="speed").set_index("condition").loc[conditions]
        for level in ("cell", "replicate"):
            if (spreads := speeds[f"{level}_spread"]).notna().all():
                factors = (f"×{np.exp(spread):.2f}" for spread in spreads)
                rows.append([f"Scatter of speed between {level}s", *factors])
    return Grid(["", *conditions], rows)


def _pooled(results: Results) -> Grid | None:
    """Release b3d0788 stored none. A drift is the same mean in both tables."""
    if "pooled" not in (table := results.conditions):
        return None
    ends = {"pooled": "median", "pooled_low": "low", "pooled_high": "high"}
    rows = table[table["quantity"].isin(HEADLINE)][["condition", "quantity", *ends]]
    return _estimates(results, rows.rename(columns=ends), results.names)


def _measures(results: Results) -> Iterator[list[str]]:
    table, clock = results.tables["condition_measures"], results.clock
    for name in table["measure"].unique():
        label, length, time = _MEASURES[name]
        own = rows_with(table, measure=name).set_index("condition").loc[results.names]
        ends = clock.factor(time) * own[["mean", "low", "high"]].to_numpy()
        yield [with_unit(label, clock.unit(length, time)), *map(_with_interval, ends)]


def _with_interval(values: Iterable[float]) -> str:
    mean, low, high = (rounded(value, 2) for value in values)
    return f"{mean} ({low} to {high})" if low else mean


def _movies(movies: Any) -> Grid:
    shown = movies.assign(frame_interval=movies["frame_interval"].map("{:g}".format))
    return Grid([*_MOVIES.values()], _rows(shown[[*_MOVIES]]))


def _flaws(results: Results) -> Grid:
    flaws = results.tables["flaws"]
    sizes = [
        ""
        if np.isnan(size)
        else results.clock.duration(size)
        if kind == Kind.PAUSE
        else f"{rounded(size, 2)} µm"
        for kind, size in zip(flaws["kind"], flaws["size"], strict=True)
    ]
    head = ["Condition", "Replicate", "Movie", "Flaw", "Count", "First frame", "Median size"]
    return Grid(head, _rows(flaws.assign(kind=flaws["kind"].map(PLURALS), size=sizes)))


def _rows(table: Any) -> list[list[Any]]:
    return [
        [f"{x:,}" if isinstance(x, int) else x for x in row]
        for row in table.astype(object).to_numpy()
    ]


def _settings(results: Results) -> list[list[Any]]:
    given = results.settings.of_analysis()
    flat = {"version": results.version, "seed": given["seed"], "control": results.control}
    return [
        [key, "not set" if value is None else value]
        for key, value in (flat | given["analysis"]).items()
    ]
