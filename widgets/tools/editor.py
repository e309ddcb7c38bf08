"""Correcting a pitch track by hand."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import numpy as np

import pitchnodes as pn

from ..bridge import hosts
from ..bridge.browser import Upload
from ..bridge.storage import BrowserStorage, DiskStorage
from ..live import exports
from ..live.analysis import NOTHING, Analysis, origin_of
from ..live.code import data_code, program_text, source_code
from ..live.controls import described, reveal
from ..live.inbox import tap
from ..live.sounds import Together, Tone
from ..live.sources import Folder, is_live, new_source, wants_microphone
from ..live.transport import Selection, Transport
from ..live.view import View
from ..plots import colours
from ..plots.figures import Frame
from ..plots.naming import Label
from ..plots.panels import PitchPanel
from ..plots.sheet import Scene, Sheet
from .corrections import Corrections, digests
from .edits import Edits
from .given_track import ends_early, on_frames, read_track
from .retracking import track_in_box

_BEFORE = "before"
_PIXELS = 1200
_SEMITONE = 2 ** (1 / 12)
_SLIDERS = ("fmin", "fmax", "follow")
_HINT = "Drag over a stretch, or draw a box around where its pitch lies. Then correct it."


class PitchEditor(View):
    """Correct a pitch track over the sound's spectrogram: unvoice a stretch, move it an octave, or track it again.

    Every edit is stored at once, and comes back with the sliders when the same sound is opened again. `result` gives
    the corrected track, which `pitchnodes.save_track` writes and ``track=`` reopens.

    Parameters
    ----------
    sound : path, array or "example"
        Several channels are averaged, unless one is chosen in the menu.
    sr : number
        The sample rate of an array.
    track : path, result or (times, f0)
        Begin with this track in place of the tracker's. Each frame takes its nearest row.
    folder : path
        Offer the sound files in this folder, as in `explore`.
    **settings
        Parameters of `pitchnodes.PitchTracker`, which here has the whole sound as its look-ahead.

    Examples
    --------
    >>> import pitchnodes_widgets as pw
    >>> editor = pw.PitchEditor("example")
    >>> editor.result()["f0"].shape
    (602,)
    >>> editor.close()
    """

    def __init__(
        self,
        sound: Any = "example",
        sr: float | None = None,
        *,
        track: Any = None,
        folder: Folder = None,
        **settings: Any,
    ) -> None:
        source = new_source(sound, sr, mono=True)
        if wants_microphone(sound) or is_live(source):
            raise pn.ParameterError("the editor needs a finished recording; CandidateMonitor can record and save one")
        self._given = None if track is None else read_track(track)
        self._given_for = origin_of(source)
        self._tracker = pn.PitchTracker(**{"lookahead": None} | settings)
        self._arguments = self._at_opening = self._slider_values()
        super().__init__(pn.Graph(source >> self._tracker["f0"] >> tap()), live_inputs=False, folder=folder)
        self._storage = (BrowserStorage if hosts.published() else DiskStorage)(self._cannot_store)
        self._corrections: Corrections | None = None
        self._tracked: Analysis | None = None  # the tracker's newest
        self._edited: Analysis | None = None  # that with the given track, if any, and the edits
        self._sheet: Sheet | None = None
        self._lay_out()

    def _lay_out(self) -> None:
        actions: list[tuple[str, str, str, Callable[[], None]]] = [
            ("Unvoice", "eraser", "u", lambda: self.unvoice(*self._selection()[:2])),
            ("Octave up", "arrow-up", "ArrowUp", lambda: self.shift(*self._selection()[:2], octaves=1)),
            ("Octave down", "arrow-down", "ArrowDown", lambda: self.shift(*self._selection()[:2], octaves=-1)),
            ("Track in box", "crosshairs", "t", self._retrack_selection),
            ("Undo", "undo", "Ctrl+z", self.undo),
            ("Redo", "repeat", "Ctrl+Shift+z", self.redo),
        ]
        tools = [self._button(text, icon, action, f"{text} ({key})") for text, icon, key, action in actions]
        self._undo, self._redo = tools[-2:]
        keys = {key: button.click for (_, _, key, _), button in zip(actions, tools, strict=True)}
        tools.append(self._button("Revert", "history", self.revert, "Drop all corrections; Undo brings them back"))
        self._transport = Transport(self._canvas, self._invalidate, self._read, keys=keys, boxes=True)
        self._format = ipw.Dropdown(options=["csv", "PitchTier", "npz"], tooltip="Format", layout={"width": "auto"})
        self._upload = Upload("Open", "Open a track of this sound; Undo takes that back", self._take_upload, self._say)
        self._sliders = self._controls(self._tracker, _SLIDERS)
        hidden = [self._storage] if isinstance(self._storage, BrowserStorage) else []
        self._say(_HINT, error=False)
        self._open(self._canvas, self._sliders, *hidden, buttons=self._transport.widgets, tools=tools)

    # The public part.

    def unvoice(self, start: float, stop: float) -> None:
        """Make the frames from ``start`` up to ``stop`` seconds unvoiced."""
        frames = self._stretch(start, stop)
        self._write(frames.starts["f0"], np.full(frames["f0"].shape, np.nan))

    def shift(self, start: float, stop: float, *, octaves: float) -> None:
        """Move the pitch of these seconds up, or with a negative number down."""
        frames, highest = self._stretch(start, stop), self._complete().sound.samples.sr / 2
        moved = frames["f0"] * 2.0 ** _checked("octaves", octaves, min=-10, max=10)
        if np.isnan(moved).all():
            raise pn.ParameterError("Nothing is voiced there. Draw a box and track it again.")
        if not 1 <= np.nanmin(moved) <= np.nanmax(moved) <= highest:
            raise pn.ParameterError(f"That would leave the range from 1 to {highest:g} Hz.")
        self._write(frames.starts["f0"], moved)

    def retrack(self, start: float, stop: float, *, fmin: float | str, fmax: float | str) -> None:
        """Track these seconds again, between ``fmin`` and ``fmax``. Frames with no pitch there are unvoiced."""
        frames = self._stretch(start, stop)
        f0 = track_in_box(self._complete().sound.samples, frames, fmin, fmax)
        self._write(frames.starts["f0"], f0)
        voiced = np.isfinite(frames["f0"])
        if (lost := np.sum(voiced & np.isnan(f0))) > voiced.sum() / 2:
            self._say(
                f"The box holds no pitch in {lost / voiced.sum():.0%} of the voiced frames. Undo brings them back."
            )

    def undo(self) -> None:
        """Take back the last edit. An edit after Undo drops nothing: undoing on brings the undone edits back."""
        self._edit(Edits.undo)

    def redo(self) -> None:
        self._edit(Edits.redo)

    def revert(self) -> None:
        """Drop all corrections. This too can be undone."""
        self._edit(Edits.clear)

    def zoom(self, start: float = 0.0, stop: float = math.inf) -> None:
        """Show these seconds."""
        self._settled()
        self._transport.zoom(start, stop)

    def pause(self) -> None:
        self._transport.pause()
        super().pause()

    # Editing.

    def _selection(self) -> Selection:
        if self._transport.selection is None:
            raise pn.ParameterError("Drag over a stretch of the plot first.")
        return self._transport.selection

    def _retrack_selection(self) -> None:
        start, stop, low, high = self._selection()
        if low is None or high is None or high < low * _SEMITONE:
            raise pn.ParameterError("Draw a box at least a semitone high, around where the pitch lies.")
        self.retrack(start, stop, fmin=low, fmax=min(high, self._complete().sound.samples.sr / 2))

    def _stretch(self, start: float, stop: float) -> pn.Block:
        track = self.result()
        frames = track.between(_checked("start", start), _checked("stop", stop, max=math.inf))
        if not len(frames.times):
            raise pn.ParameterError(
                f"No frame lies from {start:g} to {stop:g} s; the track lasts {track.times[-1]:g} s."
            )
        return frames

    def _write(self, first: int, f0: np.ndarray) -> None:
        self._edit(lambda edits: edits.write(first, f0))

    def _edit(self, change: Callable[[Edits], Edits]) -> None:
        self._complete()
        with self._drawing:
            if (corrections := self._corrections) is None or corrections.edits is None:
                raise pn.ParameterError("The editor is still opening; try again in a moment.")
            self._say("")
            corrections.save(change(corrections.edits), self._slider_values())
        self._invalidate()

    def _take_upload(self, path: Path) -> None:
        try:
            track, unedited = read_track(path), self._complete().unedited or NOTHING
            f0, warning = on_frames(track, unedited.times), ends_early(track, unedited)
            self._write(0, f0[unedited.times <= track[0][-1]] if warning else f0)
        except pn.ParameterError as error:
            self._say(described(error).replace(str(path), path.name))
            return
        if warning:
            self._say(f"{warning} The rest is as it was, and Undo takes it back.")

    # Storing.

    def _slider_values(self) -> dict[str, Any]:
        return {name: self._tracker.settings[name] for name in _SLIDERS}

    def _cannot_store(self, cause: str) -> None:
        self._say(f"Your edits are not being kept: {cause}. Download the track before you close this page.")

    def _opened(self, corrections: Corrections) -> None:
        """The stored work has been read. A slider that was moved since the sound was chosen stays where it is."""
        assert corrections.edits is not None
        now = self._slider_values()
        back = {
            name: value for name, value in corrections.sliders.items() if self._at_opening[name] == now[name] != value
        }
        try:
            self._tracker.set(**back)
        except pn.ParameterError:  # they do not go with the other arguments
            back = {}
        words = ["Your earlier corrections of this sound are back. Revert drops them."] * bool(
            corrections.edits.corrected.any()
        )
        if back:
            words.append(f"The sliders are where you left them: {', '.join(f'{n}={v:g}' for n, v in back.items())}.")
        if words or corrections.warnings:
            self._say(" ".join(corrections.warnings + words), error=bool(corrections.warnings))
        if now != self._at_opening:
            corrections.save(corrections.edits, self._slider_values())
        corrections.sliders = self._slider_values()
        self._invalidate()

    def _changed(self, owners: list[Any]) -> None:
        super()._changed(owners)
        with self._drawing:
            corrections, sliders = self._corrections, self._slider_values()
            if corrections is None or corrections.edits is None or corrections.sliders == sliders:
                return
            corrections.save(corrections.edits, sliders)
            if corrections.edits.corrected.all():
                self._say("Every frame is corrected, so the sliders change nothing. Undo or Revert frees them.")

    # From the tracker's analysis to the edited one.

    def _reset(self, other_sound: bool) -> None:
        if other_sound:
            self._transport.forget()
            self._corrections = self._tracked = self._edited = None
            self._at_opening = self._slider_values()

    def _analysis(self) -> Analysis | None:
        tracked = self._analyser.best()
        if tracked is None or tracked.stretch is not None or tracked.error is not None:
            return None
        if tracked is not self._tracked:
            self._tracked, self._edited = tracked, self._unedited(tracked)
        analysis, edits = self._edited, self._corrections and self._corrections.edits
        if analysis is not None and analysis.unedited and edits and edits is not analysis.edits:
            f0 = edits.over(analysis.unedited["f0"])
            self._edited = analysis.edited(edits, _track_like(analysis.unedited, f0))
        return self._edited

    def _unedited(self, tracked: Analysis) -> Analysis:
        """With the given track in the tracker's place, if this is its sound. Its corrections are looked for."""
        result, sound, given = tracked.result, tracked.sound, None
        if self._given is not None and origin_of(sound.source) == self._given_for:
            try:
                given = on_frames(self._given, result.times)
            except pn.ParameterError as error:
                self._message.fail(error)
                return replace(tracked, result=NOTHING, error=error)
        reveal(self._sliders, given is None)
        track = _track_like(result, result["f0"] if given is None else given)
        if self._corrections is None or self._edited is None or self._edited.result.specs != track.specs:
            if self._given is not None and given is not None and (warning := ends_early(self._given, result)):
                self._say(warning)
            self._transport.cover(*tracked.bounds, tracked.bounds)
            keys, hop = digests(sound.samples, track.specs["f0"], given), sound.samples.sr / track.specs["f0"].rate
            self._corrections = Corrections(self._storage, keys, len(track.times), round(hop), self._arguments)
            self._corrections.open(self._opened)
        return replace(tracked, result=track, unedited=track)

    # Showing it, and handing it out.

    def _draw(self, analysis: Analysis) -> Frame | None:
        if not analysis.result:
            return None
        if self._sheet is None or self._sheet.specs != analysis.result.specs:
            labels = {"f0": Label("", "pitch")}
            self._sheet = Sheet(analysis.result.specs, labels, sound=True, pins={_BEFORE: colours.PINS[0]})
            for panel in self._sheet.panels:
                if isinstance(panel, PitchPanel):
                    panel.room = 1.0, 1.0  # so that a box can be drawn an octave from the curve
            self._canvas.show(self._sheet.layout, self._transport.watched(self._sheet.time))
        if analysis is not self._shown:
            self._offer(analysis)
        frame = self._sheet.draw(_scene(analysis), *self._transport.window, _PIXELS)
        return self._transport.frame(self._sheet.time) | frame

    def _offer(self, analysis: Analysis) -> None:
        edits, sound = analysis.edits, analysis.sound.samples
        self._undo.disabled, self._redo.disabled = not (edits and edits.can_undo), not (edits and edits.can_redo)
        alone, mixed = (Tone(lambda *_: analysis.result, "f0", sound.sr) for _ in range(2))
        self._transport.offer({"Source": sound, "Tone": alone, "Source and tone": Together(sound, mixed)})

    def _read(self, time: float, plot: str, y: float) -> dict[str, str]:
        with self._drawing:
            return self._sheet.read(_scene(self._shown), time, plot, y) if self._sheet and self._shown else {}

    def _tick(self) -> None:
        self._transport.refresh()

    def _caption(self, analysis: Analysis) -> list[str]:
        is_given = self._given is not None and origin_of(analysis.sound.source) == self._given_for
        begun = [" >> ".join(filter(None, [analysis.sound.words, "a given track"]))] if is_given else analysis.caption()
        count = 0 if analysis.edits is None else analysis.edits.corrected.sum()
        return [*begun, f"{count} of {len(analysis.result.times)} frames corrected in PitchEditor"]

    def _program(self, analysis: Analysis) -> str:
        """It loads a copy of the corrected track and draws it."""
        if not analysis.result:
            return "# Nothing has been tracked yet.\n"
        name, data = _track_file(analysis, "npz")
        track, sound = data_code(data, name, "a copy of the corrected track"), analysis.sound
        span = "".join(f", {option}={value}" for option, value in self._transport.span_option().items())
        lines = [
            f"source = {source_code(sound.source, exports.sound_code(sound))}",
            f"times, f0 = pn.load_track({track.expression})  # {track.comment}",
            f"pw.plot((times, f0), sound=source{span})",
        ]
        return program_text(lines)

    def _export_buttons(self) -> list[Any]:
        picture, *_, code = super()._export_buttons()
        save = self._button("Track", "download", self._download_track, "Download the corrected track")
        return [self._upload, save, self._format, picture, code]

    def _download_track(self) -> None:
        self._canvas.download(*_track_file(self._complete(), self._format.value))

    def _release(self) -> None:
        self._tracked = self._edited = None
        self._transport.offer({})


def _track_like(result: pn.Block, f0: np.ndarray) -> pn.Block:
    f0 = f0.astype(float)
    f0.flags.writeable = False
    return pn.Block({"f0": f0}, {"f0": result.specs["f0"].replace(dtype=float)}, {"f0": 0})


def _scene(analysis: Analysis) -> Scene:
    return Scene(analysis.result, analysis.sound.samples, {_BEFORE: analysis.unedited})


def _track_file(analysis: Analysis, suffix: str) -> tuple[str, bytes]:
    data = exports.written(f"track.{suffix}", lambda path: pn.save_track(path, analysis.result))
    return exports.file_name(analysis, f"-corrected.{suffix}"), data


def _checked(name: str, value: Any, **limits: float) -> float:
    parameter: pn.Parameter[float] = pn.Parameter(type=float, **limits)  # type: ignore[arg-type]
    parameter.name = name
    return parameter.check(value)
