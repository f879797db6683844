from job import Job, run

from langevidence.analysis.doubtful import doubtful_calls
from langevidence.store import read_joined


def main(job: Job) -> None:
    evidence = read_joined(job.input, "evidence")["evidence"]
    job.save(job.output[0], {"calls": doubtful_calls(evidence)})


run(main)
