"""The backdrop of pitch or formants: a spectrogram with no more columns than a plot has, from a sound of any length."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from .colours import BACKDROP
from .figures import Frame, Picture, put_beneath
from .recording import KeptSound

_DECIBELS_SHOWN = 54
_QUIETEST_TOP = -60.0  # dB; silence stays dark
_WIDE_WINDOW = 0.0055  # seconds; a Hann window this long has the 260 Hz bandwidth that is usual for formants
_EMPHASIS_FROM = (
    1000.0  # Hz; a wide-band picture is raised 6 dB an octave, so that high formants show, and is true here
)
_CHUNK = 1 << 20  # samples in one batch of transforms


class _Grid(NamedTuple):
    """Column ``k`` is centred on sample ``k * hop``."""

    sound: KeptSound
    band: tuple[float, float]
    rows: int
    window: int
    hop: int
    wide: bool

    def edges(self) -> np.ndarray:
        """Of the rows, in Hz."""
        return (np.linspace if self.wide else np.geomspace)(*self.band, self.rows + 1)


def _levels(grid: _Grid, columns: range) -> np.ndarray:
    """Decibels of full scale, shaped (rows, columns)."""
    size = scipy.fft.next_fast_len((4 if grid.wide else 2) * grid.window, real=True)
    taper = np.hanning(grid.window + 2)[1:-1].astype(np.float32)
    edges = grid.edges()
    centres = (edges[1:] + edges[:-1]) / 2
    places = centres * size / grid.sound.sr
    emphasis = np.float32(grid.wide * 20 * np.log10(centres / _EMPHASIS_FROM))
    below = np.minimum(places.astype(int), size // 2 - 1)
    share = (places - below).astype(np.float32)
    parts = [np.zeros((0, grid.rows), np.float32)]
    batch = max(_CHUNK // size, 1)
    for first in range(0, len(columns), batch):
        pieces = _pieces(grid, columns[first : first + batch])
        spectra = scipy.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * taper, size)
        sizes = np.abs(spectra[:, : below[-1] + 2]) * (4 / grid.window)
        levels = 20 * np.log10(sizes + np.float32(1e-10))
        parts.append(np.where(places < size / 2, levels[:, below] * (1 - share) + levels[:, below + 1] * share, -200))
    return (np.concatenate(parts) + emphasis).T


def _pieces(grid: _Grid, columns: range) -> np.ndarray:
    firsts = [column * grid.hop - grid.window // 2 for column in columns]
    if grid.hop > grid.window:
        return np.array([grid.sound.read(first, first + grid.window).mean(axis=0) for first in firsts])
    whole = grid.sound.read(firsts[0], firsts[-1] + grid.window).mean(axis=0)
    return np.lib.stride_tricks.sliding_window_view(whole, grid.window)[:: grid.hop]


class Backdrop:
    """Lies beneath all else in a figure with an axis in Hz. Panning or scrolling costs only what is new.

    It shows harmonics on a logarithmic axis or, if it is ``wide``, formants on a linear one.
    """

    def __init__(self, made: Any, rows: int = 240, *, wide: bool = False) -> None:
        self._wide = wide
        self._picture, self._rows = Picture(made, BACKDROP, unit=None), rows
        self._picture.source.name = "spectrogram"
        put_beneath(made, self._picture.renderers)
        made.grid.visible = False
        made.background_fill_color = BACKDROP[0]
        self._grid: _Grid | None = None
        self._columns, self._values = range(0), np.zeros((rows, 0), np.float32)
        self._top = _QUIETEST_TOP
        self._drawn: tuple[Any, Frame] = None, {}

    def draw(
        self, sound: KeptSound, start: float, stop: float, band: tuple[float, float], columns: int, now: float = 0.0
    ) -> Frame:
        """A live plot gives ``now``, from which its axis counts."""
        # Enough periods of the lowest pitch to part its harmonics; fewer when zoomed in, to follow quick changes.
        periods = 9.0 if stop - start > 1.5 else 5.5
        seconds = _WIDE_WINDOW if self._wide else min(periods / band[0], 0.4)
        window = max(round(seconds * sound.sr), 16)
        hop = max(round((stop - start) * sound.sr / columns), 1)
        end = (sound.length - window // 2) if now else sound.length + hop
        wanted = range(math.floor(start * sound.sr / hop), min(math.ceil(stop * sound.sr / hop), end // hop) + 1)
        grid = _Grid(sound, band, self._rows, window, hop, self._wide)
        if self._drawn[0] != (grid, wanted, now):
            self._update(grid, wanted)
            peak = float(self._values.max(initial=_QUIETEST_TOP))
            self._top = self._top if self._top - 12 < peak <= self._top else peak + 3 * bool(now)
            edges = [(column - 0.5) * hop / sound.sr - now for column in (wanted.start, wanted.stop)]
            frame = self._picture.paint(self._values, (self._top - _DECIBELS_SHOWN, self._top), edges, band)
            self._drawn = (grid, wanted, now), frame
        return self._drawn[1]

    def _update(self, grid: _Grid, wanted: range) -> None:
        first, last = max(wanted.start, self._columns.start), min(wanted.stop, self._columns.stop)
        if grid != self._grid or first >= last:
            self._values = _levels(grid, wanted)
        else:
            kept = self._values[:, first - self._columns.start : last - self._columns.start]
            before, after = _levels(grid, range(wanted.start, first)), _levels(grid, range(last, wanted.stop))
            self._values = np.hstack([before, kept, after])
        self._grid, self._columns = grid, wanted

    def level(self, time: float, hertz: float) -> float | None:
        """The decibels that are drawn at this place."""
        if (grid := self._grid) is None:
            return None
        column = round(time * grid.sound.sr / grid.hop)
        row = int(np.searchsorted(grid.edges(), hertz)) - 1
        if column not in self._columns or not 0 <= row < grid.rows:
            return None
        return float(self._values[row, column - self._columns.start])
