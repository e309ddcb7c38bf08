"""The paper's equations as printed, at the full rate, on whole arrays."""

import numpy as np
from scipy import signal

SIX_TERMS = (0.2624710164, 0.4265335164, 0.2250165621, 0.0726831633, 0.0125124215, 0.0007833203)


def bands(y, sr, carriers, stretch=1.05):
    rows = []
    for carrier in carriers:
        half = int(3 * stretch * sr / carrier)
        periods = np.arange(-half, half + 1) * carrier / sr
        envelope = sum(a * np.cos(np.pi * m * periods / (3 * stretch)) for m, a in enumerate(SIX_TERMS))
        wavelet = 2 * envelope / envelope.sum() * np.exp(2j * np.pi * periods)
        rows.append(signal.fftconvolve(y.astype(float), wavelet, "same"))
    return np.array(rows)


def averages(y, sr, carriers, positions, integration=0.04):
    """Equations 15, 11 and 12 at `positions`, for every band but the lowest."""
    outputs = bands(y, sr, carriers)
    delay = -np.angle(outputs[1:] / outputs[:-1]) / (2 * np.pi * np.diff(carriers)[:, None])
    outputs, carriers = outputs[1:], carriers[1:, None]
    steps = np.angle(outputs[:, 1:] / outputs[:, :-1]) * sr / (2 * np.pi)
    frequency = np.pad((steps[:, 1:] + steps[:, :-1]) / 2, [(0, 0), (1, 1)])
    change = np.pad(np.diff(steps) * sr, [(0, 0), (1, 1)])
    power = np.abs(outputs) ** 2
    half = integration * sr / 2
    offsets = np.arange(-int(half), int(half) + 1)
    hann = 1 + np.cos(np.pi * offsets / half)

    def average(values, weight):
        around = positions[:, None] + offsets
        return ((values * weight)[:, around] @ hann) / (weight[:, around] @ hann)

    return (
        average(frequency, power),
        average((carriers * delay) ** 2, power**2),
        average((change / carriers**2) ** 2, power**2),
    )


def best_candidates(y, sr, carriers, positions):
    """Frequency and SNR of the steadiest downward zero crossing of log(frequency / carrier)."""
    frequency, delay_measure, change_measure = averages(y, sr, carriers, positions)
    carriers = carriers[1:]
    snr = 10 ** (-14.67 / 10) / ((delay_measure + change_measure) / 2)
    best = []
    for deviation, ratio in zip(np.log(frequency.T / carriers), snr.T, strict=True):
        k = np.flatnonzero((deviation[:-1] >= 0) & (deviation[1:] < 0))
        places = k + deviation[k] / (deviation[k] - deviation[k + 1])
        found = [np.interp(places, np.arange(len(carriers)), values) for values in (np.log(carriers), ratio)]
        best.append((np.exp(found[0][found[1].argmax()]), 10 * np.log10(found[1].max())))
    return np.array(best).T
