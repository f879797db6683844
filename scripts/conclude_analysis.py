from pathlib import Path

from job import Job, run

from langevidence.population.cohort import Cohort
from langevidence.population.conclusions import conclude
from langevidence.population.laws import compare_laws
from langevidence.population.results import Results
from langevidence.store import iter_tracks, read_joined


def main(job: Job) -> None:
    tracks = list(iter_tracks(job.input.tracks))
    cohort, prepared = Cohort.of(tracks, job.settings.seed), read_joined([job.input.tracks])
    movies = [read_joined([path]) for path in job.input.movies]
    tables = conclude(cohort, prepared, movies, job.settings)
    tables |= compare_laws(tracks, read_joined(job.input.laws), job.settings)
    Results(tracks, tables, job.settings).save(Path(job.output[0]).parent)


run(main)
