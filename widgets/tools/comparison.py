"""Is this setting better? Pinned results, and a reference with its score."""

import functools
import io
import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import numpy as np

import pitchnodes as pn

from ..bridge.browser import Upload
from ..live.background import Background
from ..live.code import data_code, path_code
from ..live.controls import close_all, reveal, styled
from ..live.twin import GraphSettings
from ..plots.colours import PINS
from ..plots.naming import node_titles
from ..plots.reference import Reference, Verdict, pitch_port
from .analysis import Analysis, Outcome, Stretch


@dataclass(eq=False)
class Pin:
    name: str
    colour: str
    settings: GraphSettings
    block: pn.Block | None = None
    made_for: Any = None  # the sound and the stretch that ``block`` is of
    label: str = ""


def _flat(settings: GraphSettings) -> dict[tuple[pn.Node, str], str]:
    def text(value: Any) -> str:
        return f"{value:g}" if isinstance(value, float) else repr(value)

    return {(node, name): text(value) for node, values in settings.items() for name, value in values.items()}


class Comparison:
    """``restore(settings)`` sets the nodes, ``say(text)`` shows an error, and ``on_change()`` asks for a frame."""

    def __init__(
        self,
        analysis: Analysis,
        background: Background,
        *,
        restore: Callable[[GraphSettings], None],
        say: Callable[[str], None],
        on_change: Callable[[], None],
    ) -> None:
        self._analysis, self._background = analysis, background
        self._restore, self._say, self._on_change = restore, say, on_change
        self.pins: list[Pin] = []
        self.reference: Reference | None = None
        self._given: Any = None
        self._numbers, self._renewing = itertools.count(1), None  # type: Any, Any
        self._verdicts: list[tuple[pn.Block, Reference, Verdict | None]] = []
        self._chips: dict[Pin, Any] = {}
        self.chips = styled(ipw.HBox(), "pn-bar", "pn-chips")
        self._upload = Upload("Reference", "Load the true pitch: CSV, PitchTier or NPZ", self._received, say)
        self.score = styled(ipw.Label(), "pn-score")
        self._unload = styled(ipw.Button(icon="times", tooltip="Remove the reference"), "pn-remove")
        self._unload.on_click(lambda _: self.load(None))
        self.widgets = styled(ipw.HBox([self._upload, self.score, self._unload]), "pn-bar")
        reveal(self._unload, False)

    def load(self, given: Any) -> None:
        self.reference, self._given = None if given is None else Reference(given), given
        reveal(self._unload, given is not None)
        self.score.value = ""
        self._on_change()

    def _received(self, path: Path) -> None:
        try:
            self.load(path)
        except (pn.ParameterError, OSError) as error:
            self._say(str(error).replace(f"{path.parent}{os.sep}", ""))
        else:
            self._say("")

    def reference_code(self) -> str:
        assert self.reference is not None
        if isinstance(self._given, (str, os.PathLike)):
            return path_code(self._given, temporary=self._upload.holds(os.fspath(self._given))).expression
        file = io.BytesIO()
        np.savetxt(file, np.transpose(self.reference.track), "%.9g", ",")
        return data_code(file.getvalue(), "reference.csv", "").expression

    def pin(self, outcome: Outcome | None, place: Any) -> None:
        """Keep the present settings. ``outcome`` is their whole result if that is ready; if not, it is computed."""
        free = [colour for colour in PINS if all(pin.colour != colour for pin in self.pins)]
        if not free:
            raise pn.ParameterError(f"There is room for {len(PINS)} pins; remove one first.")
        pin = Pin(f"pin {next(self._numbers)}", free[0], self._analysis.settings())
        if outcome is not None:
            pin.block, pin.made_for = _curves_of(outcome.block), place
        button = ipw.Button(icon="thumb-tack")
        remove = styled(ipw.Button(icon="times", tooltip=f"Remove {pin.name}"), "pn-remove")
        button.on_click(lambda _: self._restore(pin.settings))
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

    def pinned(self, place: Any, stretch: Stretch) -> dict[str, pn.Block | None]:
        """Each pin's result for the present sound. One that was made for another sound is computed again."""
        pins = self.pins
        outdated = [pin for pin in pins if pin.made_for != place]
        if outdated and self._renewing != (place, pins):
            self._renewing = place, pins
            self._background.start(functools.partial(self._renew, outdated, self._analysis.sounds, place, stretch))
        return {pin.name: pin.block if pin.made_for == place else None for pin in pins}

    def _renew(self, pins: list[Pin], sounds: Any, place: Any, stretch: Stretch, wanted: Callable[[], bool]) -> None:
        for pin in pins:
            try:
                block = self._analysis.stretch(sounds, stretch, wanted, pin.settings)
            except pn.ParameterError as error:
                self._say(f"The settings of {pin.name} do not fit this sound. {error}")
                continue
            if block is None:
                return
            pin.block, pin.made_for = _curves_of(block), place

    def judge(self, block: pn.Block | None, stretch: Stretch | None = None) -> Verdict | None:
        reference = self.reference
        if reference is None or block is None or pitch_port(block.specs) is None:
            return None
        for known, judged_by, verdict in self._verdicts:
            if known is block and judged_by is reference:
                return verdict
        verdict = reference.judge(block, *stretch or (0.0, self._analysis.duration + 0.1))
        alive = [pin.block for pin in self.pins]
        self._verdicts = [entry for entry in self._verdicts if any(entry[0] is other for other in alive)]
        self._verdicts.append((block, reference, verdict))
        return verdict

    def show(self, outcome: Outcome | None, pinned: dict[str, pn.Block | None]) -> Verdict | None:
        """Bring the pins' labels and the score up to date, and return the verdict on ``outcome``."""
        flats = [_flat(settings) for settings in (self._analysis.settings(), *(pin.settings for pin in self.pins))]
        differing = [key for key in flats[0] if len({flat[key] for flat in flats}) > 1]
        titles, names = node_titles(self._analysis.graph.nodes), [name for _, name in flats[0]]
        for pin, flat in zip(self.pins, flats[1:], strict=False):
            words = [
                f"{titles[n] + '.' if names.count(name) > 1 else ''}{name}={flat[n, name]}" for n, name in differing
            ]
            verdict = self.judge(pinned.get(pin.name))
            pin.label = f"{pin.name}: {', '.join(words) or 'as now'}" + (f", {verdict.accuracy:.1%}" if verdict else "")
            if chip := self._chips.get(pin):
                chip.children[0].description, chip.children[0].tooltip = pin.label, f"Go back to {pin.label}"
        verdict = outcome and self.judge(outcome.block, outcome.stretch)
        if self.reference is not None and outcome is not None:
            self.score.value, self.score.tooltip = self._score_words(outcome, verdict), str(verdict or "")
        return verdict

    def _score_words(self, outcome: Outcome, verdict: Verdict | None) -> str:
        assert self.reference is not None
        if pitch_port(outcome.block.specs) is None:
            return "no single pitch curve to score"
        if verdict is None:
            return "the reference has no frame here"
        end, duration = self.reference.track[0][-1], self._analysis.duration
        doubt = f"; but the reference lasts {end:.1f} s" * bool(abs(end - duration) > 0.5 + 0.1 * duration)
        return f"{verdict.accuracy:.1%} right" + " in view" * (outcome.stretch is not None) + doubt


def _curves_of(block: pn.Block) -> pn.Block:
    """Images are not pinned, and would take much memory."""
    ports = [port for port, spec in block.specs.items() if spec.channels <= 8 or spec.kind == "pitch"]
    return pn.Block(*({port: part[port] for port in ports} for part in (block, block.specs, block.starts)))  # type: ignore[arg-type]
