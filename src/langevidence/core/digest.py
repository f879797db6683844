"""Our own source code: what it declares, and fingerprints that show which results are stale."""

import ast
import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)
_ONLY_FOR_TYPES = re.compile(r"^if TYPE_CHECKING:.*\n(?:(?: .*)?\n)+", re.MULTILINE)


def module_path(module: str) -> Path:
    return PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")


def modules_matching(pattern: str) -> list[str]:
    """For "package.*", its modules at any depth. A digest of the code that holds such a pattern
    covers all of them."""
    files = module_path(pattern).parent.rglob("[!_]*.py")
    return sorted(".".join(f.relative_to(PACKAGE.parent).with_suffix("").parts) for f in files)


@cache
def parsed(module: str) -> ast.Module:
    """To read what a module declares, without the cost of importing it."""
    return ast.parse(module_path(module).read_bytes())


@cache
def code_digest(*sources: Path) -> str:
    return _digest(sorted(source.read_bytes() for source in code_behind(*sources)))


def files_digest(folder: Path) -> str:
    return _digest(path.read_bytes() for path in sorted(folder.iterdir()))


def _digest(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:16]


def code_behind(*sources: Path) -> set[Path]:
    """The given files and all of ours that they import, at any depth."""
    found, waiting = set(), list(sources)
    while waiting:
        source = waiting.pop()
        if source not in found:
            found.add(source)
            waiting += _imports(source)
    return found


@cache
def _imports(source: Path) -> list[Path]:
    text, paths = source.read_text("utf-8"), list[Path]()
    for pattern in re.findall(rf'"({PACKAGE.name}[\w.]+\.\*)"', text):
        paths += map(module_path, modules_matching(pattern))
    for module in _modules_imported(text):
        if module.startswith(f"{PACKAGE.name}."):
            paths += [path := module_path(module), path.with_suffix("") / "__init__.py"]
    return [path for path in paths if path.is_file()]


def _modules_imported(text: str) -> Iterator[str]:
    """By the import statements that run. Parsing every file whole would slow each start."""
    for package, names in _IMPORT.findall(_ONLY_FOR_TYPES.sub("", text).replace(";", "\n")):
        yield package
        yield from (f"{package}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))
