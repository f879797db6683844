"""This module holds the results of an analysis, and loads those that were saved.

The results are named tables, together with the tracks and settings that gave them. A condition is a
strain or treatment. A contrast compares a condition with the control, as a ratio or a difference.
Conditions may be combinations of the levels of factors, such as genotype and dose.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from langevidence.core.errors import InputError, StoreError
from langevidence.core.version import __version__
from langevidence.population.cohort import Cohort
from langevidence.population.conclusions import clock_for
from langevidence.population.conditions.contrasts import Contrasts
from langevidence.population.designs.series import Series, series_of
from langevidence.population.designs.trends import trends_of
from langevidence.population.labels import condition_called, control_of, in_order
from langevidence.population.quantities import MOVING
from langevidence.population.ranking import FEW, MANY, changed_conditions, clearest_first
from langevidence.population.settings import AnalysisSettings
from langevidence.storage import store
from langevidence.storage.recognition import ANALYSIS_FILE
from langevidence.storage.tables import Tables, as_text, exported, from_rows, rows_with
from langevidence.storage.upgrade import upgraded_analysis
from langevidence.tracks.factors import levels_by_condition
from langevidence.tracks.stored import iter_tracks
from langevidence.tracks.track import Track

# Where there are too many conditions to show, tables and figures keep to the control and this many
# others. The report's text states that number.
_FEATURED = 5
# A share of moving tracks above this rounds to 100%, and is not worth stating.
_NEARLY_ALL = 0.995


class Results:
    """These are the tables of one analysis, with what is needed to read them.

    tracks: the tracks that were analysed.
    tables: the result tables by name.
    settings: the settings with which they were made.
    version: the version of langevidence that made them.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        tables: Tables,
        settings: AnalysisSettings,
        version: str = __version__,
    ) -> None:
        self.tracks, self.settings, self.version = list(tracks), settings, version
        # The tables may be an earlier release's, and the origin records what they lacked.
        tables, self.origin = upgraded_analysis(tables)
        self.tables = {name: as_text(table) for name, table in tables.items()}
        self.control = control_of(tracks, settings.control)
        # This is the unit of time in which the findings and figures are given.
        self.clock = clock_for(tracks)
        # These are the conditions' names, with the control first.
        self.names = in_order(tracks, self.control)
        # This maps each condition to its level of each factor, and is empty without factors.
        self.levels = levels_by_condition(tracks)
        self.tables |= self.origin.derived_tables(self._find_dose_shapes)

    @cached_property
    def dose_series(self) -> list[Series]:
        """These are the series of conditions that differ only in the dose of one factor."""
        return series_of(self.levels, self.control, self.settings.analysis.doses)

    @cached_property
    def cohort(self) -> Cohort:
        """The cohort holds the tracks as the estimates have used them, without their flawed
        steps."""
        return Cohort(self.tracks, self.tables, self.settings)

    @cached_property
    def featured(self) -> list[str]:
        """These are the conditions that tables and figures show. Among many, they are the control
        and those that differ from it most clearly. Any whose change its place on a plate could
        explain come last."""
        if len(self.names) <= MANY:
            return self.names
        ranked = clearest_first(self.contrasts, "condition")
        ranked.sort(key=set(self.explained_by_position).__contains__)
        return [self.control, *ranked[:_FEATURED]]

    @cached_property
    def explained_by_position(self) -> list[str]:
        """These conditions differ clearly from the control, but not once their wells' place on a
        multi-well plate is allowed for."""
        adjusted, count = self.plate_contrasts, len(self.names)
        unchanged = set(adjusted["condition"]) - set(changed_conditions(adjusted, count))
        return [name for name in changed_conditions(self.contrasts, count) if name in unchanged]

    @property
    def judges_by_q_value(self) -> bool:
        """This is true if there are so many conditions that a change counts as clear only by its
        q-value, which allows for the number of comparisons."""
        return len(self.names) > FEW and bool(self.contrasts["q_value"].notna().any())

    @cached_property
    def partly_still(self) -> list[str]:
        """These are the conditions in which a noticeable share of the tracks do not move."""
        shares = rows_with(self.conditions, quantity=MOVING)
        return list(shares["condition"][shares["median"] < _NEARLY_ALL])

    @property
    def horizon(self) -> float | None:
        """This is the lag in s at which the effective motility, the effective persistence and the
        exponent of the mean squared displacement were measured. It is None for an analysis that was
        stored without them."""
        horizons = self.tables["horizon"]["horizon"]
        return float(horizons.iloc[0]) if len(horizons) else None

    @property
    def cells(self) -> pd.DataFrame:
        """This table has each cell's estimate of each quantity, with its 95% interval, in µm and
        s."""
        return self.tables["cells"]

    @property
    def conditions(self) -> pd.DataFrame:
        """This table has each condition's estimate of each quantity for a typical cell, with its
        95% interval, in µm and s."""
        return self.tables["conditions"]

    @property
    def contrasts(self) -> pd.DataFrame:
        """This table compares each condition with the control. For each quantity it has a ratio or
        a difference, with its 95% interval, p-value and q-value."""
        return self.tables["contrasts"]

    @property
    def effects(self) -> pd.DataFrame:
        """This table has the effect of each factor's levels, with the other factors at the
        control's levels, and the interactions between factors."""
        return self.tables["effects"]

    @property
    def dose_shapes(self) -> pd.DataFrame:
        """This table has the shape of each quantity's response to each series of doses, and the
        dose at which it turns or levels off."""
        return self.tables["dose_shapes"]

    @property
    def trends(self) -> pd.DataFrame:
        """This table has each quantity's slope along each series of doses. With four or more doses
        it also has the parameters of a Hill curve, such as the EC50."""
        return self.tables["trends"]

    @property
    def plate_effects(self) -> pd.DataFrame:
        """This table lists the regions of a multi-well plate, such as its rim, that clearly differ
        from its other wells."""
        return self.tables["plate_effects"]

    @property
    def plate_contrasts(self) -> pd.DataFrame:
        """This table compares each condition with the control, once the effects of the regions in
        `plate_effects` are taken out."""
        return self.tables["plate_contrasts"]

    @property
    def time_course(self) -> pd.DataFrame:
        """This table has each condition's estimates in each window of time that the option
        `windows` sets."""
        return self.tables["time_course"]

    @property
    def window_contrasts(self) -> pd.DataFrame:
        """This table compares each window of time with the first and with the one before it, within
        the same movies."""
        return self.tables["window_contrasts"]

    @property
    def subpopulations(self) -> pd.DataFrame:
        """This table has each group's share of the cells and its speed, for conditions whose cells
        fall into clear groups."""
        return self.tables["subpopulations"]

    @property
    def associations(self) -> pd.DataFrame:
        """This table says how the motion goes with each measurement, such as an area or a contact,
        within cells and between them."""
        return self.tables["associations"]

    @property
    def association_contrasts(self) -> pd.DataFrame:
        """This table says whether each row of `associations` differs from the control's."""
        return self.tables["association_contrasts"]

    @property
    def states(self) -> pd.DataFrame:
        """This table has the share of time and the mean duration of a bout for each level of a
        label, and for running and resting."""
        return self.tables["states"]

    @property
    def state_contrasts(self) -> pd.DataFrame:
        """This table compares each state's share of time and duration with the control's."""
        return self.tables["state_contrasts"]

    def contrast(self, weights: Mapping[Any, float]) -> pd.DataFrame:
        """Compute any weighted comparison of conditions, and return a table with a row for each
        quantity.

        For a quantity that can be negative, such as a drift, the result is the weighted sum. For a
        positive one the weights apply to logarithms, so {"ko": 1, "wt": -1} gives the ratio of ko
        to wt.

        weights: a weight for each condition that takes part. They must add up to 0. With factors, a
            condition may be named by its levels, as in "genotype=ko,field=3".
        """
        if not hasattr(weights, "items"):
            raise InputError('A contrast maps conditions to weights, as in {"ko": 1, "wt": -1}.')
        named = {
            condition_called(key, self.tracks, "The contrast's key"): each
            for key, each in weights.items()
        }
        if len(named) < len(weights):
            raise InputError("Two keys of the contrast name one condition. Give each one weight.")
        return self._contrasts.of(self._contrasts.weights_of(named)).reset_index(drop=True)

    @cached_property
    def _contrasts(self) -> Contrasts:
        """This holds the posterior of all conditions, rebuilt from the tables, from which any
        contrast follows."""
        return Contrasts.from_tables(self.tables)

    @property
    def flaws(self) -> pd.DataFrame:
        """This table counts each kind of flaw in each movie, such as tracking errors and jumps of
        the stage."""
        return self.tables["flaws"]

    @property
    def evidence(self) -> pd.DataFrame:
        """This table has each model's evidence for each track on which laws were compared, as
        `compare` gives it."""
        return exported("evidence", self.tables["evidence"])

    @property
    def law_verdicts(self) -> pd.DataFrame:
        """This table says in words which law all of a condition's cells follow, with the control
        first."""
        verdicts = self.tables["law_verdicts"]
        return verdicts.sort_values("condition", key=lambda names: names.map(self.names.index))

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Open a saved analysis, given its folder or the file analysis.h5 in it."""
        path = Path(path) if Path(path).is_file() else Path(path, ANALYSIS_FILE)
        if not path.is_file() or "conditions" not in (tables := store.read_tables(path)):
            raise StoreError(
                f"{path} is no stored analysis. Give the folder that `analyse` or `save` wrote; "
                "after the workflow, that is results/analysis."
            )
        recorded = store.read_provenance(path)["settings"]
        settings = AnalysisSettings.from_config(recorded)
        return cls(list(iter_tracks(path)), tables, settings, recorded["analysed_by"])

    def _find_dose_shapes(self) -> pd.DataFrame:
        """Compute the table `dose_shapes` from the other tables."""
        if not self.dose_series:
            return from_rows("dose_shapes", [])
        doses = self.settings.analysis.doses
        return trends_of(self._contrasts, self.levels, self.control, doses)["dose_shapes"]
