"""Fonts for names in scripts that matplotlib's own font lacks, such as Chinese."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable

from matplotlib import font_manager
from matplotlib.text import Text


def _lacking(path: str, characters: frozenset[str]) -> frozenset[str]:
    font = font_manager.get_font(path)
    # matplotlib appends a font of last resort, which this call does not look into.
    return frozenset(each for each in characters if not font.get_char_index(ord(each)))


@functools.lru_cache(maxsize=64)
def _families(lacking: frozenset[str]) -> tuple[str, ...]:
    """Installed fonts that have these characters between them. The one that draws only boxes comes last."""
    upright = [f for f in font_manager.fontManager.ttflist if f.style == "normal" and f.weight == 400]
    families = []
    for font in sorted(upright, key=lambda font: (font.name.startswith("Last Resort"), font.name)):
        # A font may have been removed or damaged since matplotlib listed it.
        with contextlib.suppress(OSError, RuntimeError):
            if lacking and (left := _lacking(font.fname, lacking)) != lacking:
                lacking = left
                families.append(font.name)
    return tuple(families)


def lend_fonts(texts: Iterable[Text]) -> None:
    """Give each text that needs them further fonts to fall back on."""
    for text in texts:
        if not text.get_text().isascii():
            own = text.get_fontfamily()
            path = font_manager.findfont(text.get_fontproperties())
            further = _families(_lacking(path, frozenset(text.get_text()) - {"\n"}))
            text.set_fontfamily(list(dict.fromkeys([*own, *further])))
