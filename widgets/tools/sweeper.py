"""The score against the value of one slider."""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import ipywidgets as ipw
import numpy as np
from bokeh import events, layouts, models

import pitchnodes as pn

from ..bridge.canvas import Canvas
from ..live.analysis import Analysis, Stretch, Wanted
from ..live.background import Background
from ..live.controls import Apply, reveal, styled
from ..live.setup import Setup
from ..plots.colours import BLUE, ORANGE
from ..plots.figures import Marks, span
from ..plots.layers import Limits
from ..plots.naming import joined
from ..plots.reference import pitch_port, track_of
from ..plots.sweeps import setting_figure

_RIM = 0.1  # seconds; a reference's frame at the edge of the stretch needs a neighbour on each side


class _Sweep(NamedTuple):
    """What was tried: the sound and the reference of ``analysis``, and ``setup`` with other values for one name."""

    analysis: Analysis
    setup: Setup
    node: pn.Node
    name: str
    stretch: Stretch

    def holds_for(self, setup: Setup) -> bool:
        swept = {(self.node, self.name.partition(".")[0]): None}
        return setup.deciding | swept == self.setup.deciding | swept

    def score(self, value: Any, wanted: Wanted) -> tuple[float, str]:
        """In per cent, or NaN; and whose curve was scored, where there are several."""
        (start, stop), reference = self.stretch, self.analysis.reference
        setup = self.setup.changed(self.node, **{self.name: value})
        try:
            tried = self.analysis.again(setup, (max(start - _RIM, 0), stop + _RIM), wanted)
        except pn.ParameterError:  # a slider reaches values that do not go with the others
            return np.nan, ""
        if tried is None or (port := self._port(tried)) is None:
            return np.nan, ""
        curve = joined({port: (tried.result, port)})
        if reference is None:
            f0 = track_of(curve.between(start, stop))[1]
            return 100 * float(np.mean(f0 > 0)) if f0.size else np.nan, tried.whose(port)
        verdict = reference.judge(curve, start, stop)
        return np.nan if verdict is None else 100 * verdict.accuracy, tried.whose(port)

    def _port(self, tried: Analysis) -> str | None:
        """Of several pitch curves, one that the swept node bears on."""
        specs, senders = tried.result.specs, tried.names.senders
        moved = {port: spec for port, spec in specs.items() if self.node in self.setup.upstream([senders[port]])}
        return pitch_port(moved) or pitch_port(specs)


class Sweeper(ipw.VBox):
    """A small plot that fills as the values are tried. A click on it takes the nearest one."""

    def __init__(self, background: Background, apply: Apply) -> None:
        self._background, self._apply = background, apply
        self.canvas, self._note = Canvas(), styled(ipw.Label(), "pn-note-line")
        shut = styled(ipw.Button(icon="times", tooltip="Close the sweep"), "pn-remove")
        shut.on_click(lambda _: self.shut())
        super().__init__([self.canvas, self._note, shut])
        styled(self, "pn-sweeper")
        self._sweep: _Sweep | None = None
        self._lock = threading.RLock()  # guards the note and the scores, which a cancelled job must leave alone
        self.shut()

    def shut(self) -> None:
        self._end("")
        reveal(self, False)

    def _end(self, note: str) -> None:
        with self._lock:
            self._background.cancel()
            self.scores: dict[Any, float] = {}
            self._sweep, self._note.value = None, note

    def follow(self, analysis: Analysis) -> None:
        """A curve that was measured on anything else must not pass for the present one."""
        if (sweep := self._sweep) is None:
            return
        if analysis.sounds is not sweep.analysis.sounds:
            self.shut()
        elif analysis.reference is not sweep.analysis.reference:
            self._outdate("The reference")
        elif analysis.revision > sweep.analysis.revision and not sweep.holds_for(analysis.setup):
            self._outdate("Another setting")

    def _outdate(self, what: str) -> None:
        self._end(f"{what} has changed since; sweep again.")
        reveal(self.canvas, False)

    def start(
        self, analysis: Analysis, setup: Setup, swept: tuple[Any, str], values: list[Any], log: bool, stretch: Stretch
    ) -> None:
        """Without a reference there is no score, and the share of voiced frames takes its place."""
        (node, name), scored = swept, analysis.reference is not None
        title = "Frames right (%)" if scored else "Frames voiced (%)"
        made, places = setting_figure(list(map(_first, values)), title, log=log, height=84, x_label=name, y_label="")
        made.update(min_border_left=32)
        line, dots = Marks(made, "line", color=BLUE, line_width=1.8), Marks(made, "scatter", color=BLUE, size=6)
        best, limits = Marks(made, "scatter", color=ORANGE, size=10), Limits(least=1, margin=0.15)
        dots.source.name = "sweep"
        clicked = models.Range1d(start=0, end=0)  # any model would do that the canvas can watch
        made.js_on_event(
            events.Tap, models.CustomJS(args={"at": clicked}, code="at.setv({start: cb_obj.x, end: at.end + 1})")
        )

        def take(x: float, _: int) -> None:
            distances = np.abs(np.log(places / x)) if log and x > 0 else np.abs(places - x)
            self._apply(node, {name: values[int(distances.argmin())]})

        def draw(scores: np.ndarray) -> None:
            top = [int(np.nanargmax(scores))] if scored and np.isfinite(scores).any() else []
            frame = line.show(places, scores) | dots.show(places, scores) | best.show(places[top], scores[top])
            self.canvas.push(frame | span(made.y_range, *limits.fit(scores) or (0, 100)))

        self._end(f"Trying {name}={_first(values[0]):g}")
        self._sweep = _Sweep(analysis, setup, node, name, stretch)
        self.canvas.show(layouts.column([made], sizing_mode="stretch_width"), {clicked: (("start", "end"), take)})
        for widget in (self.canvas, self):
            reveal(widget, True)
        self._background.start(functools.partial(self._try, self._sweep, values, draw))

    def _try(self, sweep: _Sweep, values: list[Any], draw: Callable[[np.ndarray], None], wanted: Wanted) -> None:
        scores, whose = np.full(len(values), np.nan), ""
        for done, value in enumerate(values, 1):
            scores[done - 1], scored = sweep.score(value, wanted)
            whose = scored or whose
            with self._lock:
                if not wanted():
                    return
                self.scores = dict(zip(values[:done], scores.tolist(), strict=False))
                draw(scores.copy())
                more = done < len(values)
                self._note.value = (
                    f"Trying {sweep.name}={_first(values[done]):g}" if more else _summary(sweep, self.scores, whose)
                )


def _summary(sweep: _Sweep, scores: dict[Any, float], whose: str) -> str:
    found = {value: score for value, score in scores.items() if np.isfinite(score)}
    if not found:
        return "No value could be scored."
    best = max(found, key=found.__getitem__)
    verdict = f"Best: {sweep.name}={_first(best):g}" if sweep.analysis.reference else "Load a reference for a score"
    place = f"{whose}, " * bool(whose) + "{:.1f} to {:.1f} s".format(*sweep.stretch)
    refused = f" {len(scores) - len(found)} values were refused." * (len(found) < len(scores))
    return f"{verdict} ({place}).{refused} Click to take a value."


def _first(value: Any) -> float:
    """A slider of several values stands for the first."""
    return value[0] if isinstance(value, tuple) else value
