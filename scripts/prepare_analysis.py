from itertools import chain

from job import Job, run

from langevidence.population.cohort import Cohort, movie_jobs, pooled, prepare
from langevidence.population.laws import law_inputs
from langevidence.store import iter_tracks, read_joined


def main(job: Job) -> None:
    paths = zip(job.params["labels"], job.input, strict=True)
    tracks = pooled({label: list(iter_tracks(path)) for label, path in paths})
    kept, tables = prepare(tracks, job.settings, read_joined(job.input))
    cohort = Cohort.of(kept, job.settings.seed)
    movies, (sample, scale) = cohort.movies(), law_inputs(cohort, job.settings)
    job.save(job.output.tracks, tables, kept)
    job.save(job.output.movies, {"movie_jobs": movie_jobs(movies)}, chain.from_iterable(movies))
    job.save(job.output.sample, {"law_scale": scale}, sample)


run(main)
