"""Units as trackers and people spell them."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

from langevidence.core.errors import InputError, require_positive

PIXEL, FRAME = "pixel", "frame"
MICROMETRES = {"nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
LENGTHS, TIMES = {*MICROMETRES, PIXEL}, {*SECONDS, FRAME}

_SPELLINGS = {
    "nm": "nanometer nanometre",
    "µm": "um μm ?m \ufffdm micron micrometer micrometre \\u00b5m",
    "mm": "millimeter millimetre",
    "cm": "centimeter centimetre",
    "m": "meter metre",
    PIXEL: "px pix",
    "ms": "msec millisecond",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    FRAME: "slice",
}
_CANONICAL = {name: unit for unit, names in _SPELLINGS.items() for name in [unit, *names.split()]}
_QUANTITY = re.compile(r"\s*(\d*[.,]?\d+(?:[eE][-+]?\d+)?|\d+\.)\s*(\D*)")


def ungarbled(text: str) -> str:
    """Undoes UTF-8 that was read as a legacy code page, which turns µm into Âµm."""
    for code_page in ("cp1252", "mac_roman"):
        with suppress(UnicodeError):
            if (mended := text.encode(code_page).decode("utf-8")) != text:
                return ungarbled(mended)
    return text


def known_unit(text: str) -> str | None:
    name = unicodedata.normalize("NFKC", ungarbled(text)).strip(" ()[].").lower()
    return _CANONICAL.get(name) or _CANONICAL.get(name.removesuffix("s"))


def stated_unit(text: str | None) -> str | None:
    """The usual spelling; an unknown unit as it stands, to be named when asking the user."""
    return known_unit(text or "") or (text or "").strip(" ()[]") or None


def parse_quantity(
    name: str, value: object, units: Mapping[str, float], unit: str | None = None
) -> float:
    """In s or µm, from a number or from text such as 5min or 0,65. A bare number is in `unit`."""
    if not isinstance(value, str):
        return require_positive(name, value) * units.get(unit or "", 1.0)
    found = _QUANTITY.fullmatch(value)
    written = found[2].split("/")[0].strip() if found else ""  # as in µm/pixel
    if not found or (written and known_unit(written) not in units):
        raise InputError(
            f"{name} must be a positive number, with or without a unit ({', '.join(units)}), "
            f"not {value!r}."
        )
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]):
        raise InputError(f"{name}: the comma in {value!r} may mark thousands. Write it without.")
    number = require_positive(name, float(found[1].replace(",", ".")))
    return float(f"{number * units.get(known_unit(written) or unit or '', 1.0):.15g}")
