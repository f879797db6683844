from job import Job, run

from langevidence.store import iter_tracks, read_tables
from langevidence.studies.predictions import Predictions


def main(job: Job) -> None:
    predict = Predictions(lambda: iter_tracks(job.input.tracks), read_tables(job.input.comparison))
    tables = predict.memory() | predict.hat(job.settings["hat_split"])
    job.save(job.output[0], tables | predict.diffusion(job.settings["diffusion_steps"], job.seed))


run(main)
