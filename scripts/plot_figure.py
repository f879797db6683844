from importlib import import_module

from langevidence.command.job import Job, run
from langevidence.figures.common.style import render
from langevidence.storage.store import read_joined


def main(job: Job) -> None:
    figure = import_module(job.params["source"])
    render(figure.draw, read_joined(job.input, *figure.TABLES), job.output)


run(main)
