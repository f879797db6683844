"""From evidences to probabilities, a selected model, and a verdict in words."""

import numpy as np
import pandas as pd

from langevidence.protocols import DECISIVE
from langevidence.tables import CASE, log_evidences

EXPORTED = [
    "track",
    "interval",
    "model",
    "log_z",
    "error",
    "ess",
    "probability",
    "selected",
    "flags",
]


def rank(evidence: pd.DataFrame, *, flag_poor_fit: bool = False) -> pd.DataFrame:
    """Adds `probability` (equal prior odds) and `selected`, and puts each track's rows together."""
    order = np.lexsort((evidence["interval"], pd.factorize(evidence["track"])[0]))
    table = evidence.iloc[order].reset_index(drop=True)
    case = table.groupby(CASE, sort=False).ngroup()
    relative = np.exp(table["log_z"] - table["log_z"].groupby(case).transform("max"))
    table["probability"] = relative / relative.groupby(case).transform("sum")
    table["selected"] = table["log_z"].groupby(case).rank(method="first", ascending=False) == 1
    if flag_poor_fit:
        poor = table["selected"] & (table["fit"] == "poor")
        reasons = "poor_fit:" + table["misfit"].str.replace(";", ";poor_fit:")
        table["flags"] = table["flags"].mask(poor, (table["flags"] + ";" + reasons).str.lstrip(";"))
    return table


def verdicts(ranked: pd.DataFrame) -> pd.DataFrame:
    """A row for each track and interval, from the table that `compare` returns."""
    wide = log_evidences(ranked)
    flags = ranked.pivot(index=CASE, columns="model", values="flags").reindex_like(wide)
    models, rows = wide.columns.to_numpy(), []
    for case, log_z, notes in zip(wide.index, wide.to_numpy(), flags.to_numpy(), strict=True):
        if np.isnan(log_z).all():
            reason = notes[0].removeprefix("unfit:").replace("_", " ")
            rows.append((*case, "", np.nan, False, "", notes[0], f"Cannot be fitted: {reason}."))
            continue
        best, *others = np.argsort(-log_z, kind="stable")
        rivals = [models[k] for k in others if log_z[best] - log_z[k] <= DECISIVE]
        margin = log_z[best] - log_z[others[0]] if others else np.nan
        words = _in_words(models[best], rivals, notes[best].split(";"))
        rows.append((*case, models[best], margin, not rivals, ";".join(rivals), notes[best], words))
    columns = ["best", "log_bayes_factor", "decisive", "rivals", "flags", "verdict"]
    return pd.DataFrame(rows, columns=CASE + columns)


def selection_counts(ranked: pd.DataFrame, judged: pd.DataFrame) -> pd.DataFrame:
    """By interval and model: how often it is best, decisively best, and best but a poor fit."""
    decisive = judged.set_index(CASE)["decisive"]
    table = ranked.join(decisive, on=CASE)
    table["decisive"] &= table["selected"]
    table["poor_fit"] = table["selected"] & (table["fit"] == "poor")
    columns = ["selected", "decisive", "poor_fit"]
    return table.groupby(["interval", "model"], sort=False)[columns].sum().reset_index()


def fit_counts(ranked: pd.DataFrame) -> pd.DataFrame:
    """For each interval: the tracks, those that could not be fitted or tested, and those that
    every model describes poorly."""
    kinds = {
        "unfit": ranked["log_z"].isna(),
        "untested": ranked["fit"] == "untested",
        "no_model_fits": ranked["fit"] == "poor",
    }
    cases = ranked[CASE].assign(tracks=True, **kinds).groupby(CASE).all()
    return cases.groupby("interval").sum().reset_index()


def _in_words(best: str, rivals: list[str], flags: list[str]) -> str:
    words = (
        f"{best} is best, but not decisively over {', '.join(rivals)}."
        if rivals
        else f"{best}, decisively."
    )
    failed = [flag.partition(":")[2].replace("_", " ") for flag in flags if "poor_fit" in flag]
    if failed:
        words += f" It fits poorly ({', '.join(failed)})."
    if {"hat_folded", "hat_coarse"} & set(flags):
        words += " Its likelihood is unreliable at this interval."
    if "unconverged" in flags:
        words += " Its evidence did not converge."
    return words
