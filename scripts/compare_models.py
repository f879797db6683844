from job import Job, run

from langevidence.files import export_csv
from langevidence.inference.ranking import EXPORTED
from langevidence.inference.summary import summarise_fits
from langevidence.protocols import get_protocol
from langevidence.store import read_joined


def main(job: Job) -> None:
    tables = summarise_fits(read_joined(job.input), get_protocol(job.wildcards.protocol), job.seed)
    job.save(job.output.comparison, tables)
    export_csv(tables["evidence"][EXPORTED], job.output.evidence)
    for name in ("parameters", "priors", "verdicts"):
        export_csv(tables[name], job.output[name])


run(main)
