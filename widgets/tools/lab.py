"""Hohmann's simulations of the PM-HLL, to play with."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

import pitchnodes as pn

from ..live import exports
from ..live.analysis import Analysis
from ..live.code import Program, SoundCode
from ..live.controls import reveal
from ..live.options import Options
from ..live.sources import Folder
from ..plots.colours import INK, LINES
from ..plots.figures import Frame, Marks
from ..plots.layers import Limits
from ..plots.naming import Label
from ..plots.panels import EventPanel, LinePanel, Panel, PitchPanel, Specs, Traces, panels_for
from ..plots.readout import value_at, value_words
from ..plots.sheet import Sheet
from .workbench import Workbench

_RATE = 5000
_KEPT_SIMULATIONS = 64
_SIMULATION = "Simulation"
_FIVE = {1: 0.5, 3: 0.9, 4: 0.7, 6: 0.9, 7: 0.7}
_CHORD = (170.0, 214.2, 254.7)


class Preset(NamedTuple):
    """A row of the paper's Table 1. ``controls`` are those that it uses, with its values for them."""

    controls: dict[str, float]
    pitches: tuple[float, ...]
    duration: float
    contour: str = "steps"
    harmonics: dict[int, float] = _FIVE
    start: tuple[float, ...] = (99.5,)


PRESETS = {
    "I: a step": Preset({"noise": 0.5, "mistuning": 0}, (98.5, 101), 0.4),
    "II: mistuned": Preset({"noise": 0.5, "mistuning": 6}, (98.5, 101), 0.4),
    "III: no fundamental": Preset({"noise": 0.5, "mistuning": 0}, (98.5, 101), 0.4, harmonics={6: 0.9, 7: 0.7}),
    "IV: a sweep": Preset({"noise": 0.5, "mistuning": 0}, (96, 103), 0.1, "sweep"),
    "V: rippled noise": Preset({"iterations": 5}, (98,), 0.2, "noise"),
    "VI: a chord": Preset(
        {"noise": 1.5}, _CHORD, 0.2, "chord", {3: 0.9, 4: 0.7, 6: 0.9, 7: 0.7}, (183.6, 231.3, 275.1)
    ),
}


class Simulation(NamedTuple):
    sound: np.ndarray
    truth: np.ndarray  # the true pitches, shaped (tones, time)
    code: str  # it makes the sound


def simulate(preset: Preset, settings: dict[str, Any]) -> Simulation:
    signals, size = pn.signals, {"sr": _RATE, "duration": preset.duration}
    options = {name: settings[name] for name in (*preset.controls, "seed")}
    options |= {} if preset.contour == "noise" else {"harmonics": preset.harmonics}

    def call(name: str, /, *arguments: Any, **keywords: Any) -> tuple[Any, str]:
        words = [*map(repr, arguments), *(f"{key}={value!r}" for key, value in keywords.items())]
        return getattr(signals, name)(*arguments, **keywords), f"pn.signals.{name}({', '.join(words)})"

    if preset.contour in ("noise", "chord"):
        made = ("chord", preset.pitches) if preset.contour == "chord" else ("iterated_rippled_noise", *preset.pitches)
        sound, code = call(*made, **size, **options)  # type: ignore[arg-type]
        truth = np.repeat(np.array(preset.pitches, float)[:, None], len(sound), axis=1)
        return Simulation(pn.Source(sound, _RATE).sound, truth, f"y = {code}")
    arguments = preset.pitches if preset.contour == "sweep" else (preset.pitches,)
    contour, code = call(preset.contour, *arguments, **size)
    words = ", ".join(f"{key}={value!r}" for key, value in options.items())
    sound = signals.harmonic_complex(contour, sr=_RATE, **options)
    code = f"f0 = {code}\ny = pn.signals.harmonic_complex(f0, sr={_RATE}, {words})"
    return Simulation(pn.Source(sound, _RATE).sound, contour[None], code)


