"""The correlogram as a movie."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as ipw
import numpy as np
from bokeh import layouts, models

import pitchnodes as pn

from ..live import exports
from ..live.analysis import NOTHING, Analysis
from ..live.controls import QuietSetter, close_all, reveal
from ..live.inbox import Inbox, tap
from ..live.options import Options
from ..live.sources import Folder, new_source, wants_microphone
from ..live.transport import Transport
from ..live.view import View
from ..plots.colours import BLUE, ORANGE, RED_TO_BLACK
from ..plots.figures import Frame, Marks, Picture, new_figure, span
from ..plots.layers import Curve, Ruler
from ..plots.recording import KeptSound, RecentSound

_RATE, _HOP = 16000, 400
_WARM_FRAMES = {"linear": 3, "nonlinear": 12}  # enough to fill the taper, and for the gain controls to act
_LEAST_PEAK = 0.4  # of lag zero; noise stays below it
_REBOUND = 0.2  # of lag zero; the peaks of a voice whose pitch wavers fall more evenly than this
_LONGEST_STRIDE = 20 * _HOP  # beyond this it is quicker to begin again than to catch up


def correlogram_chain(model: str, max_lag: float, frame: float, rescale: float) -> Any:
    """From sound at 16 kHz to the picture and its summary. Times are in milliseconds."""
    if max_lag >= frame:
        raise pn.ParameterError(f"max_lag={max_lag:g} must be below frame={frame:g}; try frame={2 * max_lag:g}")
    node = pn.CorrelogramNode(
        frame_length=round(frame * _RATE / 1000),
        hop_length=_HOP,
        max_lag=max_lag / 1000,
        rescale=rescale,
        remove_mean=model == "nonlinear",
    )["picture", "summary"]
    return node if model == "linear" else pn.Filterbank(pn.LyonCochlea()) >> pn.LyonGainControl() >> node


def pitch_peak(summary: np.ndarray) -> int | None:
    """The paper's estimator: the lag of the summary's highest peak, but not within the lobe around lag zero.

    Where only high partials sound, that lobe holds several peaks, one period of their carrier apart, which fall away
    and then rise again towards the period that is heard.
    """
    peaks = np.flatnonzero((summary[1:-1] > summary[:-2]) & (summary[1:-1] >= summary[2:])) + 1
    if not len(peaks):
        return None
    heights = summary[peaks]
    lowest = int(np.argmax(np.diff(heights, append=np.inf) > 0))
    evenly = np.all(np.abs(np.diff(peaks[:lowest], prepend=0) - peaks[0]) <= 0.25 * peaks[0] + 0.5)
    later = heights[lowest:].max()
    if lowest >= 2 and evenly and later > max(heights[lowest] + _REBOUND, heights[0] - _REBOUND):
        peaks, heights = peaks[lowest:], heights[lowest:]
    return int(peaks[heights.argmax()]) if heights.max() > _LEAST_PEAK else None


class Projector:
    """Computes the frame at any position when it is wanted, so that a long recording needs no stored pictures."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings, self._chain = settings, correlogram_chain(**settings)
        self._stream: Any = None
        self._fed = 0
        self._newest: pn.Block | None = None
        self.lookahead = round(settings["frame"] * _RATE / 2000) + 2  # samples

    def retune(self, settings: dict[str, Any]) -> None:
        """Keep the ear running, and show other settings of the same model from the next frame on."""
        other = Projector(settings)
        self._chain.nodes[-1].set(**other._chain.nodes[-1].settings)
        self.settings, self.lookahead, self._newest = settings, other.lookahead, None

    def frame(self, position: int, read: Callable[[int, int], np.ndarray]) -> pn.Block | None:
        """The last frame up to sample ``position``. ``read(first, last)`` gives the sound."""
        needed = position + self.lookahead
        if self._stream is None or not 0 <= needed - self._fed <= _LONGEST_STRIDE:
            self._stream = self._chain.stream(sr=_RATE)
            self._fed = position - _WARM_FRAMES[self.settings["model"]] * _HOP
        frames = self._stream.push(read(self._fed, needed))
        self._fed = needed
        if frames["summary"].size:
            self._newest = frames
        return self._newest


