"""The stage of `analyse` that asks which law of motion all of a condition's cells follow.

Each job fits one law to one condition. By default the stage takes a sample that is small enough to
add only seconds to an analysis. The options `laws` and `law_cells` ask for more.
"""

from collections.abc import Mapping, Sequence

from langevidence.comparison.all_cells.laws import USUAL_LAWS, named_laws
from langevidence.comparison.all_cells.verdicts import weigh_laws
from langevidence.population.cohort import Cohort
from langevidence.population.joint.cells import placed_tracks
from langevidence.population.joint.plan import Plan, plan_jobs
from langevidence.population.labels import control_of
from langevidence.storage.tables import Tables, from_rows, stack
from langevidence.tracks.track import Track

# Positions on a grid are moved within their pixels by this seed, and not by the user's, so that the
# answer is the same at every seed.
_SEED = 0
# By default, each condition's sample has about this many steps. That tells most laws apart, and
# costs a second or two.
_USUAL_STEPS = 1_500
# By default, an experiment with more conditions than this has only its control compared, since a
# plate would otherwise take many minutes.
_MOST_CONDITIONS = 6


def select(cohort: Cohort) -> tuple[Mapping[str, Sequence[Track]], Tables]:
    """Return each job's sample of tracks, and the table `law_jobs`, which says what it fits."""
    plan = _plan(cohort)
    return plan.tracks, {"law_jobs": plan.jobs}


def _plan(cohort: Cohort) -> Plan:
    """Plan the jobs that the analysis's options ask for. `law_tracks` of 0 skips the stage, unless
    one of its own options is set."""
    options = cohort.settings.analysis
    is_asked_for = options.law_tracks or options.laws or options.law_cells
    if not is_asked_for or options.laws == []:
        return Plan({}, from_rows("law_jobs", []))
    conditions = placed_tracks(cohort.with_seed(_SEED))
    if options.law_cells is None and len(conditions) > _MOST_CONDITIONS:
        control = control_of(cohort.kept, cohort.settings.control)
        conditions = {name: each for name, each in conditions.items() if name == control}
    return plan_jobs(
        conditions, named_laws(options.laws or USUAL_LAWS), options.law_cells, _USUAL_STEPS
    )


def fit(job: str, tracks: Sequence[Track], shared: Tables) -> Tables:
    """Fit and test the law of the job with this key. Its tables include its row of `law_jobs`."""
    from langevidence.comparison.all_cells.fitting import fit_job  # This loads the models.

    return fit_job(job, tracks, shared["law_jobs"])


def conclude(cohort: Cohort, fits: Mapping[str, Tables]) -> Tables:
    """Return the tables on each condition's laws, their parameters and their fit."""
    jobs = stack([{"law_jobs": from_rows("law_jobs", [])}, *fits.values()])["law_jobs"]
    return weigh_laws(jobs, fits.values())
