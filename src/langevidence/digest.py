"""Fingerprints of source code, which tell the workflow and the kernel cache what is stale."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent


def module_path(module: str) -> Path:
    return PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")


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
    paths = []
    for module in _modules_named(ast.parse(source.read_bytes())):
        if module.startswith(f"{PACKAGE.name}."):
            paths += [path := module_path(module), path.with_suffix("") / "__init__.py"]
        elif PACKAGE not in source.parents:  # a script imports its neighbours by their bare names
            paths.append(source.with_name(f"{module}.py"))
    return [path for path in paths if path.is_file()]


def _modules_named(node: ast.AST) -> Iterator[str]:
    """In import statements that run, and in texts of the form "module:object"."""
    match node:
        case ast.If(test=ast.Name(id="TYPE_CHECKING")):
            return
        case ast.Import(names=names):
            yield from (each.name for each in names)
        case ast.ImportFrom(module=str(module), names=names):
            yield from (module, *(f"{module}.{each.name}" for each in names))
        case ast.Constant(value=str(text)) if text.startswith(f"{PACKAGE.name}.") and ":" in text:
            yield text.partition(":")[0]
    for child in ast.iter_child_nodes(node):
        yield from _modules_named(child)
