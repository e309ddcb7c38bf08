"""The sound files that a batch's arguments name."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import FileError
from ..io.audio import AUDIO_SUFFIXES


class Inputs(NamedTuple):
    """Each input once, with its path below the folder that holds all of them, and the files that are no sound."""

    paths: dict[str, Path]
    passed_over: list[str]


def find_inputs(arguments: Sequence[str]) -> Inputs:
    names: dict[str, str] = {}
    others: dict[str, str] = {}
    for argument in arguments:
        if not os.path.isdir(argument):
            names.setdefault(os.path.abspath(argument), argument)
            continue
        for name in _files_below(argument):
            found = names if Path(name).suffix.lower() in AUDIO_SUFFIXES else others
            found.setdefault(os.path.abspath(name), name)
    if not names:
        raise FileError(f"{', '.join(arguments)}: no audio files in there")
    passed_over = [name for path, name in others.items() if path not in names]
    folders = [path if os.path.isdir(path) else os.path.dirname(path) for path in map(os.path.abspath, arguments)]
    try:
        root = Path(os.path.commonpath(folders))
    except ValueError:  # they are on different drives
        return Inputs({name: Path(*Path(path).parts[1:]) for path, name in names.items()}, passed_over)
    return Inputs({name: Path(path).relative_to(root) for path, name in names.items()}, passed_over)


def _files_below(folder: str) -> list[str]:
    found = []
    for parent, children, files in os.walk(folder):
        children[:] = [child for child in children if not child.startswith(".")]
        found += [os.path.join(parent, name) for name in files if not name.startswith(".")]
    return sorted(found)
