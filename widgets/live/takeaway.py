"""The files that a view's buttons download, and the sounds that its code names."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pitchnodes as pn

from ..bridge import hosts
from ..plots.recording import KeptSound, Recording
from ..plots.thinning import is_sparse
from .code import SoundCode, data_code, keeps, wav_bytes
from .options import Oscillator
from .sources import SourcePicker
from .twin import rebuilt

_MOST_ROWS = 16  # a port with more is an image


def written(name: str, write: Callable[[Path], Any]) -> bytes:
    """What ``write(path)`` puts in a file of this name."""
    with tempfile.TemporaryDirectory(prefix="pitchnodes-") as folder:
        write(Path(folder, name))
        return Path(folder, name).read_bytes()


def data_file(block: pn.Block) -> tuple[str, bytes]:
    """A table where that can hold the result as it is, or else a file for `pitchnodes.load_result`; with its suffix."""
    specs = list(block.specs.values())
    one_grid = len({spec.rate for spec in specs}) == 1 and not any(map(is_sparse, specs))
    plain = all(spec.dtype.kind != "c" and spec.kind != "audio" for spec in specs)
    fits = (one_grid or len(specs) == 1) and plain and all(spec.channels <= _MOST_ROWS for spec in specs)
    suffix = ".csv" if fits else ".npz"
    return suffix, written(f"result{suffix}", block.save)


def graph_file(graph: pn.Graph, lasting: Mapping[Any, str | None]) -> bytes:
    """JSON for `pitchnodes.load_graph`. ``lasting`` has each source's sound, if that can be found again."""
    exchanged: dict[pn.Node, Any] = {}
    for node in graph.nodes:
        named: dict[str, Any] = {"name": node.name} if node.name != type(node).__name__ else {}
        if isinstance(node, pn.Source):
            sr = node.sr if lasting[node] == "example" else None
            exchanged[node] = pn.Source(lasting[node], sr, mono=node.mono, channel=node.channel, **named)
        elif isinstance(node, pn.Sink) and not keeps(node):
            exchanged[node] = pn.Sink(**named)
        elif not node.outputs and not isinstance(node, pn.Sink) and hosts.published():
            exchanged[node] = None
    return written("graph.json", rebuilt(graph, exchanged).save)


def sounds_in_view(
    graph: pn.Graph,
    pickers: Sequence[SourcePicker],
    kept: Mapping[Any, KeptSound],
    seconds: float | None,
    given: Mapping[Any, SoundCode],
) -> tuple[dict[Any, SoundCode], float | None]:
    """Each source's sound as code, and when a program has reached the ``seconds`` that a live view shows."""
    sounds, until = {}, seconds and max(graph.time, seconds)
    for picker in pickers:
        source = picker.source
        sound = given.get(source) or picker.code()
        if sound is None:
            sound, until = _heard(kept.get(source), seconds, picker.model_id), None
        elif isinstance(source.sound, Oscillator):
            until = seconds
        elif seconds and until and source.loop and until > seconds:
            length = Recording.of(source, lambda read: read <= graph.time).duration
            until = max(until % length, min(seconds, length))
        sounds[source] = sound
    return sounds, until


def _heard(sound: KeptSound | None, seconds: float | None, key: str) -> SoundCode:
    if sound is None or not sound.length:
        return SoundCode('"example"', comment="nothing has been heard yet")
    first = max(sound.length - round(seconds * sound.sr), sound.first) if seconds else 0
    data = wav_bytes(sound.read(first, sound.length), sound.sr)
    return data_code(data, "heard.wav", "what the view has heard; pn.Microphone() would listen", key=key)
