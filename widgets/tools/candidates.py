"""The inspector's candidates, and its figures."""

import math
from typing import Any, NamedTuple

import numpy as np
from bokeh import layouts, models

import pitchnodes as pn

from ..plots.colours import BLUE, INK, MAGMA, ORANGE
from ..plots.figures import Frame, LogAxis, Picture, new_figure, share_width, span
from ..plots.layers import Curve, Dots, PitchCurve
from ..plots.readout import pitch_words, value_words
from ..plots.recording import KeptSound
from ..plots.thinning import Trace

SNR_RANGE = -10.0, 80.0
_COLUMNS = 600
_MOST_COUNTED = 40_000  # frames behind the scatter plot


class Region(NamedTuple):
    fmin: float
    fmax: float
    lowest_snr: float
    highest_snr: float


WHOLE_REGION = Region(0, math.inf, 15, SNR_RANGE[1])  # without a box; noise gives candidates of up to about 15 dB


def with_best(block: pn.Block, region: Region) -> pn.Block:
    """With the port "f0": in each frame, the best candidate inside ``region``. `best_code` must do the same."""
    hz, snr = block["candidates"], block["snr_db"].clip(*SNR_RANGE)  # a box at the plot's edge takes in what is beyond
    inside = (hz >= region.fmin) & (hz <= region.fmax) & (snr >= region.lowest_snr) & (snr <= region.highest_snr)
    first = inside & (inside.cumsum(axis=-2, dtype=np.int8) == 1)  # they are sorted, best first
    f0 = np.fmax.reduce(np.where(first, hz, np.float32(np.nan)), axis=-2)
    spec = block.specs["candidates"].replace(axes=block.specs["candidates"].axes[:-1])
    return pn.Block({**block, "f0": f0}, {**block.specs, "f0": spec}, {**block.starts, "f0": block.starts["snr_db"]})


def best_code(region: Region) -> str:
    fmin, fmax, lowest, highest = (repr(float(edge)).replace("inf", "np.inf") for edge in region)
    return f"""hz, snr, spec = result["candidates"], result["snr_db"].clip{SNR_RANGE}, result.specs["candidates"]
inside = (hz >= {fmin}) & (hz <= {fmax}) & (snr >= {lowest}) & (snr <= {highest})
f0 = np.fmax.reduce(np.where(inside & (inside.cumsum(axis=-2) == 1), hz, np.nan), axis=-2)  # the best in the box
specs = {{**result.specs, "f0": spec.replace(axes=spec.axes[:-1])}}
result = pn.Block({{**result, "f0": f0}}, specs, {{**result.starts, "f0": result.starts["snr_db"]}})"""


