from job import Job, run

from langevidence.inference.doubtful import doubtful_calls, first_calls
from langevidence.inference.reexamine import reexamine
from langevidence.progress import reported
from langevidence.store import iter_tracks, read_index, read_tables


def main(job: Job) -> None:
    settings, comparison = job.settings, read_tables(job.input.comparison, "evidence", "priors")
    calls = doubtful_calls(comparison["evidence"])
    if job.wildcards.calls == "first":
        index = read_index(job.input.tracks)
        calls = first_calls(calls, index, settings["tracks"], settings["max_points"])
    else:
        calls = calls.iloc[slice(*map(int, job.wildcards.calls.split("-")))]
    wanted = set(calls["track"])
    tracks = {track.id: track for track in iter_tracks(job.input.tracks) if track.id in wanted}
    pending = reported(calls.itertuples(), len(calls), job.output[0])
    job.save(
        job.output[0],
        reexamine(pending, tracks, comparison["priors"], job.seed, settings["evidence"]),
    )


run(main)
