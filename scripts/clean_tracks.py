from job import Job, run

from langevidence.errors import InputError
from langevidence.store import iter_tracks
from langevidence.tracks.cleaning import Cleaner


def main(job: Job) -> None:
    cleaner = Cleaner(job.settings.cleaning_rules)
    try:
        with job.create(job.output.tracks) as file:
            file.add_tracks(cleaner.clean(iter_tracks(job.input[0])))
            file.add_tables(tables := {"cleaning": cleaner.log()})
    except InputError as error:
        raise InputError(f"Dataset {job.wildcards.dataset}: {error}") from None
    job.export(tables, "cleaning")


run(main)
