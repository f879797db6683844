"""This module draws the figures of an analysis, and writes its report as one self-contained HTML
page.

The page's template is page/report.html. Each figure is a module in figures/analysis/ that has
`draw`, `caption`, `numbers` (the table that it shows) and `EMPTY` (what to say if that table has no
rows).
"""

import base64
import io
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import jinja2
from matplotlib.figure import Figure
from plotly.offline import get_plotlyjs

from langevidence.comparison.all_cells.laws import LAWS
from langevidence.core.notices import first_few
from langevidence.core.prose import counted
from langevidence.core.units import time_scale
from langevidence.figures.analysis.shared import drawn_labels
from langevidence.figures.common.fonts import lettering_for
from langevidence.figures.common.style import finished, save, styled
from langevidence.figures.registry import OF_ANALYSIS, OF_TOPICS, analysis_module, figure_files
from langevidence.population.ranking import MANY
from langevidence.population.results import Results
from langevidence.report import summary, tables
from langevidence.report.browser import MOST_CELLS, cell_browser
from langevidence.report.laws import findings_on_laws, on_further_laws
from langevidence.report.methods import methods
from langevidence.report.references import cited_in
from langevidence.report.topics.sections import sections_of
from langevidence.storage.files import export_csv
from langevidence.storage.folder import Folder
from langevidence.storage.recognition import WORKBOOK_FILE
from langevidence.tracks.checks import shaking_movies

# The report explains each law of motion by this text, which follows its name.
_MEANINGS = LAWS | {
    "Activity-jitter": "moves like Activity, with a quick wobble on top",
    "Activity-jolts": "moves like Activity-jitter, and now and then makes a sudden jump",
}


def figure_of(results: Results, name: str) -> Figure | str:
    """Draw the named figure of an analysis. If it has nothing to show, return the sentence that
    says why."""
    module = _module(name)
    if module.EMPTY and module.numbers(results).empty:
        return str(module.EMPTY)
    with styled(drawn_labels(results)):
        return finished(module.draw(results))


def notes_on_figures(results: Results) -> list[str]:
    """Return a note for the user if the labels have characters that no font here can show. The list
    holds that one note, or is empty."""
    return [note for note in [lettering_for(drawn_labels(results)).note()] if note]


def write_report(results: Results, out: Folder, path: Path, figures: Path | None) -> None:
    """Write the report of an analysis to `path`.

    out: the output folder, which the caller has already claimed for the page and the figures.
    figures: a folder in which also to save each figure and its numbers, or None.
    """
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("langevidence.report", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["counted"] = counted
    sections = sections_of(results)
    wanted = {name for section in sections for part in section.parts for name in part.figures}
    drawn = [name for name in OF_ANALYSIS if name in wanted or name not in OF_TOPICS]
    out.remove(figure_files(figures, {*OF_TOPICS} - wanted))  # An earlier run may have left them.
    page = templates.get_template("report.html").render(
        results=results,
        horizon=results.horizon and time_scale(results.horizon),
        overview=summary.overview(results),
        findings=list(summary.findings(results)),
        warnings=summary.warnings_beside_findings(results),
        secondary_warnings=summary.warnings_on_secondary(results),
        workbook=WORKBOOK_FILE if (path.parent / WORKBOOK_FILE).is_file() else None,
        checks=summary.other_checks(results) + notes_on_figures(results),
        figures={name: _figure(results, name, out, figures) for name in drawn},
        shaking=first_few(shaking_movies(results.tables["checks"])),
        sections=sections,
        **tables.of_estimates(results),
        laws=_meanings_of_laws(results),
        law_findings=findings_on_laws(results.law_verdicts),
        further_laws=on_further_laws(results),
        most_conditions=MANY,
        law_parameters=tables.of_best_laws(results),
        **tables.of_data(results),
        is_many=len(results.names) > MANY,
        methods=(paragraph := methods(results)),
        references=cited_in(paragraph),
        browser=cell_browser(results),
        most_cells=MOST_CELLS,
        plotly=get_plotlyjs(),
    )
    with out.writing(path) as partial:
        partial.write_text(page, encoding="utf-8")


def _meanings_of_laws(results: Results) -> dict[str, str]:
    """Map each built-in law that was compared, on all cells or track by track, to what it means."""
    compared = {*results.tables["law_evidence"]["law"], *results.tables["law_shares"]["law"]}
    return {law: meaning for law, meaning in _MEANINGS.items() if law in compared}


def _module(figure: str) -> ModuleType:
    return import_module(analysis_module(figure))


def _figure(results: Results, name: str, out: Folder, folder: Path | None) -> dict[str, Any]:
    """Draw one figure, and return what the template needs: the PNG in base64, the caption and the
    width.

    With a `folder`, the figure is also saved there as PNG and PDF, and its numbers as CSV. If there
    is nothing to show, the image is None and the caption says why.
    """
    figure, module = figure_of(results, name), _module(name)
    if isinstance(figure, str):
        out.remove(figure_files(folder, [name]))  # An earlier run may have left them.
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
    encoded, caption = base64.b64encode(image.getvalue()).decode(), module.caption(results)
    return {"image": encoded, "caption": caption, "inches": figure.get_figwidth()}
