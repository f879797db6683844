from job import Job, run

from langevidence.analysis.predictions import predict_statistics
from langevidence.store import iter_tracks, read_joined


def main(job: Job) -> None:
    comparison = read_joined([job.input.comparison], "evidence", "verdicts", "parameters", "priors")
    tables = predict_statistics(lambda: iter_tracks(job.input.tracks), comparison, job.settings)
    job.save(job.output[0], tables)


run(main)
