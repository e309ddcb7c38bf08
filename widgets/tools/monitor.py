"""Kawahara's real-time monitor of f0 candidates."""

import itertools
import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import numpy as np
from bokeh import layouts, models

import pitchnodes as pn

from ..bridge import hosts
from ..bridge.player import Player
from ..live import exports
from ..live.analysis import NOTHING, Analysis
from ..live.code import wav_bytes
from ..live.controls import styled
from ..live.inbox import Inbox, tap
from ..live.sounds import Samples
from ..live.sources import Folder, endless, new_source, wants_microphone
from ..live.transport import Timeline
from ..live.view import View
from ..plots.colours import BLUE, GREEN, INK, ORANGE
from ..plots.figures import Frame, LogAxis, Marks, add_legend, apply, new_figure, share_width, span
from ..plots.layers import Curve, Dots, PitchCurve
from ..plots.readout import pitch_words, value_at, value_words
from ..plots.recording import RecentSound
from ..plots.thinning import Scroll, Trace
from .gauges import PERIODIC, Scope, Staff, amplitude_limit, locked_time, steady_pitch

_RATE = 16000
_SECONDS, _KEPT_SECONDS = 4.0, 30.0
_SCOPE_MILLISECONDS = 20.0
_SPECTRUM_HERTZ = 5000
_VOICE: dict[str, Any] = {"fmin": 65.0, "fmax": 1100.0, "window": 2.0}
_CAUTION = "Over the last 2 s. Research measures, not validated for diagnosis."
_MEASURES = {
    "jitter_local": ("jitter", "{:.2%}"),
    "shimmer_local": ("shimmer", "{:.1%}"),
    "hnr": ("HNR", "{:.1f} dB"),
    "cpps": ("CPPS", "{:.1f} dB"),
    "vibrato_rate": ("vibrato", "{:.1f} Hz"),
    "vibrato_extent": ("extent", "±{:.0f} cents"),
}


