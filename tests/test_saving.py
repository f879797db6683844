import re
import zlib
from io import BytesIO

from fontTools.subset import Options
from fontTools.ttLib import TTFont

from langevidence.figures.style import grid, render


def test_a_pdf_embeds_its_font_without_layout_tables_and_leaves_the_default(tmp_path):
    def draw(_):
        figure, panels = grid(1, 1, 1)
        panels[0, 0].set_xlabel("Speed (µm/min)")
        return figure

    render(draw, {}, [path := tmp_path / "a.pdf"])
    embedded = re.search(rb"/Length1 .*?stream\n(.*?)endstream", path.read_bytes(), re.DOTALL)
    font = TTFont(BytesIO(zlib.decompress(embedded[1])))
    assert {"S", "mu"} <= set(font.getGlyphOrder())
    assert "GPOS" not in font
    assert "GPOS" not in Options().drop_tables
