from job import Job, run

from langevidence.files import export_csv
from langevidence.studies.experiments import example_table


def main(job: Job) -> None:
    export_csv(example_table(job.settings.seed), job.output[0])


run(main)