class CorrelogramMovie(View):
    """The correlogram, band against lag, with its summary below. As in the paper, negative values are red.

    A recording gets a time slider and plays with its sound; a live input shows the present.

    Parameters
    ----------
    sound : path, array, "example", "microphone", Oscillator, or anything else that `pitchnodes.Source` takes
    sr : number
        The sample rate of an array or an iterable.
    folder : path
        Offer the sound files in this folder, as in `explore`.
    **settings
        First values for the controls: ``model`` ("linear" or "nonlinear"), ``max_lag``, ``frame`` and ``rescale``.

    References
    ----------
    Thumfart (1995), section 3, for the linear model. The nonlinear one is Slaney and Lyon's.

    Examples
    --------
    >>> import pitchnodes_widgets as pw
    >>> view = pw.CorrelogramMovie("example", model="nonlinear")
    >>> view.close()
    """

    _KEEPS_PORTS = True  # a recording is shown from its sound at 16 kHz

    def __init__(
        self, sound: Any = "example", sr: float | None = None, *, folder: Folder = None, **settings: Any
    ) -> None:
        self._options = Options(
            correlogram_chain,
            model=pn.Parameter(
                "linear", choices=tuple(_WARM_FRAMES), help="Nonlinear adds hair cells and gain control."
            ),
            max_lag=pn.Parameter(16.0, min=2, max=40, unit="ms", log=True, help="The longest lag shown."),
            frame=pn.Parameter(64.0, min=8, max=128, unit="ms", log=True, help="Length of the taper."),
            rescale=pn.Parameter(0.75, min=0, max=1, help="Bands are divided by lag zero to this power."),
        )
        self._options.set(**settings)
        self._kept: KeptSound = RecentSound(0)
        self._latest = Inbox(2.0)
        self._front = new_source(sound, sr, mono=True) >> pn.Resample(_RATE)
        super().__init__(pn.Graph(self._front >> tap(self._hear)), folder=folder)
        self._transport = Transport(self._canvas, self._moved, lambda *_: {})
        self._projector, self._frames = Projector(self._options.settings), None  # type: Projector, pn.Block | None
        self._outlined: Any = None
        self._position = 0.0
        self._slider = ipw.FloatSlider(description="time (s)", max=1, step=0.01, layout={"width": "auto"})
        self._setter = QuietSetter(self._slider)
        self._slider.observe(self._slid, "value")
        self._canvas.show(self._layout(), self._transport.watched(self._strip.x_range))
        buttons = [self._play, self._button("Restart", "step-backward", self.restart), self._transport.loop_button]
        self._open(
            self._controls(self._options),
            self._canvas,
            self._slider,
            buttons=buttons,
            microphone=wants_microphone(sound),
        )

    def seek(self, seconds: float) -> None:
        """Go to this time of a recording."""
        self._transport.seek(float(seconds))

    @property
    def playing(self) -> bool:
        return super().playing or self._transport.playing

    def play(self) -> None:
        if self._streaming or not self.graph.finished or self._runner.failed:
            super().play()
            return
        self._show_frame()
        self._command(self._transport.play)

    def pause(self) -> None:
        self._transport.pause()
        super().pause()
        self._invalidate()

    def restart(self) -> None:
        super().restart() if self._streaming else self.seek(0)

    def _program(self, analysis: Analysis) -> str:
        if analysis.live:
            return exports.program(analysis, keep=1.0)
        now = self._position
        span = {"span": f"({now - 0.5:.3f}, {now + 0.5:.3f})"}
        return exports.program(analysis, until=now + 0.6, keep=1.5, options=span)

    def _exported(self, analysis: Analysis) -> Analysis:
        """With the frame that is shown, and a graph that computes it."""
        if self._stale:
            self._show_frame()
        graph, result = pn.Graph(self._front >> correlogram_chain(**self._projector.settings) >> tap()), NOTHING
        if (frames := self._frames) is not None:
            starts = dict.fromkeys(frames, round(self._position * _RATE / _HOP))
            result = pn.Block({port: values[..., -1:] for port, values in frames.items()}, frames.specs, starts)
        return replace(analysis, setup=analysis.setup.rewired(graph), result=result)

    def _has_results(self) -> bool:
        return self._latest.end > _HOP / _RATE

    def _release(self) -> None:
        self._kept = RecentSound(0)
        for widget in self._transport.widgets:  # most of them are not on the page
            close_all(widget)

    def _moved(self) -> None:
        self._runner.asked += 1
        self._invalidate()

    def _cover(self) -> None:
        self._transport.cover(0.0, max(self._kept.duration, 1e-3))
        self._transport.offer({"Source": self._kept})

    def _layout(self) -> Any:
        made = new_figure("Correlogram", height=230, x_label=None, y_label="band (Hz)")
        made.grid.visible = False
        self._picture = Picture(made, RED_TO_BLACK, unit=None)
        self._ruler = Ruler(made, pn.Axis("band", pn.LyonCochlea().frequencies(_RATE), "Hz"))
        summary = new_figure(
            "Summary", height=64, x=made.x_range, y=(-1.05, 1.05), x_label="lag (ms)", y_label="share of lag 0"
        )
        self._lags, self._summary = made.x_range, Marks(summary, "line", color=BLUE, line_width=1.8)
        self._peak = Marks(summary, "scatter", color=ORANGE, size=8)
        style = {"text_color": ORANGE, "text_font_size": "12px", "text_baseline": "middle", "x_offset": 9}
        self._label = Marks(summary, "text", "x y text", text_font={"value": "system-ui, sans-serif"}, **style)
        self._strip = new_figure(height=36, x=models.Range1d(name="time"), x_label=None, y_label="")
        self._strip.yaxis.visible = self._strip.grid.visible = False
        self._wave = Curve(self._strip, BLUE, alpha=0.7)
        return layouts.column([made, summary, self._strip], sizing_mode="stretch_width")

    def _slid(self, change: Any) -> None:
        if self._setter.by_user(change.new):
            self.seek(change.new)

    def _hear(self, block: pn.Block) -> None:
        if self._streaming:
            self._latest(block)

    @property
    def _streaming(self) -> bool:
        return self._analyser.live

    def _reset(self, other_sound: bool) -> None:
        self._kept = RecentSound(0)
        self._latest.clear()
        if self._outlined is not None:  # a seek before the first sound has been read stays
            self._transport.forget()
        self._transport.bounds = self._transport.window = 0.0, math.inf
        self._outlined, self._position = None, 0.0
        self._projector = Projector(self._options.settings)

    def _tick(self) -> None:
        rolling = self._transport.playing
        self._stale |= rolling
        self._transport.activate(not self._streaming)
        for widget in (self._slider, self._transport.loop_button):
            reveal(widget, not self._streaming)
        # Each move of the slider is a message of its own, so during play it moves less often than the picture.
        if not (self._streaming or self._runner.playing):
            if abs(self._slider.value - self._position) > (0.25 if rolling else 0.006):
                self._slider.max = max(self._slider.max, round(self._position, 2))
                self._setter.set(round(self._position, 2))
            self._slider.max = max(round(self._kept.duration, 2), 0.01)

    def _shown_time(self) -> float:
        return self._position

    def _read(self, first: int, last: int) -> np.ndarray:
        if not self._streaming:
            return self._kept.read(first, last)[0]
        sound = np.zeros(last - first, np.float32)
        if (block := self._latest.between(first / _RATE, last / _RATE)) is not None:
            sound[block.starts["audio"] - first :][: block["audio"].size] = block["audio"]
        return sound

    def _draw(self, analysis: Analysis) -> Frame | None:
        if not analysis.live:
            if not analysis.ports:
                return None
            (self._kept,) = analysis.ports.values()
        return self._scroll()

    def _scroll(self) -> Frame | None:
        if (old := self._projector.settings) != (new := self._options.settings):
            if self._streaming and self._runner.playing and old["model"] == new["model"]:
                self._projector.retune(new)
            else:
                self._projector = Projector(new)
        projector = self._projector
        if self._streaming:
            self._position = self._latest.end - projector.lookahead / _RATE
        else:
            self._position = min(self._transport.position, self._kept.duration)
        frames = self._frames = projector.frame(round(self._position * _RATE), self._read)
        if frames is None:
            return None
        lags = 1000 * frames.specs["summary"].axes[-1].values
        picture, summary = self._ruler.arrange(frames["picture"][..., -1]), frames["summary"][:, -1]
        darkest = 0.8 * float(np.abs(picture).max()) or 1.0
        summary = summary / (summary[0] or 1)
        edges = -lags[1] / 2, lags[-1] + lags[1] / 2
        return (
            self._picture.paint(picture, (-darkest, darkest), edges, self._ruler.edges)
            | span(self._lags, 0, lags[-1])
            | self._summary.show(lags, summary)
            | self._draw_peak(lags, summary)
            | self._draw_strip()
        )

    def _draw_peak(self, lags: np.ndarray, summary: np.ndarray) -> Frame:
        if (k := pitch_peak(summary)) is None:
            return self._peak.show() | self._label.show()
        before, at, after = summary[k - 1 : k + 2].astype(float)
        lag = lags[k] + lags[1] * (before - after) / (2 * (before - 2 * at + after))
        return self._peak.show([lag], [at]) | self._label.show([lag], [min(at, 0.8)], [f"{1000 / lag:.0f} Hz"])

    def _draw_strip(self) -> Frame:
        frame: Frame = {self._strip: {"visible": not self._streaming}}
        if self._streaming or not self._kept.length:
            return frame
        self._cover()
        if self._outlined != (shown := (self._transport.window, self._kept.length)):
            self._outlined, trace = shown, self._kept.trace(*self._transport.window, 600).rows(0)
            peak = float(max(trace.high.max(initial=0), -trace.low.min(initial=0))) or 1.0
            frame |= self._wave.draw(trace) | span(self._strip.y_range, -peak, peak)
        return frame | self._transport.frame(self._strip.x_range)
