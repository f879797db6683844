from job import Job, run

from langevidence.tracks.dataset import Importer


def main(job: Job) -> None:
    importer = Importer(job.params)
    with job.create(job.output[0]) as file:
        file.add_tracks(importer.tracks(job.params["files"]))
        file.add_tables(tables := importer.tables())
    for row in tables["warnings"].itertuples():
        job.say(f"Warning: {row.file}: {row.warning}")


run(main)
