"""Controls and plots for any graph."""

import functools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ipywidgets as ipw

import pitchnodes as pn

from ..bridge import hosts
from ..live.code import keeps
from ..live.controls import reveal, styled
from ..live.options import set_together
from ..live.sources import MICROPHONE
from ..live.transport import Transport
from ..live.twin import GraphSettings, analyse, is_step
from ..live.view import View
from ..plots.figures import Frame
from ..plots.naming import node_titles
from ..plots.panels import Specs
from ..plots.recording import KeptSound
from ..plots.reference import pitch_port
from ..plots.sheet import Scene, Sheet
from .analysis import Analysis, Outcome, Stretch
from .comparison import Comparison
from .hearing import Hearing
from .sweeper import Sweeper

_COLUMNS = 1200
_LONG, _FIRST_WINDOW = 40.0, 10.0  # seconds: a recording longer than the first opens with the second in view


class Workbench(View):
    """What `explore` returns. The ``added`` sinks are its own, and keep only what is in view of a live input."""

    _LIVE_COLUMNS = 600

    def __init__(self, graph: pn.Graph, seconds: float, added: Sequence[pn.Sink] = (), **options: Any) -> None:
        graph.stop()  # the view takes over a graph that is running
        for source in graph.sources:
            if source.loop and not source.realtime:
                source.realtime = True  # or it would race through the sound for ever
        self._shown_seconds, self._added = seconds, added
        super().__init__(graph, **options)
        self._analysis = analysis = Analysis(graph, self._recent, self._background)
        for sink, inbox in zip(graph.sinks, analysis.inboxes, strict=True):
            sink.listeners.append(inbox)
        for node in filter(is_step, graph.nodes):
            self._overhear(node, functools.partial(analysis.overhear, node))
        self._transport = Transport(self._canvas, self._invalidate, self._read)
        self._comparison = Comparison(
            analysis, self._background("pins"), restore=self._restore, say=self._say, on_change=self._invalidate
        )
        self._sweeper = Sweeper(analysis, self._background("sweep"), self._apply)
        self._pin = self._button("Pin", "thumb-tack", self.pin, "Keep this result in view while the settings change")
        self._sheet: Sheet | None = None
        self._sheet_key: Any = None
        self._scene: Scene | None = None
        self._covered: Any = None  # the sound and the stretch that the transport was last given
        self._hearing, self._now = Hearing(analysis, self._transport), 0.0
        self._coded: Any = None

    def open_with_diagram(self, *, microphone: bool) -> None:
        titles = node_titles(self.graph.nodes)
        # The settings of a way out name files and devices, which are not a visitor's to choose.
        nodes = [
            n
            for n in self.graph.nodes
            if n.parameters and n not in self._added and (n.outputs or not hosts.published())
        ]
        sections = [
            self._section(
                titles[node], self._controls(node, sweep=self._sweep if is_step(node) else None), shut=not is_step(node)
            )
            for node in sorted(nodes, key=lambda node: (not is_step(node), not node.outputs))
        ]
        diagram = "" if hosts.published() else self.graph.diagram()  # its tooltips tell the server's paths
        self._open_beside(sections, styled(ipw.HTML(diagram), "pn-diagram"), microphone=microphone)

    def _section(self, title: str, controls: Any, *, shut: bool = False) -> Any:
        return ipw.Accordion([controls], titles=[title], selected_index=None if shut else 0)

    def _open_beside(self, sections: Sequence[Any], *below: Any, microphone: bool = False) -> None:
        plots, side = ipw.VBox([self._canvas, *below]), ipw.VBox([self._sweeper, *sections])
        body = styled(ipw.HBox([styled(plots, "pn-plots"), styled(side, "pn-side")]), "pn-split")
        self._restart = self._button("", "step-backward", self._to_the_start, "Back to the start")
        buttons = [self._play, self._transport.play_button, self._restart, *self._transport.widgets[1:]]
        tools = [self._pin, self._comparison.widgets, self._comparison.chips]
        self._open(body, buttons=buttons, tools=tools, microphone=microphone)

    # The public part.

    @property
    def playing(self) -> bool:
        return super().playing or self._transport.playing

    def play(self) -> None:
        """Play a recording's sound; let a live input go on."""
        if self._live or self._runner.failed or not self.graph.finished:
            self._transport.pause()
            super().play()
        if not self._live:
            self._check_open()
            self._analysis.wait_for_sound()
            self._show_frame()
            self._transport.play()

    def pause(self) -> None:
        self._transport.pause()
        super().pause()

    def restart(self) -> None:
        self._analysis.forget_sound()  # an array may have been changed in place
        super().restart()

    def pin(self) -> None:
        """Keep the present result in view, as a faint curve, while the settings change."""
        self._check_open()
        self._notice_changes()
        whole = self._analysis.whole
        self._comparison.pin(whole if whole and whole.version == self._runner.asked else None, self._place())

    def zoom(self, start: float = 0.0, stop: float = math.inf) -> None:
        """Show these seconds."""
        self._analysis.wait_for_sound()
        with self._drawing:
            self._cover()
            self._transport.zoom(start, stop)

    @property
    def reference(self) -> tuple[Any, Any] | None:
        """The true pitch as ``(times, f0)``. Set it to a path, a result, such a pair, or None."""
        return self._comparison.reference.track if self._comparison.reference else None

    @reference.setter
    def reference(self, given: Any) -> None:
        if given is not None and (self._live or self._pickers[0].menu.value == MICROPHONE):
            raise pn.ParameterError("a reference belongs to a finished recording, and this view's input is live")
        self._comparison.load(given)

    def code(self) -> str:
        return self._program(**self._code_options())

    def _code_options(self) -> dict[str, Any]:
        options, sheet = {}, self._sheet
        specs = sheet.specs if sheet else self._analysis.specs()
        if self._comparison.reference is not None and pitch_port(specs):
            options["reference"] = self._comparison.reference_code()
        if not self._live:
            options |= self._transport.span_option()
        return {
            "options": options,
            "backdrop": any(spec.kind in ("pitch", "notes", "marks") for spec in specs.values()),
        }

    # What a view asks of its subclass.

    def _settings(self) -> list[tuple[Any, dict[str, Any]]]:
        return [(owner, values) for owner, values in super()._settings() if owner not in self._added]

    def _begin(self) -> None:
        sinks = self.graph.sinks
        whole = all(sink.last is None and keeps(sink) for sink in sinks)
        done = self.graph.finished and whole and not self._live and not self._analysis.has_audio_ports()
        self._reset()
        if done:
            self._analysis.end(sink.result for sink in sinks)
        elif self._live:
            self._runner.play()
        else:
            self._runner.restart()

    def _release(self) -> None:
        for sink, inbox in zip(self.graph.sinks, self._analysis.inboxes, strict=True):
            sink.listeners.remove(inbox)
        self._analysis.release()
        self._sheet = self._scene = None

    def _changed(self, owners: list[Any]) -> None:
        self._sweeper.refresh()
        if self._live != bool(self._analysis.seconds):
            self._runner.restart()
            return
        if all(isinstance(owner, pn.Node) and is_step(owner) for owner in owners):
            self._analysis.hurry(self._runner.asked, self._transport.window)
        super()._changed(owners)

    def _reset(self) -> None:
        seconds = self._shown_seconds if self._live else None
        for sink in self._added:
            sink.last = seconds  # or an endless input would fill the memory
        before = self._analysis.names_of_sounds
        if self._analysis.begin(self._runner.asked, seconds):
            self._transport.forget()
            self._sweeper.shut()
            self._sheet_key = self._scene = None
        if before not in (None, self._analysis.names_of_sounds) and self._comparison.reference is not None:
            self._comparison.load(None)
            self._say("The reference was that of the earlier sound, and has been removed.", error=False)

    def _on_block(self) -> None:
        super()._on_block()
        while self._analysis.hurrying and not self._runner.disturbed:
            time.sleep(0.005)

    def _on_end(self, error: Exception | None) -> None:
        if not self._analysis.seconds:
            self._analysis.end()

    def _revise(self, wanted: Callable[[], bool]) -> None:
        analysis, version = self._analysis, self._runner.asked
        if analysis.duration:
            blocks = analyse(self.graph, analysis.sounds, self._stretch(), wanted, overhear=analysis.overhear)
            if blocks is not None and wanted() and not self._runner.playing:
                analysis.whole = Outcome(version, analysis.names.join(blocks))

    def _result(self) -> pn.Block | None:
        whole = None if self._scrolling else self._analysis.whole
        if whole is None and self._analysis.seconds:
            return self._analysis.recent(self.graph.time - self._shown_seconds)
        return whole and whole.block

    def _kept_sounds(self) -> dict[Any, KeptSound]:
        return self._analysis.sounds

    def _caption(self) -> list[str]:
        scene, pins = self._scene, self._comparison.pins
        return [
            *super()._caption(),
            *([str(scene.verdict)] if scene and scene.verdict else []),
            *(pin.label for pin in pins),
        ]

    def _revision(self) -> int:
        if self._scrolling:
            return super()._revision()
        best = self._analysis.best(self._transport.window)
        return best.version if best else super()._revision()

    def _shown_time(self) -> float:
        return self._now if self._analysis.seconds else self._analysis.duration

    def _toggle(self) -> None:
        self.pause() if self._runner.playing else self.play()

    def _show_state(self, runner: Any = None, playing: bool | None = None) -> None:
        live, running, transport = bool(self._analysis.seconds), self._runner.playing, self._transport
        super()._show_state(playing=running)
        transport.play_word = "Listen" if live else "Play"
        transport.refresh()
        reveal(self._play, live)
        reveal(self._comparison.widgets, not live)
        for widget in (transport.play_button, transport.loop_button, transport.zoom_buttons):
            reveal(widget, not self._scrolling)

    def _tick(self) -> None:
        if self._scrolling:
            self._hearing.feed()
        elif self._coded != (shown := (self._transport.window, self._comparison.reference, self._place())):
            self._coded = shown
            self._show_code()

    # Drawing and hearing.

    @property
    def _scrolling(self) -> bool:
        return bool(self._analysis.seconds) and self._runner.playing

    def _stretch(self) -> Stretch:
        """The seconds of sound that can be shown."""
        if not self._analysis.seconds:
            return 0.0, max(self._analysis.duration, 1e-3)
        return max(self.graph.time - self._shown_seconds, 0.0), max(self.graph.time, 1e-3)

    def _place(self) -> tuple[Any, ...]:
        return self._analysis.sound_number, self._stretch()

    def _cover(self) -> None:
        if self._covered != (place := self._place()):
            self._covered, (start, stop) = place, self._stretch()
            self._transport.cover(start, stop, (start, start + _FIRST_WINDOW if stop - start > _LONG else stop))

    def _new_sheet(self, specs: Specs, **options: Any) -> Sheet:
        return Sheet(specs, self._analysis.names.labels, sound=True, **options)

    def _sheet_for(self, specs: Specs, **options: Any) -> tuple[Sheet, bool]:
        """The sheet for such a result, and whether it is new."""
        if fresh := self._sheet is None or self._sheet_key != (specs, options):
            self._sheet, self._sheet_key = self._new_sheet(specs, **options), (specs, options)
            self._canvas.show(
                self._sheet.layout, None if self._scrolling else self._transport.watched(self._sheet.time)
            )
        assert self._sheet is not None
        return self._sheet, fresh

    def _draw(self) -> Frame | None:
        analysis, self._now = self._analysis, self.graph.time
        if self._scrolling:
            return self._scroll()
        if not analysis.duration:
            return None
        if analysis.seconds and analysis.whole is None:
            analysis.whole = Outcome(self._runner.heard, analysis.recent())
        self._cover()
        window, comparison = self._transport.window, self._comparison
        if not self._runner.failed:
            analysis.hurry(self._runner.asked, window)
        outcome = analysis.best(window)
        specs = analysis.specs(outcome and outcome.block)
        if not specs or (outcome is None and self._sheet_key is not None):
            return None
        pinned = comparison.pinned(self._place(), self._stretch())
        verdict = comparison.show(outcome, pinned)
        colours = {pin.name: pin.colour for pin in comparison.pins}
        sheet, _ = self._sheet_for(specs, pins=colours, reference=comparison.reference is not None)
        block = _completed(outcome and outcome.block, specs)
        sound = next(iter(analysis.sounds.values()))
        self._scene = Scene(block, sound, pinned, comparison.reference, verdict, self._transport.cursor)
        self._hearing.offer(specs, outcome)
        return self._transport.frame(sheet.time) | sheet.draw(self._scene, *window, _COLUMNS)

    def _scroll(self) -> Frame | None:
        analysis = self._analysis
        if analysis.whole is not None:  # it was paused
            analysis.whole = self._scene = None
            self._transport.forget()
        news = analysis.names.join([inbox.news() for inbox in analysis.inboxes])
        if not self._now or not (specs := analysis.specs(news)):
            return None
        sheet, fresh = self._sheet_for(specs, seconds=self._shown_seconds)
        if fresh:
            news = analysis.names.join([inbox.news(everything=True) for inbox in analysis.inboxes])
            self._comparison.show(None, {})
        self._hearing.offer(specs, None, scrolling=True)
        return sheet.scroll(news, next(iter(analysis.sounds.values())), self._now, self._LIVE_COLUMNS)

    def _read(self, seconds: float, plot: str, y: float) -> Mapping[str, str]:
        with self._drawing:
            return self._sheet.read(self._scene, seconds, plot, y) if self._sheet and self._scene else {}

    def _to_the_start(self) -> None:
        if self._live or self._runner.failed:
            self.restart()
        else:
            start, stop = self._transport.window
            self._transport.seek(0.0)
            self._transport.zoom(0.0, stop - start)

    # Comparing.

    def _restore(self, settings: GraphSettings) -> None:
        with self._lock:
            try:
                set_together(dict(settings))
            except pn.ParameterError as error:
                self._say(str(error))
            self._notice_changes()

    def _sweep(self, node: Any, name: str, values: list[Any], log: bool) -> None:
        if self._scrolling or self._scene is None:
            self._say("A sweep needs sound that stands still; pause the view, or choose a recording.")
        elif pitch_port(self._scene.block.specs) is None:
            self._say("A sweep scores a single pitch curve, and this graph has none.")
        else:
            self._say("")
            chosen, (start, stop) = self._transport.selection, self._stretch()
            stretch = chosen[:2] if chosen else self._transport.window if stop - start > _LONG else (start, stop)
            self._sweeper.start(node, name, values, log, self._comparison.reference, stretch)


def _completed(block: pn.Block | None, specs: Specs) -> pn.Block:
    """With empty arrays for the ports of which nothing has arrived."""
    known: Mapping[str, Any] = block or {}
    arrays = {port: known[port] if port in known else spec.empty() for port, spec in specs.items()}
    return pn.Block(arrays, specs, {port: block.starts[port] if block and port in block else 0 for port in specs})
