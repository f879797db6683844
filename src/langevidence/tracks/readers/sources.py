"""Finding the track files that a user means, with the name and the options of each.

A sample sheet is a table that gives each file its own options, such as its condition. A file's stem
is its name without the suffix.
"""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from langevidence.core.errors import InputError
from langevidence.storage.recognition import without_results
from langevidence.tracks.readers.formats.detection import is_one_file
from langevidence.tracks.readers.formats.imaris import without_other_statistics
from langevidence.tracks.readers.formats.mastodon import without_companions
from langevidence.tracks.readers.options import ReadOptions
from langevidence.tracks.readers.samples import SampleRow, read_samples

# In a folder, only files with these suffixes are read.
_SUFFIXES = re.compile(
    r"\.(csv|tsv|txt|dat|xls[xmb]?|ods|xml|mat|mdf|h5|hdf5?|parquet|np[yz]|gz|zip)"
)
# A file whose name begins so is hidden, temporary or a document, and is passed over in a folder.
_NO_TRACKS = re.compile(r"[.~]|readme|licen[cs]e", re.IGNORECASE)


class Source(NamedTuple):
    """This is one file to read."""

    path: Path
    # The id of each of its tracks begins with this.
    name: str
    options: ReadOptions
    # This is its row in the sample sheet, whose settings `options` already includes.
    row: SampleRow | None = None


def find_sources(entries: Sequence[str | Path], options: ReadOptions) -> list[Source]:
    """List the files that `entries` stand for, each once. An entry is a file, a folder or a
    pattern, and with no entries the sample sheet's files are meant.

    Files that only accompany a table of tracks, such as Imaris's other statistics, are left out.
    """
    sheet = None
    if options.samples:
        named = options.factors, options.decimal, options.measurements
        sheet = read_samples(Path(options.samples), *named)
    paths = [path for entry in entries for path in _expanded(Path(entry))]
    if sheet:
        paths = [path for path in paths if path.resolve() != sheet.path.resolve()] or sheet.files()
    paths = without_companions(list({path.resolve(): path for path in paths}.values()))
    paths = without_other_statistics(paths)
    if not paths:
        raise InputError("Name the track files, or a sample sheet that lists them.")
    if options.y_file and len(paths) > 1:
        raise InputError("y_file pairs with one file. Make a dataset of each pair.")
    rows = sheet.rows_for(paths) if sheet else [None] * len(paths)
    return [
        Source(path, name, _with_row_settings(options, **row.settings) if row else options, row)
        for path, name, row in zip(paths, _names(paths), rows, strict=True)
    ]


def _with_row_settings(
    options: ReadOptions, levels: Mapping[str, str] = {}, **own: Any
) -> ReadOptions:
    """Return the options with the settings of a sample sheet's row in their place. The row's levels
    of factors are added to those of the options."""
    return replace(options, levels={**options.levels, **levels}, **own)


def _expanded(entry: Path) -> list[Path]:
    """List the files that one path, folder or pattern stands for, without this tool's own results.
    An empty folder or an unmatched pattern is an error."""
    if entry.is_dir() and not is_one_file(entry):
        if not (found := without_results(_in_folder(entry))):
            raise InputError(
                f"{entry}: this folder holds no track files. For its subfolders, give a pattern "
                f'such as "{entry}/*/*.csv".'
            )
        return found
    if entry.exists() or not glob.has_magic(str(entry)):
        return [entry]
    matches = map(Path, sorted(glob.glob(str(entry.expanduser()), recursive=True)))  # noqa: PTH207
    if not (found := without_results(p for p in matches if p.is_file() or is_one_file(p))):
        raise InputError(f"{entry}: no file matches this pattern. Check the path.")
    return found


def _in_folder(folder: Path) -> Iterator[Path]:
    """Yield the items directly in a folder that may hold tracks. Some formats are folders
    themselves."""
    for path in sorted(folder.iterdir()):
        known = path.is_file() and _SUFFIXES.fullmatch(path.suffix.lower())
        if is_one_file(path) or (known and not _NO_TRACKS.match(path.name)):
            yield path


def _names(paths: Sequence[Path]) -> Iterator[str]:
    """Yield a distinct name for each file: its stem, or, where files share a stem, its path from
    the folder that they have in common."""
    stems = Counter(map(_stem, paths))
    for path in paths:
        if stems[_stem(path)] == 1:
            yield _stem(path)
            continue
        twins = [os.path.abspath(other) for other in paths if _stem(other) == _stem(path)]  # noqa: PTH100
        relative = Path(os.path.relpath(path, os.path.commonpath(twins)))
        same_suffix = len({Path(twin).name for twin in twins}) == 1
        yield (relative.with_name(_stem(path)) if same_suffix else relative).as_posix()


def _stem(path: Path) -> str:
    """Return a file's name without its suffix. A packed file, such as cells.csv.gz, loses both."""
    inner = Path(path.stem)
    is_packed = path.suffix.lower() in (".gz", ".zip") and _SUFFIXES.fullmatch(inner.suffix.lower())
    return inner.stem if is_packed else path.stem
