from langevidence.command.job import Job, run
from langevidence.core.progress import reported
from langevidence.population.laws import fit_laws
from langevidence.population.settings import AnalysisSettings
from langevidence.storage.store import read_joined
from langevidence.tracks.stored import iter_tracks


def main(job: Job) -> None:
    settings = AnalysisSettings.from_config(job.params)
    start, stop = int(job.wildcards.start), int(job.wildcards.stop)
    tracks = reported(iter_tracks(job.input[0], start, stop), stop - start, job.output[0])
    job.save(job.output[0], fit_laws(tracks, read_joined(job.input)["law_scale"], settings))


run(main)