class Candidates:
    """One channel's frequencies and SNRs, shaped (candidate, time), and those that `with_best` has chosen."""

    def __init__(self, block: pn.Block, channel: int) -> None:
        self.f0, self.snr = (block[p].reshape(-1, *block[p].shape[-2:])[channel] for p in ("candidates", "snr_db"))
        self.step = 1 / float(block.specs["candidates"].rate)
        self.offset = block.starts["candidates"] * self.step
        self.chosen_f0 = block["f0"].reshape(-1, block["f0"].shape[-1])[channel]
        self.chosen_snr = np.fmax.reduce(np.where(self.f0 == self.chosen_f0, self.snr, np.float32(np.nan)), axis=0)
        self._merit = np.nan_to_num(self.chosen_snr, nan=-1e3)

    def _span(self, start: float, stop: float) -> tuple[int, int]:
        first, last = math.floor((start - self.offset) / self.step), math.ceil((stop - self.offset) / self.step) + 1
        return min(max(first, 0), len(self._merit)), min(max(last, 0), len(self._merit))

    def frames(self, start: float, stop: float) -> tuple[np.ndarray, float, float]:
        """The most periodic frame of each column, the time of the first column, and the columns' spacing."""
        first, last = self._span(start, stop)
        size = max(1, math.ceil((last - first) / _COLUMNS))
        first -= first % size
        count = (last - first) // size
        best = self._merit[first : first + count * size].reshape(count, size).argmax(axis=1)
        return (
            first + size * np.arange(count) + best,
            self.offset + (first + (size - 1) / 2) * self.step,
            size * self.step,
        )

    def density(self, start: float, stop: float, band: tuple[float, float]) -> np.ndarray:
        """The logarithm of how many candidates fall in each cell of (SNR, log frequency); NaN where none does."""
        first, last = self._span(start, stop)
        kept = slice(first, last, 1 + (last - first) // _MOST_COUNTED)
        f0, snr = self.f0[:, kept], self.snr[:, kept]
        present = (f0 > 0) & ~np.isnan(snr)
        rows, columns = 135, 100
        across = np.log(f0[present] / band[0]) / math.log(band[1] / band[0])
        up = (snr[present] - SNR_RANGE[0]) / (SNR_RANGE[1] - SNR_RANGE[0])
        row, column = (
            np.clip(share * size, 0, size - 1).astype(int) for share, size in ((up, rows), (across, columns))
        )
        counts = np.bincount(row * columns + column, minlength=rows * columns).reshape(rows, columns)
        return np.log(np.where(counts > 0, counts, np.nan))


class InspectorFigures:
    """The scatter plot beside linked panels of waveform, frequency and SNR, for one channel or two."""

    def __init__(self, names: list[str]) -> None:
        self.names, self.time = names, models.Range1d(start=0, end=1, name="time")
        shared: dict[str, Any] = {"x": self.time, "right": 40}
        inks = (BLUE, ORANGE)[: len(names)]
        waves = [
            new_figure(name, height=74 if len(names) == 1 else 39, x_label=None, y_label="amplitude", **shared)
            for name in names
        ]
        self._waves = [(made.y_range, Curve(made, ink)) for made, ink in zip(waves, inks, strict=True)]
        pitch = new_figure(
            "Candidates", height=160, x_label=None, y_label="frequency (Hz)", y_axis_type="log", **shared
        )
        snr = new_figure("Their SNR", height=90, y=SNR_RANGE, x_label="time (s)", y_label="SNR (dB)", **shared)
        self._title, self._axis = pitch.title, LogAxis(pitch, 55, 1200, notes=True)
        self._all = Dots(pitch, INK, size=2, alpha=0.75), Dots(snr, INK, size=2, alpha=0.75)
        self._chosen = [(PitchCurve(pitch, ink, width=2), Dots(snr, ink)) for ink in reversed(inks)][::-1]
        pitch.tags, self._timed = ["pitch"], (*waves, pitch, snr)
        height = 380 + 32 * (len(names) - 1)
        labels: dict[str, Any] = {"x_label": "frequency (Hz)", "y_label": "SNR (dB)", "x_axis_type": "log"}
        scatter = new_figure("Drag around the pitch", height=height, y=SNR_RANGE, **labels)
        self._across, self._density = (
            LogAxis(scatter, 55, 1200, dimension="x", narrow=True),
            Picture(scatter, MAGMA, unit=None),
        )
        select = models.BoxSelectTool(persistent=True, renderers=[])
        self.box = select.overlay
        self.box.update(fill_color=BLUE, fill_alpha=0.08, line_color=BLUE, line_width=1.5, line_alpha=1, syncable=True)
        scatter.add_tools(select)
        scatter.toolbar.active_drag = select
        panels = layouts.column([*waves, pitch, snr], sizing_mode="stretch_width")
        self.layout = share_width((scatter, 1), (panels, 1.9))

    def draw(
        self,
        kept: KeptSound,
        tracks: dict[int, Candidates],
        window: tuple[float, float],
        band: tuple[float, float],
        how: str,
    ) -> Frame:
        first = next(iter(tracks.values()))
        counts = first.density(*window, band)
        most = max(float(np.nan_to_num(counts).max()), 1.0)
        frame = self._density.paint(counts, (-most, 1.25 * most), band, SNR_RANGE)  # mid tones show on any page
        frame |= self._axis.show(*band) | self._across.show(*band) | {self._title: {"text": f"Candidates, {how}"}}
        sound = kept.trace(*window, _COLUMNS)
        for (channel, track), (limits, wave), (pitch, snr) in zip(
            tracks.items(), self._waves, self._chosen, strict=True
        ):
            trace = sound.rows(channel)
            peak = 1.08 * float(max(trace.high.max(initial=0), -trace.low.min(initial=0))) or 1.0
            frames, start, step = track.frames(*window)
            times, f0 = start + step * np.arange(len(frames)), track.chosen_f0[frames]
            frame |= wave.draw(trace) | span(limits, -peak, peak) | pitch.draw(Trace(start, step, f0, f0))
            frame |= snr.draw(times, np.minimum(track.chosen_snr[frames], SNR_RANGE[1]), step)
            if track is first:
                for dots, values in zip(self._all, (track.f0, track.snr), strict=True):
                    frame |= dots.draw(times, values[:, frames], step)
        return frame

    def read(self, kept: KeptSound, tracks: dict[int, Candidates], time: float) -> dict[str, str]:
        """For each figure's id, its values at this instant."""
        *waves, pitch, snr = self._timed
        samples = kept.read(round(time * kept.sr), round(time * kept.sr) + 1)[:, 0]
        texts = {made.id: value_words(samples[channel]) for made, channel in zip(waves, tracks, strict=False)}
        frames = [(track, round((time - track.offset) / track.step)) for track in tracks.values()]
        frames = [(track, k) for track, k in frames if 0 <= k < len(track.chosen_f0)]
        texts[pitch.id] = "\n".join(pitch_words(track.chosen_f0[k]) for track, k in frames)
        return texts | {snr.id: "\n".join(value_words(track.chosen_snr[k], "dB") for track, k in frames)}

    def place_box(self, region: Region) -> Frame:
        return {self.box: dict(zip(("left", "right", "bottom", "top"), region, strict=True)) | {"visible": True}}