class _LoopPanel(PitchPanel):
    """Each loop's frequency inside its catch range, and the true pitch where that is known."""

    def __init__(
        self, specs: Specs, time: Any, reach: Callable[[], float], truth: Callable[[], np.ndarray | None]
    ) -> None:
        super().__init__("Loop frequency", specs, time)
        self._reach, self._truth, loops = reach, truth, specs["f0"].channels
        self._ranges = [
            Marks(self.figure, "patch", color=LINES[k], alpha=0.12, line_color=None, level="underlay")
            for k in range(loops if loops <= len(LINES) else 0)
        ]
        self.limits = Limits()
        self._true = Marks(self.figure, "line", color=INK, line_dash="dashed", line_width=1.5)
        if loops == 1:
            self.named = {"true pitch": self._true.renderers, "catch range": self._ranges[0].renderers}

    def draw(self, traces: Traces) -> Frame:
        trace, reach, frame = traces["f0"], self._reach(), super().draw(traces)
        times = trace.times
        for band, low, high in zip(self._ranges, trace.low, trace.high, strict=False):
            frame |= band.show(np.r_[times, times[::-1]], np.r_[low * (1 - reach), high[::-1] * (1 + reach)])
        if not times.size or (truth := self._truth()) is None:
            return frame | self._true.show()
        rows = truth[:, np.clip(np.rint(times * _RATE).astype(int), 0, truth.shape[1] - 1)]
        gaps = np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan)
        return frame | self._true.show(np.tile(np.r_[times, times[-1]], len(rows)), gaps.ravel())

    def _fit_axis(self, traces: Traces) -> Frame:
        trace, reach = traces["f0"], self._reach()
        if not trace.times.size:
            return {}
        pitches = [trace.low.min() * (1 - reach), trace.high.max() * (1 + reach)]
        if (truth := self._truth()) is not None:
            self.band = min(*pitches, truth.min()) / 1.01, max(*pitches, truth.max()) * 1.01
        else:
            low, high = self.limits.fit(np.log2(pitches)) or (6, 10)
            self.band = 2**low, 2**high
        return self.axis.show(*self.band)


class _FirstLoopImages(LinePanel):
    def __init__(self, specs: Specs, time: Any) -> None:
        self._ports = {port.removesuffix("_image"): port for port in specs}
        rows = {name: specs[port].replace(axes=()) for name, port in self._ports.items()}
        several = len(specs["constructive_image"].axes[-1]) > 1
        super().__init__("First loop's images" if several else "Stabilised images", rows, time)
        self.specs = specs

    def draw(self, traces: Traces) -> Frame:
        return super().draw({name: traces[port].rows(0) for name, port in self._ports.items()})

    def read(self, block: pn.Block, time: float, y: float | None) -> list[str]:
        values = {name: value_at(block, port, time) for name, port in self._ports.items() if port in block}
        return [f"{name} {value_words(value[0])}" for name, value in values.items() if value is not None]


