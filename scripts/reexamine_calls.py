from job import Job, run

from langevidence.analysis.doubtful import doubtful_calls, first_calls
from langevidence.analysis.reexamine import reexamine_calls
from langevidence.store import iter_tracks, read_index, read_joined


def main(job: Job) -> None:
    comparison = read_joined([job.input.comparison], "evidence", "priors")
    calls = doubtful_calls(comparison["evidence"])
    if job.wildcards.calls == "first":
        calls = first_calls(calls, read_index(job.input.tracks), job.settings)
    else:
        calls = calls.iloc[slice(*map(int, job.wildcards.calls.split("-")))]
    tables = reexamine_calls(
        calls, lambda: iter_tracks(job.input.tracks), comparison["priors"], job.settings
    )
    job.save(job.output[0], tables)


run(main)
