"""Clock times, dates and durations, as seconds."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from langevidence.core.arrays import Array
from langevidence.tracks.readers.table.numbers import is_missing, looks_numeric

_DAY = 86400.0
_CLOCK = re.compile(
    r"(?:(\d+) days?,? )?(?:(\d+):)?(\d+):(\d\d)(?:([.,])(\d+)|:(\d{3}))? ?([ap]m)?", re.IGNORECASE
)


def holds_stamps(cells: Sequence[str]) -> bool:
    written = [cell for cell in cells[:20] if not is_missing(cell)]
    return sum(not looks_numeric(cell) for cell in written) > len(written) / 2


def read_stamps(cells: Sequence[str], unit: str | None) -> tuple[Array, str | None]:
    """NaN where a cell is no time. 05:00 may be minutes or hours, so alone it has no unit."""
    cells = [cell.strip() for cell in cells]
    clocks = [_CLOCK.fullmatch(cell) for cell in cells]
    if sum(map(bool, clocks)) > len(cells) / 2:
        return _from_clocks(clocks, unit)
    with warnings.catch_warnings(action="ignore"):
        if any(re.search(r"\d[-/.]\d+[-/.]\d", cell) for cell in cells[:20]):
            return _from_dates(cells), "s"
        worded = ["" if looks_numeric(cell) else cell.replace(",", ".") for cell in cells]
        return pd.to_timedelta(worded, errors="coerce").total_seconds().to_numpy(float), "s"


def _from_clocks(
    clocks: Sequence[re.Match[str] | None], unit: str | None
) -> tuple[Array, str | None]:
    found = [clock for clock in clocks if clock]
    # Two fields are hours and minutes beside AM or PM, and minutes and seconds beside a fraction.
    in_hours = any(clock[8] for clock in found) or unit in ("h", "hh:mm", "h:mm")
    settled = in_hours or unit in ("s", "min", "mm:ss") or any(c[2] or c[5] for c in found)
    seconds = np.array([_seconds(clock, in_hours) if clock else np.nan for clock in clocks])
    known = np.unique(seconds[~np.isnan(seconds)])
    if settled and len(known) > 1 and known[-1] < _DAY:
        widest, over_midnight = np.diff(known).argmax(), known[0] + _DAY - known[-1]
        if np.diff(known)[widest] > 2 * over_midnight:
            seconds[seconds <= known[widest]] += _DAY
    return seconds, "s" if settled else None


def _seconds(clock: re.Match[str], in_hours: bool) -> float:
    days, hours, minutes, seconds = (int(clock[group] or 0) for group in (1, 2, 3, 4))
    if in_hours and clock[2] is None:
        hours, minutes, seconds = minutes, seconds, 0
    if clock[8]:
        hours = hours % 12 + 12 * (clock[8].lower() == "pm")
    fraction = float(f"0.{clock[6] or clock[7] or 0}")
    return _DAY * days + 3600 * hours + 60 * minutes + seconds + fraction


def _from_dates(cells: Sequence[str]) -> Array:
    """Of day first and month first, the reading that fits the most cells in the shortest time."""
    readings = []
    for options in ({"format": "ISO8601"}, {"dayfirst": True}, {"dayfirst": False}):
        dates = pd.to_datetime(cells, errors="coerce", utc=True, **options)
        readings.append((dates - dates.min()).total_seconds().to_numpy(float))
    return min(readings, key=lambda s: (np.isnan(s).sum(), np.nan_to_num(s).max()))
