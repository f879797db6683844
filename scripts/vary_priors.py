from job import Job, run

from langevidence.analysis.sensitivity import vary_priors
from langevidence.store import iter_tracks, read_joined


def main(job: Job) -> None:
    comparison = read_joined([job.input.comparison], "verdicts", "priors")
    tables = vary_priors(lambda: iter_tracks(job.input.tracks), comparison, job.settings)
    job.save(job.output.tables, tables)
    job.export(tables, "sensitivity")


run(main)
