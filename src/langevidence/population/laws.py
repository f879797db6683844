"""Which laws the cells follow: the stage that fits a sample of them under `extended`."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from langevidence.comparison.answers import answer_questions
from langevidence.comparison.candidates import candidates
from langevidence.comparison.fitting import fit_model
from langevidence.comparison.protocols import EXTENDED
from langevidence.comparison.ranking import Quality, judge, rank_under
from langevidence.comparison.sampling import subsample
from langevidence.comparison.shares import law_shares
from langevidence.core.seeds import stream
from langevidence.population.cohort import Cohort
from langevidence.population.design import labels_of
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.tables import Tables, from_rows, stack
from langevidence.tracks.track import Track

_FEWEST_A_CONDITION = 10  # sampled tracks, which raises `law_tracks` where conditions are many


def law_sample(tracks: Sequence[Track], settings: AnalysisSettings) -> list[int]:
    """The numbers of a random sample of the long tracks, even over conditions and replicates."""
    options, order = settings.analysis, stream(settings.seed, "laws").permutation(len(tracks))
    long = [int(i) for i in order if len(tracks[i]) >= options.law_points]
    long = _in_turn(long, [(tracks[i].condition, tracks[i].replicate) for i in long])
    long = _in_turn(long, conditions := [tracks[i].condition for i in long])
    least = min(options.law_tracks, _FEWEST_A_CONDITION) * len(set(conditions))
    return sorted(long[: max(options.law_tracks, least)])


def _in_turn(items: list[int], groups: Sequence[object]) -> list[int]:
    """The first of each group, then the second of each, and so on."""
    seen, turns = Counter[object](), []
    for group in groups:
        turns.append(seen[group])
        seen[group] += 1
    return [items[i] for i in sorted(range(len(items)), key=turns.__getitem__)]


def law_inputs(cohort: Cohort, settings: AnalysisSettings) -> tuple[list[Track], pd.DataFrame]:
    """The sampled tracks as they are fitted, and the table `law_scale`."""
    tracks, fitted = cohort.tracks, cohort.fitted

    def scale(interval: float) -> Tables:
        return subsample(lambda: [t for t in fitted if t.frame_interval == interval], 1)[1]

    scales = stack(map(scale, intervals := sorted({track.frame_interval for track in tracks})))
    sample = [fitted[i] for i in law_sample(tracks, settings)]
    counts = [sum(track.frame_interval == each for track in sample) for each in intervals]
    return sample, scales["scale"].assign(interval=intervals, sampled=counts)


def fit_laws(sample: Iterable[Track], scales: pd.DataFrame, settings: AnalysisSettings) -> Tables:
    """Every model's tables for these tracks, each at its own frame interval."""
    settings = replace(settings, protocol=EXTENDED)
    return stack(
        fit_model(
            model, [track], scales[scales["interval"] == track.frame_interval], settings, True
        )
        for track in sample
        for model, _ in candidates(settings, track.points().shape[1])
    )


def compare_laws(tracks: Sequence[Track], fits: Tables, settings: AnalysisSettings) -> Tables:
    """`fits` holds the stacked tables of `fit_laws`, or none."""
    labels = labels_of(tracks)
    long = [len(track) >= settings.analysis.law_points for track in tracks]
    counts = labels[["condition"]].assign(long_enough=long, sampled=False, fitting=False)
    tables = {
        name: from_rows(name, []) for name in ("evidence", "verdicts", "questions", "law_shares")
    }
    if "evidence" in fits:
        ranked = rank_under(EXTENDED, fits["evidence"])
        good = ranked["selected"] & (ranked["fit"] == Quality.GOOD)
        counts["sampled"] = labels["track"].isin(ranked["track"])
        counts["fitting"] = labels["track"].isin(ranked["track"][good])
        tables = {
            "evidence": ranked,
            "verdicts": judge(ranked),
            "questions": answer_questions(ranked, fits["traits"]),
            "law_shares": law_shares(ranked, fits["draws"], labels, settings.seed),
            "parameters": fits["parameters"],
            "priors": fits["priors"].drop_duplicates(ignore_index=True),
        }
    return tables | {"law_counts": counts.groupby("condition", sort=False).sum().reset_index()}
