"""Kawahara's real-time visualiser of wavelet analysis."""

import math
from typing import Any

import numpy as np
from bokeh import layouts, models

import pitchnodes as pn

from ..live.inbox import Inbox, tap
from ..live.options import Options, set_together
from ..live.sources import Folder, endless, new_source, wants_microphone
from ..live.transport import Timeline
from ..live.view import View
from ..plots import colours
from ..plots.figures import Frame, LogAxis, Marks, Picture, new_figure, share_width, span
from ..plots.readout import value_words
from .gauges import Scope, Tuner, locked_time, steady_pitch

_RATE = 8000
_TUNER_SECONDS = 0.18  # one cycle of a singer's vibrato
_MAPS = {
    "phase": ("Phase (degrees)", colours.CYCLIC),
    "amplitude": ("Amplitude (dB)", colours.MAGMA),
    "frequency": ("Instantaneous frequency (octaves from the band's)", colours.DIVERGING),
    "group delay": ("Group delay (periods of the band)", colours.DIVERGING),
}


class WaveletVisualiser(View):
    """A live map of wavelet attributes under a waveform that stands still, with the power of each band and a tuner.

    Parameters
    ----------
    sound : path, array, "example", "microphone", Oscillator, or anything else that `pitchnodes.Source` takes
        A recording is looped in real time. "microphone" is the browser's.
    sr : number
        The sample rate of an array or an iterable.
    folder : path
        Offer the sound files in this folder, as in `explore`.
    **settings
        First values for the controls: ``map``, ``phase``, ``width``, ``fmin``, ``fmax`` and ``stretch``.

    References
    ----------
    Kawahara, Sakakibara, Morise and Ishimoto (2019), section 6.1.

    Examples
    --------
    >>> import pitchnodes_widgets as pw
    >>> view = pw.WaveletVisualiser(pw.Oscillator(f0=110), map="group delay")
    >>> view.close()
    """

    _shown_seconds = 0.4

    def __init__(
        self, sound: Any = "example", sr: float | None = None, *, folder: Folder = None, **settings: Any
    ) -> None:
        self._bank = pn.Filterbank(pn.Wavelets(bins_per_octave=24))
        self._finder = pn.WaveletCandidates(hop_length=_RATE // 200, n_candidates=1)
        self._options = Options(
            self._steer,
            map=pn.Parameter("phase", choices=tuple(_MAPS), help="The attribute that is drawn."),
            phase=pn.Parameter(-120.0, min=-180, max=180, unit="degrees", help="Of the fundamental, at time zero."),
            width=pn.Parameter(30.0, min=5, max=200, unit="ms", log=True, help="Of the waveform and the map."),
            fmin=pn.Parameter(70.0, min=25, max=800, unit="Hz", log=True, help="The lowest band."),
            fmax=pn.Parameter(1200.0, min=100, max=_RATE / 4, unit="Hz", log=True, help="The highest band."),
            stretch=pn.Parameter(1.05, min=0.5, max=4, log=True, help="Resolves frequency better, and time worse."),
        )
        self._options.set(**settings)
        self._sound, self._maps, self._frames = Inbox(2.0), Inbox(0.4), Inbox(2.0)
        source, resample = new_source(sound, sr, mono=True, **endless(sound)), pn.Resample(_RATE)
        maps = tap(self._maps)
        attributes = pn.Amplitude(), pn.Phase(), pn.InstantaneousFrequency(), pn.GroupDelay()
        graph = pn.Graph(
            source >> tap(self._sound),
            source >> resample >> self._finder["best", "phase", "periodicity"] >> tap(self._frames),
            resample >> self._bank,
            *(self._bank >> node >> maps for node in attributes),
        )
        super().__init__(graph, folder=folder)
        self._timeline = Timeline(self._canvas, self._invalidate, self._read, unit="ms")
        self._drawn: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None  # the map, its times and its bands
        self._centre, self._top = -1.0, 0.0
        self._canvas.show(self._layout(), self._timeline.watched(self._scope.figure.x_range))
        self._open(self._controls(self._options), self._canvas, microphone=wants_microphone(sound))

    def _steer(self, **values: Any) -> None:
        shared: dict[str, Any] = {name: values[name] for name in ("fmin", "fmax", "stretch")}
        if any(self._finder.settings[name] != value for name, value in shared.items()):
            set_together({self._finder: shared, self._bank: {f"design.{k}": v for k, v in shared.items()}})

    def _layout(self) -> Any:
        self._scope = Scope("Waveform, locked to the fundamental", height=96, x_label=None, right=92)
        self._scope.figure.x_range.name = "time"
        self._tuner = Tuner(height=60)
        labels: dict[str, Any] = {"x_label": "time (ms)", "y_label": "frequency (Hz)"}
        made = new_figure("Map", height=220, x=self._scope.figure.x_range, y_axis_type="log", right=92, **labels)
        made.grid.visible, made.tags, self._map_figure = False, ["pitch"], made
        self._axis = LogAxis(made, 70, 1200, notes=True)
        self._title, self._picture = made.title, Picture(made, colours.CYCLIC)
        power = new_figure(
            "Power of each band",
            height=220,
            y=made.y_range,
            y_axis_type="log",
            x_label="level (dB)",
            y_label=None,
        )
        power.ygrid.ticker, self._levels = made.yaxis[0].ticker, power.x_range
        power.xaxis.ticker = models.SingleIntervalTicker(interval=20)
        self._power = Marks(power, "line", color=colours.BLUE, line_width=2)
        self._marker = Marks(power, "line", color=colours.ORANGE, line_width=1.5)
        left = layouts.column([self._scope.figure, made], sizing_mode="stretch_width")
        return share_width((left, 3), (layouts.column([self._tuner.figure, power]), 1))

    def _shown_time(self) -> float:
        return self._centre

    def _scroll(self) -> Frame | None:
        options, end = self._options.settings, min(self._maps.end, self._frames.end)
        half = options["width"] / 2000
        frames = self._frames.between(end - _TUNER_SECONDS - half, end)
        if frames is None:
            return None
        centre = locked_time(frames, end - half, math.radians(options["phase"]))
        maps = self._maps.between(centre - half - 1 / _RATE, centre + half + 1 / _RATE)
        if maps is None or not maps["phase"].size:
            return None
        self._centre, f0 = centre, steady_pitch(frames.between(end - _TUNER_SECONDS))
        carriers = maps.specs["phase"].axes[-1].values
        power = 10 * np.log10(np.mean(maps["amplitude"] ** 2, axis=-1) / 2 + 1e-20)
        if not self._top - 30 < power.max() <= self._top:
            self._top = max(10.0 * math.ceil(power.max() / 10 + 0.5), -60)
        values, limits = self._map(options["map"], maps, carriers[:, None])
        times = 1000 * (maps.times[[0, -1]] - centre) + np.array([-500, 500]) / _RATE
        edges = carriers[0] * 2 ** (-1 / 48), carriers[-1] * 2 ** (1 / 48)
        title, palette = _MAPS[options["map"]]
        levels = self._top - 80, self._top
        self._drawn = values, 1000 * (maps.times - centre), carriers
        self._timeline.activate(not self.playing)
        if self._timeline.bounds != (-options["width"] / 2, options["width"] / 2):
            self._timeline.cover(-options["width"] / 2, options["width"] / 2, (-math.inf, math.inf))
        return (
            self._scope.draw(self._sound, centre, options["width"])
            | self._timeline.frame(self._scope.figure.x_range)
            | self._tuner.draw(f0)
            | self._picture.paint(values[:, :: 1 + values.shape[1] // 700], limits, times, edges, palette)
            | self._axis.show(*edges)
            | {self._title: {"text": title}}
            | span(self._levels, *levels)
            | self._power.show(power, carriers)
            | self._marker.show(np.array(levels), np.full(2, f0))
        )

    def _read(self, milliseconds: float, plot: str, y: float) -> dict[str, str]:
        if self._drawn is None:
            return {}
        (values, times, carriers), seconds = self._drawn, self._centre + milliseconds / 1000
        sound, texts = self._sound.between(seconds, seconds + 1e-3), {}
        if sound is not None and sound["audio"].size:
            texts[self._scope.figure.id] = value_words(sound["audio"][0])
        if plot == self._map_figure.id:
            row, column = np.abs(np.log(carriers / y)).argmin(), np.abs(times - milliseconds).argmin()
            texts[plot] = f"{value_words(values[row, column])} in the band at {carriers[row]:.0f} Hz"
        return texts

    def _map(self, name: str, maps: pn.Block, carriers: np.ndarray) -> tuple[np.ndarray, tuple[float, float]]:
        if name == "phase":
            return np.degrees(maps["phase"]), (-180, 180)
        if name == "amplitude":
            return 20 * np.log10(maps["amplitude"] + 1e-10), (self._top - 70, self._top)
        if name == "frequency":
            return np.log2(np.maximum(maps["frequency"] / carriers, 0.5)), (-1, 1)
        return maps["group_delay"] * carriers, (-0.75, 0.75)
