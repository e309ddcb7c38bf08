"""The sound files that a batch's arguments name."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import FileError
from ..files import expand_home
from .decode.containers import begins_like_sound, has_sound_track
from .pipes import STANDARD_INPUT, is_pipe

_SOUND = """
    8svx aa3 aac ac3 adts adx afc aif aifc aiff amr ape ast au awb bwf caf dff dsf dts eac3 ec3 flac g722 gsm ircam
    latm loas m2a m4a m4b m4r mka mlp mp1 mp2 mp3 mpa mpc nist oga ogg oma opus paf ra rf64 rso sbc sd2 sf shn snd sox
    sph spx tak thd tta voc w64 wav wave weba wma wv
"""
_VIDEO = """
    3g2 3gp 3gpp asf avi dv f4v flv isma ismv m2t m2ts m4v mkv mov mp4 mpeg mpg mts mxf nut ogv ogx qt rm rmvb vob
    webm wmv wtv
"""
_SOUND_SUFFIXES = frozenset(f".{suffix}" for suffix in _SOUND.split())
_VIDEO_SUFFIXES = frozenset(f".{suffix}" for suffix in _VIDEO.split())


class Inputs(NamedTuple):
    """Each input once, with its path below the folder that holds all of them, and the files that are no sound."""

    paths: dict[str, Path]
    passed_over: list[str]


def expand_patterns(arguments: Sequence[str]) -> list[str]:
    """The shells of Windows hand on ``*.wav`` as it is. A name that exists, or that matches nothing, stays."""
    names = []
    for argument in arguments:
        pattern = expand_home(argument).replace("[", "[[]")  # brackets are common in names, and no wildcard there
        matches = [] if os.path.lexists(expand_home(argument)) else sorted(glob.glob(pattern, recursive=True))
        names += matches or [argument]
    return names


def find_inputs(arguments: Sequence[str], leave_out: str | None = None) -> Inputs:
    """``leave_out`` is a folder that a search does not descend into."""
    arguments = [expand_home(argument) for argument in arguments]
    names: dict[str, str] = {}
    others: dict[str, str] = {}
    for argument in arguments:
        if not os.path.isdir(argument):
            names.setdefault(_place(argument), argument)
            continue
        for name in _files_below(argument, leave_out and os.path.realpath(expand_home(leave_out))):
            found = names if _holds_sound(name) else others
            found.setdefault(os.path.abspath(name), name)
    if not names:
        raise FileError(f"{', '.join(arguments)}: no audio files in there")
    passed_over = [name for path, name in others.items() if path not in names]
    folders = [path if os.path.isdir(path) else os.path.dirname(path) for path in map(_place, arguments)]
    try:
        root = Path(os.path.commonpath(folders))
    except ValueError:  # they are on different drives
        return Inputs({name: Path(*Path(path).parts[1:]) for path, name in names.items()}, passed_over)
    return Inputs({name: Path(path).relative_to(root) for path, name in names.items()}, passed_over)


def _place(argument: str) -> str:
    return os.path.abspath("stdin" if argument in STANDARD_INPUT else argument)


def _holds_sound(name: str) -> bool:
    """By its suffix, so that a damaged recording is reported; else by its first bytes, since .ts may also be code."""
    suffix = Path(name).suffix.lower()
    if suffix in _VIDEO_SUFFIXES:
        return has_sound_track(name) is not False
    return suffix in _SOUND_SUFFIXES or begins_like_sound(name)


def _files_below(folder: str, leave_out: str | None) -> list[str]:
    found = []
    for parent, children, files in os.walk(folder):
        visible = (child for child in children if not child.startswith("."))
        children[:] = [child for child in visible if os.path.realpath(os.path.join(parent, child)) != leave_out]
        found += [os.path.join(parent, name) for name in files if not name.startswith(".")]
    return sorted(name for name in found if not is_pipe(name))  # it would wait for ever for a writer
