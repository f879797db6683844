from job import Job, run

from langevidence.inference.batch import bounds_for, fit_tracks, prior_table
from langevidence.models.catalogue import get_model
from langevidence.progress import reported
from langevidence.store import iter_tracks, read_tables


def main(job: Job) -> None:
    settings, start, stop = job.settings, int(job.wildcards.start), int(job.wildcards.stop)
    model = get_model(settings["model"], ["sigma"] * settings["noise_aware"])
    dt, speed = read_tables(job.input.tracks)["scale"].iloc[0]
    scale = (dt, speed) if settings["noise_aware"] else None
    bounds = bounds_for(model, settings["priors"], scale, settings["sigma"])
    tracks = reported(iter_tracks(job.input.tracks, start, stop), stop - start, job.output[0])
    tables = fit_tracks(
        model, tracks, job.seed, bounds=bounds, estimator=settings["evidence"], check_fit=True
    )
    job.save(job.output[0], tables | {"priors": prior_table(model, bounds, dt)})


run(main)