class CandidateMonitor(View):
    """Scrolling f0 candidates and periodicity, with a steady waveform, the note on a staff and two spectra.

    Below them run the measures of `pitchnodes.VoiceMeasures`. The last 30 s of sound can be replayed and saved.

    Parameters
    ----------
    sound : path, array, "example", "microphone", Oscillator, or anything else that `pitchnodes.Source` takes
        A recording is looped in real time. "microphone" is the browser's.
    sr : number
        The sample rate of an array or an iterable.
    folder : path
        Offer the sound files in this folder, as in `explore`.
    **settings
        Parameters of `pitchnodes.WaveletCandidates`, which runs at 16 kHz.

    References
    ----------
    Kawahara, Sakakibara, Morise and Ishimoto (2019), section 6.2.

    Examples
    --------
    >>> import pitchnodes_widgets as pw
    >>> view = pw.CandidateMonitor("example", fmin=80)
    >>> view.close()
    """

    _PLAY_WORDS = ("Start", "Stop")

    def __init__(
        self, sound: Any = "example", sr: float | None = None, *, folder: Folder = None, **settings: Any
    ) -> None:
        settings = {"fmin": 65, "hop_length": _RATE // 100} | settings
        self._finder = pn.WaveletCandidates(**settings)
        self._kept, self._frames, self._spectra = RecentSound(_KEPT_SECONDS), Inbox(_SECONDS + 1), Inbox(0.5)
        self._sound, self._new_sound = Inbox(2.0), Inbox(_SECONDS)
        self._measures = Inbox(_SECONDS)
        source, resample = new_source(sound, sr, mono=True, **endless(sound)), pn.Resample(_RATE)
        spectrum = pn.InterferenceFreeSpectrum(hop_length=_RATE // 32, n_fft=1024)
        graph = pn.Graph(
            source >> tap(self._kept),
            source >> resample >> tap(self._sound, self._new_sound),
            resample >> self._finder["candidates", "best", "phase", "periodicity"] >> tap(self._frames),
            resample >> spectrum["power", "plain"] >> tap(self._spectra),
            self._finder["best"] >> spectrum["f0"],
            resample >> pn.VoiceMeasures(hop_length=_RATE // 2, **_VOICE) >> tap(self._measures),
        )
        self._shown_graph = pn.Graph(source >> resample >> self._finder["best", "candidates", "periodicity"] >> tap())
        super().__init__(graph, folder=folder)
        self._player = Player(self._canvas, lambda _: None)
        self._timeline = Timeline(self._canvas, self._invalidate, self._read)
        self._measures_line = styled(ipw.Label(), "pn-measures")
        caution = styled(ipw.Label(_CAUTION), "pn-note-line")
        self._timeline.cover(-_SECONDS, 0.0)
        self._limit, self._top, self._now = 1.0, 0.0, 0.0
        self._reset(True)
        self._canvas.show(self._layout(), self._timeline.watched(self._time))
        self._replay = self._button("Replay", "volume-up", self._toggle_replay, "Stop, and listen to the last 30 s")
        buttons = [
            self._play,
            self._replay,
            self._button("Save", "save", self._save_or_download, "The last 30 s as a new WAV file"),
        ]
        controls = self._controls(self._finder, ("fmin", "fmax", "stretch", "integration"))
        measures = styled(ipw.HBox([self._measures_line, caution]), "pn-bar", "pn-under-plots")
        self._open(controls, self._canvas, measures, buttons=buttons, microphone=wants_microphone(sound))

    def recording(self) -> tuple[np.ndarray, float]:
        """The last 30 s of sound, and its sample rate."""
        if not self._kept.length:
            raise pn.ParameterError("nothing has been heard yet; press Start")
        return self._kept.read(self._kept.first, self._kept.length)[0], self._kept.sr

    def replay(self) -> None:
        """Stop, and play the last 30 s in the browser."""
        self.pause()
        sound, sr = self.recording()
        start = self._kept.first / sr - self._now  # the cursor runs on an axis that counts back from now
        self._player.play(Samples(sound, sr, start), start, start + len(sound) / sr, at=start)

    def play(self) -> None:
        self._player.stop()
        super().play()

    def pause(self) -> None:
        self._player.stop()
        super().pause()

    def save(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the last 30 s as a WAV file and return its path. By default it gets a new name in this folder."""
        sound, sr = self.recording()
        if path is None:
            stem = time.strftime("recording-%Y%m%d-%H%M%S")
            names = (Path(f"{stem}{f'-{n}' if n > 1 else ''}.wav") for n in itertools.count(1))
            path = next(name for name in names if not name.exists())
        Path(path).write_bytes(wav_bytes(sound, sr))
        self._say(f"Saved {len(sound) / sr:.1f} s as {Path(path).resolve()}", error=False)
        return Path(path)

    def _toggle_replay(self) -> None:
        self._player.stop() if self._player.playing else self.replay()
        self._show_replay()

    def _show_replay(self) -> None:
        words = ("Stop replay", "stop") if self._player.playing else ("Replay", "volume-up")
        self._replay.description, self._replay.icon = words

    def _save_or_download(self) -> None:
        if hosts.published():  # the server's disk is not the visitor's
            self._canvas.download(time.strftime("recording-%Y%m%d-%H%M%S.wav"), wav_bytes(*self.recording()))
        else:
            self.save()

    def _exported(self, analysis: Analysis) -> Analysis:
        frames = self._frames.between(self._frames.end - _SECONDS, np.inf)
        return replace(analysis, setup=analysis.setup.rewired(self._shown_graph), result=frames or NOTHING)

    def _has_results(self) -> bool:
        return self._frames.newest is not None

    def _program(self, analysis: Analysis) -> str:
        return exports.program(analysis, backdrop=True)

    def _read(self, seconds: float, plot: str, y: float) -> dict[str, str]:
        at = self._now + seconds
        frames, (wave, pitch, periodicity) = self._frames.between(at - 0.1, at + 0.1), self._timed
        texts = {wave.id: value_words(self._kept.read(round(at * self._kept.sr), round(at * self._kept.sr) + 1)[0, 0])}
        if frames is None or (best := value_at(frames, "best", at)) is None:
            return texts
        steadiness = value_at(frames, "periodicity", at)
        return texts | {pitch.id: f"best {pitch_words(best)}", periodicity.id: value_words(steadiness)}

    def _layout(self) -> Any:
        self._time = models.Range1d(start=-_SECONDS, end=0, name="time")
        shared: dict[str, Any] = {"x": self._time, "right": 40}
        wave = new_figure("Waveform", height=76, x_label=None, y_label="amplitude", **shared)
        self._wave, self._amplitudes = Curve(wave, BLUE), wave.y_range
        pitch = new_figure(
            "Candidates", height=170, x_label=None, y_label="frequency (Hz)", y_axis_type="log", **shared
        )
        self._axis = LogAxis(pitch, self._finder.fmin, self._finder.fmax, notes=True)
        self._others, self._best = Dots(pitch, INK, size=2, alpha=0.8), PitchCurve(pitch, BLUE, width=2.5)
        periodicity = new_figure(
            "Periodicity: 0 is noise, 1 is purely periodic",
            height=70,
            y=(-0.05, 1.05),
            x_label="seconds before now",
            y_label="periodicity",
            **shared,
        )
        self._periodicity = Marks(periodicity, "line", color=GREEN, line_width=1.5)
        self._scope = Scope("Stabilised waveform", height=40, x_label="time (ms)")
        apply(span(self._scope.figure.x_range, -_SCOPE_MILLISECONDS / 2, _SCOPE_MILLISECONDS / 2))
        pitch.tags, self._timed = ["pitch"], (wave, pitch, periodicity)
        self._staff = Staff(height=170)
        labels: dict[str, Any] = {"x_label": "frequency (kHz)", "y_label": "level (dB)"}
        spectra = new_figure(height=70, x=(0, _SPECTRUM_HERTZ / 1000), **labels)
        self._levels = spectra.y_range
        self._plain = Marks(spectra, "line", color=INK, alpha=0.8, line_join="bevel")
        self._smooth = Marks(spectra, "line", color=ORANGE, line_width=2, line_join="bevel")
        add_legend(spectra, {"spectrum": self._plain.renderers, "smooth": self._smooth.renderers})
        left = layouts.column([wave, pitch, periodicity], sizing_mode="stretch_width")
        right = layouts.column([self._scope.figure, self._staff.figure, spectra])
        return share_width((left, 1.7), (right, 1))

    def _reset(self, other_sound: bool) -> None:
        self._kept.clear()
        self._waveform = Scroll(pn.StreamSpec.audio(_RATE), _SECONDS, 400)

    def _tick(self) -> None:
        self._show_replay()
        block = self._measures.between(self._measures.end - 0.75, np.inf)
        words = []
        for port, (name, form) in _MEASURES.items():
            value = block[port][-1] if block is not None and block[port].size else np.nan
            words.append(f"{name} {form.format(value) if np.isfinite(value) else '–'}")
        self._measures_line.value = " · ".join(words)

    def _shown_time(self) -> float:
        return self._now

    def _scroll(self) -> Frame | None:
        now = self._frames.end
        frames = self._frames.between(now - _SECONDS, now)
        if frames is None:
            return None
        self._now, scroll = now, self._waveform
        if (sound := self._new_sound.take()) is not None:
            scroll.add(sound["audio"], sound.starts["audio"])
        peak = max(scroll.trace.high.max(initial=0), -scroll.trace.low.min(initial=0))
        self._limit = amplitude_limit(float(peak), self._limit)
        times, step = frames.times - now, 1 / float(frames.specs["best"].rate)
        pitched = frames["periodicity"] > PERIODIC
        best = np.where(pitched, frames["best"], np.float32(np.nan))
        others = np.where(frames["candidates"] == best, np.float32(np.nan), frames["candidates"])
        kept = slice(-frames.starts["best"] % 2, None, 2)  # every other frame, and always the same ones
        self._timeline.activate(not self.playing)
        start, stop = self._timeline.window
        wave = scroll.trace if self.playing else self._kept.trace(now + start, now + stop, 600).rows(0)
        return (
            self._wave.draw(wave.shifted(-now))
            | self._timeline.frame(self._time)
            | span(self._amplitudes, -self._limit, self._limit)
            | self._axis.show(self._finder.fmin, self._finder.fmax)
            | self._others.draw(times[kept], others[:, kept], step)
            | self._best.draw(Trace(times[0], step, best, best))
            | self._periodicity.show(times, frames["periodicity"])
            | self._scope.draw(self._sound, locked_time(frames, now - step, 0.0), _SCOPE_MILLISECONDS)
            | self._staff.draw(steady_pitch(frames.between(now - 0.06)))
            | self._draw_spectra()
        )

    def _draw_spectra(self) -> Frame:
        block = self._spectra.between(self._spectra.end - 0.04, np.inf)
        if block is None or not block["power"].size:
            return {}
        hertz = block.specs["power"].axes[-1].values
        shown = hertz <= _SPECTRUM_HERTZ
        smooth, plain = (10 * np.log10(block[port][shown, -1] + 1e-20) for port in ("power", "plain"))
        if not self._top - 45 < plain.max() <= self._top:
            self._top = max(20.0 * np.ceil(plain.max() / 20), -40)
        kilohertz = hertz[shown] / 1000
        levels = span(self._levels, self._top - 90, self._top)
        return self._smooth.show(kilohertz, smooth) | self._plain.show(kilohertz, plain) | levels
