"""Fingerprints of source code, which tell the workflow and the kernel cache what is stale."""

import ast
import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent


def module_path(module: str) -> Path:
    return PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")


@cache
def code_digest(*sources: Path) -> str:
    """Digest the given files and every module of this package that they import, at any depth."""
    found, waiting = set(), list(sources)
    while waiting:
        source = waiting.pop()
        if source not in found:
            found.add(source)
            waiting += _imports(source)
    contents = sorted(source.read_bytes() for source in found)
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:16]


@cache
def _imports(source: Path) -> list[Path]:
    modules = []
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(PACKAGE.name):
            modules += [str(node.module), *(f"{node.module}.{item.name}" for item in node.names)]
    return [path for path in map(module_path, modules) if path.is_file()]
