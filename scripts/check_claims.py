from job import Job, run

from langevidence.config import load_yaml
from langevidence.files import export_csv
from langevidence.store import read_joined, read_tables
from langevidence.studies.claims import claims_table


def main(job: Job) -> None:
    studies = {name: read_joined(job.input[name]) for name in job.settings["studies"]}
    comparisons = (read_tables(path, "verdicts") for path in job.input.datasets)
    datasets = dict(zip(job.settings["datasets"], comparisons, strict=True))
    table = claims_table(load_yaml(job.input.paper), studies, datasets)
    job.save(job.output[0], {"claims": table})
    export_csv(table, job.output[1])


run(main)
