"""What an analysis has found, and how it is stored."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import pandas as pd

from langevidence import store
from langevidence.analysis.population.cohort import control_of
from langevidence.analysis.population.conclusions import clock_for
from langevidence.analysis.settings import Settings
from langevidence.columns.analysis import EXPORTED
from langevidence.errors import StoreError
from langevidence.files import export_csv
from langevidence.tables import Tables, as_text, exported
from langevidence.tracks.track import Track
from langevidence.version import __version__

FILE = "analysis.h5"


class Results:
    def __init__(
        self,
        tracks: Sequence[Track],
        tables: Tables,
        settings: Settings,
        version: str = __version__,
    ) -> None:
        self.tracks, self.settings, self.version = list(tracks), settings, version
        self.tables = {name: as_text(table) for name, table in tables.items()}
        self.control, self.clock = control_of(tracks, settings.control), clock_for(tracks)
        # The conditions' names, with the control first.
        self.names = list(dict.fromkeys([self.control, *(track.condition for track in tracks)]))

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
    def evidence(self) -> pd.DataFrame:
        """Every model's evidence for the sampled tracks, as `compare` gives it."""
        return exported("evidence", self.tables["evidence"])

    def save(self, folder: str | Path) -> None:
        """Write analysis.h5, which `load` opens, and a CSV file for each table that people read.

        folder: made if it does not exist.
        """
        recorded = self.settings.of_analysis() | {"analysed_by": self.version}
        with store.create(Path(folder, FILE), recorded, self.settings.seed) as file:
            file.add_tracks(self.tracks)
            file.add_tables(self.tables)
        for name in EXPORTED:
            export_csv(exported(name, self.tables[name]), Path(folder, f"{name}.csv"))

    @classmethod
    def load(cls, path: str | Path) -> Self:
        path = Path(path) if Path(path).is_file() else Path(path, FILE)
        if not path.is_file() or "conditions" not in (tables := store.read_tables(path)):
            raise StoreError(
                f"{path} is no stored analysis. Give the folder that `analyse` or `save` wrote; "
                "after the workflow, that is results/analysis."
            )
        recorded = store.read_provenance(path)["settings"]
        tracks = list(store.iter_tracks(path))
        return cls(tracks, tables, Settings.from_config(recorded), recorded["analysed_by"])
