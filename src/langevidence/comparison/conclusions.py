"""The stages that draw conclusions from evidences: within a dataset, and across datasets."""

from langevidence.comparison.answers import answer_questions, count_answers
from langevidence.comparison.ranking import fit_counts, judge, rank_under, selection_counts
from langevidence.comparison.settings import Settings
from langevidence.comparison.shares import share_differences, share_draws, summarise_shares
from langevidence.storage.tables import Tables, exported


def compare_models(fits: Tables, settings: Settings) -> Tables:
    """`fits` holds every model's tables at every interval, stacked."""
    ranked = rank_under(settings.protocol, fits["evidence"])
    judged, draws = judge(ranked), share_draws(ranked, settings.seed)
    answers = {}
    if settings.protocol.asks_questions:
        questions = answer_questions(ranked, fits["traits"])
        answers = {"questions": questions, "answer_counts": count_answers(questions)}
    return answers | {
        "evidence": ranked,
        "parameters": fits["parameters"],
        "priors": fits["priors"].drop_duplicates(ignore_index=True),
        "verdicts": judged,
        "counts": selection_counts(ranked, judged),
        "fit_counts": fit_counts(ranked),
        "shares": summarise_shares(draws),
        "share_draws": draws,
    }


def compare_datasets(comparisons: Tables, settings: Settings) -> Tables:
    """`comparisons` holds each dataset's, labelled and stacked."""
    differences = share_differences(comparisons["share_draws"], settings.seed)
    return {"shares": exported("shares", comparisons["shares"]), "differences": differences}
