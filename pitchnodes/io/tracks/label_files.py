"""Which file holds a recording's labels."""

import functools
import os
from pathlib import Path

from ...errors import ParameterError
from ...files import read_bytes
from .encoding import decode_text
from .label_tables import NotLabels, label_table
from .labels import folded
from .text_grid import is_praat

_ANY_TEXT = (".txt", ".lab", ".tsv", ".csv")
LABEL_SUFFIXES = (".TextGrid", *_ANY_TEXT, ".mid", ".midi")  # in order of preference


def labels_of(sound: str, folder: str | None = None) -> str | None:
    """``a.TextGrid`` or ``a.wav.TextGrid`` for ``a.wav``, in any case. They lie beside it, or else in ``folder``.

    That may mirror the sounds' tree, so ``x/y/a.wav`` looks in ``folder/x/y``, then ``folder/y``, then ``folder``.
    """
    path = Path(os.path.abspath(sound))
    parents = path.parts[1:-1]
    places = [Path(sound).parent]
    if folder is not None:
        places = [Path(folder, *parents[depth:]) for depth in range(len(parents) + 1)]
    names = [stem + suffix for suffix in LABEL_SUFFIXES for stem in (path.name, path.stem)]
    for place in filter(Path.is_dir, places):
        listing = _listing(os.path.abspath(place), place.stat().st_mtime_ns)
        for name in names:
            # Where case counts, Ma.wav and ma.wav are two words.
            found = sorted(listing.get(folded(name), ()), key=lambda other: not other.startswith(path.stem))
            fits = found and (found[0].startswith(path.stem) or len(listing.get(folded(path.name), ())) < 2)
            if fits and not _is_other_text(place / found[0]):
                return str(place / found[0])
    return None


def _is_other_text(path: Path) -> bool:
    """A transcript or a pitch track often has the recording's name too. Faulty labels are left to say what is wrong."""
    try:
        if path.suffix.lower() in _ANY_TEXT and not is_praat(text := decode_text(read_bytes(path))):
            label_table(text)
    except ParameterError as error:
        return isinstance(error, NotLabels)
    return False


@functools.lru_cache(maxsize=64)
def _listing(folder: str, _changed: int) -> dict[str, list[str]]:
    """Kept until the folder changes, since thousands of recordings may share it."""
    listing: dict[str, list[str]] = {}
    for name in sorted(os.listdir(folder)):
        listing.setdefault(folded(name), []).append(name)
    return listing
