from itertools import islice

from job import Job, run

from langevidence.files import export_csv
from langevidence.inference.sensitivity import prior_sensitivity
from langevidence.models.catalogue import get_model
from langevidence.store import iter_tracks, read_index, read_tables


def main(job: Job) -> None:
    count = job.settings["tracks"]
    spacing = max(1, len(read_index(job.input.tracks)) // count)
    tracks = list(islice(iter_tracks(job.input.tracks), 0, count * spacing, spacing))
    models = [get_model(source, ["sigma"]) for source in job.settings["models"]]
    comparison = read_tables(job.input.comparison, "verdicts", "priors")
    table = prior_sensitivity(tracks, models, comparison, job.settings["decades"], job.seed)
    job.save(job.output[0], {"sensitivity": table})
    export_csv(table, job.output[1])


run(main)
