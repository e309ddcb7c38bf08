"""The panels of one or more sinks, stacked on one time axis."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from bokeh import layouts, models

import pitchnodes as pn

from .figures import Frame, add_readout, add_zoom, plain
from .panels import Panel, Specs, panels_for
from .thinning import Scroll, Trace, extent, reduce, thin

_COMFORTABLE_HEIGHT = 520


def sink_names(graph: pn.Graph) -> list[str]:
    """What to call each sink's plots: its own name if it was given one, or else that of what feeds it."""
    names = []
    for sink in graph.sinks:
        senders = dict.fromkeys(c.sender.name for c in graph.connections if c.receiver is sink)
        names.append(sink.name if sink.name != type(sink).__name__ else " + ".join(senders))
    return names


class Sheet:
    """Draws finished results over any span of time, or live ones as they scroll.

    ``seconds`` is the length of a live sheet, whose axis counts back from now and so never has to move.
    """

    def __init__(
        self,
        specs: Sequence[Specs],
        names: Sequence[str],
        *,
        seconds: float | None = None,
        panels: Callable[[Specs, Any, str], list[Panel]] = panels_for,
    ) -> None:
        self.specs, self.seconds = list(specs), seconds
        self.time = models.Range1d(start=-seconds, end=0) if seconds else models.Range1d(start=0, end=1, name="time")
        self.panels: list[tuple[int, Panel]] = [
            (k, panel)
            for k, (ports, name) in enumerate(zip(specs, names, strict=True))
            for panel in panels(ports, self.time, name)
        ]
        self.panels.sort(key=lambda item: not item[1].timed)
        self._scrolls: dict[tuple[int, str], Scroll] = {}
        timed = [panel.figure for _, panel in self.panels if panel.timed]
        # A few panels may take the room that many would have needed.
        growth = min(_COMFORTABLE_HEIGHT / sum(panel.figure.height for _, panel in self.panels), 1.5)
        for made in timed if growth > 1 else ():
            made.height = round(made.height * growth)
        for made in timed[:-1]:
            made.xaxis.visible = False
            made.height -= 18
        for made in timed[-1:]:
            made.xaxis.axis_label = plain("seconds before now" if seconds else "time (s)")
            made.height += 18
        for made in () if seconds else timed:
            add_zoom(made)
            add_readout(made, "s", "Hz" if isinstance(made.y_scale, models.LogScale) else "")
        self.layout = layouts.column([panel.figure for _, panel in self.panels], sizing_mode="stretch_width")

    def cover(self, blocks: Sequence[pn.Block]) -> tuple[float, float]:
        """The seconds that hold all of ``blocks``."""
        starts, stops = zip(*map(extent, blocks), strict=True)
        return min(starts), max(*stops, min(starts) + 1e-3)

    def draw(self, blocks: Sequence[pn.Block], start: float, stop: float, pixels: int) -> Frame:
        def trace(k: int, port: str, panel: Panel) -> Trace:
            if panel.timed:
                return thin(blocks[k], port, start, stop, math.ceil(pixels * panel.columns))
            spec, values = blocks[k].specs[port], blocks[k][port]
            middle = round((start + stop) / 2 * spec.rate) - blocks[k].starts[port]
            middle = max(min(middle, values.shape[-1] - 1), 0)
            return reduce(values[..., middle : middle + 1], blocks[k].starts[port] + middle, spec, 1)

        return self._draw(trace)

    def scroll(self, news: Sequence[pn.Block], now: float, pixels: int) -> Frame:
        """Add what has arrived at each sink since the last call."""
        assert self.seconds
        readers = {(k, port): panel for k, panel in self.panels for port in panel.specs}
        for (k, port), panel in readers.items():
            spec = panel.specs[port]
            if (k, port) not in self._scrolls:
                seconds = self.seconds if panel.timed else 1e-9
                self._scrolls[k, port] = Scroll(spec, seconds, math.ceil(pixels * panel.columns))
            self._scrolls[k, port].add(news[k][port], news[k].starts[port])
        return self._draw(lambda k, port, _: self._scrolls[k, port].trace.shifted(-now))

    def _draw(self, trace: Callable[[int, str, Panel], Trace]) -> Frame:
        frame: Frame = {}
        traces: dict[int, dict[str, Trace]] = {}
        for k, panel in self.panels:
            known = traces.setdefault(k, {})
            known |= {port: trace(k, port, panel) for port in panel.specs if port not in known}
            frame |= panel.draw(known)
        return frame
