"""Is this setting better? Pinned results, and a reference with its score."""

import functools
import io
import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import numpy as np

import pitchnodes as pn

from ..bridge.browser import Upload
from ..live.analyser import Analyser
from ..live.analysis import Analysis, Sounds, Wanted, origin_of
from ..live.background import Background
from ..live.code import data_code, path_code
from ..live.controls import close_all, reveal, styled
from ..live.setup import CHANNEL_SETTINGS, Setup
from ..plots.colours import PINS
from ..plots.naming import joined, node_titles
from ..plots.panels import Specs
from ..plots.reference import Reference, pitch_port


@dataclass(eq=False)
class Pin:
    name: str
    colour: str
    setup: Setup
    origins: list[Any]  # of the recordings that it was set on, to which its choice of channel belongs
    analysis: Analysis | None = None
    made_for: Sounds | None = None  # the view's sounds when ``analysis`` was made
    label: str = ""


def why_unscored(specs: Specs) -> str:
    """For a result without a single pitch curve."""
    if any(spec.kind == "pitch" and spec.axes and spec.axes[0].name == "channel" for spec in specs.values()):
        return "a curve for each channel; choose Mono or one channel under Channel"
    return "no single pitch curve to score"


def _texts(setup: Setup) -> dict[tuple[pn.Node, str], str]:
    return {key: f"{value:g}" if isinstance(value, float) else repr(value) for key, value in setup.deciding.items()}


