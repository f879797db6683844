from job import Job, run

from langevidence.files import export_csv
from langevidence.studies.simulated_dataset import simulate_dataset


def main(job: Job) -> None:
    raw, truth = simulate_dataset(**job.params["simulation"], seed=job.settings.seed)
    export_csv(raw, job.output.raw)
    job.save(job.output.truth, {"truth": truth})


run(main)
