from job import Job, run

from langevidence.analysis.population.chain import run_chain
from langevidence.progress import reported
from langevidence.store import iter_tracks


def main(job: Job) -> None:
    tracks = list(iter_tracks(job.input[0]))
    job.save(job.output[0], run_chain(tracks, job.settings, int(job.wildcards.number), reported))


run(main)
