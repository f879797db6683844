from job import Job, run

from langevidence.store import read_joined


def main(job: Job) -> None:
    job.export(read_joined(job.input, "questions"), "questions")


run(main)
