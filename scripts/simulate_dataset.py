from job import Job, run

from langevidence.files import export_csv
from langevidence.studies.simulated_dataset import simulate_dataset


def main(job: Job) -> None:
    tracks, longest, sigma = (job.settings[key] for key in ("tracks", "longest", "sigma"))
    raw, truth = simulate_dataset(tracks, longest, sigma, job.seed)
    export_csv(raw, job.output.raw)
    job.save(job.output.truth, {"truth": truth})


run(main)
