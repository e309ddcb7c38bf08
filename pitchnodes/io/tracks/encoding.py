"""Text files in whatever encoding they were saved."""

import codecs
import re

from ...errors import ParameterError


def decode_text(data: bytes) -> str:
    """UTF-8, UTF-16, UTF-32 or else Windows' western code page, with line feeds for the ends of lines."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif len(data) > 3 and 0 in (data[0] + data[2], data[1] + data[3]):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8" if _is_utf_8(data) else "cp1252"
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        praat = "; in Praat, choose Save as text file" if data.startswith(b"ooBinaryFile") else ""
        raise ParameterError(f"it is not text{praat}")
    return re.sub(r"\r\n?", "\n", text)


def _is_utf_8(data: bytes) -> bool:
    """Its mark counts even if a later byte is wrong."""
    return data.startswith(codecs.BOM_UTF8) or data.decode("utf-8", errors="ignore").encode() == data
