"""The stage of `analyse` that asks which law of motion each single track follows.

It computes the Bayesian evidence of every law for a sample of the tracks. The option `law_tracks`
sets the size of that sample, and with 0 the stage has no jobs.
"""

from collections.abc import Mapping, Sequence

from langevidence.population.cohort import Cohort
from langevidence.population.laws import fit_laws, law_inputs, rank_laws
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.tables import Tables, stack
from langevidence.tracks.track import Track

# One job fits this many tracks under every law. Larger jobs share more of their set-up, and smaller
# ones spread over more cores. No result depends on it.
_TRACKS_A_JOB = 32


def select(cohort: Cohort) -> tuple[Mapping[str, Sequence[Track]], Tables]:
    """Sample the tracks, and divide them into jobs that are named by their range, as in "32-60".

    All jobs get the table `law_scale`. For each frame interval, it gives the typical speed to which
    the priors are scaled.
    """
    if not cohort.settings.analysis.law_tracks:
        return {}, {}
    sample, scales = law_inputs(cohort)
    jobs = {}
    for start in range(0, len(sample), _TRACKS_A_JOB):
        tracks = sample[start : start + _TRACKS_A_JOB]
        jobs[f"{start}-{start + len(tracks)}"] = tracks
    return jobs, {"law_scale": scales}


def fit(job: str, tracks: Sequence[Track], shared: Tables) -> Tables:
    """Compute every law's evidence for these tracks. No option of the analysis affects that."""
    return fit_laws(tracks, shared["law_scale"], AnalysisSettings())


def conclude(cohort: Cohort, fits: Mapping[str, Tables]) -> Tables:
    """Return the tables on which law is best for each sampled track, and on each law's share of
    each condition's cells."""
    return rank_laws(cohort, stack(fits.values()))
