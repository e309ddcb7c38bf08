"""The score against the value of one slider."""

from collections.abc import Callable
from typing import Any

import ipywidgets as ipw
import numpy as np
from bokeh import events, layouts, models

import pitchnodes as pn

from ..bridge.canvas import Canvas
from ..live.background import Background
from ..live.controls import Apply, reveal, styled
from ..plots.colours import BLUE, ORANGE
from ..plots.figures import Marks, span
from ..plots.layers import Limits
from ..plots.reference import Reference, track_of
from ..plots.sweeps import setting_figure
from .analysis import Analysis, Stretch

_RIM = 0.1  # seconds; a reference's frame at the edge of the stretch needs a neighbour on each side


class Sweeper(ipw.VBox):
    """A small plot that fills as the values are tried. A click on it takes the nearest one."""

    def __init__(self, analysis: Analysis, background: Background, apply: Apply) -> None:
        self._analysis, self._background, self._apply = analysis, background, apply
        self.canvas, self._note = Canvas(), styled(ipw.Label(), "pn-note-line")
        shut = styled(ipw.Button(icon="times", tooltip="Close the sweep"), "pn-remove")
        shut.on_click(lambda _: self.shut())
        super().__init__([self.canvas, self._note, shut])
        styled(self, "pn-sweeper")
        self.scores: dict[Any, float] = {}
        self._others: Callable[[], bool] = lambda: True
        self.shut()

    def shut(self) -> None:
        self._background.cancel()
        reveal(self, False)

    def refresh(self) -> None:
        """A curve that was measured with other settings must not pass for the present one."""
        if not self._others():
            self._background.cancel()
            self._note.value = "Another setting has changed since; sweep again."

    def start(
        self, node: Any, name: str, values: list[Any], log: bool, reference: Reference | None, stretch: Stretch
    ) -> None:
        """Without a reference there is no score, and the share of voiced frames takes its place."""
        sounds, settings = self._analysis.sounds, self._analysis.settings()
        title = "Frames right (%)" if reference else "Frames voiced (%)"
        made, places = setting_figure(values, title, log=log, height=84, x_label=name, y_label="")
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

        def unchanged() -> bool:
            now, swept = self._analysis.settings(), name.partition(".")[0]
            pairs = ((other, key) for other in settings for key in settings[other] if (other, key) != (node, swept))
            return sounds is self._analysis.sounds and all(
                now[other][key] == settings[other][key] for other, key in pairs
            )

        def sweep(wanted: Callable[[], bool]) -> None:
            scores = np.full(len(values), np.nan)
            for k, value in enumerate(values):
                self._note.value = f"Trying {name}={value:g}"
                scores[k] = self._score(
                    sounds, stretch, wanted, settings | {node: settings[node] | {name: value}}, reference
                )
                if not wanted():
                    return
                self.scores = dict(zip(values[: k + 1], scores.tolist(), strict=False))
                top = [int(np.nanargmax(scores))] if reference and np.isfinite(scores).any() else []
                frame = (
                    line.show(places, scores.copy())
                    | dots.show(places, scores.copy())
                    | best.show(places[top], scores[top])
                )
                self.canvas.push(frame | span(made.y_range, *limits.fit(scores) or (0, 100)))
            self._note.value = _summary(name, values, scores, reference, stretch)

        self._others, self.scores = unchanged, {}
        self.canvas.show(layouts.column([made], sizing_mode="stretch_width"), {clicked: (("start", "end"), take)})
        reveal(self, True)
        self._background.start(sweep)

    def _score(
        self, sounds: Any, stretch: Stretch, wanted: Callable[[], bool], settings: Any, reference: Reference | None
    ) -> float:
        try:
            block = self._analysis.stretch(sounds, (max(stretch[0] - _RIM, 0), stretch[1] + _RIM), wanted, settings)
        except pn.ParameterError:  # a slider reaches values that do not go with the others
            return np.nan
        if block is None or not (f0 := track_of(block.between(*stretch))[1]).size:
            return np.nan
        if reference is None:
            return 100 * float(np.mean(f0 > 0))
        verdict = reference.judge(block, *stretch)
        return np.nan if verdict is None else 100 * verdict.accuracy


def _summary(name: str, values: list[Any], scores: np.ndarray, reference: Reference | None, stretch: Stretch) -> str:
    if not np.isfinite(scores).any():
        return "No value could be scored."
    best = f"Best: {name}={values[int(np.nanargmax(scores))]:g}" if reference else "Load a reference for a score"
    refused = f" {np.isnan(scores).sum()} values were refused." * bool(np.isnan(scores).any())
    return f"{best} ({stretch[0]:.1f} to {stretch[1]:.1f} s).{refused} Click to take a value."
