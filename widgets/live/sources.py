"""The menu of inputs that every view has."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as ipw

import pitchnodes as pn

from ..bridge.browser import BrowserMicrophone, Upload
from .controls import Apply, Controls, reveal, styled
from .settings import Oscillator

GIVEN, EXAMPLE, FILE, UPLOAD = "As given", "Example", "File", "Upload"
TEST, MICROPHONE, DEVICE = "Test signal", "Browser microphone", "Sound device"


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


def _input_devices() -> list[tuple[str, int]]:
    try:
        import sounddevice

        devices = enumerate(sounddevice.query_devices())
    except Exception as error:  # PortAudio's own errors have no common base
        raise pn.ParameterError(f"A sound device needs sounddevice and PortAudio, the 'live' extra: {error}") from None
    found = [(device["name"], index) for index, device in devices if device["max_input_channels"]]
    if not found:
        raise pn.ParameterError("The kernel's machine has no sound input; choose Browser microphone.")
    return found


class SourcePicker(ipw.HBox):
    """Chooses what ``source`` reads. ``switch(load)`` must stop the graph, call ``load()`` and start it again.

    ``panel`` holds the test signal's controls, which are too large for the toolbar.
    """

    def __init__(
        self,
        source: Any,
        *,
        switch: Callable[[Callable[[], None]], None],
        apply: Apply,
        acknowledge: Callable[[int], None],
        fail: Callable[[str], None],
        live_inputs: bool = True,
        given: str = GIVEN,
    ) -> None:
        self.source, self._switch, self._fail = source, switch, fail
        self._given, self._original = given, (source.sound, source.sr)
        sound = source.sound
        self.oscillator = sound if isinstance(sound, Oscillator) else Oscillator()
        self._pace = {"loop": source.loop, "realtime": source.realtime}  # of recordings; live inputs set their own
        self._given_pace: dict[str, bool] | None = None
        self._playing_recording = _is_recording(sound)
        if not self._playing_recording:
            self._given_pace, self._pace = self._pace, dict.fromkeys(self._pace, True)
        self.panel = Controls(self.oscillator, apply)
        self.microphone = BrowserMicrophone(acknowledge, fail)
        self._path = ipw.Text(placeholder="A path where the kernel runs, then Enter", continuous_update=False)
        self._devices = ipw.Dropdown()
        self._uploaded: Path | None = None
        first = TEST if sound is self.oscillator else given
        if isinstance(sound, str):
            first, self._path.value = (EXAMPLE, "") if sound == "example" else (FILE, sound)
        kinds = [*[given] * (first == given), EXAMPLE, FILE, UPLOAD, *[TEST, MICROPHONE, DEVICE] * live_inputs]
        self.menu = ipw.Dropdown(options=kinds, value=first, description="Source", tooltip=source.name)
        self._extras = {
            FILE: self._path,
            UPLOAD: Upload(self._received, fail),
            TEST: self.panel,
            MICROPHONE: self.microphone,
            DEVICE: self._devices,
        }
        super().__init__([self.menu, *(extra for extra in self._extras.values() if extra is not self.panel)])
        styled(self, "pn-bar")
        self._reveal()
        for widget in (self.menu, self._path, self._devices):
            widget.observe(lambda _: self._choose(), "value")

    def _reveal(self) -> None:
        for kind, extra in self._extras.items():
            reveal(extra, kind == self.menu.value)

    def _received(self, path: Path) -> None:
        self._uploaded = path
        self._choose()

    def _choose(self) -> None:
        self._reveal()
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
                typed = os.path.expanduser(self._path.value.strip())
                sound, sr = {EXAMPLE: "example", FILE: typed and Path(typed), UPLOAD: self._uploaded}[kind], None
                if not sound:
                    return
            pn.Source(sound, sr)  # a bad file is refused while the old sound still plays
        except (pn.ParameterError, OSError, ValueError) as error:
            self._fail(str(error))
            return
        self.load(sound, sr, pace)

    def load(self, sound: Any, sr: float | None, pace: dict[str, bool] | None = None) -> None:
        """``pace`` is given for live inputs; a recording is played as the recordings before it."""

        def load() -> None:
            source = self.source
            if self._playing_recording:
                self._pace = {"loop": source.loop, "realtime": source.realtime}
            self._playing_recording = pace is None
            source.load(sound, sr)
            one_channel = {"channel": None, "mono": True} if source.channel else {}
            source.set(**(pace or self._pace), **one_channel)

        self._switch(load)

    def replace_given(self, sound: Any, sr: float) -> None:
        """Make ``sound`` the menu's first entry, and play it."""
        self._original = sound, sr
        if self.menu.value == self._given:
            self._choose()
        else:
            self.menu.value = self._given

    def follow(self, playing: bool) -> None:
        """Hold the browser's microphone only while it is being listened to."""
        self.microphone.recording = playing and self.source.sound is self.microphone
