from job import Job, run

from langevidence.population.laws import fit_laws
from langevidence.progress import reported
from langevidence.store import iter_tracks, read_joined


def main(job: Job) -> None:
    start, stop = int(job.wildcards.start), int(job.wildcards.stop)
    tracks = reported(iter_tracks(job.input[0], start, stop), stop - start, job.output[0])
    job.save(job.output[0], fit_laws(tracks, read_joined(job.input)["law_scale"], job.settings))


run(main)
