from job import Job, run

from langevidence.analysis.description import describe_tracks
from langevidence.store import iter_tracks


def main(job: Job) -> None:
    job.save(job.output[0], describe_tracks(lambda: iter_tracks(job.input[0]), job.settings))


run(main)
