"""The menu of inputs that every view has."""

import itertools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as ipw

import pitchnodes as pn

from ..bridge import hosts
from ..bridge.browser import BrowserMicrophone, Upload
from .analysis import title_of
from .channels import ChannelMenu, Channels
from .controls import Apply, Controls, close_all, reveal, styled
from .options import Oscillator

GIVEN, EXAMPLE, FILE, UPLOAD = "As given", "Example", "File", "Upload"
TEST, MICROPHONE, DEVICE = "Test signal", "Browser microphone", "Sound device"
_SOUND_SUFFIXES = ".wav .flac .ogg .oga .opus .mp3 .m4a .aac .aif .aiff .au .caf .w64 .webm .wma"
_MOST_FILES = 2000
Folder = str | os.PathLike[str] | None


def _is_recording(sound: Any) -> bool:
    return isinstance(sound, (str, os.PathLike, list, tuple)) or any(
        hasattr(sound, name) for name in ("__array__", "sample_freq")
    )


def is_live(source: Any) -> bool:
    """Whether a source plays in real time or cannot be read again, as against a finished recording."""
    return bool(source.realtime or source.loop or not _is_recording(source.sound))


def new_source(sound: Any, sr: float | None, **settings: Any) -> pn.Source:
    """A `Source` that also takes the sounds of this package. A `SourcePicker` puts the microphone in later."""
    if isinstance(sound, Oscillator):
        sr, settings = sound.sr, settings | {"realtime": True}
    elif wants_microphone(sound):
        sound, sr = "example", None
    return pn.Source(sound, sr, **settings)


def endless(sound: Any) -> dict[str, bool]:
    """Settings of a `Source` that make a recording play for ever. A device or a live iterable keeps its own pace."""
    return dict.fromkeys(("loop", "realtime"), _is_recording(sound) or isinstance(sound, Oscillator))


def wants_microphone(sound: Any) -> bool:
    return isinstance(sound, str) and sound == "microphone"


def _files_in(folder: str | os.PathLike[str]) -> dict[str, Path]:
    """The sound files in a folder and below it, by their names there. Links that lead out of it do not count."""
    root = Path(folder).expanduser().resolve()
    if not root.is_dir():
        raise pn.ParameterError(f"folder={os.fspath(folder)!r} is not a folder")
    files = (path for path in root.rglob("*") if path.suffix.lower() in _SOUND_SUFFIXES.split())
    inside = (path for path in files if path.is_file() and path.resolve().is_relative_to(root))
    names = {path.relative_to(root).as_posix(): path for path in itertools.islice(inside, _MOST_FILES)}
    return {name.encode(errors="replace").decode(): names[name] for name in sorted(names) if "/." not in f"/{name}"}


def _input_devices() -> list[tuple[str, int]]:
    try:
        import sounddevice

        devices = enumerate(sounddevice.query_devices())
    except Exception as error:  # PortAudio's own errors have no common base
        raise pn.ParameterError(f"A sound device needs sounddevice and PortAudio, the 'live' extra: {error}") from None
    found = [(device, index) for index, device in devices if device["max_input_channels"]]
    if not found:
        raise pn.ParameterError("The kernel's machine has no sound input; choose Browser microphone.")
    if len({device.get("hostapi") for device, _ in found}) == 1:
        return [(device["name"], index) for device, index in found]
    apis = sounddevice.query_hostapis()  # Windows lists each device under several
    return [(f"{device['name']}, {apis[device['hostapi']]['name']}", index) for device, index in found]


