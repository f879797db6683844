"""Which Hat calls need the exact likelihood, and what it makes of them."""

import numpy as np
import pandas as pd

from langevidence.protocols import DECISIVE
from langevidence.tables import CASE

OUTCOMES = ("stands", "falls", "open")


def doubtful_calls(evidence: pd.DataFrame) -> pd.DataFrame:
    """Where the Hat is best or close, but flagged; its strongest claims first."""
    doubted = evidence["flags"].str.contains("hat_folded|hat_coarse")
    hats = evidence[doubted].rename(columns={"log_z": "log_z_cheap"})
    others = evidence[~doubted].dropna(subset="log_z").sort_values("log_z").groupby(CASE).tail(1)
    rivals = others[[*CASE, "model", "log_z"]].set_axis([*CASE, "rival", "log_z_rival"], axis=1)
    calls = hats[[*CASE, "model", "log_z_cheap"]].merge(rivals, on=CASE)
    calls["cheap_margin"] = calls["log_z_cheap"] - calls["log_z_rival"]
    calls["call"] = calls["model"].where(calls["cheap_margin"] > 0, calls["rival"])
    calls = calls[calls["cheap_margin"] >= -DECISIVE]
    return calls.sort_values("cheap_margin", ascending=False, kind="stable", ignore_index=True)


def first_calls(
    calls: pd.DataFrame, index: pd.DataFrame, count: int, max_points: int
) -> pd.DataFrame:
    """The first `count` that are short enough to be quick: the cost grows as the length squared."""
    tracks = index.set_index("id").loc[calls["track"]]
    points = (tracks["points"] * tracks["frame_interval"]).to_numpy() / calls["interval"]
    return calls[points <= max_points].head(count)


def judge_calls(calls: pd.DataFrame, exact: pd.DataFrame | None) -> pd.DataFrame:
    """A call stands or falls only by more than three errors, and only on a converged evidence.

    Where the cut at stiff rings matters, the evidence is a lower bound: it can confirm the Hat,
    but cannot rule it out.
    """
    if exact is None:
        exact = calls.head(0).assign(log_z=0.0, error=0.0, flags="")
    results = exact[[*CASE, "log_z", "error", "flags"]].rename(columns={"log_z": "log_z_exact"})
    table = calls.merge(results, on=CASE)
    table["exact_margin"] = margin = table["log_z_exact"] - table["log_z_rival"]
    sure = (margin.abs() > 3 * table["error"]) & ~table["flags"].str.contains("unconverged")
    sure &= (margin > 0) | ~table["flags"].str.contains("stiff_cut")
    same = (margin > 0) == (table["cheap_margin"] > 0)
    table["outcome"] = np.select([sure & same, sure], OUTCOMES[:2], OUTCOMES[2])
    return table
