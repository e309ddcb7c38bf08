"""Which file holds a recording's labels."""

import functools
import os
from pathlib import Path

from .labels import folded

# In order of preference: beside an aligner's TextGrid, the .lab or .txt is the transcript that it was made from.
LABEL_SUFFIXES = (".TextGrid", ".txt", ".lab", ".tsv", ".csv", ".mid", ".midi")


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
            if found and (found[0].startswith(path.stem) or len(listing.get(folded(path.name), ())) < 2):
                return str(place / found[0])
    return None


@functools.lru_cache(maxsize=64)
def _listing(folder: str, _changed: int) -> dict[str, list[str]]:
    """Kept until the folder changes, since thousands of recordings may share it."""
    listing: dict[str, list[str]] = {}
    for name in sorted(os.listdir(folder)):
        listing.setdefault(folded(name), []).append(name)
    return listing
