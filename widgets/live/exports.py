"""What can be taken out of a view: its analysis as a table, a saved graph and a program."""

import os
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import numpy as np

import pitchnodes as pn

from ..bridge import hosts
from ..bridge.browser import is_upload
from ..plots.naming import joined
from ..plots.recording import Recording
from ..plots.thinning import is_sparse
from .analysis import Analysis, Sounds, SourceSound
from .code import Program, SoundCode, array_code, data_code, keeps, path_code, wav_bytes
from .controls import reveal, styled
from .options import Oscillator

_MOST_ROWS = 16  # a port with more is an image
_MOST_LINES = 18
_sound_codes: "weakref.WeakKeyDictionary[SourceSound, SoundCode]" = weakref.WeakKeyDictionary()


def written(name: str, write: Callable[[Path], Any]) -> bytes:
    """What ``write(path)`` puts in a file of this name."""
    with tempfile.TemporaryDirectory(prefix="pitchnodes-") as folder:
        write(Path(folder, name))
        return Path(folder, name).read_bytes()


def file_name(analysis: Analysis, ending: str) -> str:
    return (Path(analysis.sound.title).stem or "pitchnodes") + ending


def data_file(analysis: Analysis) -> tuple[str, bytes]:
    """A table where that can hold the result as it is, or else a file for `pitchnodes.load_result`; with its name."""
    block, labels = analysis.result, analysis.names.labels
    # Each onset is the beginning of a note, and a row of its own would only repeat that.
    with_notes = {labels[port].owner for port, spec in block.specs.items() if spec.kind == "notes"}
    onsets = [port for port, label in labels.items() if label.port == "onsets" and label.owner in with_notes]
    table = joined({port: (block, port) for port in block if port not in onsets})
    dense = [spec for spec in table.specs.values() if not is_sparse(spec)]
    plain = all(spec.dtype.kind != "c" and spec.kind != "audio" and spec.channels <= _MOST_ROWS for spec in dense)
    suffix, saved = (".csv", table) if plain and len({spec.rate for spec in dense}) <= 1 else (".npz", block)
    name = file_name(analysis, f"-result{suffix}")  # the bare name is often that of the reference
    return name, written(f"result{suffix}", saved.save)


def graph_file(analysis: Analysis) -> tuple[str, bytes]:
    """JSON for `pitchnodes.load_graph`, with its name."""
    setup = analysis.setup
    exchanged: dict[pn.Node, Any] = {}
    for node in setup.graph.nodes:
        named: dict[str, Any] = {"name": node.name} if node.name != type(node).__name__ else {}
        if isinstance(node, pn.Source):
            source = analysis.sounds[node].source
            sound = _lasting(source.sound)
            sr = source.sr if sound == "example" else None
            exchanged[node] = pn.Source(sound, sr, mono=source.mono, channel=source.channel, **named)
        elif isinstance(node, pn.Sink) and not keeps(node):
            exchanged[node] = pn.Sink(**named)
        elif not node.outputs and not isinstance(node, pn.Sink) and hosts.published():
            exchanged[node] = None
    return file_name(analysis, "-graph.json"), written("graph.json", setup.copy(exchanged).save)


def _lasting(sound: Any) -> str | None:
    """A name that still means the sound in another folder and after the view has closed, if there is one."""
    if not isinstance(sound, str) or sound == "example":
        return sound if isinstance(sound, str) else None
    return None if hosts.published() or is_upload(sound) else os.path.abspath(sound)


def sound_code(sound: SourceSound, start: float = 0.0) -> SoundCode:
    """Of what cannot be had again, the seconds from ``start`` on are copied to a file."""
    if sound not in _sound_codes:
        _sound_codes[sound] = _new_sound_code(sound, start)
    return _sound_codes[sound]


def _new_sound_code(sound: SourceSound, start: float) -> SoundCode:
    given, sr, samples = sound.source.sound, sound.source.sr, sound.samples
    if isinstance(given, Oscillator):
        return SoundCode(f"pw.{given!r}", given.sr)
    if isinstance(given, np.ndarray):
        return array_code(given, sr)
    if isinstance(given, str):
        return SoundCode(repr(given), sr) if given == "example" else path_code(given)
    if not samples.length:
        return SoundCode('"example"', comment="nothing has been heard yet", mixed=True)
    heard = wav_bytes(samples.read(max(round(start * samples.sr), samples.first), samples.length), samples.sr)
    return data_code(heard, "heard.wav", "what the view has heard; pn.Microphone() would listen")._replace(mixed=True)


def program(analysis: Analysis, **options: Any) -> str:
    """Python that computes and draws the analysis. ``options`` are those of `Program.text`."""
    setup, (start, stop) = analysis.setup, analysis.bounds
    sounds = {source: sound_code(sound, start) for source, sound in analysis.sounds.items()}
    if analysis.live and analysis.duration:
        options = {"until": _until(analysis, sounds), "keep": round(stop - start, 3)} | options
        for sink in setup.graph.sinks if options["until"] is None else ():  # the copy holds only those seconds
            setup = setup.changed(sink, last=None)
    elif any(isinstance(sound.source.sound, Oscillator) for sound in analysis.sounds.values()):
        options = {"until": 1.0} | options
    return Program(setup, sounds).text(**options)


def _until(analysis: Analysis, codes: dict[Any, SoundCode]) -> float | None:
    """When a program has reached the seconds that a live view shows."""
    (start, stop), source = analysis.bounds, analysis.sound.source
    if any(isinstance(sound.source.sound, Oscillator) for sound in analysis.sounds.values()):
        return max(stop - start, 0.01)
    if any(code.mixed for code in codes.values()):
        return None
    if source.loop and start > 0:
        length = Recording.of(source, lambda read: read <= stop).duration
        return max(stop % length, min(stop - start, length)) if length < stop else stop
    return max(stop, 0.01)


class CodeBox(ipw.Textarea):
    """Shows ``write(analysis)`` while it is open."""

    def __init__(self, write: Callable[[Analysis], str]) -> None:
        super().__init__()
        self._write = write
        self._scrolled: Analysis | None = None
        reveal(styled(self, "pn-code"), False)

    @property
    def is_open(self) -> bool:
        return self.layout.display != "none"

    def toggle(self) -> None:
        self.forget()
        reveal(self, not self.is_open)

    def forget(self) -> None:
        self._scrolled = None

    def show(self, analysis: Analysis | None) -> None:
        text = "# Nothing has been analysed yet.\n" if analysis is None else self._write(analysis)
        self.value = text.encode(errors="replace").decode()
        self.rows = min(self.value.count("\n") + 1, _MOST_LINES)

    def scroll(self, revision: int, snapshot: Callable[[], Analysis | None]) -> None:
        """While a live input plays, only a change counts, and a microphone is not copied again for each."""
        earlier = self._scrolled
        if (earlier is None or earlier.revision != revision) and (analysis := snapshot()) is not None:
            if earlier is not None and _is_copied(analysis.sounds):
                analysis = replace(analysis, sounds=earlier.sounds, stretch=earlier.stretch)
            self._scrolled = analysis
            self.show(analysis)


def _is_copied(sounds: Sounds) -> bool:
    return not all(isinstance(sound.source.sound, (str, np.ndarray, Oscillator)) for sound in sounds.values())
