"""Fetching a public data file whose checksum is known."""

import hashlib
from http.client import HTTPException
from pathlib import Path
from urllib.parse import quote
from urllib.request import urlopen

from langevidence.errors import InputError
from langevidence.files import atomic

_TIMEOUT = 60  # s


def fetch(name: str, source: str, sha256: str, target: str | Path) -> None:
    """`source` is a folder, or an http(s) address, that holds the file `name`."""
    online = source.startswith(("http://", "https://"))
    origin = (
        f"{source.rstrip('/')}/{quote(name)}" if online else str(Path(source, name).expanduser())
    )
    remedy = (
        f"Get {name} (SHA-256 {sha256}) and the dataset's other files by any means, put them in "
        "one folder, and add --config download_source=FOLDER."
    )
    with atomic(target) as partial:
        try:
            with urlopen(origin, timeout=_TIMEOUT) if online else Path(origin).open("rb") as stream:
                content = stream.read()
        except (OSError, HTTPException) as error:
            raise InputError(f"Could not fetch {origin} ({error}). {remedy}") from None
        if hashlib.sha256(content).hexdigest() != sha256:
            raise InputError(f"{origin} is not the published file: its checksum differs. {remedy}")
        partial.write_bytes(content)
