from job import Job, run

from langevidence.analysis.population.cohort import pooled, prepare
from langevidence.analysis.population.laws import law_inputs
from langevidence.store import iter_tracks, read_joined


def main(job: Job) -> None:
    paths = zip(job.params["labels"], job.input, strict=True)
    tracks = pooled({label: list(iter_tracks(path)) for label, path in paths})
    kept, tables = prepare(tracks, job.settings, read_joined(job.input))
    sample, scale = law_inputs(kept, job.settings)
    job.save(job.output.tracks, tables, kept)
    job.save(job.output.sample, {"law_scale": scale}, sample)


run(main)
