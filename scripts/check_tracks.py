from job import Job, run

from langevidence.analysis.overview import overview
from langevidence.store import iter_tracks, read_joined, read_tables
from langevidence.tables import labelled, stack


def main(job: Job) -> None:
    cleaned = zip(job.params["protocols"], job.input.cleaned, strict=True)
    logs = stack(labelled(read_tables(path), protocol=protocol) for protocol, path in cleaned)
    imported = read_joined([job.input.tracks])
    tables = overview(lambda: iter_tracks(job.input.tracks), imported, logs["cleaning"])
    job.save(job.output.tables, tables)
    job.export(tables, "checks")
    for row in tables["checks"].query("warning != '' and check != 'reading'").itertuples():
        job.say(f"Warning: {row.movie}: {row.warning}")


run(main)
