"""The rules of docs/development.md."""

import ast
import re

import pytest
from support import PROJECT

import langevidence as le
from langevidence.digest import PACKAGE, code_behind
from langevidence.models.catalogue import BUILT_IN
from langevidence.report.reference import pages

LAYERS = [
    "tracks",
    "filters",
    "models",
    "estimators",
    "analysis",
    "population",
    "studies",
    "figures",
    "report",
    "command",
]


def layers_behind(source):
    return {path.relative_to(PACKAGE).parts[0] for path in code_behind(source)} & set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_back(layer):
    reached = set().union(*map(layers_behind, (PACKAGE / layer).rglob("*.py")))
    assert layer in reached
    assert reached <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_names_are_built_and_parsed_in_one_place():
    sources = [*PACKAGE.rglob("*.py"), *PROJECT.glob("scripts/*.py")]
    texts = [
        node.value
        for path in sources
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert [text for text in texts if re.fullmatch(r"[\w-]*(\+noise|\+drift)+", text)] == []


def test_the_catalogue_names_each_law_as_it_names_itself():
    assert [le.get_model(name).name for name in BUILT_IN] == list(BUILT_IN)


@pytest.mark.parametrize("script", sorted(PROJECT.glob("scripts/*.py")), ids=lambda path: path.stem)
def test_a_scripts_digest_covers_what_every_job_runs(script):
    assert {PROJECT / "scripts/job.py", PACKAGE / "store.py"} <= code_behind(script)


def test_a_digest_follows_the_catalogue_but_no_mere_annotation():
    assert PACKAGE / "models/memory_kernel.py" in code_behind(PROJECT / "scripts/fit_model.py")
    assert PACKAGE / "models/model.py" not in code_behind(PROJECT / "scripts/clean_tracks.py")


def test_the_reference_pages_are_current():
    for name, text in pages().items():
        assert (PROJECT / "docs" / name).read_text("utf-8") == text, "Run `make docs`."
