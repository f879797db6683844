from collections.abc import Iterator

import pandas as pd
from job import Job, run

from langevidence.store import iter_tracks
from langevidence.tracks.statistics import typical_speed
from langevidence.tracks.track import Track


def main(job: Job) -> None:
    def tracks() -> Iterator[Track]:
        return (track.every(int(job.wildcards.stride)) for track in iter_tracks(job.input[0]))

    scale = {"interval": [next(tracks()).frame_interval], "speed": [typical_speed(tracks())]}
    with job.create(job.output[0]) as file:
        file.add_tracks(tracks())
        file.add_tables({"scale": pd.DataFrame(scale)})


run(main)
