"""Weigh the laws that were fitted to all of a dataset's cells, and save the answer."""

from langevidence.command.job import Job, run
from langevidence.comparison.all_cells.verdicts import weigh_laws
from langevidence.storage.store import read_joined


def main(job: Job) -> None:
    jobs = read_joined([job.input.cells], "law_jobs")["law_jobs"]
    tables = weigh_laws(jobs, (read_joined([path]) for path in job.input.fits))
    job.save(job.output.tables, tables)
    job.export(tables, "law_verdicts", "law_evidence", "law_parameters")


run(main)
