from pathlib import Path

from langevidence.command.job import Job, run
from langevidence.population.cohort import Cohort
from langevidence.population.conclusions import conclude
from langevidence.population.laws import compare_laws
from langevidence.population.results import Results
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.store import read_joined
from langevidence.tracks.stored import iter_tracks


def main(job: Job) -> None:
    settings = AnalysisSettings.from_config(job.params)
    tracks = list(iter_tracks(job.input.tracks))
    cohort = Cohort(tracks, read_joined([job.input.tracks]), settings)
    tables = conclude(cohort, {Path(path).stem: read_joined([path]) for path in job.input.movies})
    tables |= compare_laws(cohort, read_joined(job.input.laws))
    Results(tracks, tables, settings).save(Path(job.output[0]).parent)


run(main)
