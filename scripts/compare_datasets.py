from job import Job, run

from langevidence.files import export_csv
from langevidence.inference.population import share_differences
from langevidence.store import read_joined


def main(job: Job) -> None:
    tables = read_joined(job.input, "shares", "share_draws")
    shares = tables["shares"][["dataset", "protocol", "interval", "model", "share", "low", "high"]]
    differences = share_differences(tables["share_draws"], job.seed)
    job.save(job.output.tables, {"shares": shares, "differences": differences})
    export_csv(shares, job.output.shares)
    export_csv(differences, job.output.differences)


run(main)
