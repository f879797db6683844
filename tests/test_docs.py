import re

import pytest
from support import PROJECT

PAGES = [PROJECT / "README.md", PROJECT / "config/README.md", *sorted(PROJECT.glob("docs/*.md"))]


def test_the_python_page_runs():
    found = {}
    for block in re.findall(
        r"```python\n(.*?)```", (PROJECT / "docs/python.md").read_text(), re.DOTALL
    ):
        exec(block, found)
    assert found["fit"].map["D"] == pytest.approx(1, rel=0.1)
    assert len(found["table"]) == 8


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)(?:#[\w-]+)?\)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
