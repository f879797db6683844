"""The declarations of the tables of `analyse` on how many independent cells each movie is worth."""

from langevidence.storage.columns.common import CONDITION, REPLICATE, Column, Table

TABLES = {
    "independent_cells": Table(
        "movie, with the number of independent cells that would say as much as its own",
        [
            CONDITION,
            REPLICATE,
            Column("movie", "The movie's name"),
            Column("frame_interval", "The time between the movie's frames", "s"),
            Column("cells", "The number of its tracks that were fitted"),
            Column("for_drift", "How many independent ones would give its drift as precisely"),
            Column(
                "for_motility",
                "The same for its speed, persistence and motility, if its cells are alike",
            ),
            Column(
                "reach",
                "The distance over which its cells move together; empty if they do not",
                "µm",
            ),
        ],
    )
}
