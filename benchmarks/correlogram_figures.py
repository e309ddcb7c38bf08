"""Draw the figures of docs/correlogram.md.

python benchmarks/correlogram_figures.py docs/images
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.signal

import pitchnodes as pn

SR = 16000


def vowel() -> np.ndarray:
    """An /a/ at 125 Hz: a pulse train through three formants."""
    y = scipy.signal.lfilter([1], [1, -0.9], np.arange(SR) % 128 == 0)
    for centre, width in ((730, 90), (1090, 110), (2440, 170)):
        pole = np.exp(np.pi * (2j * centre - width) / SR)
        y = scipy.signal.lfilter([1], [1, -2 * pole.real, abs(pole) ** 2], y)
    return (0.1 * y / np.abs(y).max()).astype(np.float32)


def draw_pictures(path: Path) -> None:
    node = pn.CorrelogramNode()["summary", "picture"]
    chains = {
        "Linear, by the fast algorithm": node,
        "Nonlinear, after LyonGainControl": pn.Filterbank(pn.LyonCochlea()) >> pn.LyonGainControl() >> node,
    }
    figure, axes = plt.subplots(2, 2, figsize=(9, 4.6), sharex=True, height_ratios=(3, 1), layout="constrained")
    for (top, bottom), (title, chain) in zip(axes.T, chains.items(), strict=True):
        frames = chain(vowel(), SR)
        picture, summary = frames["picture"][..., 50], frames["summary"][:, 50]
        bands, lags = (axis.values for axis in frames.specs["picture"].axes)
        limit = np.quantile(np.abs(picture), 0.995)
        extent = (0, 1000 * lags[-1], len(bands), 0)
        top.imshow(picture, cmap="RdGy", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
        ticks = [4000, 2000, 1000, 500, 100]
        top.set_yticks([np.abs(bands - tick).argmin() + 0.5 for tick in ticks], map(str, ticks))
        top.set(title=title, ylabel="Band (Hz)")
        bottom.plot(1000 * lags, summary / summary[0], color="black", linewidth=1)
        bottom.set(xlabel="Lag (ms)", ylabel="Summary")
    figure.savefig(path, dpi=90)


def draw_pitch_shift(path: Path) -> None:
    options = {"sr": SR, "fmin": 133, "fmax": 400, "frame_length": 1024}
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    carriers = np.arange(1950, 2301, 50)
    tones = np.stack([pn.signals.schouten_tone(carrier, sr=SR) for carrier in carriers])
    left.plot(carriers, pn.correlogram_pitch(tones, estimator="argmax", **options)[0][:, 30], "o")
    contour = pn.signals.sweep(1950, 2200, sr=SR, duration=4)
    for estimator in ("argmax", "viterbi"):
        f0 = pn.correlogram_pitch(pn.signals.schouten_tone(contour, sr=SR), estimator=estimator, **options)[0]
        right.plot(contour[::256][2:-2], f0[2:-3], ".", markersize=4, label=estimator)
    for axis, title, last in ((left, "Fixed tones (Table 1)", 2300), (right, "Swept tone (figure 6)", 2200)):
        for harmonic, style in ((10, "--"), (11, ":")):
            ends = np.array([1950, last])
            axis.plot(ends, ends / harmonic, style, color="grey", zorder=0, label=f"carrier / {harmonic}")
        axis.set(title=title, xlabel="Carrier (Hz)", ylim=(185, 225))
    left.set_ylabel("Pitch (Hz)")
    right.legend(loc="upper left", ncols=2, fontsize="small")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    draw_pictures(folder / "correlogram-vowel.png")
    draw_pitch_shift(folder / "correlogram-pitch-shift.png")
