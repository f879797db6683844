from job import Job, run

from langevidence.inference.doubtful import doubtful_calls
from langevidence.store import read_tables


def main(job: Job) -> None:
    evidence = read_tables(job.input[0], "evidence")["evidence"]
    job.save(job.output[0], {"calls": doubtful_calls(evidence)})


run(main)
