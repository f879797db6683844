from job import Job, run

from langevidence.analysis.candidates import under
from langevidence.analysis.fitting import fit_model
from langevidence.progress import reported
from langevidence.store import iter_tracks, read_joined


def main(job: Job) -> None:
    scale = read_joined([job.input.tracks])["scale"]
    model = under(job.settings.protocol, job.params["model"], scale["axes"].item())
    assert model is not None
    start, stop = int(job.wildcards.start), int(job.wildcards.stop)
    tracks = reported(iter_tracks(job.input.tracks, start, stop), stop - start, job.output[0])
    job.save(job.output[0], fit_model(model, tracks, scale, job.settings))


run(main)
