"""These tests hold the guide's page on markers to what the real T cells give."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from launcher import LANGEVIDENCE, launch
from support import PROJECT, shared

from langevidence.storage.tables import rows_with


def plain_ratios(path):
    """Give the ratio of plain step lengths in contact to those when free, within cells and between
    them, by least squares."""
    points = pd.read_csv(path).sort_values(["replicate", "track", "frame"])
    cells = points.groupby(["replicate", "track"])
    points["length"] = np.linalg.norm(cells[["x", "y", "z"]].diff(-1), axis=1)
    points["touches"] = points["contact"] == "contact"
    steps = points[cells["frame"].diff(-1) == -1]
    cells = steps.groupby(["replicate", "track"])[["touches", "length"]]
    usual, means = cells.transform("mean"), cells.mean()
    within = np.polyfit(steps["touches"] - usual["touches"], steps["length"] / usual["length"], 1)
    offsets = means["touches"] - means.groupby("replicate")["touches"].transform("mean")
    return np.exp([within[0], np.polyfit(offsets, np.log(means["length"]), 1)[0]])


def test_the_page_quotes_what_its_command_prints(tmp_path, blank_figures):
    folder, page = shared("data/more"), (PROJECT / "docs/guide/markers.md").read_text("utf-8")
    (command,) = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    _, verb, name, *options = shlex.split(command.replace("\\\n", ""))
    arguments = [verb, folder / name, *options, "--law-tracks", 0, "--cores", 1]
    status, printed = launch(LANGEVIDENCE, arguments, folder=tmp_path)
    assert status == 0, printed[-3000:]
    quoted = "\n".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL)).split("\n\n")
    assert len(quoted) == 4
    for paragraph in quoted:
        assert " ".join(paragraph.split()) in " ".join(printed.split())

    table = pd.read_csv(tmp_path / "t_cells/associations.csv")
    rows = rows_with(table, measurement="contact", quantity="frame_speed").set_index("scope")
    assert rows["plain"].to_numpy() == pytest.approx(plain_ratios(folder / name), abs=0.02)
    assert f"plain steps {rows['plain']['between']:.2f} times as long" in page
    assert f"frame speed is {rows['median']['between']:.2f} times as high" in " ".join(page.split())
    assert "the stage shakes" not in " ".join(printed.split())
    assert "skewed" not in printed
