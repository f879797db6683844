import pandas as pd
from job import Job, run

from langevidence.files import export_csv
from langevidence.inference.doubtful import doubtful_calls, judge_calls
from langevidence.store import read_joined, read_tables


def main(job: Job) -> None:
    calls = doubtful_calls(read_tables(job.input.comparison, "evidence")["evidence"])
    exact = read_joined(job.input.exact)
    table = judge_calls(calls, exact.pop("evidence", None))
    left = len(calls) - len(table)
    progress = pd.DataFrame({"examined": [len(table)], "left": [left]})
    job.save(job.output[0], exact | {"reexamined": table, "progress": progress})
    export_csv(table, job.output[1])
    advice = f"; {left} are left for the target reexamine_all" if left else ""
    job.say(f"{job.output[1]}: re-examined {len(table)} doubtful Hat calls{advice}.")


run(main)
