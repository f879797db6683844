from job import Job, run

from langevidence.tracks.checks import in_sentences
from langevidence.tracks.dataset import Importer


def main(job: Job) -> None:
    importer = Importer(job.params)
    with job.create(job.output[0]) as file:
        file.add_tracks(importer.tracks(job.params["files"]))
        file.add_tables(tables := importer.tables())
    for warning in in_sentences(tables["warnings"]["file"], tables["warnings"]["warning"]):
        job.say(f"Warning: {warning}")


run(main)
