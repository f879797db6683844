"""This prints the table of docs/guide/real-cells.md on which law each public experiment follows.

It compares all built-in laws on a sample of each experiment's control, as `langevidence run` would.
"""

from pathlib import Path

import click

from benchmarks.real_cells import public_datasets, tracks_of
from langevidence.comparison.all_cells.laws import LAWS, named_laws
from langevidence.comparison.all_cells.misses import misses_in_words
from langevidence.core.errors import InputError
from langevidence.core.units import rounded
from langevidence.population.joint.cells import placed_tracks_of
from langevidence.population.joint.comparison import compare_on_all_cells
from langevidence.population.joint.dataset import USUAL_STEPS
from langevidence.population.labels import control_of, labelled
from langevidence.storage.tables import Tables, rows_with
from langevidence.tracks.track import Track

_HEADINGS = (
    "Cells",
    "Tracks",
    "Best law",
    "Lead (nats)",
    "Laws that fit",
    "Where the best one misses",
)


def compared(tracks: list[Track], axes: str | None) -> Tables:
    """Compare all laws on a sample of the control's tracks."""
    control = control_of(every := labelled(tracks), None)
    own = [track for track in every if track.condition == control]
    conditions = placed_tracks_of(own, "real-laws", axes)
    return compare_on_all_cells(conditions, named_laws(LAWS), 0, cells=None, steps=USUAL_STEPS)


def row_of(name: str, tables: Tables) -> list[str]:
    """Sum up one dataset's comparison as a row of text."""
    evidence, (verdict,) = tables["law_evidence"], tables["law_verdicts"].itertuples()
    best, second, *_ = evidence.itertuples()
    miss = misses_in_words(rows_with(tables["law_misses"], law=best.law), most=1)
    return [
        name + (" (3-D)" if verdict.axes == len("xyz") else ""),
        f"{verdict.cells:,}",
        best.law,
        f"{rounded(best.log_z - second.log_z, 2)} over {second.law}",
        ", ".join(evidence["law"][evidence["fits"]]) or "None",
        miss[:1].upper() + miss[1:],
    ]


@click.command()
@click.option("--folder", type=click.Path(path_type=Path), help="The public tracks lie here.")
@click.option("--only", multiple=True, metavar="NAME", help="Take only this public dataset.")
@click.option("--axes", help="Use these axes alone, as in xy.")
def main(folder: Path | None, only: tuple[str, ...], axes: str | None) -> None:
    """Compare the laws on each public experiment. Each verdict is also printed, as it comes."""
    lines = [list(_HEADINGS), ["---", "---:", "---", "---", "---", "---"]]
    try:
        for name, dataset in public_datasets(folder, only).items():
            tables = compared(list(tracks_of(dataset)), axes)
            click.echo(f"{name}: {tables['law_verdicts']['verdict'].item()}", err=True)
            lines.append(row_of(name, tables))
    except InputError as error:
        raise click.ClickException(str(error)) from None
    click.echo("\n".join(f"| {' | '.join(line)} |" for line in lines))


if __name__ == "__main__":
    main()
