"""Which channel of a recording a view hears."""

from collections.abc import Callable
from typing import Any, Literal

import ipywidgets as ipw
import numpy as np

import pitchnodes as pn

from .controls import Apply, reveal

# What a view can show: one channel or their mean; that, or each channel; or all, with no choice.
Channels = Literal["one", "any", "all"]
_MONO, _EACH = "Mono", "Each"


def channel_count(source: Any) -> int:
    """Of the sound itself, before any is chosen. A live input counts as one, since asking would open it."""
    if not isinstance(source.sound, (str, np.ndarray)):
        return 1
    sink = pn.Sink()
    shape = pn.Graph(source.replace(mono=False, channel=None) >> sink).specs(sink)["audio"].shape
    return shape[-1] if shape else 1


def _settings(choice: int | str) -> dict[str, Any]:
    return {"mono": choice == _MONO, "channel": choice if isinstance(choice, int) else None}


class ChannelMenu(ipw.Dropdown):
    """Shows only for a recording of several channels. The choice is kept for the next recording that has it."""

    options: Any
    value: Any

    def __init__(self, source: Any, channels: Channels, apply: Apply, say: Callable[..., None]) -> None:
        super().__init__(description="Channel", tooltip="Mono is the mean of the channels")
        self._source, self._channels, self._say = source, channels, say
        self._count, self._showing = channel_count(source), False
        self._wish: int | str = _MONO if self._choice == _EACH else self._choice
        self.show()
        self.observe(lambda change: self._showing or apply(source, _settings(change.new)), "value")

    @property
    def _choice(self) -> int | str:
        source = self._source
        return _MONO if source.mono else _EACH if source.channel is None else source.channel

    def settings_for_new_sound(self) -> dict[str, Any]:
        """The source has loaded another sound. Its ``mono`` and ``channel`` for that."""
        if self._count > 1:
            self._wish = self._choice
        self._count = count = channel_count(self._source)
        lacking = isinstance(self._wish, int) and self._wish >= count
        if lacking and count > 1:
            self._say(f"This sound has no channel {self._wish}, so its channels are averaged.", error=False)
        if self._channels == "all" or (count == 1 and self._source.channel is None):
            return {}
        return _settings(_MONO if lacking or count == 1 else self._wish)

    def show(self) -> None:
        options = (_MONO, *range(self._count), *[_EACH] * (self._channels == "any"))
        reveal(self, self._count > 1 and self._channels != "all")
        choice = self._choice if self._choice in options else None
        if (options, choice) != (self.options, self.value):
            self._showing = True
            try:
                with self.hold_sync():
                    self.options, self.value = options, choice
            finally:
                self._showing = False
