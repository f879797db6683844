from pathlib import Path

from job import Job, run

from langevidence.analysis.population.conclusions import conclude
from langevidence.analysis.population.results import Results
from langevidence.store import iter_tracks, read_joined


def main(job: Job) -> None:
    tracks = list(iter_tracks(job.input.tracks))
    tables = conclude(tracks, read_joined(job.input), job.settings)
    Results(tracks, tables, job.settings).save(Path(job.output[0]).parent)


run(main)
