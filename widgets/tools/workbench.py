"""Controls and plots for any graph."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import ipywidgets as ipw
import numpy as np

import pitchnodes as pn

from ..bridge import hosts
from ..live import exports
from ..live.analysis import Analysis, origin_of
from ..live.channels import Channels
from ..live.code import data_code, path_code
from ..live.controls import reveal, styled
from ..live.inbox import Inbox
from ..live.setup import is_step
from ..live.sources import is_live
from ..live.transport import Transport
from ..live.view import View
from ..plots.figures import Frame
from ..plots.naming import node_titles
from ..plots.panels import Specs, holds_formants
from ..plots.reference import pitch_port
from ..plots.sheet import Scene, Sheet
from ..plots.tiers import Tiers
from .comparison import Comparison, why_unscored
from .hearing import Hearing
from .sweeper import Sweeper

_COLUMNS = 1200
_LONG, _FIRST_WINDOW = 40.0, 10.0  # seconds: a recording longer than the first opens with the second in view


class Workbench(View):
    """What `explore` returns. The ``added`` sinks are its own, and keep only what is in view of a live input."""

    _KEEPS_PORTS = True
    _CHANNELS: Channels = "any"
    _LIVE_COLUMNS = 600

    def __init__(self, graph: pn.Graph, seconds: float, added: Sequence[pn.Sink] = (), **options: Any) -> None:
        graph.stop()  # the view takes over a graph that is running
        for source in graph.sources:
            if source.loop and not source.realtime:
                source.realtime = True  # or it would race through the sound for ever
        self._shown_seconds, self._own_sinks = seconds, added
        super().__init__(graph, **options)
        self._listener = self._analyser.listener
        self._transport = Transport(self._canvas, self._invalidate, self._read)
        self._comparison = Comparison(
            self._analyser, self._background("pins"), self._changes.restore, self._say, self._invalidate
        )
        self._sweeper = Sweeper(self._background("sweep"), self._changes.apply)
        self._hearing = Hearing(self._analyser, self._transport)
        self._pin = self._button("Pin", "thumb-tack", self.pin, "Keep this result in view while the settings change")
        self._sheet: Sheet | None = None
        self._sheet_key: Any = None
        self._scene: Scene | None = None
        self._specs: dict[str, pn.StreamSpec] = {}  # of all ports, as they were last seen
        self._covered: Any = None  # the sounds whose seconds the transport has
        self._now = 0.0
        self._labelled: tuple[Tiers, list[Any]] | None = None  # with the origins of the sounds that they belong to

    def open_with_diagram(self, *, microphone: bool) -> None:
        titles = node_titles(self.graph.nodes)
        # The settings of a way out name files and devices, which are not a visitor's to choose.
        nodes = [
            n
            for n in self.graph.nodes
            if n.parameters and n not in self._own_sinks and (n.outputs or not hosts.published())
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
        restart = self._button("", "step-backward", self._to_the_start, "Back to the start")
        play, loop, hear, zoom = self._transport.widgets
        buttons = [self._play, play, restart, loop, hear, self._hearing.rows, zoom]
        tools = [self._pin, self._comparison.widgets, self._comparison.chips]
        self._open(body, buttons=buttons, tools=tools, microphone=microphone)

    # The public part.

    @property
    def playing(self) -> bool:
        return super().playing or self._transport.playing

    def play(self) -> None:
        """Play a recording's sound; let a live input go on."""
        self._check_open()
        self._analyser.wait_for_switch()
        if self._analyser.live or self._runner.failed or not self.graph.finished:
            self._transport.pause()
            super().play()
        if not self._analyser.live:
            self._analyser.wait_for_sound()
            self._show_frame()
            self._transport.play()

    def pause(self) -> None:
        self._transport.pause()
        super().pause()

    def pin(self) -> None:
        """Keep the present result in view, as a faint curve, while the settings change."""
        self._check_open()
        self._analyser.wait_for_switch()
        self._changes.notice()
        with self._drawing:
            self._comparison.pin()

    def zoom(self, start: float = 0.0, stop: float = math.inf) -> None:
        """Show these seconds."""
        self._analyser.wait_for_sound()
        with self._drawing:
            if (analysis := self._analyser.best()) is not None:
                self._cover(analysis)
            self._transport.zoom(start, stop)

    @property
    def reference(self) -> tuple[Any, Any] | None:
        """The true pitch as ``(times, f0)``. Set it to a path, a result, such a pair, or None."""
        return self._comparison.reference.track if self._comparison.reference else None

    @reference.setter
    def reference(self, given: Any) -> None:
        if given is not None:
            self._analyser.wait_for_switch()
            if any(map(is_live, self.graph.sources)):
                raise pn.ParameterError("a reference belongs to a finished recording, and this view's input is live")
        self._comparison.load(given)

    @property
    def labels(self) -> Any:
        """The labels under the sound, as a DataFrame. Set it to a path, such a table, or None.

        They show only with the recording that was open when they were set.
        """
        return self._tiers and self._tiers.table.copy()

    @labels.setter
    def labels(self, given: Any) -> None:
        if given is not None:
            self._analyser.wait_for_switch()
            if any(map(is_live, self.graph.sources)):
                raise pn.ParameterError("labels belong to a finished recording, and this view's input is live")
        self._labelled = None if given is None else (Tiers(given), list(map(origin_of, self.graph.sources)))
        self._invalidate()

    @property
    def _tiers(self) -> Tiers | None:
        tiers, origins = self._labelled or (None, None)
        return tiers if origins == list(map(origin_of, self.graph.sources)) else None

    # What a view asks of its subclass.

    def _analysis(self) -> Analysis | None:
        analysis = self._analyser.best(self._transport.window)
        return analysis and self._comparison.judged(analysis)

    def _program(self, analysis: Analysis) -> str:
        return exports.program(analysis, **self._code_options(analysis))

    def _code_options(self, analysis: Analysis) -> dict[str, Any]:
        options, specs = {}, analysis.result.specs or self._specs
        if analysis.reference is not None and pitch_port(specs):
            options["reference"] = self._comparison.reference_code(analysis.reference)
        if not analysis.live:
            if tiers := self._tiers:
                options["labels"] = _labels_code(tiers)
            self._cover(analysis)
            options |= self._transport.span_option()
        backdrop = any(
            spec.kind in ("pitch", "notes", "marks") or holds_formants(port, spec) for port, spec in specs.items()
        )
        return {"options": options, "backdrop": backdrop}

    def _caption(self, analysis: Analysis) -> list[str]:
        return [*analysis.caption(), *(pin.label for pin in self._comparison.pins if self._shown is not None)]

    def _release(self) -> None:
        self._sheet = self._scene = self._covered = None
        self._comparison.release()
        self._hearing.release()
        self._sweeper.shut()

    def _changed(self, owners: list[Any]) -> None:
        self._analyser.hurry(self._transport.window)
        super()._changed(owners)

    def _reset(self, other_sound: bool) -> None:
        if other_sound:
            self._transport.forget()
            self._sweeper.shut()
            self._sheet_key = self._scene = None
        self._comparison.follow_sound()

    def _revised(self) -> None:
        if self._analyser.scrolling:
            self._sheet_key = None

    def _revision(self) -> int:
        best = None if self._analyser.live else self._analyser.best(self._transport.window)
        return super()._revision() if best is None else best.revision

    def _shown_time(self) -> float:
        return self._now

    def _toggle(self) -> None:
        self.pause() if self._runner.playing else self.play()

    def _show_state(self, playing: bool | None = None) -> None:
        live, transport = self._analyser.live, self._transport
        super()._show_state(self._runner.playing)
        transport.play_word = "Listen" if live else "Play"
        transport.refresh()
        reveal(self._play, live)
        reveal(self._comparison.widgets, not live)
        for widget in (transport.play_button, transport.loop_button, transport.zoom_buttons):
            reveal(widget, not self._analyser.scrolling)

    def _tick(self) -> None:
        if self._analyser.scrolling:
            self._hearing.feed()

    # Drawing.

    def _cover(self, analysis: Analysis) -> None:
        if self._covered is not analysis.sounds:
            self._covered, (start, stop) = analysis.sounds, analysis.bounds
            self._transport.cover(start, stop, (start, start + _FIRST_WINDOW if stop - start > _LONG else stop))

    def _all_specs(self, block: pn.Block) -> dict[str, pn.StreamSpec]:
        """Of all ports: as ``block`` has them, and otherwise as they were last seen. None, if that is unknown."""
        specs, names = self._specs | dict(block.specs), self._listener.names
        if len(specs) < len(names.labels):
            sources: Any = self.graph.sources
            if not (self.graph.time or all(isinstance(source.sound, (str, np.ndarray)) for source in sources)):
                return {}  # to ask the graph would open its source, behind the back of the thread that runs it
            specs = names.specs([self.graph.specs(sink) for sink in self.graph.sinks]) | specs
        self._specs = {name: specs[name] for name in names.labels}
        return self._specs

    def _new_sheet(self, specs: Specs, **options: Any) -> Sheet:
        return Sheet(specs, self._listener.names.labels, sound=True, **options)

    def _sheet_for(self, specs: Specs, **options: Any) -> tuple[Sheet, bool]:
        """The sheet for such a result, and whether it is new."""
        if fresh := self._sheet is None or self._sheet_key != (specs, options):
            self._sheet, self._sheet_key = self._new_sheet(specs, **options), (specs, options)
            watched = None if self._sheet.seconds else self._transport.watched(self._sheet.time)
            self._canvas.show(self._sheet.layout, watched)
        assert self._sheet is not None
        return self._sheet, fresh

    def _draw(self, analysis: Analysis) -> Frame | None:
        self._cover(analysis)
        window, comparison = self._transport.window, self._comparison
        self._analyser.hurry(window)
        if not (specs := self._all_specs(analysis.result)):
            return None
        pinned = comparison.show(analysis)
        self._sweeper.follow(analysis)
        colours = {pin.name: pin.colour for pin in comparison.pins}
        sheet, _ = self._sheet_for(specs, pins=colours, reference=analysis.reference is not None, tiers=self._tiers)
        block, sound, self._now = _completed(analysis.result, specs), analysis.sound.samples, analysis.duration
        self._scene = Scene(block, sound, pinned, analysis.reference, analysis.verdict, self._transport.cursor)
        self._hearing.offer(specs, analysis)
        return self._transport.frame(sheet.time) | sheet.draw(self._scene, *window, _COLUMNS)

    def _scroll(self) -> Frame | None:
        listener, self._now = self._listener, self.graph.time
        if self._scene is not None:  # it was paused
            self._scene = None
            self._transport.forget()
            self._sweeper.shut()
        news = listener.gather(Inbox.news)
        if not self._now or not (specs := self._all_specs(news)):
            return None
        sheet, fresh = self._sheet_for(specs, seconds=self._shown_seconds)
        if fresh:
            news = listener.gather(lambda inbox: inbox.news(everything=True))
        self._comparison.show_labels(self._analyser.setup)
        self._hearing.offer(specs, None)
        return sheet.scroll(news, next(iter(listener.recent.values())), self._now, self._LIVE_COLUMNS)

    def _read(self, seconds: float, plot: str, y: float) -> Mapping[str, str]:
        with self._drawing:
            return self._sheet.read(self._scene, seconds, plot, y) if self._sheet and self._scene else {}

    def _to_the_start(self) -> None:
        if self._analyser.live or self._runner.failed:
            self.restart()
        else:
            start, stop = self._transport.window
            self._transport.seek(0.0)
            self._transport.zoom(0.0, stop - start)

    def _sweep(self, node: Any, name: str, values: list[Any], log: bool) -> None:
        self._analyser.wait_for_sound()
        self._changes.notice()
        with self._drawing:
            analysis = None if self._analyser.scrolling else self._analysis()
            if analysis is None:
                self._say("A sweep needs sound that stands still; pause the view, or choose a recording.")
                return
            specs = self._all_specs(analysis.result)
            if pitch_port(specs) is None:
                self._say(f"A sweep scores a single pitch curve, and there is {why_unscored(specs)}.")
                return
            self._say("")
            self._cover(analysis)
            chosen, (start, stop) = self._transport.selection, analysis.bounds
            stretch = chosen[:2] if chosen else self._transport.window if stop - start > _LONG else (start, stop)
            self._sweeper.start(analysis, self._analyser.setup, (node, name), values, log, stretch)


def _labels_code(tiers: Tiers) -> str:
    if tiers.path is not None:
        return path_code(tiers.path).expression
    rows = tiers.table.sort_values("tier", key=lambda names: names.map(tiers.names.index), kind="stable")
    return data_code(rows.to_csv(index=False).encode(), "labels.csv", "").expression


def _completed(block: pn.Block, specs: Specs) -> pn.Block:
    """With empty arrays for the ports of which nothing has arrived."""
    arrays = {port: block[port] if port in block else spec.empty() for port, spec in specs.items()}
    return pn.Block(arrays, specs, {port: block.starts[port] if port in block else 0 for port in specs})
