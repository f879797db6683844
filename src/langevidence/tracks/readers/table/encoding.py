"""Which encoding a text file is in.

A table has too few words for statistics. So a code page counts as possible only if it turns every
word into common characters of its script, and it is taken only if no other does.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TextIO

from langevidence.core.errors import InputError
from langevidence.tracks.readers.limits import BLOCK

_LINES = 2000  # that are no UTF-8, and are judged
_SIGNS = "µ°²³±×–—‘’“”«»€№…·§®™½¼¾\xa0"
_ASCII = rb"[\x00-\x7f]"
# For each code page of East Asia: its signs, and the characters of everyday writing.
_EAST_ASIAN = {
    "gbk": ("Simplified Chinese", rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]"),
    "cp950": ("Traditional Chinese", rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]"),
    "cp932": ("Japanese", rb"[\x81-\x83\x88-\x98][\x40-\xfc]"),
    "cp949": ("Korean", rb"[\xa1-\xa3\xa5\xa7\xb0-\xc8][\xa1-\xfe]"),
}
_CYRILLIC = "cp1251"
_CYRILLIC_WORD = "[А-ЯЁІЇЄ]*[а-яёіїє]*|[а-я]{1,2}[А-Я]"  # the last as in a unit
_SCRIPTS = {_CYRILLIC: "Cyrillic"} | {page: script for page, (script, _) in _EAST_ASIAN.items()}
_WESTERN = "utf-8-sig"  # with Windows-1252 for the bytes that are no UTF-8


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", errors="replace"), error.start + 1


codecs.register_error("langevidence_cp1252", _as_windows_text)


class Encoding(NamedTuple):
    name: str = _WESTERN
    rivals: list[str] | None = None  # the possible code pages, where there is not exactly one

    def open(self, path: Path) -> TextIO:
        errors = "langevidence_cp1252" if self.name == _WESTERN else "replace"
        return path.open(encoding=self.name, errors=errors)

    def notes(self, labels: Iterable[str]) -> list[str]:
        """On labels that were read in it. A doubt elsewhere in the file does no harm."""
        foreign = sorted(label for label in labels if not label.isascii())
        remedy = 'Save the file as UTF-8 (in Excel, "CSV UTF-8") or as a workbook.'
        if foreign and self.rivals is not None:
            scripts = " or ".join(_SCRIPTS[page] for page in self.rivals) or "an unknown script"
            raise InputError(f"its labels are in an old code page, for {scripts}. {remedy}")
        if foreign and self.name in _SCRIPTS:
            return [f"It was read as {_SCRIPTS[self.name]} text. Is {foreign[0]} wrong? {remedy}"]
        return []


def open_text(path: Path) -> TextIO:
    """For a file in which no label matters: Unicode, or else Western text."""
    return (_wide_encoding(path) or Encoding()).open(path)


def encoding_of(path: Path) -> Encoding:
    if wide := _wide_encoding(path):
        return wide
    text = b"\n".join(islice(_other_lines(path), _LINES))
    if _is_western(text):
        return Encoding()
    pages = [_CYRILLIC] * _is_cyrillic(text) + [p for p in _EAST_ASIAN if _is_east_asian(text, p)]
    return Encoding(pages[0]) if len(pages) == 1 else Encoding(rivals=pages)


def _wide_encoding(path: Path) -> Encoding | None:
    with path.open("rb") as file:
        start = file.read(512)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return Encoding("utf-32")
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return Encoding("utf-16")
    if start.count(0) > len(start) / 3:
        return Encoding("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be")
    return None


def _other_lines(path: Path) -> Iterator[bytes]:
    """Those that are no UTF-8, each once, without their numbers."""
    seen = set[bytes]()
    with path.open("rb") as file:
        for block in iter(partial(file.read, BLOCK), b""):
            if not _is_in(block := block + file.readline(BLOCK), "utf-8"):
                lines = dict.fromkeys(block.translate(None, b"0123456789.-").splitlines())
                yield from (
                    line for line in lines if line not in seen and not _is_in(line, "utf-8")
                )
                seen.update(islice(lines, _LINES))


def _is_in(text: bytes, encoding: str) -> bool:
    with suppress(UnicodeDecodeError):
        text.decode(encoding)
        return True
    return False


def _is_western(text: bytes) -> bool:
    """There an accent is one letter of a word, or two, and a sign stands alone."""
    decoded = text.decode("utf-8", "langevidence_cp1252")
    for found in re.finditer(r"([A-Za-z]?)([^\x00-\x7f]+)(?=([A-Za-z]?))", decoded):
        before, run, after = found.groups()
        if "ƒ" in run or len(run) > 3:
            return False
        is_in_word = (before or after) and run.isalpha()
        if len(run) > 1 and not is_in_word and not set(run[1:]) <= set(_SIGNS):
            return False
    return True


def _is_cyrillic(text: bytes) -> bool:
    decoded = re.sub(f"[{_SIGNS}]", " ", text.decode(_CYRILLIC, "replace"))
    words = re.findall(r"[A-Za-z]?[^\x00-\x7f]+[A-Za-z]?", decoded)
    return all(re.fullmatch(_CYRILLIC_WORD, word) for word in words)


def _is_east_asian(text: bytes, page: str) -> bool:
    characters = rb"(?:%b|%b)*+" % (_ASCII, _EAST_ASIAN[page][1])
    return bool(re.fullmatch(characters, text)) and _is_in(text, page)