class PMHLLLab(Workbench):
    """The six simulations of the PM-HLL paper, with controls for the signal and for the loop.

    It shows each loop's frequency and catch range, its HNR, its strobes and its stabilised images. Any other
    source works too, at the paper's 5 kHz.

    Parameters
    ----------
    simulation : {"I", "II", "III", "IV", "V", "VI"}
    folder : path
        Offer the sound files in this folder, as in `explore`.
    **settings
        Parameters of `pitchnodes.PMHLLBank`.

    References
    ----------
    Hohmann (2021). The Period-Modulated Harmonic Locked Loop, Table 1.

    Examples
    --------
    >>> import pitchnodes_widgets as pw
    >>> view = pw.PMHLLLab("IV", step=0.8)
    >>> view.close()
    """

    _CHANNELS = "one"
    _LIVE_COLUMNS = 250  # five jagged bands are slow to paint

    def __init__(self, simulation: str = "I", *, folder: Folder = None, **settings: Any) -> None:
        titles = {title.partition(":")[0]: title for title in PRESETS}
        if simulation not in titles:
            raise pn.ParameterError(f"simulation must be one of {', '.join(titles)}, not {simulation!r}")
        self._title = titles[simulation]
        self._signal = Options(
            simulation=pn.Parameter(self._title, choices=tuple(PRESETS)),
            noise=pn.Parameter(0.5, min=0, max=4, help="Gain of white noise; the paper has 0.1 to 1.5."),
            mistuning=pn.Parameter(0.0, min=-20, max=20, unit="Hz", help="Added to every harmonic."),
            iterations=pn.Parameter(5, min=1, max=16, help="Of delaying and adding; the paper has 5, 3 and 1."),
            seed=pn.Parameter(0, min=0, max=99, help="Draws the phases and the noise."),
        )
        preset = PRESETS[self._title]
        self._signal.set(**preset.controls)
        # The plots may still show a simulation that is a few moves of a slider old.
        self._simulations = deque([simulate(preset, self._signal.settings)], maxlen=_KEPT_SIMULATIONS)
        self._truth: np.ndarray | None = None
        self._harmonics = 1.0
        settings = {"start": preset.start, "fmin": None if "start" in settings else 96} | settings
        self._bank = pn.PMHLLBank(**settings)
        source, resample, sink = pn.Source(self._simulations[0].sound, _RATE, mono=True), pn.Resample(_RATE), pn.Sink()
        ports = "f0", "hnr", "strobes", "constructive_image", "suppressive_image"
        graph = pn.Graph(source >> resample >> self._bank[ports] >> sink, resample >> sink)
        super().__init__(graph, 0.5, [sink], given=_SIMULATION, folder=folder)
        self._signal_controls = self._controls(self._signal, ("simulation", *preset.controls, "seed"))
        loop = self._controls(self._bank, [name for name in self._bank.parameters if name != "hop_length"], self._sweep)
        self._signal_section = self._section("Signal", self._signal_controls)
        self._open_beside([self._signal_section, self._section("Loop", loop)])

    def _simulation_of(self, analysis: Analysis) -> Simulation | None:
        return next((made for made in list(self._simulations) if made.sound is analysis.sound.source.sound), None)

    def _program(self, analysis: Analysis) -> str:
        options = self._code_options(analysis)
        if (simulation := self._simulation_of(analysis)) is None:
            return exports.program(analysis, **options)
        sounds = dict.fromkeys(analysis.sounds, SoundCode("y", _RATE))
        return Program(analysis.setup, sounds, simulation.code).text(options=options["options"])

    def _draw(self, analysis: Analysis) -> Frame | None:
        simulation = self._simulation_of(analysis)
        self._truth = None if simulation is None else simulation.truth
        self._harmonics = analysis.setup.settings[self._bank]["harmonics"]
        return super()._draw(analysis)

    def _scroll(self) -> Frame | None:
        self._truth, self._harmonics = None, self._bank.harmonics
        return super()._scroll()

    def _tick(self) -> None:
        super()._tick()
        reveal(self._signal_section, self._simulating)  # these controls do nothing to another sound

    @property
    def _simulating(self) -> bool:
        return self._pickers[0].menu.value == _SIMULATION

    def _changed(self, owners: list[Any]) -> None:
        if self._signal not in owners:
            super()._changed(owners)
            return
        preset = PRESETS[self._signal["simulation"]]
        if self._signal["simulation"] != self._title:
            self._title = self._signal["simulation"]
            self._signal.set(**preset.controls)
            self._bank.set(start=preset.start, fmin=96, fmax=None)
            self._signal_controls.only = ("simulation", *preset.controls, "seed")
        self._simulations.append(simulate(preset, self._signal.settings))
        self._pickers[0].replace_given(self._simulations[-1].sound, _RATE)
        self._changes.notice()  # a preset has moved other controls

    def _new_sheet(self, specs: Specs, **options: Any) -> Sheet:
        return Sheet(specs, panels=self._new_panels, **options)

    def _new_panels(self, specs: Specs, time: Any, _: Mapping[str, Label], on_sound: bool) -> list[Panel]:
        def only(*ports: str) -> Specs:
            return {port: specs[port] for port in ports}

        panels: list[Panel] = [
            LinePanel("Input", only("audio"), time, height=50),
            _LoopPanel(only("f0"), time, lambda: 1 / (2 * self._harmonics), lambda: self._truth),
        ]
        if specs["f0"].channels > len(LINES):  # a scanning bank
            panels += panels_for(only("hnr", "strobes"), time, {})
        else:
            panels += [LinePanel("HNR", only("hnr"), time, height=80), EventPanel("Strobes", only("strobes"), time)]
        return [*panels, _FirstLoopImages(only("constructive_image", "suppressive_image"), time)]