class SourcePicker(ipw.HBox):
    """Chooses what ``source`` reads. ``switch(load)`` must stop the graph, call ``load()`` and start it again.

    ``refused(text)`` is called if the browser gives no microphone. ``panel`` holds the test signal's controls, which
    are too large for the toolbar. With a ``folder``, File is a menu of what lies there. Visitors of a published view
    get no other file of the server, and none of its devices.
    """

    def __init__(
        self,
        source: Any,
        *,
        switch: Callable[[Callable[[], None]], None],
        apply: Apply,
        acknowledge: Callable[[int], None],
        say: Callable[..., None],
        refused: Callable[[str], None],
        channels: Channels,
        live_inputs: bool = True,
        given: str = GIVEN,
        folder: Folder = None,
    ) -> None:
        self.source, self._switch, self._say = source, switch, say
        self._given, self._original = given, (source.sound, source.sr)
        sound = source.sound
        self.oscillator = sound if isinstance(sound, Oscillator) else Oscillator()
        self._pace = {"loop": source.loop, "realtime": source.realtime}  # of recordings; live inputs set their own
        self._given_pace: dict[str, bool] | None = None
        self._playing_recording = _is_recording(sound)
        if not self._playing_recording:
            self._given_pace, self._pace = self._pace, dict.fromkeys(self._pace, True)
        self.panel = Controls(self.oscillator, apply)
        self.microphone = BrowserMicrophone(acknowledge, refused)
        self._files = None if folder is None else _files_in(folder)
        self._path: Any = ipw.Text(
            placeholder="A path, then Enter", tooltip="Where the kernel runs", continuous_update=False
        )
        if self._files is not None:
            close_all(self._path)
            self._path = ipw.Dropdown(options=["", *self._files], tooltip="File")
        self._devices, self._upload = ipw.Dropdown(), Upload("Choose", "A sound file of yours", self._received, say)
        self._uploaded: Path | None = None
        self._reverting = False
        at_home = not hosts.published()
        first = TEST if sound is self.oscillator else given
        if isinstance(sound, str) and sound == "example":
            first = EXAMPLE
        elif isinstance(sound, str) and self._files is not None:
            own = Path(sound).resolve()
            self._path.value = next((name for name, path in self._files.items() if path.resolve() == own), "")
            first = FILE if self._path.value else given
        elif isinstance(sound, str) and at_home:
            first, self._path.value = FILE, sound
        self._loaded_path = self._path.value
        kinds = [*[given] * (first == given), EXAMPLE, *[FILE] * (at_home or self._files is not None), UPLOAD]
        kinds += [TEST, MICROPHONE, *[DEVICE] * at_home] * live_inputs
        self.menu = ipw.Dropdown(options=kinds, value=first, description="Source", tooltip=source.name)
        self._extras = {
            FILE: self._path,
            UPLOAD: self._upload,
            TEST: self.panel,
            DEVICE: self._devices,
        }
        self.channel = ChannelMenu(source, channels, apply, say)
        extras = (extra for extra in self._extras.values() if extra is not self.panel)
        super().__init__([self.menu, *extras, self.channel, self.microphone])
        styled(self, "pn-bar")
        self._reveal()
        for widget in (self.menu, self._path, self._devices):
            widget.observe(lambda _: self._choose(), "value")

    @property
    def title(self) -> str:
        """What the source reads now, which is not always what the menu is being set to."""
        return title_of(self.source.sound)

    def _reveal(self) -> None:
        for kind, extra in self._extras.items():
            reveal(extra, kind == self.menu.value)

    def _received(self, path: Path) -> None:
        self._uploaded = path
        self._choose()

    def _choose(self) -> None:
        self._reveal()
        if self._reverting:
            return
        kind, pace = self.menu.value, None
        sound: Any
        try:
            if kind == TEST:
                sound, sr, pace = self.oscillator, self.oscillator.sr, {"loop": False, "realtime": True}
            elif kind == MICROPHONE:
                sound, sr, pace = self.microphone, self.microphone.sr, {"loop": False, "realtime": False}
            elif kind == DEVICE:
                if not self._devices.options:
                    self._devices.options = [("System default", -1), *_input_devices()]
                device = None if self._devices.value in (None, -1) else self._devices.value
                sound, sr, pace = pn.Microphone(device), None, {"loop": False, "realtime": False}
            elif kind == self._given:
                (sound, sr), pace = self._original, self._given_pace
            else:
                sound, sr = {EXAMPLE: "example", FILE: self._file(), UPLOAD: self._uploaded}[kind], None
                if not sound:
                    return
            pn.Source(sound, sr)  # a bad file is refused while the old sound still plays
        except (pn.ParameterError, OSError, ValueError) as error:
            self._refuse(error)
            return
        self._loaded_path = self._path.value if kind == FILE else ""
        self.load(sound, sr, pace)

    def _file(self) -> Path | None:
        if self._files is not None:
            return self._files.get(self._path.value)
        typed = self._path.value.strip()
        return Path(os.path.expanduser(typed)) if typed and not hosts.published() else None

    def _refuse(self, error: Exception) -> None:
        """The box goes back, or the old plot would stand under the new name."""
        self._reverting = True
        try:
            self._path.value = self._loaded_path
        finally:
            self._reverting = False
        self._say(f"{str(error).rstrip('.')}. The view still has {self.title or 'the earlier sound'}.")

    def load(self, sound: Any, sr: float | None, pace: dict[str, bool] | None = None) -> None:
        """``pace`` is given for live inputs; a recording is played as the recordings before it."""

        def load() -> None:
            source = self.source
            if self._playing_recording:
                self._pace = {"loop": source.loop, "realtime": source.realtime}
            self._playing_recording = pace is None
            source.load(sound, sr)
            source.set(**(pace or self._pace), **self.channel.settings_for_new_sound())

        self._switch(load)

    def replace_given(self, sound: Any, sr: float) -> None:
        """Make ``sound`` the menu's first entry. Another entry that is chosen stays so."""
        self._original = sound, sr
        if self.menu.value == self._given:
            self._choose()

    def without_folders(self, text: str) -> str:
        """``text`` with the names of files, but not the server's folders that hold them."""
        paths = [self._original[0], self._uploaded, *(self._files or {}).values()]
        for folder in sorted({os.path.dirname(p) for p in paths if isinstance(p, (str, Path))}, key=len, reverse=True):
            text = text.replace(folder + os.sep, "") if folder else text
        return text

    def follow(self, playing: bool) -> None:
        """Hold the browser's microphone only while it is being listened to."""
        self.microphone.recording = playing and self.source.sound is self.microphone
        self.channel.show()
