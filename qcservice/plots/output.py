"""From a figure to bytes."""

import io
import threading
import warnings
from collections.abc import Callable
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

_CHINESE_FONTS = (
    "Microsoft YaHei",
    "SimHei",
    "PingFang SC",
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",  # the name under which matplotlib lists that whole collection
    "WenQuanYi Zen Hei",
)
_lock = threading.Lock()  # matplotlib's settings and font cache are global


def render(draw: Callable[[], Figure], format: str) -> bytes:
    with (
        _lock,
        matplotlib.rc_context(
            {
                "font.family": _fonts(),
                "font.size": 9,
                "text.parse_math": False,  # a $ in a name is a $
                "svg.fonttype": "none",
                "axes.formatter.useoffset": False,
                "axes.formatter.limits": (-7, 9),
            }
        ),
        warnings.catch_warnings(),
    ):
        if format == "svg":  # the browser draws the text, with its own fonts
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
        buffer = io.BytesIO()
        draw().savefig(buffer, format=format, dpi=110)
        return buffer.getvalue()


@cache
def _fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(font for font in _CHINESE_FONTS if font in installed), "sans-serif"]
