"""Users' text in a figure, in whatever script it is written."""

from functools import cache

from matplotlib import font_manager

# The first comes with Matplotlib. The others add Chinese, Japanese and Korean where installed.
_FAMILIES = (
    "DejaVu Sans",
    "Noto Sans CJK JP",
    "WenQuanYi Zen Hei",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
)


@cache
def families() -> list[str]:
    installed = set(font_manager.get_font_names())
    return [name for name in _FAMILIES if name in installed]


@cache
def _has_glyph(character: str) -> bool:
    paths = (font_manager.findfont(font_manager.FontProperties(family=f)) for f in families())
    return any(font_manager.get_font(path).get_char_index(ord(character)) for path in paths)


def drawable(text: str) -> str:
    """A character that no font has is given by its number, since empty boxes all look alike."""
    return "".join(
        " " if c.isspace() else c if _has_glyph(c) else f"[U+{ord(c):04X}]" for c in text
    )
