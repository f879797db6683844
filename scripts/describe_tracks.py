from job import Job, run

from langevidence.store import iter_tracks
from langevidence.studies.description import describe
from langevidence.tracks.cleaning import strides_for


def main(job: Job) -> None:
    strides = strides_for(job.settings["intervals"], next(iter_tracks(job.input[0])).frame_interval)
    width = job.settings["velocity_slice"]
    job.save(job.output[0], describe(lambda: iter_tracks(job.input[0]), strides, width, job.seed))


run(main)
