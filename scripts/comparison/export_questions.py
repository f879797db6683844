from langevidence.command.job import Job, run
from langevidence.storage.store import read_joined


def main(job: Job) -> None:
    job.export(read_joined(job.input, "questions"), "questions")


run(main)
