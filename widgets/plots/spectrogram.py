"""The backdrop of a pitch curve: a spectrogram with no more columns than a plot has, from a sound of any length."""

from typing import Any

import numpy as np

import pitchnodes as pn

_ROWS = 300


def spectrogram(
    sound: Any, sr: float | None, times: np.ndarray, band: tuple[float, float], window: float
) -> np.ndarray:
    """Decibels below the peak, shaped (frequencies spaced logarithmically over ``band``, ``times``)."""
    source = sound if isinstance(sound, pn.Source) else pn.Source(sound, sr, mono=True)
    sink = pn.Sink(callback=lambda block: take(block["audio"].reshape(-1, block["audio"].shape[-1]).mean(0)))
    graph = pn.Graph(source >> sink)
    rate = float(graph.specs(sink)["audio"].rate)
    length = max(16, round(window * rate))
    size = 2 ** int(np.ceil(np.log2(3 * length)))
    taper, bins = np.blackman(length), np.fft.rfftfreq(size, 1 / rate)
    edges = np.geomspace(*band, _ROWS + 1)
    centres = np.sqrt(edges[1:] * edges[:-1])
    power = np.zeros((_ROWS, len(times)))
    firsts = np.rint(times * rate).astype(np.int64)
    held, origin, done = np.zeros(length // 2), 0, 0  # the padding centres each window on its time

    def take(audio: np.ndarray) -> None:
        nonlocal held, origin, done
        held = np.concatenate([held, audio])
        while done < len(times) and (first := firsts[done] - origin) + length <= len(held):
            piece = held[first : first + length]
            spectrum = np.abs(np.fft.rfft((piece - piece.mean()) * taper, size)) ** 2
            power[:, done] = np.interp(centres, bins, spectrum, right=0)
            done += 1
        if done == len(times):
            graph.stop()
        spent = max(len(held) - length, 0)
        held, origin = held[spent:], origin + spent

    graph.run(progress=False)
    take(np.zeros(length))
    graph.reset()
    return 10 * np.log10(power / (power.max() or 1) + 1e-12)
