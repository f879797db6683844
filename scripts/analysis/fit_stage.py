"""Run one job of one stage of an analysis: fit its range of the selected tracks."""

from langevidence.command.job import Job, run
from langevidence.population.pipeline import STAGES
from langevidence.storage.store import read_joined
from langevidence.storage.upgrade import jobs_in
from langevidence.tracks.stored import iter_tracks


def main(job: Job) -> None:
    (steps,) = (stage.steps for stage in STAGES if stage.name == job.params["stage"])
    shared = read_joined(job.input)
    start, stop = jobs_in(shared).set_index("key").loc[job.wildcards.part]
    tracks = list(iter_tracks(job.input[0], start, stop))
    job.save(job.output[0], steps.fit(job.wildcards.part, tracks, shared))


run(main)
