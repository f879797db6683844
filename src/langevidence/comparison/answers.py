"""From the models' evidences to an answer for each question about a cell."""

import numpy as np
import pandas as pd
from scipy.special import expit

from langevidence.comparison.protocols import DECISIVE
from langevidence.core.questions import Question
from langevidence.storage.tables import CASE

SURE = float(expit(DECISIVE))  # the probability that decisive odds stand for


def answer_questions(ranked: pd.DataFrame, traits: pd.DataFrame) -> pd.DataFrame:
    """The table `questions`: over the models, each one's probability times the share of its
    posterior that says yes. A user's model that gives no answer is left out of that question."""
    table = ranked.merge(traits, how="left", on=[*CASE, "model"])
    answers = ranked[CASE].drop_duplicates().set_index(CASE)
    for question in Question:
        says = table.dropna(subset=[question.value, "log_z"])
        weights = np.exp(says["log_z"] - says.groupby(CASE)["log_z"].transform("max"))
        sums = (
            says[CASE].assign(yes=weights * says[question.value], all=weights).groupby(CASE).sum()
        )
        answers[question.value] = sums["yes"] / sums["all"]
    best = ranked[ranked["selected"]].set_index(CASE)
    return (
        answers.assign(best=best["model"], fit=best["fit"])
        .fillna({"best": "", "fit": ""})
        .reset_index()
    )


def count_answers(questions: pd.DataFrame) -> pd.DataFrame:
    """The table `answer_counts`."""
    long = questions.melt("interval", [each.value for each in Question], "question").dropna()
    kinds = {"yes": long["value"] > SURE, "no": long["value"] < 1 - SURE}
    kinds["open"] = ~(kinds["yes"] | kinds["no"])
    counts = (
        long[["interval", "question"]].assign(**kinds).groupby(["interval", "question"], sort=False)
    )
    return counts.sum().reset_index().sort_values("interval", kind="stable", ignore_index=True)
