"""Text files in whatever encoding they were saved."""

import codecs
import re

from ...errors import ParameterError


def decode_text(data: bytes, otherwise: str | None = None) -> str:
    """UTF-8, UTF-16 or UTF-32, ``otherwise`` or Windows' western code page, with line feeds for the ends of lines."""
    try:
        text = data.decode(_unicode_form(data) or otherwise or "cp1252", errors="replace")
    except (LookupError, TypeError):
        raise ParameterError(f"{otherwise!r} is no encoding; examples are gbk, shift_jis and mac_roman") from None
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        praat = "; in Praat, choose Save as text file" if data.startswith(b"ooBinaryFile") else ""
        raise ParameterError(f"it is not text{praat}")
    return re.sub(r"\r\n?", "\n", text)


def is_unicode(data: bytes) -> bool:
    return _unicode_form(data) is not None


def _unicode_form(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(data) > 3 and 0 in (data[0] + data[2], data[1] + data[3]):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8" if _is_utf_8(data) else None


def _is_utf_8(data: bytes) -> bool:
    """Its mark counts even if a later byte is wrong."""
    return data.startswith(codecs.BOM_UTF8) or data.decode("utf-8", errors="ignore").encode() == data
