"""Fonts for the user's own words: Matplotlib's, and after it any on this machine that have the letters it lacks."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from bgcli.core.names import legible
from bgcli.core.notices import Topic, note
from bgcli.plots.style import PlainNumbers

_NO_LETTERS = re.compile("last ?resort|emoji", re.IGNORECASE)


def letter(figure: Figure) -> None:
    """Make every text plain and legible, in fonts that have its letters."""
    texts = _texts(figure)
    for text in texts:
        text.set_text(legible(text.get_text()))
    wanted = {sign for text in texts for sign in text.get_text() if not sign.isascii()}
    if not (lacking := _lacking(_font(None), frozenset(wanted))):
        return
    families, lacking = _families_for(lacking)
    for text in texts:
        if not text.get_text().isascii():
            text.set_fontfamily([*text.get_fontfamily(), *families])
    if lacking:
        script = unicodedata.name(min(lacking), "such").split()[0].title().replace("Cjk", "CJK")
        note(
            Topic.RESULT,
            f"No font on this machine has the {script} letters in the figures, so they appear as boxes. Install one, "
            "such as a Noto font, or add ⟨figure_format=svg⟩, whose text is set in the reader's own fonts.",
        )


def all_true_type(figure: Figure) -> bool:
    """Whether a PDF can hold the figure's fonts as TrueType, which journals ask for. Others go in as Type 3."""
    families = {family for text in _texts(figure) for family in text.get_fontfamily()}
    return all(_path(family).lower().endswith(".ttf") for family in families)


def _texts(figure: Figure) -> list[Text]:
    """Ticks that hold only numbers are left out, since making them is slow."""
    texts = [*figure.texts, *(text for box in figure.legends for text in box.findobj(Text))]
    for axes in figure.axes:
        texts += [axes.title, *axes.texts, *(box.findobj(Text) if (box := axes.get_legend()) else ())]
        for axis in (axes.xaxis, axes.yaxis):
            named = axis.get_visible() and not isinstance(axis.get_major_formatter(), PlainNumbers)
            texts += [axis.label, *(axis.get_majorticklabels() if named else ())]
    return [text for text in texts if text.get_text()]


def _path(family: str | None) -> str:
    return font_manager.findfont(FontProperties(family=None if family is None else [family]))


def _font(family: str | None) -> FT2Font:
    return font_manager.get_font(_path(family))


def _lacking(font: FT2Font, letters: frozenset[str]) -> frozenset[str]:
    """Joiners and marks of direction need no glyph."""
    return frozenset(s for s in letters if not font.get_char_index(ord(s)) and unicodedata.category(s) != "Cf")


@cache
def _families_for(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Fonts that have some of the letters, and the letters that none has."""
    families = []
    for path, font in _installed():
        if (left := _lacking(font, letters)) != letters:
            font_manager.fontManager.addfont(path)  # Matplotlib's own list may be older than the font.
            families.append(_regional(font.family_name, letters))
            if not (letters := left):
                break
    return families, letters


def _installed() -> Iterator[tuple[str, FT2Font]]:
    """In an order of their own, with plain sans-serif faces first."""

    def rank(path: str) -> tuple[bool, bool, bool, str]:
        name = Path(path).stem.casefold()
        styled = bool(re.search("bold|italic|oblique|light|thin|black|medium|condensed|mono", name))
        return styled, "sans" not in name, "noto" not in name, path

    for path in sorted(font_manager.findSystemFonts(), key=rank):
        with suppress(OSError, RuntimeError, ValueError):
            if (font := FT2Font(path)).scalable and not _NO_LETTERS.search(font.family_name):
                yield path, font


def _regional(family: str, letters: frozenset[str]) -> str:
    """Han characters are shaped differently by region: as in Japan beside kana, in Korea beside hangul, or in China."""
    scripts = {unicodedata.name(sign, "").partition(" ")[0] for sign in letters}
    region = "JP" if scripts & {"HIRAGANA", "KATAKANA"} else "KR" if "HANGUL" in scripts else "SC"
    wanted = re.sub(r"(?<=CJK )[A-Z]{2}$", region, family)
    return wanted if any(entry.name == wanted for entry in font_manager.fontManager.ttflist) else family
