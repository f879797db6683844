from importlib import import_module

from job import Job, run

from langevidence.figures.style import render
from langevidence.store import read_joined


def main(job: Job) -> None:
    figure = import_module(job.params["source"])
    render(figure.draw, read_joined(job.input, *figure.TABLES), job.output)


run(main)
