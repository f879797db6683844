"""This test holds the guide on wounds to what the command says of the real scratch."""

import re
import shlex
import shutil

from support import PROJECT, invoke, shared


def test_the_guide_quotes_what_its_commands_print(tmp_path, monkeypatch, blank_figures):
    """Each paragraph of a text block must be in the output of the command before it. Laws are not
    compared and no workbook is written, to save time."""
    workbook = "langevidence.report.workbook.book.write_workbook"
    monkeypatch.setattr(workbook, lambda _, path: path.touch())
    shutil.copy(shared("data/cells/breast_cancer.csv"), tmp_path)
    monkeypatch.chdir(tmp_path)
    page, printed, quoted = (PROJECT / "docs/guide/wounds.md").read_text("utf-8"), "", 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "csv":
            (tmp_path / "samples.csv").write_text(block, "utf-8")
        elif language == "sh":
            _, *arguments = shlex.split(block.replace("\\\n", ""))
            result = invoke(*arguments, "--law-tracks", 0, "--cores", 1)
            assert result.exit_code == 0, result.output
            printed = " ".join(result.output.split())
        else:
            for paragraph in block.split("\n\n"):
                assert " ".join(paragraph.split()) in printed
                quoted += 1
    assert quoted == 4
    assert (tmp_path / "found/figures/flow.png").exists()
