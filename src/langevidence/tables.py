"""Named tables, the form in which results pass between stages."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import pandas as pd

Tables: TypeAlias = dict[str, pd.DataFrame]

CASE = ["track", "interval"]  # the columns that name one comparison of models


def stack(parts: Iterable[Mapping[str, pd.DataFrame]]) -> Tables:
    """Tables of the same name, one below the other."""
    gathered: dict[str, list[pd.DataFrame]] = {}
    for part in parts:
        for name, table in part.items():
            gathered.setdefault(name, []).append(table)
    return {
        name: pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)
        for name, tables in gathered.items()
    }


def labelled(tables: Mapping[str, pd.DataFrame], **labels: object) -> Tables:
    return {name: table.assign(**labels) for name, table in tables.items()}


def map_estimates(parameters: pd.DataFrame, model: str, interval: float) -> pd.DataFrame:
    """A row for each track, a column for each of the model's parameters."""
    rows = rows_with(parameters, model=model, interval=interval)
    return rows.pivot(index="track", columns="parameter", values="map")


def log_evidences(evidence: pd.DataFrame) -> pd.DataFrame:
    """A row for each track and interval, a column for each model, both in their order."""
    wide = evidence.pivot(index=CASE, columns="model", values="log_z")
    rows = pd.MultiIndex.from_frame(evidence[CASE].drop_duplicates())
    return wide.reindex(index=rows, columns=evidence["model"].unique())


def stored_bounds(priors: pd.DataFrame, model: str, interval: float) -> dict[str, list[float]]:
    rows = rows_with(priors, model=model, interval=interval)
    return {row.parameter: [row.lower, row.upper] for row in rows.itertuples()}


def rows_with(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    for column, value in values.items():
        table = table[table[column] == value]
    return table
