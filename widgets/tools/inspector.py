"""Kawahara's tool for the detailed analysis of a recording."""

import functools
import math
from typing import Any

import ipywidgets as ipw

import pitchnodes as pn

from ..live import exports
from ..live.analysis import MARGIN, Analysis, Stretch, Wanted
from ..live.controls import close_all, reveal
from ..live.inbox import tap
from ..live.sounds import Channel
from ..live.sources import Folder, is_live, new_source, wants_microphone
from ..live.transport import Transport
from ..live.view import View
from ..plots.figures import Frame
from .candidates import WHOLE_REGION, Candidates, InspectorFigures, Region, best_code, with_best

_HOP_SECONDS = 0.005
_LONGEST_DETAIL = 2**21  # samples that are analysed again at once
_DETAIL_RIM = 0.1  # seconds beyond those in view, so that a small pan keeps the detail


class Inspector(View):
    """All f0 candidates of a recording of any length: frequency against SNR, and both against time.

    Drag a box in the scatter plot to say where the pitch lies; the best candidate inside it is drawn in colour,
    and is the port "f0" of `result`. Esc removes the box.
    The stretch of time in view can be listened to, and analysed again at every sample without downsampling.
    A second channel, such as an EGG, is analysed alike and drawn in orange.

    Parameters
    ----------
    sound : path, array or "example"
    sr : number
        The sample rate of an array.
    folder : path
        Offer the sound files in this folder, as in `explore`.
    **settings
        Parameters of `pitchnodes.WaveletCandidates`. The hop is 5 ms unless ``hop_length`` is given.

    References
    ----------
    Kawahara, Sakakibara, Morise and Ishimoto (2019), section 6.3.

    Examples
    --------
    >>> import pitchnodes_widgets as pw
    >>> view = pw.Inspector("example", fmax=800)
    >>> view.close()
    """

    _CHANNELS = "all"

    def __init__(
        self, sound: Any = "example", sr: float | None = None, *, folder: Folder = None, **settings: Any
    ) -> None:
        source = new_source(sound, sr)
        if wants_microphone(sound) or is_live(source):
            raise pn.ParameterError(
                "the Inspector needs a finished recording; CandidateMonitor can record and save one"
            )
        self._finder, self._own_hop = pn.WaveletCandidates(**settings), "hop_length" in settings
        graph = pn.Graph(source >> self._finder["candidates", "snr_db"] >> tap())
        super().__init__(graph, live_inputs=False, folder=folder)
        self._transport = Transport(self._canvas, self._moved, self._read)
        self._transport.play_word, self._transport.stays_in_view = "Listen", True
        self._transport.play_button.tooltip = "Play the selection, or what is in view"
        self._figures: InspectorFigures | None = None
        self._recalculating = self._background("detail")
        self._detail: tuple[Analysis, Analysis] | None = None  # an analysis, and some seconds of it at every sample
        self._region = WHOLE_REGION
        self._boxed: tuple[Analysis, Analysis] | None = None  # an analysis, and the same with the best in the region
        self._tracks: dict[int, Candidates] = {}
        self._covered: Any = None
        self._heard: Any = None
        self._first = ipw.Dropdown(options=[0], description="Channel")
        self._second = ipw.Dropdown(options=["none"], description="and")
        for menu in (self._first, self._second):
            reveal(menu, False)
            menu.observe(lambda _: self._invalidate(), "value")
        buttons = [
            self._play,
            self._transport.play_button,
            self._transport.loop_button,
            self._transport.zoom_buttons,
            self._button("Recalculate", "search-plus", self.recalculate, "The view at every sample, not downsampled"),
            self._first,
            self._second,
        ]
        controls = self._controls(self._finder, ("fmin", "fmax", "stretch", "envelope"))
        self._open(controls, self._canvas, buttons=buttons)

    def zoom(self, start: float = 0.0, stop: float = math.inf) -> None:
        """Show these seconds."""
        self._transport.zoom(start, stop)

    def listen(self) -> None:
        """Play what is in view in the browser."""
        with self._drawing:
            analysis, stretch = self._in_view()
            self._offer(analysis, self._channels(analysis)[0])
        self._transport.play(stretch)

    def recalculate(self) -> None:
        """Analyse what is in view at every sample and without downsampling, in the background."""
        self._changes.notice()
        with self._drawing:
            analysis, (start, stop) = self._in_view()
        if (stop - start) * (sr := analysis.sound.samples.sr) > _LONGEST_DETAIL:
            raise pn.ParameterError(
                f"Zoom in to {_LONGEST_DETAIL // sr:.0f} s or less first: every sample is analysed."
            )
        self._say("")
        stretch = max(start - _DETAIL_RIM, 0.0), stop + _DETAIL_RIM
        self._recalculating.start(functools.partial(self._recalculate, analysis, stretch))

    @property
    def playing(self) -> bool:
        return super().playing or self._recalculating.busy

    def pause(self) -> None:
        self._transport.pause()
        super().pause()
        self._recalculating.cancel()
        self._recalculating.wait()

    @property
    def _window(self) -> tuple[float, float]:
        return self._transport.window

    def _in_view(self) -> tuple[Analysis, Stretch]:
        analysis = self._analyser.best()
        if self._runner.playing or analysis is None:
            raise pn.ParameterError("The recording is still being read; wait for the progress bar, or pause.")
        return analysis, (self._window[0], min(self._window[1], analysis.duration))

    def _recalculate(self, analysis: Analysis, stretch: Stretch, wanted: Wanted) -> None:
        setup = analysis.setup.changed(self._finder, hop_length=1, downsample=False)
        if (detail := analysis.again(setup, stretch, wanted)) is not None and wanted():
            self._detail = analysis, detail

    def _settled(self) -> Analysis | None:
        self._recalculating.wait()
        return super()._settled()

    def _analysis(self) -> Analysis | None:
        if (found := self._analyser.best()) is None or not found.result:
            return None
        detail, (start, stop) = self._detail, self._window
        if detail is not None and detail[0] is found and detail[1].covers(start, min(stop, found.duration)):
            found = detail[1]
        if self._boxed is None or self._boxed[0] is not found or self._boxed[1].edits != self._region:
            self._boxed = found, found.edited(self._region, with_best(found.result, self._region))
        return self._boxed[1]

    def _is_detail(self, analysis: Analysis) -> bool:
        return self._detail is not None and analysis.setup is self._detail[1].setup

    def _caption(self, analysis: Analysis) -> list[str]:
        region: Region = analysis.edits
        box = f"between {region.fmin:.0f} and {region.fmax:.0f} Hz, " * (region != WHOLE_REGION)
        snr = f"from {region.lowest_snr:.0f} to {region.highest_snr:.0f} dB"
        return [*analysis.caption(), f"In colour: the best candidate {box}{snr}"]

    def _program(self, analysis: Analysis) -> str:
        options: dict[str, Any] = {"edit": best_code(analysis.edits or self._region)}
        if analysis.stretch is not None and self._is_detail(analysis):
            start, stop = analysis.stretch
            options |= {"until": stop + MARGIN, "keep": round(stop - start + 2 * MARGIN, 2)}
        return exports.program(analysis, backdrop=True, options=self._transport.span_option(), **options)

    def _read(self, time: float, plot: str, y: float) -> dict[str, str]:
        with self._drawing:
            figures, shown = self._figures, self._shown
            return figures.read(shown.sound.samples, self._tracks, time) if figures and shown else {}

    def _release(self) -> None:
        self._transport.offer({})
        close_all(self._transport.menu)  # it has one entry, and is not on the page
        self._detail = self._boxed = self._covered = self._heard = None
        self._tracks = {}

    def _reset(self, other_sound: bool) -> None:
        self._recalculating.cancel()
        self._transport.player.stop()
        self._detail = None
        if other_sound:
            self._region, self._figures = WHOLE_REGION, None
        if not self._own_hop:
            rate = self.graph.specs(self.graph.sources[0])["audio"].rate
            self._finder.hop_length = max(1, round(_HOP_SECONDS * rate))

    def _show_state(self, playing: bool | None = None) -> None:
        super()._show_state()
        self._transport.refresh()
        reveal(self._play, self.playing or not self.graph.finished)

    def _moved(self) -> None:
        self._runner.asked += 1
        self._invalidate()

    def _selected(self, left: Any, right: Any, bottom: Any, top: Any, visible: bool = True) -> None:
        """Esc only hides the box."""
        is_there = visible and all(isinstance(edge, (int, float)) for edge in (left, right, bottom, top))
        self._region = Region(*sorted([left, right]), *sorted([bottom, top])) if is_there else WHOLE_REGION
        self._invalidate()

    def _channels(self, analysis: Analysis) -> list[int]:
        count = analysis.sound.samples.channels
        if len(self._first.options) != count:
            self._first.options, self._second.options = range(count), ["none", *range(count)]
            self._first.value, self._second.value = 0, 1 if count > 1 else "none"
            for menu in (self._first, self._second):
                reveal(menu, count > 1)
        return list(dict.fromkeys(c for c in (self._first.value, self._second.value) if isinstance(c, int)))

    def _draw(self, analysis: Analysis) -> Frame | None:
        settings, channels = analysis.setup.settings[self._finder], self._channels(analysis)
        band = settings["fmin"], settings["fmax"]
        frame = self._arrange(analysis, channels)
        assert self._figures is not None
        if analysis is not self._shown or list(self._tracks) != channels:
            self._tracks = {channel: Candidates(analysis.result, channel) for channel in channels}
        hop = 1000 / float(analysis.result.specs["candidates"].rate)
        how = "at every sample, without downsampling" if self._is_detail(analysis) else f"every {hop:.2g} ms"
        return frame | self._figures.draw(analysis.sound.samples, self._tracks, self._window, band, how)

    def _arrange(self, analysis: Analysis, channels: list[int]) -> Frame:
        """Make figures for these channels if need be, and fit their ranges to a new recording."""
        several = analysis.sound.samples.channels > 1
        names = [f"Channel {channel}" for channel in channels] if several else ["Waveform"]
        frame: Frame = {}
        if self._figures is None or self._figures.names != names:
            figures = self._figures = InspectorFigures(names)
            box = ("left", "right", "bottom", "top", "visible"), self._selected
            self._canvas.show(figures.layout, {**self._transport.watched(figures.time), figures.box: box})
            frame = {} if analysis.edits == WHOLE_REGION else figures.place_box(analysis.edits)
        if analysis.sounds is not self._covered:
            # A zoom from before the first sound was read stays.
            self._transport.cover(*analysis.bounds, None if self._covered is None else analysis.bounds)
            self._transport.forget()
            self._covered = analysis.sounds
        self._offer(analysis, channels[0])
        return frame | self._transport.frame(self._figures.time)

    def _offer(self, analysis: Analysis, channel: int) -> None:
        if self._heard != (channel, analysis.sound):
            self._heard = channel, analysis.sound
            self._transport.offer({"Source": Channel(analysis.sound.samples, channel)})
