"""The panels of a result, stacked on one time axis."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bokeh import layouts, models

import pitchnodes as pn

from .figures import Frame, add_legend, plain
from .naming import Label
from .panels import CurvePanel, FormantPanel, ImagePanel, MarksPanel, Panel, PitchPanel, Specs, Traces, panels_for
from .readout import pitch_words, value_at
from .recording import KeptSound
from .reference import Reference, ReferenceLayer, Verdict, pitch_port
from .spectrogram import Backdrop
from .thinning import EventScroll, Scroll, UnevenTrack, events_between, is_sparse, reduce, thin
from .tiers import TierPanel, Tiers

_COMFORTABLE_HEIGHT = 470  # with the toolbars, this fills a notebook in a window 720 pixels high
ON_SOUND = (PitchPanel, FormantPanel, MarksPanel)  # the panels that can show the sound
_NOTE_NAMES_WIDTH = 42
_LIVE_BACKDROP = 120, 0.4  # rows, and columns for each pixel; every frame sends the whole image


@dataclass(frozen=True)
class Scene:
    """A result, with what lies behind and beside it."""

    block: pn.Block
    sound: KeptSound | None = None
    pins: Mapping[str, pn.Block | None] = field(default_factory=dict)
    reference: Reference | None = None
    verdict: Verdict | None = None
    instant: float | None = None  # for panels that have no time axis; by default the middle of what is in view
    uneven: Mapping[str, UnevenTrack] = field(default_factory=dict)  # drawn in the place of these ports


class Sheet:
    """Draws finished results over any span of time, or live ones as they scroll.

    ``seconds`` is the length of a live sheet, whose axis counts back from now and so never has to move.
    ``sound``, ``pins`` (a colour for each name) and ``reference`` say what the scenes will hold.
    ``tiers`` lie under the last panel that can show the sound.
    """

    def __init__(
        self,
        specs: Specs,
        labels: Mapping[str, Label] | None = None,
        *,
        seconds: float | None = None,
        sound: bool = False,
        pins: Mapping[str, str] | None = None,
        reference: bool = False,
        tiers: Tiers | None = None,
        panels: Callable[..., list[Panel]] = panels_for,
    ) -> None:
        self.specs, self.seconds, self._pins = specs, seconds, dict(pins or {})
        self.time = models.Range1d(start=-seconds, end=0) if seconds else models.Range1d(start=0, end=1, name="time")
        self.panels = sorted(panels(specs, self.time, labels or {}, on_sound=sound), key=lambda panel: not panel.timed)
        if tiers is not None:
            timed = [place for place, panel in enumerate(self.panels) if panel.timed]
            above = [place for place in timed if isinstance(self.panels[place], ON_SOUND)] or timed
            self.panels.insert(max(above, default=-1) + 1, TierPanel(tiers, self.time))
        self._scrolls: dict[str, Scroll | EventScroll] = {}
        self._fit_sizes()
        self._references: dict[Panel, ReferenceLayer] = {}
        self._backdrops: dict[Panel, Backdrop] = {}
        for panel in self.panels:
            self._furnish(panel, reference)
        self.layout = layouts.column([panel.figure for panel in self.panels], sizing_mode="stretch_width")

    def _fit_sizes(self) -> None:
        timed = [panel.figure for panel in self.panels if panel.timed]
        if not any(isinstance(panel, ImagePanel) for panel in self.panels):
            for made in timed:
                made.min_border_right = _NOTE_NAMES_WIDTH
        growth = min(max(_COMFORTABLE_HEIGHT / sum(panel.figure.height for panel in self.panels), 0.8), 1.5)
        for made in (panel.figure for panel in self.panels if panel.timed and not isinstance(panel, TierPanel)):
            made.height = round(made.height * growth) if made.height * growth > 95 else made.height
        for made in timed[:-1]:
            made.xaxis.visible = False
            made.height -= 18
        for made in timed[-1:]:
            made.xaxis.axis_label = plain("seconds before now" if self.seconds else "time (s)")
            made.height += 18

    def _furnish(self, panel: Panel, reference: bool) -> None:
        """Each layer is put beneath those before it."""
        own = dict(panel.named)
        for name, colour in self._pins.items() if isinstance(panel, CurvePanel) else ():
            panel.add_pin(name, colour)  # type: ignore[attr-defined]
        on_image = isinstance(panel, (PitchPanel, FormantPanel)) and panel.on_image
        if reference and pitch_port(self.specs) in panel.specs:
            self._references[panel] = ReferenceLayer(panel.figure, on_image=on_image)
            panel.named |= self._references[panel].named
        if isinstance(panel, CurvePanel) and panel.named and not own:
            panel.named = panel.own_names() | panel.named
        if on_image:
            wide = isinstance(panel, FormantPanel)
            self._backdrops[panel] = Backdrop(panel.figure, *_LIVE_BACKDROP[:1] * bool(self.seconds), wide=wide)
        first = next((other for other in self.panels if isinstance(other, CurvePanel)), None)
        if named := (panel.named if panel is first or panel in self._references else own):
            add_legend(panel.figure, named, dark=on_image)

    def draw(self, scene: Scene, start: float, stop: float, pixels: int) -> Frame:
        instant = (start + stop) / 2 if scene.instant is None else scene.instant

        def traces(block: pn.Block | None, panel: Panel) -> Traces:
            ports = [port for port in panel.specs if block is not None and port in block]
            return {port: _trace(block, port, panel, (start, stop), instant, pixels) for port in ports}  # type: ignore[arg-type]

        frame: Frame = {}
        for panel in self.panels:
            layer, beside = self._references.get(panel), []
            if layer and scene.reference:
                beside = [layer.trace(scene.reference, start, stop, pixels)]
            if isinstance(panel, CurvePanel):
                frame |= panel.draw_pins([traces(scene.pins.get(name), panel) for name in self._pins], beside)
            exact = {port: track.thin(start, stop, pixels) for port, track in scene.uneven.items()}
            frame |= panel.draw({**traces(scene.block, panel), **exact})
            if layer and beside and isinstance(panel, PitchPanel):
                frame |= layer.draw(beside[0], scene.verdict, panel.band)
            if isinstance(panel, TierPanel):
                frame |= panel.draw_span(start, stop)
            if scene.sound is not None:
                frame |= self._draw_sound(panel, scene.sound, start, stop, math.ceil(0.6 * pixels))
        return frame

    def scroll(self, news: pn.Block, sound: KeptSound | None, now: float, pixels: int) -> Frame:
        """Add what has arrived since the last call."""
        assert self.seconds
        readers = {port: panel for panel in self.panels for port in panel.specs}
        for port, panel in readers.items():
            spec, seconds = self.specs[port], self.seconds if panel.timed else 1e-9
            if port not in self._scrolls:
                columns = math.ceil(pixels * panel.columns)
                self._scrolls[port] = EventScroll(spec, seconds) if is_sparse(spec) else Scroll(spec, seconds, columns)
            if port in news:
                self._scrolls[port].add(news[port], news.starts[port])
        traces = {port: scroll.before(now) for port, scroll in self._scrolls.items()}
        frame: Frame = {}
        for panel in self.panels:
            frame |= panel.draw(traces)
            if sound is not None and now > 0:
                columns = math.ceil(_LIVE_BACKDROP[1] * pixels)
                frame |= self._draw_sound(panel, sound, now - self.seconds, now, columns, now)
        return frame

    def _draw_sound(
        self, panel: Panel, sound: KeptSound, start: float, stop: float, columns: int, now: float = 0.0
    ) -> Frame:
        if not sound.length:
            return {}
        if isinstance(panel, MarksPanel):
            return panel.draw_sound(sound.trace(start, stop, columns).rows(0).shifted(-now))
        if isinstance(panel, (PitchPanel, FormantPanel)) and panel in self._backdrops:
            return self._backdrops[panel].draw(sound, start, stop, panel.band, columns, now)
        return {}

    def read(self, scene: Scene, time: float, plot: str, y: float) -> dict[str, str]:
        """For each figure's id, its values at this instant. The pointer is at height ``y`` in the figure ``plot``."""
        texts = {}
        for panel in self.panels:
            here = panel.figure.id == plot
            lines = panel.read(scene.block, time, y if here else None)
            for name, pinned in scene.pins.items() if isinstance(panel, CurvePanel) else ():
                lines += [f"{name}: {line}" for line in panel.read(pinned, time, None)] if pinned is not None else []
            if scene.reference and panel in self._references:
                hertz = value_at(scene.reference.curve, "reference", time)
                lines += [] if hertz is None else [f"reference {pitch_words(hertz)}"]
            if here and panel in self._backdrops and (level := self._backdrops[panel].level(time, y)) is not None:
                lines.append(f"spectrogram {level:.0f} dB")
            texts[panel.figure.id] = "\n".join(lines)
        return texts


def _trace(block: pn.Block, port: str, panel: Panel, window: tuple[float, float], instant: float, pixels: int) -> Any:
    spec, values = block.specs[port], block[port]
    if is_sparse(spec):
        return events_between(values, *window)
    if panel.timed:
        return thin(block, port, *window, math.ceil(pixels * panel.columns))
    index = max(min(round(instant * spec.rate) - block.starts[port], values.shape[-1] - 1), 0)
    return reduce(values[..., index : index + 1], block.starts[port] + index, spec, 1)
