"""What `explore` offers to hear: the sources, each audio port, and each pitch curve or set of notes as a tone."""

import functools
from collections.abc import Mapping
from typing import Any

import ipywidgets as ipw
import numpy as np

import pitchnodes as pn

from ..bridge.player import Sound
from ..live.analyser import Analyser
from ..live.analysis import Analysis
from ..live.controls import reveal
from ..live.listening import MOST_CHANNELS
from ..live.sounds import Channel, NoteTones, Together, Tone
from ..live.transport import Transport
from ..plots.naming import node_titles
from ..plots.panels import Specs, row_name
from ..plots.thinning import extent

_SILENCE, _ALL = "Nothing", -1
_TONE_DELAY = 0.1  # seconds; a tone glides towards a frame that must have come already


class Hearing:
    """Keeps the transport's menu in step with the results, and passes a live input on to the loudspeaker.

    ``rows`` is a second menu, which shows while the chosen sound has several.
    """

    def __init__(self, analyser: Analyser, transport: Transport) -> None:
        self._analyser, self._listener, self._transport = analyser, analyser.listener, transport
        self._analysis: Analysis | None = None  # None while a live input scrolls
        self._specs: Specs = {}
        self._offered: Any = None
        self._live_choice, self._fed = _SILENCE, 0.0
        self._rows_of: dict[
            str, tuple[Any, pn.StreamSpec]
        ] = {}  # by entry of the menu: its port, and what that carries
        self._chosen: dict[Any, int] = {}  # the row of each port
        self._listing = False
        self.rows = ipw.Dropdown(tooltip="The row that is played")
        reveal(self.rows, False)
        self.rows.observe(self._choose_row, "value")
        transport.menu.observe(lambda _: self._list_rows(), "value")

    def release(self) -> None:
        self._analysis = self._offered = None

    def offer(self, specs: Specs, analysis: Analysis | None) -> None:
        sounds, ports = self._sounds(analysis)
        offered = specs, analysis, [(sound, sound.sr) for sound in (*sounds.values(), *ports.values())]
        if offered == self._offered:
            return
        if self._offered is not None and self._analysis is None:
            self._live_choice = self._transport.menu.value
        self._offered, self._specs, self._analysis = offered, specs, analysis
        # A live input begins in silence, as a microphone that is played at once would howl.
        self._fill(self._live_choice if analysis is None else None)

    def feed(self) -> None:
        """Hand the loudspeaker what a live graph has given since the last call."""
        if self._analysis is not None or (sound := self._transport.sound) is None:
            return
        if isinstance(sound, (Tone, Together)):
            until = extent(self._listener.between(self._analyser.graph.time - 3))[1] - _TONE_DELAY
        else:
            until = sound.duration  # type: ignore[attr-defined]
        start = self._fed if -_TONE_DELAY < until - self._fed < 1 else max(until - 0.1, 0)
        if (last := round(until * sound.sr)) > (first := round(start * sound.sr)):
            self._transport.player.feed(sound.read(first, last), sound.sr)
            self._fed = until

    def _sounds(self, analysis: Analysis | None) -> tuple[Mapping[Any, Any], Mapping[Any, Any]]:
        """Of the sources, and of the audio ports."""
        if analysis is None:
            return self._listener.recent, dict(self._listener.ports)
        return {source: sound.samples for source, sound in analysis.sounds.items()}, analysis.ports

    def _fill(self, first: str | None = None) -> None:
        silence = {_SILENCE: None} if self._analysis is None else {}
        self._transport.offer(silence | self._audible(), first)
        self._list_rows()

    def _audible(self) -> dict[str, Sound | None]:
        (sources, ports), titles = self._sounds(self._analysis), node_titles(self._analyser.graph.nodes)
        sounds: dict[str, Any] = {titles[source]: sound for source, sound in sources.items()}
        name, source = next(iter(sounds.items()))
        senders, rows_of = [node for node, _ in ports], {}
        for key, sound in ports.items():
            node, port = key
            entry = titles[node] + f": {port}" * (len(node.outputs) > 1 or senders.count(node) > 1)
            spec, row = self._listener.specs[key], self._chosen.get(key, _ALL)
            rows_of[entry] = key, spec
            sounds[entry] = (
                Channel(sound, row) if spec.channels <= MOST_CHANNELS and 0 <= row < sound.channels else sound
            )
        # A note is known only when it has ended, which is too late for a live input.
        kinds = {"pitch": "tone"} | ({} if self._analysis is None else {"notes": "notes"})
        for kind, word in kinds.items():
            found = [port for port, spec in self._specs.items() if spec.kind == kind]
            for port in found:
                spec = self._specs[port]
                which = f" of {self._listener.names.labels[port].text(spec)}" * (len(found) > 1)
                alone, mixed = f"{word.capitalize()}{which}", f"{name} and {word}{which}"
                make = functools.partial(self._tone, port, source.sr)
                sounds[alone], sounds[mixed] = make(), Together(source, make())
                rows_of[alone] = rows_of[mixed] = port, spec
        self._rows_of = rows_of
        return sounds

    def _tone(self, port: str, sr: float) -> Sound:
        spec = self._specs[port]
        if spec.kind == "notes":
            result = self._curve(0, 0)
            return NoteTones(result[port] if port in result else spec.empty(), sr)
        row = self._row(port, spec)
        return Tone(self._curve, port, sr, None if row == _ALL else row)

    def _curve(self, start: float, stop: float) -> pn.Block:
        return self._listener.between(start, stop) if self._analysis is None else self._analysis.result

    def _row(self, key: Any, spec: pn.StreamSpec) -> int:
        if isinstance(key, tuple) and spec.channels > MOST_CHANNELS:
            return self._listener.row_of(key)
        row = min(self._chosen.get(key, _ALL), spec.channels - 1)
        return max(row, 0) if spec.channels > MOST_CHANNELS else row

    def _list_rows(self) -> None:
        key, spec = self._rows_of.get(self._transport.menu.value, (None, None))
        reveal(self.rows, spec is not None and spec.channels > 1)
        if spec is None or spec.channels == 1:
            return
        rows = [(row_name(spec, index), row) for row, index in enumerate(np.ndindex(spec.shape))]
        options = (*[("All rows", _ALL)] * (spec.channels <= MOST_CHANNELS), *rows)
        self._listing = True
        try:
            with self.rows.hold_sync():
                self.rows.options, self.rows.value = options, self._row(key, spec)
        finally:
            self._listing = False

    def _choose_row(self, change: Any) -> None:
        if self._listing or self._transport.menu.value not in self._rows_of:
            return
        key, spec = self._rows_of[self._transport.menu.value]
        self._chosen[key] = change.new
        if isinstance(key, tuple) and spec.channels > MOST_CHANNELS:  # only that row is kept, so it is computed again
            self._listener.rows[key] = change.new
            self._analyser.notice(force=True)
        else:
            self._fill()
