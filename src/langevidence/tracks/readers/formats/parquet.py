"""A long table in a Parquet file."""

from pathlib import Path

from langevidence.core.errors import InputError
from langevidence.tracks.readers.formats.arrays import read_arrays
from langevidence.tracks.readers.formats.extras import needed
from langevidence.tracks.readers.formats.head import Head
from langevidence.tracks.readers.limits import require_size
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.spots import Spots


def recognises(head: Head) -> bool:
    return head.start.startswith(b"PAR1")


def read(path: Path, options: ReadOptions) -> list[Spots]:
    parquet, arrow = needed("pyarrow.parquet", "Parquet"), needed("pyarrow", "Parquet")
    try:
        with parquet.ParquetFile(path) as file:
            about = file.metadata
            require_size([about.num_rows * about.num_columns * 8])
            require_size(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            table = file.read().to_pandas()
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"it cannot be opened as Parquet ({error}). Save it again.") from None
    spots = read_arrays(table, options)
    spots.format = "Parquet"
    return [spots]