class Comparison:
    """``restore(setup)`` sets the nodes, ``say(text)`` shows a message, and ``on_change()`` asks for a frame."""

    def __init__(
        self,
        analyser: Analyser,
        background: Background,
        restore: Callable[[Setup], None],
        say: Callable[..., None],
        on_change: Callable[[], None],
    ) -> None:
        self._analyser, self._background = analyser, background
        self._restore, self._say, self._on_change = restore, say, on_change
        self.pins: list[Pin] = []
        self.reference: Reference | None = None
        self._reference_of: list[Any] = []
        self._numbers = itertools.count(1)
        self._renewing: Any = None
        self._labelled: Any = None
        self._judged: tuple[Analysis, Analysis] | None = None
        self._chips: dict[Pin, Any] = {}
        self.chips = styled(ipw.HBox(), "pn-bar", "pn-chips")
        self._upload = Upload("Reference", "Load the true pitch: CSV, PitchTier or NPZ", self._received, say)
        self.score = styled(ipw.Label(), "pn-score")
        self._unload = styled(ipw.Button(icon="times", tooltip="Remove the reference"), "pn-remove")
        self._unload.on_click(lambda _: self.load(None))
        self.widgets = styled(ipw.HBox([self._upload, self.score, self._unload]), "pn-bar")
        reveal(self._unload, False)

    def release(self) -> None:
        self.pins, self._judged, self._renewing, self._labelled = [], None, None, None

    def _origins(self) -> list[Any]:
        return [origin_of(source) for source in self._analyser.graph.sources]

    # The reference.

    def load(self, given: Any) -> None:
        reference = None if given is None else Reference(given)
        self._reference_of, self.reference = self._origins(), reference
        reveal(self._unload, given is not None)
        self._on_change()

    def follow_sound(self) -> None:
        if self.reference is not None and self._reference_of != self._origins():
            self.load(None)
            self._say("The reference was that of the earlier sound, and has been removed.", error=False)

    def _received(self, path: Path) -> None:
        self._analyser.wait_for_switch()
        try:
            self.load(path)
        except (pn.ParameterError, OSError) as error:
            self._say(str(error).replace(f"{path.parent}{os.sep}", ""))
        else:
            self._say("")

    def reference_code(self, reference: Reference) -> str:
        if reference.path is not None:
            return path_code(reference.path).expression
        file = io.BytesIO()
        np.savetxt(file, np.transpose(reference.track), "%.17g", ",")
        return data_code(file.getvalue(), "reference.csv", "").expression

    def judged(self, analysis: Analysis) -> Analysis:
        """With the reference. The same one is given again, so that it is scored only once."""
        judged, reference = self._judged, None if analysis.live else self.reference
        if judged is None or judged[0] is not analysis or judged[1].reference is not reference:
            judged = self._judged = analysis, replace(analysis, reference=reference)
        return judged[1]

    # Pins.

    def pin(self) -> None:
        """Keep the present settings, and their result if that is ready; if not, it is computed."""
        free = [colour for colour in PINS if all(pin.colour != colour for pin in self.pins)]
        if not free:
            raise pn.ParameterError(f"There is room for {len(PINS)} pins; remove one first.")
        pin = Pin(f"pin {next(self._numbers)}", free[0], self._analyser.setup, self._origins())
        ready = self._analyser.best()
        if ready is not None and ready.setup == pin.setup and (ready.stretch is None or ready.live):
            pin.analysis, pin.made_for = _curves_of(ready), ready.sounds
        button = ipw.Button(icon="thumb-tack")
        remove = styled(ipw.Button(icon="times", tooltip=f"Remove {pin.name}"), "pn-remove")
        button.on_click(lambda _: self._restore(self._fitted(pin, self._analyser.setup)))
        remove.on_click(lambda _: self._remove(pin))
        self._chips[pin] = styled(
            ipw.HBox([button, remove], layout={"border_left": f"4px solid {pin.colour}"}), "pn-chip"
        )
        self._set_pins([*self.pins, pin])

    def _remove(self, pin: Pin) -> None:
        if pin in self.pins:
            self._set_pins([other for other in self.pins if other is not pin])
            close_all(self._chips.pop(pin))

    def _set_pins(self, pins: list[Pin]) -> None:
        self.pins, self.chips.children = pins, [self._chips[pin] for pin in pins]
        self._on_change()

    def _fitted(self, pin: Pin, present: Setup) -> Setup:
        """A pin keeps its channel on its own recording. On any other sound it takes the present one."""
        setup = pin.setup
        if self._analyser.live or pin.origins != self._origins():
            for source in setup.graph.sources:
                setup = setup.changed(source, **{name: present.settings[source][name] for name in CHANNEL_SETTINGS})
        return setup

    def _renew(self, setups: dict[Pin, Setup], analysis: Analysis, wanted: Wanted) -> None:
        for pin, setup in setups.items():
            try:
                made = analysis.again(setup, analysis.stretch if analysis.live else None, wanted)
            except pn.ParameterError as error:
                self._say(f"The settings of {pin.name} do not fit this sound. {error}")
                continue
            if made is None:
                return
            pin.analysis, pin.made_for = _curves_of(made), analysis.sounds

    # Showing both.

    def show(self, analysis: Analysis) -> dict[str, pn.Block | None]:
        """Bring the score and the pins up to date with ``analysis``, and give each pin's result if that is ready."""
        pins, ready = self.pins, {}
        for pin in pins:
            if pin.made_for is analysis.sounds and (made := pin.analysis) is not None:
                if made.reference is not analysis.reference:
                    made = pin.analysis = replace(made, reference=analysis.reference)
                ready[pin] = made
        outdated = {pin: self._fitted(pin, analysis.setup) for pin in pins if pin not in ready}
        if outdated and self._renewing != (analysis.sounds, pins):
            self._renewing = analysis.sounds, pins
            self._background.start(functools.partial(self._renew, outdated, analysis))
        self.show_labels(analysis.setup, ready)
        self.score.value, self.score.tooltip = _score_words(analysis), str(analysis.verdict or "")
        return {pin.name: ready[pin].result if pin in ready else None for pin in pins}

    def show_labels(self, present: Setup, ready: dict[Pin, Analysis] | None = None) -> None:
        pins = self.pins
        if not pins or self._labelled == (present, pins, ready):
            return
        self._labelled = present, pins, ready
        now, *others = (_texts(setup) for setup in (present, *(self._fitted(pin, present) for pin in pins)))
        names = [name for _, name in now]
        for pin, own in zip(pins, others, strict=True):
            titles, words = node_titles(pin.setup.graph.nodes), []
            for (node, name), text in own.items():
                differs = any(other.get((node, name), text) != text for other in (now, *others))
                if differs and not (name in CHANNEL_SETTINGS and isinstance(node, pn.Source) and text in _UNCHOSEN):
                    words.append(f"{titles[node] + '.' if names.count(name) > 1 else ''}{name}={text}")
            verdict = ready[pin].verdict if ready and pin in ready else None
            pin.label = f"{pin.name}: {', '.join(words) or ('as now' if own == now else 'each channel')}"
            pin.label += f", {verdict.accuracy:.1%}" if verdict else ""
            if chip := self._chips.get(pin):
                chip.children[0].description, chip.children[0].tooltip = pin.label, f"Go back to {pin.label}"


_UNCHOSEN = ("False", "None")  # of mono and channel, a label names only the one that is in force


def _score_words(analysis: Analysis) -> str:
    if analysis.reference is None or not analysis.result:
        return ""
    if (port := pitch_port(analysis.result.specs)) is None:
        return why_unscored(analysis.result.specs)
    if analysis.verdict is None:
        return "the reference has no frame here"
    whose, doubt = analysis.whose(port), analysis.reference.doubt(analysis.duration)
    score = f"{analysis.verdict.accuracy:.1%} right" + " in view" * (analysis.stretch is not None)
    return score + f" ({whose})" * bool(whose) + f"; {doubt}" * bool(doubt)


def _curves_of(analysis: Analysis) -> Analysis:
    """Images and sounds are not pinned, and would take much memory."""
    block = analysis.result
    ports = [port for port, spec in block.specs.items() if spec.channels <= 8 or spec.kind == "pitch"]
    return replace(analysis, result=joined({port: (block, port) for port in ports}), ports={})
