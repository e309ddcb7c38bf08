"""Letters for the pictures. Pillow's own font has little beyond ASCII, so other text is set in one of the system's."""

import functools
import unicodedata
from typing import Any

from PIL import ImageFont

_PLAIN_LETTERS = str.maketrans({"♯": "#", "–": "-", "−": "-", "＄": "$"})
# Those of Linux, Windows and macOS; first for alphabets, then for Chinese, Japanese and Korean.
_SYSTEM_FONTS = (
    *("DejaVuSans.ttf", "NotoSans-Regular.ttf", "LiberationSans-Regular.ttf", "segoeui.ttf", "Arial.ttf"),
    *("NotoSansCJK-Regular.ttc", "msyh.ttc", "YuGothR.ttc", "malgun.ttf", "Arial Unicode.ttf"),
)
_NO_LETTER = "\uffff"  # a font draws it as it does any that it lacks


@functools.cache
def _font(name: str | None, size: int) -> Any:
    try:
        return ImageFont.load_default(size) if name is None else ImageFont.truetype(name, size)
    except OSError:
        return None


@functools.lru_cache(maxsize=4096)
def _has(name: str | None, letter: str) -> bool:
    font = _font(name, 16)
    return font is not None and bytes(font.getmask(letter)) != bytes(font.getmask(_NO_LETTER))


def typeset(text: str, size: int) -> tuple[str, Any]:
    """``text`` on one line, and a font that has all its letters. If there is none, the text is spelled in ASCII."""
    text = unicodedata.normalize("NFC", " ".join(str(text).translate(_PLAIN_LETTERS).split()))
    rare = {letter for letter in text if not letter.isascii()}
    for name in (None, *_SYSTEM_FONTS):
        if all(_has(name, letter) for letter in rare):
            return text, _font(name, size)
    bare = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return "".join(bare).encode("ascii", "backslashreplace").decode(), _font(None, size)


def wrapped(text: str, size: int, width: float) -> list[str]:
    """In lines no wider than ``width``, as far as it has spaces."""
    lines: list[str] = []
    for word in text.split():
        longer, font = typeset(f"{lines[-1]} {word}" if lines else word, size)
        if lines and font.getlength(longer) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines
