"""From the table `flawed_steps` to counts."""

import pandas as pd

from langevidence.storage.tables import from_rows
from langevidence.tracks.flaws.steps import Kind

OF_THE_FIELD = (Kind.PAUSE, Kind.STAGE_JUMP)  # each of these touches many tracks
PLURALS: dict[str, str] = {
    Kind.PAUSE: "pauses",
    Kind.STAGE_JUMP: "jumps of the field",
    Kind.SPIKE: "spikes",
    Kind.HOP: "hops",
    Kind.STILL: "still tracks",
}


def still_ids(flawed: pd.DataFrame) -> set[str]:
    return set(flawed["track"][flawed["kind"] == Kind.STILL])


def events_of(labels: pd.DataFrame, flawed: pd.DataFrame) -> pd.DataFrame:
    """A row for each flaw, with its track's labels."""
    rows = labels.astype({"track": str}).merge(flawed.astype({"track": str}))
    is_repeat = rows.duplicated([*labels.columns.drop("track"), "kind", "frame"])
    return rows[~(is_repeat & rows["kind"].isin(OF_THE_FIELD))]


def flaws_by_movie(labels: pd.DataFrame, flawed: pd.DataFrame) -> pd.DataFrame:
    """The table `flaws`."""
    groups = events_of(labels, flawed).groupby(
        ["condition", "replicate", "movie", "kind"], sort=False
    )
    rows = [
        (*key, len(own), own["frame"].min(), own["size"].dropna().median()) for key, own in groups
    ]
    return from_rows("flaws", rows).astype({"count": int, "first_frame": int, "size": float})
