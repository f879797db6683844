"""Prepare the tracks of all datasets as one experiment, and store what each stage will fit."""

from langevidence.command.job import Job, run
from langevidence.population.cohort import Cohort
from langevidence.population.jobs import ranges_of
from langevidence.population.labels import pooled
from langevidence.population.pipeline import STAGES
from langevidence.population.preparation import prepare
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.store import read_joined
from langevidence.tracks.stored import iter_tracks


def main(job: Job) -> None:
    settings = AnalysisSettings.from_config(job.params)
    paths = zip(job.params["labels"], job.input.tracks, strict=True)
    tracks = pooled({label: list(iter_tracks(path)) for label, path in paths})
    kept, prepared = prepare(tracks, settings, read_joined(job.input.tracks))
    job.save(job.output.tracks, prepared, kept)
    cohort = Cohort(kept, prepared, settings)
    for stage in STAGES:
        selected, shared = stage.steps.select(cohort)
        jobs, in_order = ranges_of(selected)
        job.save(job.output[stage.name], shared | {"jobs": jobs}, in_order)


run(main)
