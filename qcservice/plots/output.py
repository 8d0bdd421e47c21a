"""Turns a figure into bytes, in the current language if a font has its glyphs."""

import io
import logging
import re
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Final

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from qcservice.language import current, speaking

log = logging.getLogger(__name__)
# WenQuanYi has one weight, and matplotlib would warn of that for every size of text.
logging.getLogger("matplotlib.font_manager").addFilter(lambda r: "font weight" not in str(r.msg))

DPI = 110
LEGEND_BELOW: Final = "outside lower center"  # not shown
CHINESE = re.compile("[\u3000-\u9fff\uff00-\uffef]")
NO_FONT = (  # not shown in Chinese, for want of the glyphs
    "No font for Chinese is installed, so labels are in English and Chinese text shows as boxes.\n"
    "Install Noto Sans CJK SC (Debian: apt install fonts-noto-cjk) and restart, or use SVG."
)
_LATIN_FONT = "DejaVu Sans"  # not shown
_CHINESE_FONTS = (  # not shown
    "Microsoft YaHei",
    "SimHei",
    "PingFang SC",
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",  # the name under which matplotlib lists that whole collection
    "WenQuanYi Zen Hei",
)
_lock = threading.Lock()  # matplotlib's settings and font cache are global


def render(draw: Callable[[], Figure], format: str) -> bytes:
    """Return the figure that `draw` makes, as a file of this format.

    `draw` must translate its own texts: where no font has Chinese, it is called in English.
    """
    with (
        _lock,
        matplotlib.rc_context(
            {
                "font.family": [_LATIN_FONT, *chinese_fonts(), "sans-serif"],
                "font.size": 9,
                "text.parse_math": False,  # a $ in a name is a $
                "svg.fonttype": "none",
                "axes.formatter.useoffset": False,
                "axes.formatter.limits": (-7, 9),
            }
        ),
        warnings.catch_warnings(),
    ):
        if format == "svg" or not chinese_fonts():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
        if format == "svg" or chinese_fonts():  # a browser draws SVG's text with its own fonts
            return _save(draw(), format)
        with speaking("en"):
            figure = draw()
        if current() == "en":
            picture = _save(figure, format)  # only now do the ticks have their labels
            if not any(CHINESE.search(text.get_text()) for text in figure.findobj(Text)):
                return picture
        _warn_once()
        figure.text(0.012, 0, NO_FONT, va="top", size=8, color="#b3261e", linespacing=1.35)
        return _save(figure, format, "tight")


def _save(figure: Figure, format: str, frame: str | None = None) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format, dpi=DPI, bbox_inches=frame)
    return buffer.getvalue()


@cache
def chinese_fonts() -> list[str]:
    manager = font_manager.fontManager
    if not set(_CHINESE_FONTS) & set(manager.get_font_names()):
        # Matplotlib keeps its list on disk, and never notices a font that is installed later.
        for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
            with suppress(OSError, RuntimeError, ValueError):  # not every font can be read
                manager.addfont(file)
    installed = set(manager.get_font_names())
    return [font for font in _CHINESE_FONTS if font in installed]


@cache
def _warn_once() -> None:
    log.warning(NO_FONT.replace("\n", " "))
