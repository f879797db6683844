"""What an analysis has found, and how it is stored."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Self

import pandas as pd

from langevidence.core.errors import StoreError
from langevidence.core.version import __version__
from langevidence.population.cohort import Cohort
from langevidence.population.conclusions import clock_for
from langevidence.population.labels import control_of
from langevidence.population.settings import AnalysisSettings
from langevidence.storage import store
from langevidence.storage.columns.analysis import EXPORTED
from langevidence.storage.files import export_csv
from langevidence.storage.folder import Folder
from langevidence.storage.recognition import ANALYSIS_FILE
from langevidence.storage.tables import Tables, as_text, exported, from_rows
from langevidence.tracks.stored import iter_tracks, write_tracks
from langevidence.tracks.track import Track

_LATER = ("flaws", "flawed_steps", "unscreened", "changes", "lines")  # release b3d0788 stored none


def saved_files(folder: Path) -> list[Path]:
    return [folder / ANALYSIS_FILE, *(folder / f"{name}.csv" for name in EXPORTED)]


class Results:
    def __init__(
        self,
        tracks: Sequence[Track],
        tables: Tables,
        settings: AnalysisSettings,
        version: str = __version__,
    ) -> None:
        self.tracks, self.settings, self.version = list(tracks), settings, version
        self.tables = {name: from_rows(name, []) for name in _LATER}
        self.tables |= {name: as_text(table) for name, table in tables.items()}
        self.control, self.clock = control_of(tracks, settings.control), clock_for(tracks)
        # The conditions' names, with the control first.
        self.names = list(dict.fromkeys([self.control, *(track.condition for track in tracks)]))

    @cached_property
    def cohort(self) -> Cohort:
        """The tracks as the estimates have used them."""
        return Cohort(self.tracks, self.tables, self.settings)

    @property
    def cells(self) -> pd.DataFrame:
        """Each cell's estimates, in µm and s."""
        return self.tables["cells"]

    @property
    def conditions(self) -> pd.DataFrame:
        """Each condition's estimates, in µm and s."""
        return self.tables["conditions"]

    @property
    def contrasts(self) -> pd.DataFrame:
        """Each condition against the control."""
        return self.tables["contrasts"]

    @property
    def flaws(self) -> pd.DataFrame:
        """The count of each kind of flaw in each movie."""
        return self.tables["flaws"]

    @property
    def evidence(self) -> pd.DataFrame:
        """Every model's evidence for the sampled tracks, as `compare` gives it."""
        return exported("evidence", self.tables["evidence"])

    def save(self, folder: str | Path) -> None:
        """Write analysis.h5, which `load` opens, and a CSV file for each table that people read.

        folder: made if it does not exist. A file in it that langevidence did not write is never
            replaced.
        """
        with (out := Folder(folder)).claimed(saved_files(out.path)):
            save_into(out, self)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        path = Path(path) if Path(path).is_file() else Path(path, ANALYSIS_FILE)
        if not path.is_file() or "conditions" not in (tables := store.read_tables(path)):
            raise StoreError(
                f"{path} is no stored analysis. Give the folder that `analyse` or `save` wrote; "
                "after the workflow, that is results/analysis."
            )
        recorded = store.read_provenance(path)["settings"]
        tracks = list(iter_tracks(path))
        return cls(tracks, tables, AnalysisSettings.from_config(recorded), recorded["analysed_by"])


def save_into(out: Folder, results: Results) -> None:
    """For a folder that is claimed already."""
    stored, *tables = saved_files(out.path)
    recorded = results.settings.of_analysis() | {"analysed_by": results.version}
    with out.writing(stored) as partial:
        with store.create(partial, recorded, results.settings.seed) as file:
            write_tracks(file, results.tracks)
            file.add_tables(results.tables)
        out.remove(tables)  # so that none of an earlier run is ever left beside the new file
    for path in tables:
        with out.writing(path) as partial:
            export_csv(exported(path.stem, results.tables[path.stem]), partial)
