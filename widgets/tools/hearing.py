"""What `explore` offers to hear: the sources, each audio port, and each pitch curve as a tone."""

from typing import Any

import pitchnodes as pn

from ..bridge.player import Sound
from ..live.sounds import Together, Tone
from ..live.transport import Transport
from ..plots.naming import node_titles
from ..plots.panels import Specs
from ..plots.thinning import extent
from .analysis import Analysis, Outcome

_SILENCE = "Nothing"
_MOST_TONES = 8
_TONE_DELAY = 0.1  # seconds; a tone glides towards a frame that must have come already


class Hearing:
    """Keeps the transport's menu in step with the results, and passes a live input on to the loudspeaker."""

    def __init__(self, analysis: Analysis, transport: Transport) -> None:
        self._analysis, self._transport = analysis, transport
        self._outcome: Outcome | None = None
        self._offered: Any = None
        self._scrolling, self._live_choice, self._fed = False, _SILENCE, 0.0

    def offer(self, specs: Specs, outcome: Outcome | None, *, scrolling: bool = False) -> None:
        sounds = (*self._analysis.sounds.values(), *self._analysis.ports.values())
        offered = specs, scrolling, [(sound, sound.sr) for sound in sounds]
        if offered == self._offered and outcome is self._outcome:
            return
        if self._scrolling:
            self._live_choice = self._transport.menu.value
        self._offered, self._outcome, self._scrolling = offered, outcome, scrolling
        if scrolling:  # it begins in silence, as a microphone that is played at once would howl
            self._transport.offer({_SILENCE: None} | self._audible(specs), self._live_choice)
        else:
            self._transport.offer(self._audible(specs))

    def feed(self) -> None:
        """Hand the loudspeaker what a live graph has given since the last call."""
        if not self._scrolling or (sound := self._transport.sound) is None:
            return
        if isinstance(sound, (Tone, Together)):
            until = extent(self._analysis.recent(self._analysis.graph.time - 3))[1] - _TONE_DELAY
        else:
            until = sound.duration  # type: ignore[attr-defined]
        start = self._fed if -_TONE_DELAY < until - self._fed < 1 else max(until - 0.1, 0)
        if (last := round(until * sound.sr)) > (first := round(start * sound.sr)):
            self._transport.player.feed(sound.read(first, last), sound.sr)
            self._fed = until

    def _audible(self, specs: Specs) -> dict[str, Sound | None]:
        analysis = self._analysis
        titles = node_titles(analysis.graph.nodes)
        sounds: dict[str, Any] = {titles[source]: sound for source, sound in analysis.sounds.items()}
        if not sounds:
            return {}
        name, source = next(iter(sounds.items()))
        senders = [node for node, _ in analysis.ports]
        for (node, port), sound in analysis.ports.items():
            sounds[titles[node] + f": {port}" * (len(node.outputs) > 1 or senders.count(node) > 1)] = sound
        pitched = [port for port, spec in specs.items() if spec.kind == "pitch" and spec.channels <= _MOST_TONES]
        for port in pitched:
            which = f" of {analysis.names.labels[port].text(specs[port])}" * (len(pitched) > 1)
            sounds[f"Tone{which}"] = Tone(self._curve, port, source.sr)
            sounds[f"{name} and tone{which}"] = Together(source, Tone(self._curve, port, source.sr))
        return sounds

    def _curve(self, start: float, stop: float) -> pn.Block | None:
        if self._scrolling:
            return self._analysis.recent(start, stop)
        return self._outcome and self._outcome.block
