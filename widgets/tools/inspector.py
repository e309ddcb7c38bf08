"""Kawahara's tool for the detailed analysis of a recording."""

import math
from typing import Any

import ipywidgets as ipw

import pitchnodes as pn

from ..live.controls import close_all, reveal
from ..live.runner import Inbox, Runner, tap
from ..live.sounds import Channel
from ..live.sources import Folder, is_live, new_source, wants_microphone
from ..live.transport import Transport
from ..live.view import View
from ..plots.figures import Frame
from ..plots.recording import KeptSound, Recording
from .candidates import SNR_RANGE, Candidates, InspectorFigures, Region

_HOP_SECONDS = 0.005
_LONGEST_DETAIL = 2**21  # samples that are analysed again at once
_DETAIL_MARGIN = 0.4  # seconds heard on each side, so that the edges of the view are not edges of the sound


class Inspector(View):
    """All f0 candidates of a recording of any length: frequency against SNR, and both against time.

    Drag a box in the scatter plot to say where the pitch lies; the best candidate inside it is drawn in colour.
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

    def __init__(
        self, sound: Any = "example", sr: float | None = None, *, folder: Folder = None, **settings: Any
    ) -> None:
        source = new_source(sound, sr)
        if wants_microphone(sound) or is_live(source):
            raise pn.ParameterError(
                "the Inspector needs a finished recording; CandidateMonitor can record and save one"
            )
        self._finder, self._own_hop = pn.WaveletCandidates(**settings), "hop_length" in settings
        self._tape, self._inbox, self._detail_inbox = Recording(), Inbox(), Inbox()
        graph = pn.Graph(source >> tap(self._tape), source >> self._finder["candidates", "snr_db"] >> tap(self._inbox))
        super().__init__(graph, live_inputs=False, folder=folder)
        self._transport = Transport(self._canvas, self._moved, self._read)
        self._transport.play_word, self._transport.stays_in_view = "Listen", True
        self._transport.play_button.tooltip = "Play the selection, or what is in view"
        self._figures: InspectorFigures | None = None
        self._found: pn.Block | None = None
        self._detail: tuple[pn.Block, float] | None = None  # and the time at which it begins
        self._detail_runner: Runner | None = None
        self._detail_start, self._detail_window = 0.0, (0.0, 0.0)
        self._region, self._duration = Region(0, math.inf, 15, SNR_RANGE[1]), 0.0
        self._tracks: tuple[Any, dict[int, Candidates]] = None, {}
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
        first, last = self._samples_in_view()
        self._offer(self._channels()[0])
        self._transport.play((first / self._tape.sr, last / self._tape.sr))

    def recalculate(self) -> None:
        """Analyse what is in view at every sample and without downsampling, in the background."""
        (first, last), sr = self._samples_in_view(), self._tape.sr
        if last - first > _LONGEST_DETAIL:
            raise pn.ParameterError(
                f"Zoom in to {_LONGEST_DETAIL // sr:.0f} s or less first: every sample is analysed."
            )
        self._drop_detail()
        self._say("")
        margin = round(_DETAIL_MARGIN * sr)
        self._detail_start, self._detail_window = (first - margin) / sr, (first / sr, last / sr)
        finder = self._finder.replace(hop_length=1, downsample=False)
        source = pn.Source(self._tape.read(first - margin, last + margin), sr)
        graph = pn.Graph(source >> finder["candidates", "snr_db"] >> tap(self._detail_inbox))
        self._detail_runner = Runner(graph, lambda: None, self._on_state, self._on_block)
        self._detail_runner.play()

    @property
    def playing(self) -> bool:
        return super().playing or bool(self._detail_runner and self._detail_runner.playing)

    def pause(self) -> None:
        self._transport.pause()
        super().pause()
        if self._detail_runner is not None and self._detail_runner.playing:
            self._drop_detail()

    def code(self) -> str:
        return self._program(backdrop=True, options=self._transport.span_option())

    @property
    def _window(self) -> tuple[float, float]:
        return self._transport.window

    def _result(self) -> pn.Block | None:
        with self._drawing:
            self._gather()
        return self._found

    def _whole_graph(self) -> pn.Graph:
        return pn.Graph(self.graph.sources[0] >> self._finder["candidates", "snr_db"] >> pn.Sink())

    def _kept_sounds(self) -> dict[Any, KeptSound]:
        return {self.graph.sources[0]: self._tape}

    def _gather(self) -> None:
        if (new := self._inbox.take()) is not None:
            self._found = new if self._found is None else pn.Block.concatenate([self._found, new])

    def _read(self, time: float, plot: str, y: float) -> dict[str, str]:
        with self._drawing:
            return self._figures.read(self._tape, self._tracks[1], time) if self._figures else {}

    def _release(self) -> None:
        self._tape.close()
        close_all(self._transport.menu)  # it has one entry, and is not on the page
        self._found, self._detail, self._tracks = None, None, (None, {})

    def _samples_in_view(self) -> tuple[int, int]:
        if self._runner.playing or not self._tape.length:
            raise pn.ParameterError("The recording is still being read; wait for the progress bar, or pause.")
        start, stop = self._window
        return round(start * self._tape.sr), round(min(stop, self._tape.duration) * self._tape.sr)

    def _drop_detail(self) -> None:
        runner, self._detail_runner, self._detail = self._detail_runner, None, None
        if runner is not None:
            runner.pause(wait=True)
        self._detail_inbox.clear()

    def _begin(self) -> None:
        self._runner.restart()

    def _reset(self) -> None:
        self._drop_detail()
        self._transport.player.stop()
        self._tape.clear()
        self._inbox.clear()
        self._found = None
        if not self._own_hop:
            rate = self.graph.specs(self.graph.sources[0])["audio"].rate
            with self._lock:
                self._finder.hop_length = max(1, round(_HOP_SECONDS * rate))
                self._known = self._settings()  # this is not a change that needs another restart

    def _show_state(self, runner: Runner | None = None, playing: bool | None = None) -> None:
        detail = self._detail_runner
        super()._show_state(detail if detail and detail.playing else None)
        self._transport.refresh()
        reveal(self._play, self.playing or not self.graph.finished)

    def _moved(self) -> None:
        self._runner.asked += 1
        self._invalidate()

    def _selected(self, *edges: Any) -> None:
        if all(isinstance(edge, (int, float)) for edge in edges):
            self._region = Region(*sorted(edges[:2]), *sorted(edges[2:]))
            self._invalidate()

    def _channels(self) -> list[int]:
        count = self._tape.channels
        if len(self._first.options) != count:
            self._first.options, self._second.options = range(count), ["none", *range(count)]
            self._first.value, self._second.value = 0, 1 if count > 1 else "none"
            for menu in (self._first, self._second):
                reveal(menu, count > 1)
        return list(dict.fromkeys(c for c in (self._first.value, self._second.value) if isinstance(c, int)))

    def _draw(self) -> Frame | None:
        if self._runner.playing:
            return None
        self._gather()
        detail = self._detail_runner
        if detail and not detail.playing and not detail.failed and (new := self._detail_inbox.take()) is not None:
            self._detail = new, self._detail_start
        if (found := self._found) is None:
            return None
        channels, band = self._channels(), (self._finder.fmin, self._finder.fmax)
        frame = self._arrange(channels, band)
        assert self._figures is not None
        start, stop = self._window
        slack = 2 / self._tape.sr + _DETAIL_MARGIN / 4
        detailed = self._detail and self._detail_window[0] - slack <= start and stop <= self._detail_window[1] + slack
        block, offset = self._detail if self._detail and detailed else (found, 0.0)
        key = (block, channels, self._region)
        if self._tracks[0] is None or self._tracks[0][0] is not block or self._tracks[0][1:] != key[1:]:
            self._tracks = key, {channel: Candidates(block, channel, self._region, offset) for channel in channels}
        hop = 1000 / float(found.specs["candidates"].rate)
        how = "at every sample, without downsampling" if detailed else f"every {hop:.2g} ms"
        return frame | self._figures.draw(self._tape, self._tracks[1], self._window, band, how)

    def _arrange(self, channels: list[int], band: tuple[float, float]) -> Frame:
        """Make figures for these channels if need be, and fit their ranges to a new recording."""
        names = [f"Channel {channel}" for channel in channels] if self._tape.channels > 1 else ["Waveform"]
        frame: Frame = {}
        if self._figures is None or self._figures.names != names:
            figures = self._figures = InspectorFigures(names)
            box = ("left", "right", "bottom", "top"), self._selected
            self._canvas.show(figures.layout, {**self._transport.watched(figures.time), figures.box: box})
            region = self._region._replace(fmin=max(self._region.fmin, band[0]), fmax=min(self._region.fmax, band[1]))
            frame = figures.place_box(region) if self._region.fmin else {}
        duration = max(self._tape.duration, 1e-3)
        if duration != self._duration:
            self._transport.cover(0, duration, (0, duration) if self._duration else None)
            self._transport.forget()
            self._duration = duration
        self._offer(channels[0])
        return frame | self._transport.frame(self._figures.time)

    def _offer(self, channel: int) -> None:
        if self._heard != (channel, self._tape.sr):
            self._heard = channel, self._tape.sr
            self._transport.offer({"Source": Channel(self._tape, channel)})
