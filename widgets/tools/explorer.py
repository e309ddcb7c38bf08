"""Controls and plots for any graph."""

import weakref
from collections.abc import Sequence
from typing import Any

import ipywidgets as ipw

import pitchnodes as pn

from ..live.controls import styled
from ..live.runner import Inbox, discard
from ..live.sources import new_source, wants_microphone
from ..live.view import View
from ..plots.figures import Frame, span
from ..plots.panels import Specs
from ..plots.sheet import Sheet, sink_names

_COLUMNS = 1400
_SECONDS: pn.Parameter[float] = pn.Parameter(5.0, min=0.01, max=600, unit="s")
_SECONDS.name = "seconds"
_explorers: "weakref.WeakSet[Explorer]" = weakref.WeakSet()


def explore(graph: Any, sound: Any = None, sr: float | None = None, *, seconds: float = 5.0) -> View:
    """An ipywidget with the graph's diagram, a control for each parameter and a plot for each sink.

    A live graph, whose source is paced, looped or a device, scrolls and changes as a control moves. A finished
    recording is analysed again at each change, and can be zoomed. The controls change the graph's own nodes.

    Parameters
    ----------
    graph : Graph, Chain or Node
        Without a source it hears ``sound``; without a sink, its last nodes are plotted.
    sound : path, array, "example", "microphone", Oscillator, or anything else that `pitchnodes.Source` takes
        For a chain that has no source. "microphone" is the browser's; the default is "example".
    sr : number
        The sample rate of an array or an iterable.
    seconds : float
        How much of a live graph is in view.

    Examples
    --------
    >>> import pitchnodes as pn, pitchnodes_widgets as pw
    >>> view = pw.explore(pn.Resample(8000))
    >>> view.close()
    """
    seconds = _SECONDS.check(seconds)
    graph = _completed(graph, sound, sr)
    for other in list(_explorers):
        if other.graph is graph:
            other.close()  # a graph runs only once at a time
    view = Explorer(graph, seconds)
    view.open_with_diagram(microphone=wants_microphone(sound))
    _explorers.add(view)
    return view


def _completed(graph: Any, sound: Any, sr: float | None) -> pn.Graph:
    if isinstance(graph, type) or not isinstance(graph, (pn.Graph, pn.Chain, pn.Node)):
        raise pn.ParameterError(
            f"explore takes a Graph, a chain or a node, such as pn.PitchTracker(), not {graph!r:.60}"
        )
    nodes = (graph,) if isinstance(graph, pn.Node) else graph.nodes
    if not isinstance(graph, pn.Graph) and not isinstance(nodes[0], pn.Source):
        graph = new_source("example" if sound is None else sound, sr) >> graph
    elif sound is not None:
        raise pn.ParameterError("the graph has its own Source; leave out sound, or leave out the Source")
    graph = graph if isinstance(graph, pn.Graph) else pn.Graph(graph)
    if graph.sinks:
        return graph
    # These sinks keep nothing, so that an endless input cannot fill the memory. The view listens to them.
    senders = {connection.sender for connection in graph.connections}
    chains = [c if c.nodes[-1] in senders else c >> pn.Sink(callback=discard) for c in graph.chains]
    return pn.Graph(*chains)


