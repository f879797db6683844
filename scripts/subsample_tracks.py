from job import Job, run

from langevidence.analysis.sampling import subsample
from langevidence.store import iter_tracks


def main(job: Job) -> None:
    thinned, tables = subsample(lambda: iter_tracks(job.input[0]), int(job.wildcards.stride))
    with job.create(job.output[0]) as file:
        file.add_tracks(thinned())
        file.add_tables(tables)


run(main)
