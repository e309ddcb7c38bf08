"""Correcting a pitch track by hand."""

import contextlib
import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import numpy as np

import pitchnodes as pn

from ..bridge import hosts
from ..bridge.browser import Upload
from ..bridge.storage import BrowserStorage, DiskStorage
from ..live import takeaway
from ..live.code import data_code
from ..live.controls import reveal
from ..live.runner import Inbox, tap
from ..live.sounds import Together, Tone
from ..live.sources import Folder, is_live, new_source, wants_microphone
from ..live.transport import Selection, Transport
from ..live.view import View, described
from ..plots import colours
from ..plots.figures import Frame
from ..plots.naming import Label
from ..plots.panels import PitchPanel
from ..plots.recording import Recording
from ..plots.sheet import Scene, Sheet
from .edits import Edits
from .given_track import on_frames, read_track

_BEFORE = "before"
_PIXELS = 1200
_SEMITONE = 2 ** (1 / 12)
_MARGIN_SECONDS = 0.5  # heard on each side of a box, so that its edges are not edges of the sound
_HINT = "Drag over a stretch, or draw a box around where its pitch lies. Then correct it."


class PitchEditor(View):
    """Correct a pitch track over the sound's spectrogram: unvoice a stretch, move it an octave, or track it again.

    Every edit is stored at once, and comes back when the same sound is opened again. `result` gives the corrected
    track, which `pitchnodes.save_track` writes and ``track=`` reopens.

    Parameters
    ----------
    sound : path, array or "example"
        Several channels are averaged.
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
        self._source = new_source(sound, sr, mono=True)
        if wants_microphone(sound) or is_live(self._source):
            raise pn.ParameterError("the editor needs a finished recording; CandidateMonitor can record and save one")
        self._given = None if track is None else read_track(track)
        self._given_for = self._source.sound
        self._tracker = pn.PitchTracker(**{"lookahead": None} | settings)
        self._recording, self._inbox = Recording(), Inbox()
        tracked = self._source >> self._tracker["f0"] >> tap(self._inbox)
        super().__init__(pn.Graph(self._source >> tap(self._recording), tracked), live_inputs=False, folder=folder)
        self._storage = (BrowserStorage if hosts.published() else DiskStorage)(self._cannot_store)
        self._key = ""
        self._edits: Edits | None = None  # None until the stored ones have been looked for
        self._beneath: pn.Block | None = None
        self._track: pn.Block | None = None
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
        self._sliders = self._controls(self._tracker, ("fmin", "fmax", "follow"))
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
        frames = self._stretch(start, stop)
        moved = frames["f0"] * 2.0 ** _checked("octaves", octaves, min=-10, max=10)
        if np.isnan(moved).all():
            raise pn.ParameterError("Nothing is voiced there. Draw a box and track it again.")
        if not 1 <= np.nanmin(moved) <= np.nanmax(moved) <= self._recording.sr / 2:
            raise pn.ParameterError(f"That would leave the range from 1 to {self._recording.sr / 2:g} Hz.")
        self._write(frames.starts["f0"], moved)

    def retrack(self, start: float, stop: float, *, fmin: float | str, fmax: float | str) -> None:
        """Track these seconds again, between ``fmin`` and ``fmax``. Frames with no pitch there are unvoiced."""
        frames = self._stretch(start, stop)
        sr, first = self._recording.sr, frames.starts["f0"]
        hop = round(sr / frames.specs["f0"].rate)
        margin = math.ceil(_MARGIN_SECONDS * sr / hop)
        sound = self._recording.read((first - margin) * hop, (first + len(frames.times) + margin) * hop)[0]
        box: dict[str, Any] = {"fmin": fmin, "fmax": fmax, "sr": sr, "hop_length": hop}
        f0 = pn.track(sound, **box)[0]
        # The tracker gives nothing where it hears a stronger pitch outside the box, but the user has overruled it.
        f0 = np.where(np.isnan(f0), pn.correlogram_pitch(sound, **box)[0], f0)
        self._write(first, f0[margin : margin + len(frames.times)])

    def undo(self) -> None:
        """Take back the last edit. An edit after Undo drops nothing: undoing on brings the undone edits back."""
        with self._editing() as edits:
            edits.undo()

    def redo(self) -> None:
        with self._editing() as edits:
            edits.redo()

    def revert(self) -> None:
        """Drop all corrections. This too can be undone."""
        with self._editing() as edits:
            if edits.corrected.any():
                edits.clear()

    def zoom(self, start: float = 0.0, stop: float = math.inf) -> None:
        """Show these seconds."""
        self._transport.zoom(start, stop)

    def pause(self) -> None:
        self._transport.pause()
        super().pause()

    def code(self) -> str:
        """A Python program that loads a copy of the corrected track and draws it."""
        sound = self._pickers[0].code()
        if self._track is None or sound is None:
            return "# Nothing has been tracked yet.\n"
        track = data_code(self._exported("npz", self._track), self._stem() + ".npz", "a copy of the corrected track")
        rate = f", sr={sound.sr:.10g}" if sound.sr else ""
        return (
            "import numpy as np\nimport pitchnodes as pn\nimport pitchnodes_widgets as pw\n\n"
            f"times, f0 = pn.load_track({track.expression})  # {track.comment}\n"
            f"pw.plot((times, f0), sound={sound.expression}{rate})\n"
        )

    # Editing.

    def _selection(self) -> Selection:
        if self._transport.selection is None:
            raise pn.ParameterError("Drag over a stretch of the plot first.")
        return self._transport.selection

    def _retrack_selection(self) -> None:
        start, stop, low, high = self._selection()
        if low is None or high is None or high < low * _SEMITONE:
            raise pn.ParameterError("Draw a box at least a semitone high, around where the pitch lies.")
        self.result()  # the sound's rate is known once it has been read
        self.retrack(start, stop, fmin=low, fmax=min(high, self._recording.sr / 2))

    def _stretch(self, start: float, stop: float) -> pn.Block:
        track = self.result()
        frames = track.between(_checked("start", start), _checked("stop", stop, max=math.inf))
        if not len(frames.times):
            raise pn.ParameterError(
                f"No frame lies from {start:g} to {stop:g} s; the track lasts {track.times[-1]:g} s."
            )
        return frames

    def _write(self, first: int, f0: np.ndarray) -> None:
        with self._editing() as edits:
            edits.write(first, f0)

    @contextlib.contextmanager
    def _editing(self) -> Iterator[Edits]:
        """What is changed inside is stored and shown."""
        self.result()
        with self._drawing:
            if self._edits is None:
                raise pn.ParameterError("The editor is still opening; try again in a moment.")
            self._say("")
            yield self._edits
            self._storage.save(self._edits.to_bytes())
            self._compose()
        self._show_code()

    def _take_upload(self, path: Path) -> None:
        try:
            self._write(0, on_frames(read_track(path), self.result().times))
        except pn.ParameterError as error:
            self._say(described(error).replace(str(path), path.name))

    def _cannot_store(self, cause: str) -> None:
        self._say(f"Your edits are not being kept: {cause}. Download the track before you close this page.")

    # From the analysis to the track.

    def _begin(self) -> None:
        self._runner.restart()

    def _reset(self) -> None:
        self._transport.player.stop()
        self._recording.clear()
        self._inbox.clear()
        self._beneath = self._track = None

    def _result(self) -> pn.Block | None:
        with self._drawing:
            self._gather()
            return self._track

    def _gather(self) -> None:
        if self._beneath is not None or self._runner.playing or not self.graph.finished:
            return
        if (tracked := self._inbox.between(-math.inf, math.inf)) is None:
            return
        given = self._given if self._source.sound is self._given_for else None
        f0 = tracked["f0"].astype(float) if given is None else on_frames(given, tracked.times)
        spec = tracked.specs["f0"].replace(dtype=float)
        self._beneath = pn.Block({"f0": f0}, {"f0": spec}, {"f0": 0})
        reveal(self._sliders, given is None)
        if (key := _fingerprint(self._recording, spec, None if given is None else f0)) != self._key:
            self._key, self._edits = key, None
            self._transport.forget()
            self._transport.cover(0, self._recording.duration, (0, self._recording.duration))
            self._storage.load(key, lambda stored: self._restore(stored, len(f0)))
        self._compose()

    def _restore(self, stored: Iterable[bytes], count: int) -> None:
        edits = next(filter(None, (Edits.from_bytes(data, count) for data in stored)), Edits(count))
        if edits.corrected.any():
            self._say("Your earlier corrections of this sound are back. Revert drops them.", error=False)
        self._edits = edits
        self._compose()

    def _compose(self) -> None:
        if (beneath := self._beneath) is None:
            return
        edits = self._edits or Edits(len(beneath["f0"]))
        f0 = edits.over(beneath["f0"])
        f0.flags.writeable = False
        track = self._track = pn.Block({"f0": f0}, beneath.specs, beneath.starts)
        self._undo.disabled, self._redo.disabled = not edits.can_undo, not edits.can_redo
        alone, mixed = (Tone(lambda *_: track, "f0", self._recording.sr) for _ in range(2))
        self._transport.offer(
            {"Source": self._recording, "Tone": alone, "Source and tone": Together(self._recording, mixed)}
        )
        self._invalidate()

    # Showing it, and taking it away.

    def _scene(self) -> Scene | None:
        return None if self._track is None else Scene(self._track, self._recording, {_BEFORE: self._beneath})

    def _draw(self) -> Frame | None:
        try:
            self._gather()
        except pn.ParameterError as error:  # the given track does not fit the sound
            self._say(described(error))
        if (scene := self._scene()) is None:
            return None
        if self._sheet is None or self._sheet.specs != scene.block.specs:
            labels = {"f0": Label("", "pitch")}
            self._sheet = Sheet(scene.block.specs, labels, sound=True, pins={_BEFORE: colours.PINS[0]})
            for panel in self._sheet.panels:
                if isinstance(panel, PitchPanel):
                    panel.room = 1.0, 1.0  # so that a box can be drawn an octave from the curve
            self._canvas.show(self._sheet.layout, self._transport.watched(self._sheet.time))
        return self._transport.frame(self._sheet.time) | self._sheet.draw(scene, *self._transport.window, _PIXELS)

    def _read(self, time: float, plot: str, y: float) -> dict[str, str]:
        with self._drawing:
            scene = self._scene()
            return self._sheet.read(scene, time, plot, y) if self._sheet and scene else {}

    def _tick(self) -> None:
        self._transport.refresh()

    def _caption(self) -> list[str]:
        return [f"{self._pickers[0].title or 'A pitch track'}, corrected in PitchEditor"]

    def _takeaway_buttons(self) -> list[Any]:
        picture, *_, code = super()._takeaway_buttons()
        save = self._button("Track", "download", self._download_track, "Download the corrected track")
        return [self._upload, save, self._format, picture, code]

    def _stem(self) -> str:
        return f"{Path(self._pickers[0].title).stem or 'pitchnodes'}-corrected"

    def _exported(self, suffix: str, track: pn.Block) -> bytes:
        return takeaway.written(f"track.{suffix}", lambda path: pn.save_track(path, track))

    def _download_track(self) -> None:
        self._canvas.download(f"{self._stem()}.{self._format.value}", self._exported(self._format.value, self.result()))

    def _release(self) -> None:
        self._recording.close()


def _checked(name: str, value: Any, **limits: float) -> float:
    parameter: pn.Parameter[float] = pn.Parameter(type=float, **limits)  # type: ignore[arg-type]
    parameter.name = name
    return parameter.check(value)


def _fingerprint(sound: Recording, spec: pn.StreamSpec, given: np.ndarray | None) -> str:
    """Edits belong to the samples, whatever the file is called, to the frames, and to any track that was given."""
    digest = hashlib.sha256(f"{sound.sr} {spec.rate}".encode() + (b"" if given is None else given.tobytes()))
    for first in range(0, sound.length, 1 << 20):
        digest.update(sound.read(first, min(first + (1 << 20), sound.length)).tobytes())
    return digest.hexdigest()[:24]
