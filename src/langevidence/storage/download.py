"""Fetching a public data file whose checksum is known."""

import hashlib
from http.client import HTTPException
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote, urlsplit
from urllib.request import urlopen

from langevidence.core.errors import InputError
from langevidence.storage.files import atomic

# A download fails after this many seconds of silence, which allows for a slow server without
# hanging for ever.
_TIMEOUT = 60


def fetch(name: str, source: str, sha256: str, target: str | Path) -> None:
    """Copy the file `name` from `source`, which is a folder or an http(s) address, to the path
    `target`.

    Nothing is written unless the content has the SHA-256 checksum `sha256`. If the file cannot be
    read or has another checksum, the error says how to supply it to the workflow by hand.
    """
    origin = f"{source.rstrip('/')}/{name}"
    remedy = (
        f"Get {name} (SHA-256 {sha256}) and the dataset's other files by any means, put them in "
        "one folder, and add --config download_source=FOLDER."
    )
    with atomic(target) as partial:
        try:
            with _open(source, name) as stream:
                content = stream.read()
        except (OSError, HTTPException, ValueError, RuntimeError) as error:
            raise InputError(f"Could not fetch {origin} ({error}). {remedy}") from None
        if hashlib.sha256(content).hexdigest() != sha256:
            raise InputError(f"{origin} is not the published file: its checksum differs. {remedy}")
        partial.write_bytes(content)


def _open(source: str, name: str) -> BinaryIO:
    """Open the file `name` in a folder or under an http(s) address, for reading as bytes."""
    if not source.startswith(("http://", "https://")):
        return Path(source, name).expanduser().open("rb")
    # HTTP carries ASCII alone. What is already escaped stays so.
    parts = urlsplit(source)
    path = f"{quote(parts.path.rstrip('/'), safe='/%')}/{quote(name)}"
    address = parts._replace(
        netloc=parts.netloc.encode("idna").decode(), path=path, query=quote(parts.query, "=&%")
    )
    return urlopen(address.geturl(), timeout=_TIMEOUT)
