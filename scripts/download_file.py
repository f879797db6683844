from job import Job, run

from langevidence.tracks.download import fetch


def main(job: Job) -> None:
    source = job.config["download_source"] or job.settings["address"]
    fetch(job.wildcards.name, source, job.settings["sha256"], job.output[0])


run(main)
