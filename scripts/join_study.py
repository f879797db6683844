from job import Job, run

from langevidence.store import read_joined


def main(job: Job) -> None:
    job.save(job.output[0], read_joined(job.input))


run(main)
