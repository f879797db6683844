"""Sample a dataset's cells, and list a job for each law that is to be fitted to them together."""

from langevidence.command.job import Job, run
from langevidence.population.jobs import ranges_of
from langevidence.population.joint.dataset import plan_for_dataset
from langevidence.population.settings import AnalysisSettings
from langevidence.tracks.stored import iter_tracks


def main(job: Job) -> None:
    settings = AnalysisSettings.from_config(job.params)
    plan, note = plan_for_dataset(iter_tracks(job.input.tracks), job.params["label"], settings)
    if note:
        job.say(f"Dataset {job.wildcards.dataset}: {note}")
    jobs, tracks = ranges_of(plan.tracks)
    job.save(job.output[0], {"law_jobs": plan.jobs, "jobs": jobs}, tracks)


run(main)
