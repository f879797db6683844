from langevidence.command.job import Job, run
from langevidence.population.movie.stage import fit_movie
from langevidence.storage.store import read_joined
from langevidence.storage.tables import rows_with
from langevidence.tracks.stored import iter_tracks


def main(job: Job) -> None:
    place = rows_with(read_joined(job.input)["movie_jobs"], key=job.wildcards.key).iloc[0]
    job.save(job.output[0], fit_movie(list(iter_tracks(job.input[0], place.start, place.stop))))


run(main)
