"""Font fallback, with a font that is made here so that nothing depends on those installed."""

import io
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure
from PIL import Image

import rd_plankton as rdp
from rd_plankton.plot.text import fit_text

TITLES = ["소양호", "びわ湖", "太湖"]


@pytest.fixture
def install(monkeypatch, tmp_path):
    """Leave only matplotlib's own fonts, and give a way to install one whose glyphs are solid squares."""
    manager, installed = font_manager.fontManager, []
    own = [one for one in manager.ttflist if Path(one.fname).is_relative_to(matplotlib.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: installed)

    def make(family, characters):
        pen = TTGlyphPen(None)
        pen.moveTo((50, 0))
        for corner in (50, 900), (950, 900), (950, 0):
            pen.lineTo(corner)
        pen.closePath()
        glyphs = {".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()}
        builder = FontBuilder(1000)
        builder.setupGlyphOrder(list(glyphs))
        builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "square"))
        builder.setupGlyf(glyphs)
        builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 50)))
        builder.setupHorizontalHeader(ascent=900, descent=-100)
        builder.setupNameTable({"familyName": family, "styleName": "Regular"})
        builder.setupOS2()
        builder.setupPost()
        installed.append(str(tmp_path / f"{family}.ttf"))
        builder.save(installed[-1])

    yield make
    manager._findfont_cached.cache_clear()


def has_a_solid_square(picture, side):
    dark = np.asarray(Image.open(picture).convert("RGB")) == (0x1C, 0x21, 0x26)
    return np.lib.stride_tricks.sliding_window_view(dark.all(axis=2), (side, side)).all(axis=(2, 3)).any()


@pytest.mark.parametrize("title", TITLES)
def test_a_title_is_drawn_with_a_font_that_was_installed_later(install, drawn_lake, tmp_path, title):
    install("Squares", title)
    rdp.plot.series(drawn_lake(), tmp_path / "a.png", title=title)
    assert has_a_solid_square(tmp_path / "a.png", 20)
    assert has_a_solid_square(rdp.movie(drawn_lake(), tmp_path / "b.png", title=title, size=(640, 360)), 12)


def test_a_title_on_the_users_own_axes_gets_the_font_of_its_language(install, drawn_lake):
    install("Any Sans SC", "びわ湖")
    install("Some Sans JP", "びわ湖")
    figure = rdp.plot.series(drawn_lake(), title="びわ湖", ax=Figure().subplots())
    assert figure.texts[0].get_fontfamily()[1:] == ["Some Sans JP"]


@pytest.mark.parametrize("title", TITLES)
def test_one_warning_names_the_characters_and_a_font_to_install(install, drawn_lake, tmp_path, title):
    for draw in (
        lambda: rdp.plot.series(drawn_lake(title=title)).savefig(io.BytesIO(), bbox_inches="tight"),
        lambda: rdp.movie(drawn_lake(title=title), tmp_path / "a.png", size=(320, 180)),
    ):
        with pytest.warns(rdp.PlanktonWarning, match=f"has {title}, .*Noto Sans CJK") as given:
            draw()
        assert len(given) == 1


def test_a_title_without_spaces_is_broken_into_lines():
    assert fit_text("琵琶湖の南湖における藻類", 10, 70, 2) == ("琵琶湖の南湖\nにおける藻類", 10)