class Explorer(View):
    _LIVE_COLUMNS = 600

    def __init__(self, graph: pn.Graph, seconds: float, **options: Any) -> None:
        graph.stop()  # the view takes over a graph that is running
        for source in graph.sources:
            if source.loop and not source.realtime:
                source.realtime = True  # or it would race through the sound for ever
        super().__init__(graph, **options)
        self._seconds, self._was_live = seconds, self._live
        self._inboxes = [Inbox(seconds if self._live else None) for _ in graph.sinks]
        for sink, inbox in zip(graph.sinks, self._inboxes, strict=True):
            sink.listeners.append(inbox)
        self._sheet: Sheet | None = None
        self._blocks: list[pn.Block | None] = [None] * len(graph.sinks)  # all of a recording, or the last of a stream
        self._cover = self._window = (0.0, 0.0)
        self._fresh, self._now = False, 0.0

    def open_with_diagram(self, *, microphone: bool) -> None:
        order = sorted(self.graph.nodes, key=lambda node: isinstance(node, pn.Source) + 2 * isinstance(node, pn.Sink))
        sections = [
            self._section(node.name, self._controls(node), shut=isinstance(node, (pn.Source, pn.Sink)))
            for node in order
            if node.parameters and getattr(node, "callback", None) is not discard
        ]
        self._open(styled(ipw.HTML(self.graph.diagram()), "pn-diagram"), self._beside(sections), microphone=microphone)

    def _section(self, title: str, controls: Any, *, shut: bool = False) -> Any:
        return ipw.Accordion([controls], titles=[title], selected_index=None if shut else 0)

    def _beside(self, controls: Sequence[Any]) -> Any:
        return styled(ipw.HBox([self._canvas, styled(ipw.VBox(controls), "pn-side")]), "pn-split")

    def _begin(self) -> None:
        whole = all(sink.last is None and sink.callback is None for sink in self.graph.sinks)
        if self.graph.finished and whole and not self._live:
            self._blocks = [sink.result for sink in self.graph.sinks]
        elif self._live:
            self._runner.play()
        else:
            self._runner.restart()

    def _release(self) -> None:
        for sink, inbox in zip(self.graph.sinks, self._inboxes, strict=True):
            sink.listeners.remove(inbox)
            inbox.clear()
        self._blocks = []

    def _changed(self, owners: list[Any]) -> None:
        if self._live != self._was_live:
            self._runner.restart()
        else:
            super()._changed(owners)

    def _reset(self) -> None:
        self._was_live, self._fresh = self._live, True
        for inbox in self._inboxes:
            inbox.clear()
            inbox.seconds = self._seconds if self._was_live else None

    def _new_sheet(self, specs: Sequence[Specs], seconds: float | None) -> Sheet:
        return Sheet(specs, sink_names(self.graph), seconds=seconds)

    def _zoomed(self, start: float, stop: float) -> None:
        self._window = start, stop
        self._invalidate()

    def _shown_time(self) -> float:
        return self._now if self._was_live else super()._shown_time()

    def _draw(self) -> Frame | None:
        live = self._was_live
        if not live and self._runner.playing:
            return None  # the old picture stays until the new one is whole
        self._now = self.graph.time
        news = [inbox.take() for inbox in self._inboxes]
        fresh, self._fresh = self._fresh, False
        if fresh and (live or any(news)):
            self._blocks = [None] * len(news)
        if live and not any(news):
            self._fresh = fresh
            return None
        blocks = [self._merged(k, new, live) for k, new in enumerate(news)]
        if self._runner.failed and not any(news) and self._sheet is None:
            return None
        self._blocks = list(blocks)
        sheet, specs, seconds = self._sheet, [block.specs for block in blocks], self._seconds if live else None
        if sheet is None or (sheet.specs, sheet.seconds) != (specs, seconds):
            sheet = self._sheet = self._new_sheet(specs, seconds)
            self._canvas.show(sheet.layout, {} if live else {sheet.time: (("start", "end"), self._zoomed)})
            fresh = True
        if live:
            return sheet.scroll(blocks, self._now, self._LIVE_COLUMNS)
        frame: Frame = {}
        if (cover := sheet.cover(blocks)) != self._cover or fresh:
            if abs(cover[1] - self._cover[1]) > 0.02 * cover[1]:  # another recording, not just another hop
                self._window = cover
            self._cover = cover
            frame = span(sheet.time, *cover)
            frame[sheet.time] |= {"bounds": list(cover), "start": self._window[0], "end": self._window[1]}
        return frame | sheet.draw(blocks, *self._window, _COLUMNS)

    def _merged(self, k: int, new: pn.Block | None, live: bool) -> pn.Block:
        """What to draw of sink ``k``: the news of a stream, or all of a recording."""
        old = self._blocks[k]
        if new is not None:
            continues = not live and old is not None and old.specs == new.specs
            return pn.Block.concatenate([old, new]) if continues else new  # type: ignore[list-item]
        if old is not None and not live:
            return old
        specs = old.specs if old is not None else self.graph.specs(self.graph.sinks[k])
        starts = {port: old.starts[port] + old[port].shape[-1] if old is not None else 0 for port in specs}
        return pn.Block({port: spec.empty() for port, spec in specs.items()}, specs, starts)
