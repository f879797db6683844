from itertools import chain

from langevidence.command.job import Job, run
from langevidence.population.cohort import Cohort, movie_jobs
from langevidence.population.labels import pooled
from langevidence.population.laws import law_inputs
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.store import read_joined
from langevidence.tracks.stored import iter_tracks


def main(job: Job) -> None:
    settings = AnalysisSettings.from_config(job.params)
    paths = zip(job.params["labels"], job.input, strict=True)
    tracks = pooled({label: list(iter_tracks(path)) for label, path in paths})
    kept, tables = prepare(tracks, settings, read_joined(job.input))
    cohort = Cohort(kept, tables, settings)
    movies, (sample, scale) = cohort.movies_to_fit(), law_inputs(cohort)
    job.save(job.output.tracks, tables, kept)
    job.save(
        job.output.movies, {"movie_jobs": movie_jobs(movies)}, chain.from_iterable(movies.values())
    )
    job.save(job.output.sample, {"law_scale": scale}, sample)


run(main)
