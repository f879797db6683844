"""This stage of `analyse` asks which law of motion each single track follows.

It takes a sample of the long tracks, finds each one's evidence for every model of the protocol
`extended`, and estimates from those which share of each condition's cells follows each law.

The models are imported only where they are used, so an analysis without this stage starts sooner.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from langevidence.comparison.protocols import EXTENDED
from langevidence.population.cohort import Cohort
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.tables import Tables, from_rows, stack
from langevidence.tracks.movies import labels_of
from langevidence.tracks.track import Track

# This stage takes its random numbers from this seed, and not from the user's. They only choose the
# points at which integrals are taken, and where a position lies within its pixel. On short tracks,
# the small errors of the evidences add up, and other points would move a share by up to about a
# tenth. That is far within its interval, but would look like another answer.
_SEED = 0
# The laws are compared on at most this many points of a track. That is ample to tell them apart,
# and takes a few seconds, where a million points would take an hour.
_LONGEST_COMPARED = 10_000


def law_sample(tracks: Sequence[Track], settings: AnalysisSettings) -> list[int]:
    """Return the numbers of a sample of the long tracks, even over conditions and replicates."""
    options = settings.analysis
    long = [i for i, track in enumerate(tracks) if len(track) >= options.law_points]
    long = drawing_order(tracks, long)
    return sorted(_in_turn(long, [tracks[i].condition for i in long])[: options.law_tracks])


def drawing_order(tracks: Sequence[Track], numbers: Iterable[int]) -> list[int]:
    """Put the numbers of some tracks in the order in which a sample draws them.

    The replicates take turns. Within each, tracks come in the order of a hash of their ids, so a
    sample depends neither on a seed nor on the order in which the tracks were read.
    """
    drawn = sorted(numbers, key=lambda i: hashlib.sha256(tracks[i].id.encode()).digest())
    return _in_turn(drawn, [(tracks[i].condition, tracks[i].replicate) for i in drawn])


def _in_turn(items: list[int], groups: Sequence[object]) -> list[int]:
    """Reorder the items so that their groups take turns: the first of each group, then the second
    of each, and so on."""
    seen, turns = Counter[object](), []
    for group in groups:
        turns.append(seen[group])
        seen[group] += 1
    return [items[i] for i in sorted(range(len(items)), key=turns.__getitem__)]


def _comparable(cohort: Cohort) -> list[Track]:
    """Return the unbroken stretches of track that the laws can describe. Conditions whose cells are
    all still, or are held to a line, are left out."""
    beyond = {*cohort.still_conditions, *cohort.line_conditions}
    return [track for track in cohort.unbroken if track.condition not in beyond]


def law_inputs(cohort: Cohort) -> tuple[list[Track], pd.DataFrame]:
    """Return the sampled tracks as they are fitted, and the table `law_scale`. That gives the
    typical size of the motion at each frame interval, to which the priors are scaled."""
    from langevidence.comparison.sampling import subsample

    cohort = cohort.with_seed(_SEED)
    fitted, tracks = cohort.unbroken, _comparable(cohort)

    def scale(interval: float) -> Tables:
        return subsample(lambda: [t for t in fitted if t.frame_interval == interval], 1)[1]

    scales = stack(map(scale, intervals := sorted({track.frame_interval for track in fitted})))
    sample = [tracks[i].part(slice(_LONGEST_COMPARED)) for i in law_sample(tracks, cohort.settings)]
    counts = [sum(track.frame_interval == each for track in sample) for each in intervals]
    return sample, scales["scale"].assign(interval=intervals, sampled=counts)


def fit_laws(sample: Iterable[Track], scales: pd.DataFrame, settings: AnalysisSettings) -> Tables:
    """Fit every model to these tracks, each at its own frame interval, and return the tables of the
    fits. `scales` is the table `law_scale`."""
    from langevidence.comparison.candidates import candidates
    from langevidence.comparison.fitting import fit_model

    settings = replace(settings, protocol=EXTENDED, seed=_SEED)
    alike, place = defaultdict(list), dict[str, int]()
    for track in sample:
        alike[track.frame_interval, track.points().shape[1]].append(track)
        place[track.id] = len(place)
    tables = stack(
        fit_model(model, tracks, scales[scales["interval"] == interval], settings, True)
        for (interval, axes), tracks in alike.items()
        for model, _ in candidates(settings, axes)
    )

    def by_track(table: pd.DataFrame) -> pd.DataFrame:
        """Sort the rows by track, so that their order does not depend on which tracks are fitted
        together."""
        codes, ids = pd.factorize(table["track"])
        places = np.array([place[each] for each in ids], int)[codes]
        return table.take(places.argsort(kind="stable")).reset_index(drop=True)

    return {name: by_track(each) if "track" in each else each for name, each in tables.items()}


def rank_laws(cohort: Cohort, fits: Tables) -> Tables:
    """Rank the laws for each sampled track, estimate their shares in each condition, and return
    these tables.

    `fits` holds the stacked tables of `fit_laws`. If it is empty, only `law_counts` has rows.
    """
    labels, least = labels_of(cohort.tracks), cohort.settings.analysis.law_points
    long = labels["track"].isin([track.id for track in _comparable(cohort) if len(track) >= least])
    counts = labels[["condition"]].assign(long_enough=long, sampled=False, fitting=False)
    tables = {
        name: from_rows(name, []) for name in ("evidence", "verdicts", "questions", "law_shares")
    }
    if "evidence" in fits:
        from langevidence.comparison.answers import answer_questions
        from langevidence.comparison.law_shares.estimate import law_shares
        from langevidence.comparison.ranking import Quality, judge, rank_under

        ranked = rank_under(EXTENDED, fits["evidence"])
        good = ranked["selected"] & (ranked["fit"] == Quality.GOOD)
        counts["sampled"] = labels["track"].isin(ranked["track"])
        counts["fitting"] = labels["track"].isin(ranked["track"][good])
        tables = {
            "evidence": ranked,
            "verdicts": judge(ranked),
            "questions": answer_questions(ranked, fits["traits"]),
            "law_shares": law_shares(ranked, fits["gains"], labels, _SEED),
            "parameters": fits["parameters"],
            "priors": fits["priors"].drop_duplicates(ignore_index=True),
        }
    return tables | {"law_counts": counts.groupby("condition", sort=False).sum().reset_index()}
