"""Which calls need an exact likelihood, and what it makes of them."""

from enum import StrEnum

import numpy as np
import pandas as pd

from langevidence.comparison.protocols import DECISIVE
from langevidence.comparison.settings import Settings
from langevidence.core.flags import APPROXIMATE, Kind, has_kind
from langevidence.storage.tables import CASE, Tables, from_rows, names_of

_SURE = 3  # errors by which the exact evidence must settle a call


class Outcome(StrEnum):
    STANDS = "stands"
    FALLS = "falls"
    OPEN = "open"


def doubtful_calls(evidence: pd.DataFrame) -> pd.DataFrame:
    """Where an approximate likelihood may have decided the call; its strongest claims first.

    A flagged evidence may be wrong either way. One that can only be too low needs to lose.
    Activity has no exact form to ask.
    """
    flagged = _having(evidence, *APPROXIMATE)
    approximate = flagged | (evidence["shortfall"] > 0) & ~_having(evidence, Kind.ACTIVITY_LOW)
    others = evidence[~approximate].dropna(subset="log_z").sort_values("log_z")
    rivals = others.groupby(CASE).tail(1)[[*CASE, "model", "log_z"]]
    calls = (
        evidence.assign(flagged=flagged)[approximate]
        .rename(columns={"log_z": "log_z_cheap"})
        .merge(rivals.rename(columns={"model": "rival", "log_z": "log_z_rival"}), on=CASE)
    )
    calls["cheap_margin"] = margin = calls["log_z_cheap"] - calls["log_z_rival"]
    calls["call"] = calls["model"].where(margin > 0, calls["rival"])
    within_reach = margin >= -(DECISIVE + calls["shortfall"])
    calls = calls.loc[within_reach & (calls["flagged"] | (margin <= 0)), names_of("calls")]
    return calls.sort_values("cheap_margin", ascending=False, kind="stable", ignore_index=True)


def first_calls(calls: pd.DataFrame, index: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The first few that are short enough to be quick: the cost grows as the length squared."""
    tracks = index.set_index("id").loc[calls["track"]]
    points = (tracks["points"] * tracks["frame_interval"]).to_numpy() / calls["interval"]
    return calls[points <= settings.reexamine.max_points].head(settings.reexamine.tracks)


def judge_calls(calls: pd.DataFrame, exact: pd.DataFrame | None) -> Tables:
    """A call stands or falls only by more than three errors, and only on a converged evidence.

    Where the cut at stiff rings matters, the evidence is a lower bound: it can confirm the Hat,
    but cannot rule it out.
    """
    if exact is None:
        exact = calls.head(0).assign(log_z=0.0, error=0.0, flags="")
    results = exact[[*CASE, "log_z", "error", "flags"]].rename(columns={"log_z": "log_z_exact"})
    table = calls.merge(results, on=CASE)
    table["exact_margin"] = margin = table["log_z_exact"] - table["log_z_rival"]
    sure = (margin.abs() > _SURE * table["error"]) & ~_having(table, Kind.UNCONVERGED)
    sure &= (margin > 0) | ~_having(table, Kind.STIFF_CUT)
    same = (margin > 0) == (table["cheap_margin"] > 0)
    table["outcome"] = np.select([sure & same, sure], [Outcome.STANDS, Outcome.FALLS], Outcome.OPEN)
    progress = from_rows("progress", [(len(table), len(calls) - len(table))])
    return {"reexamined": table, "progress": progress}


def _having(table: pd.DataFrame, *kinds: Kind) -> pd.Series:
    return pd.Series([has_kind(flags, *kinds) for flags in table["flags"]], table.index, bool)
