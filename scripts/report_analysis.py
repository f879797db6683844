from job import Job, run

from langevidence.report.analysis import load


def main(job: Job) -> None:
    analysis = load(job.input[0])
    analysis.report(job.output.page, figures=job.output.figures)
    job.say(str(analysis))


run(main)
