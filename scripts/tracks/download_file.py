"""Fetch one file of real tracks, and verify its checksum."""

from langevidence.command.job import Job, run
from langevidence.storage.download import fetch


def main(job: Job) -> None:
    source = job.config["download_source"] or job.params["address"]
    fetch(job.wildcards.name, source, job.params["sha256"], job.output[0])


run(main)
