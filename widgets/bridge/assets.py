"""The JavaScript and CSS that go to the browser."""

import functools
import gzip
from pathlib import Path

from bokeh.util.paths import static_path


@functools.cache
def packed_bokeh() -> bytes:
    """BokehJS from the installed package, compressed."""
    return gzip.compress((static_path() / "js" / "bokeh.min.js").read_bytes(), 6, mtime=0)


def script(*names: str) -> str:
    """JavaScript or CSS files of this folder, joined."""
    return "\n".join((Path(__file__).parent / name).read_text(encoding="utf-8") for name in names)
