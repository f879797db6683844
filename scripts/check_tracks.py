from job import Job, run

from langevidence.files import export_csv
from langevidence.store import iter_tracks, read_tables
from langevidence.studies.overview import overview
from langevidence.tables import labelled, stack


def main(job: Job) -> None:
    cleaned = zip(job.settings["protocols"], job.input.cleaned, strict=True)
    logs = stack(labelled(read_tables(path), protocol=protocol) for protocol, path in cleaned)
    imported = read_tables(job.input.tracks)
    tables = overview(lambda: iter_tracks(job.input.tracks), imported, logs["cleaning"])
    job.save(job.output[0], tables)
    export_csv(tables["checks"], job.output[1])
    for row in tables["checks"].query("warning != '' and check != 'reading'").itertuples():
        job.say(f"Warning: {row.movie}: {row.warning}")


run(main)
