from job import Job, run

from langevidence.analysis.comparison import compare_models
from langevidence.store import read_joined


def main(job: Job) -> None:
    tables = compare_models(read_joined(job.input), job.settings)
    job.save(job.output.tables, tables)
    job.export(tables, "evidence", "parameters", "priors", "verdicts")


run(main)
