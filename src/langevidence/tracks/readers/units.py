"""Units as trackers spell them."""

import unicodedata

PIXEL, FRAME = "pixel", "frame"
MICROMETRES = {"nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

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


def known_unit(text: str) -> str | None:
    name = unicodedata.normalize("NFKC", text).strip(" ()[].").lower()
    return _CANONICAL.get(name) or _CANONICAL.get(name.removesuffix("s"))


def stated_unit(text: str | None) -> str | None:
    """The usual spelling; an unknown unit as it stands, to be named when asking the user."""
    return known_unit(text or "") or (text or "").strip(" ()[]") or None
