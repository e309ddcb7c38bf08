"""The precision of the wavelet analysis on synthetic sound. Prints the tables of docs/wavelets.md.

python benchmarks/wavelet_accuracy.py [--images docs/images]
"""

import common  # noqa: F401  # isort: skip

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pitchnodes as pn
from pitchnodes.dsp.wavelet.envelopes import ENVELOPES

SR = 44100
SNRS = range(0, 81, 10)


def measure(f0: float, snr_db: float, envelope: str = "six-term") -> tuple[np.ndarray, np.ndarray]:
    """The best candidate's error in cents and its SNR, for each frame of a pulse train in white noise."""
    y = pn.signals.add_noise(pn.signals.pulse_train(f0, sr=SR, duration=3), snr_db=snr_db, seed=round(f0 + snr_db))
    frequency, estimate = pn.wavelet_candidates(y, sr=SR, hop_length=441, envelope=envelope)
    return 1200 * np.log2(frequency[0, 15:-15] / f0), estimate[0, 15:-15]


def candidates() -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    left.plot(SNRS, SNRS, color="0.85", linewidth=7, label="truth")
    for envelope, marker in zip(ENVELOPES, "ov^sD+x", strict=True):
        estimates = [np.nanmedian(measure(120, snr_db, envelope)[1]) for snr_db in SNRS]
        left.plot(SNRS, estimates, marker=marker, markersize=5, linewidth=1, label=envelope)
        print(f"{envelope:9} reads {estimates[-1]:.0f} dB at {SNRS[-1]} dB")
    left.set(xlabel="true SNR (dB)", ylabel="median estimated SNR (dB)", title="Each envelope, f0 = 120 Hz")

    for f0, colour in zip((60, 120, 240, 480, 800), plt.colormaps["viridis"](np.linspace(0, 0.85, 5)), strict=True):
        errors = [np.nanmedian(np.abs(measure(f0, snr_db)[0])) for snr_db in SNRS[1:]]
        right.semilogy(SNRS[1:], errors, marker="o", markersize=4, color=colour, label=f"{f0} Hz")
    right.set(xlabel="true SNR (dB)", ylabel="median error of a frame (cents)", title="Six-term envelope, each f0")
    right.yaxis.set_major_formatter("{x:g}")
    for axes in (left, right):
        axes.grid(alpha=0.3)
        axes.legend(framealpha=1, edgecolor="none", fontsize=9)

    print("SNR, then the worst of 16 pitches: error of the median SNR (dB), of the median f0 (%), frames within 1%")
    for snr_db in SNRS[1:-1]:
        runs = [measure(f0, snr_db) for f0 in np.geomspace(60, 800, 16)]
        snr_error = max(abs(np.nanmedian(estimate) - snr_db) for _, estimate in runs)
        f0_error = max(abs(2 ** (np.nanmedian(cents) / 1200) - 1) for cents, _ in runs)
        within = min(np.mean(np.abs(2 ** (cents / 1200) - 1) < 0.01) for cents, _ in runs)
        print(f"{snr_db:3} {snr_error:5.1f} {100 * f0_error:7.4f} {within:5.0%}")
    return figure


def spectrum() -> None:
    for order in (1, 2, 3):
        ripples = []
        for f0 in (55, 123.4, 440, 800):
            y = pn.signals.pulse_train(f0, sr=SR, duration=0.3)
            power = pn.interference_free_spectrum(y, sr=SR, f0=f0, hop_length=101, order=order)
            frequencies = np.fft.rfftfreq(2048, 1 / SR)
            ripples.append(np.ptp(10 * np.log10(power[(frequencies > 3 * f0) & (frequencies < 16000), 25:-25])))
        print(f"order {order}: the spectrum of a pulse train varies by {max(ripples):.3f} dB")


def vowel() -> Figure:
    sr = 16000
    y, _ = pn.signals.vowel(130, sr=sr, name="e", jitter=0.005, snr_db=40)
    figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
    frames = pn.InterferenceFreeSpectrum(default_f0=130)["power", "plain"].stream(sr=sr).push(y)
    frequencies = np.fft.rfftfreq(2048, 1 / sr)
    axes.plot(frequencies, 10 * np.log10(frames["plain"][:, 13]), color="0.65", linewidth=0.8, label="plain")
    axes.plot(frequencies, 10 * np.log10(frames["power"][:, 13]), color="C3", label="interference-free")
    axes.set(xlim=(0, 4000), ylim=(-60, 15), xlabel="frequency (Hz)", ylabel="power (dB)", title="One frame of a vowel")
    axes.legend(frameon=False, ncols=2, loc="upper right")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=Path, help="draw the figures into this folder")
    args = parser.parse_args()
    figures = {"wavelet_snr.png": candidates(), "wavelet_vowel.png": vowel()}
    spectrum()
    for name, figure in figures.items() if args.images else ():
        figure.savefig(args.images / name, dpi=100)


if __name__ == "__main__":
    main()
