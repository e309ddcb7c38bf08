"""Hohmann's simulations and the loop as he wrote it. Run it to print Table 1 for the docs; the tests use it too."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numba
import numpy as np

import pitchnodes as pn

SR = 5000
FIVE = {1: 0.5, 3: 0.9, 4: 0.7, 6: 0.9, 7: 0.7}
CHORD, CHORD_START = (170.0, 214.2, 254.7), (183.6, 231.3, 275.1)
# Mean and standard deviation of the tracking error in Hz, as printed.
PAPER = {
    "I, noise 0.1": (0.01, 0.37),
    "I, noise 0.5": (0.02, 0.59),
    "I, noise 1.0": (0.12, 0.81),
    "II, +6 Hz": (1.21, 0.59),
    "II, -6 Hz": (-1.39, 0.71),
    "III": (0.03, 0.56),
    "IV, noise 0.1": (0.45, 0.26),
    "IV, noise 0.5": (0.44, 0.50),
    "IV, noise 1.0": (0.90, 0.50),
    "V, 5 iterations": (0.00, 0.51),
    "V, 3 iterations": (0.15, 0.55),
    "V, 1 iteration": (0.60, 0.58),
    "VI, tone 1": (-0.7, 1.6),
    "VI, tone 2": (-1.0, 3.6),
    "VI, tone 3": (-0.5, 2.7),
}


class Simulation(NamedTuple):
    sound: np.ndarray
    f0: np.ndarray | float
    start: float = 99.5


def simulations(seed: int) -> Iterator[Simulation]:
    """One draw of each cell, in the order of PAPER."""
    step = pn.signals.steps([98.5, 101], sr=SR, duration=0.4)
    sweep = pn.signals.sweep(96, 103, sr=SR, duration=0.1)

    def tone(f0: np.ndarray, noise: float, harmonics: dict[int, float] = FIVE, mistuning: float = 0) -> Simulation:
        options = {"harmonics": harmonics, "noise": noise, "mistuning": mistuning, "seed": seed}
        return Simulation(pn.signals.harmonic_complex(f0, sr=SR, **options), f0)

    yield from (tone(step, noise) for noise in (0.1, 0.5, 1.0))
    yield from (tone(step, 0.5, mistuning=shift) for shift in (6, -6))
    yield tone(step, 0.5, {6: 0.9, 7: 0.7})
    yield from (tone(sweep, noise) for noise in (0.1, 0.5, 1.0))
    for count in (5, 3, 1):
        yield Simulation(pn.signals.iterated_rippled_noise(98, sr=SR, duration=0.2, iterations=count, seed=seed), 98)
    upper = {3: 0.9, 4: 0.7, 6: 0.9, 7: 0.7}
    chord = pn.signals.chord(CHORD, sr=SR, duration=0.2, harmonics=upper, noise=1.5, seed=seed)
    yield from (Simulation(chord, f0, start) for f0, start in zip(CHORD, CHORD_START, strict=True))


def kalman(seeds: int = 40) -> dict[str, tuple[float, ...]]:
    """What `KalmanFilter` does to the loop at the three levels of noise, as medians over the seeds.

    The deviations in simulation I are shares of the loop's own: where the pitch is steady, which leaves out the
    40 ms after the start and the step, and with the step. The lag that it adds in simulation IV is in periods.
    """
    steady, draws = np.r_[200:1000, 1200:2000], []
    for seed in range(seeds):
        cells = list(simulations(seed))
        for step, sweep in zip(cells[:3], cells[6:9], strict=True):
            loop = pn.PMHLLBank(start=[99.5], fmin=96)["f0"]
            chains = loop, loop >> pn.KalmanFilter()
            plain, filtered = (chain(step.sound, sr=SR)["f0"][0] - step.f0 for chain in chains)
            ahead, behind = (chain(sweep.sound, sr=SR)["f0"][0, 50:].mean() for chain in chains)
            lag = (ahead - behind) / 70 * 99.5  # the sweep rises by 70 Hz a second
            draws.append((filtered[steady].std() / plain[steady].std(), filtered[200:].std() / plain[200:].std(), lag))
    medians = np.median(np.reshape(draws, (seeds, 3, 3)), axis=0).T
    return dict(zip(("steady", "with the step", "lag"), map(tuple, medians), strict=True))


def table(seeds: int = 100) -> dict[str, tuple[float, float]]:
    """Medians over the seeds of the error's mean and deviation, leaving out the first tenth of each sound."""
    draws = []
    for seed in range(seeds):
        for sound, f0, start in simulations(seed):
            error = pn.PMHLLBank(start=[start], fmin=96).stream(sr=SR).push(sound)["f0"][0] - f0
            draws.append((error[len(error) // 10 :].mean(), error[len(error) // 10 :].std()))
    return dict(zip(PAPER, map(tuple, np.median(np.reshape(draws, (seeds, -1, 2)), axis=0)), strict=True))


@numba.njit(cache=True)
def literal_loop(x: np.ndarray, sr: float, fc: float, fmin: float, fmax: float, step: float = 0.4) -> np.ndarray:
    """Steps 3 to 7 of the paper in float64. Rows: fc, HNR as a ratio, strobes, both combs, both images."""
    out = np.zeros((7, len(x)))
    image = np.zeros(int(sr / fmin) + 3, np.complex128)
    phase, since, previous, control, harmonic, noise, hnr = 1.0, 0, 0j, 0.0, 0.0, 0.0, 1.0
    for n in range(len(x)):
        period = sr / fc
        whole = int(period)
        newer = x[n - whole] if n >= whole else 0.0
        older = x[n - whole - 1] if n > whole else 0.0
        delayed = newer + (period - whole) * (older - newer)
        combs = complex(x[n] + delayed, x[n] - delayed)
        if phase >= 1:
            phase, since = phase - 1, 0
        image[since] += (1 - math.exp(-1.0)) * (combs - image[since])
        c = image[since]
        share = 1 - math.exp(-1 / (0.5 * period))
        harmonic += share * (c.real**2 - harmonic)
        noise += share * (c.imag**2 - noise)
        hnr += (1 - math.exp(-1 / (0.05 * period))) * ((harmonic + 1e-30) / (noise + 1e-30) - hnr)
        turn = c * previous.conjugate()
        control += (1 - math.exp(-1 / (0.1 * period))) * ((cmath.phase(turn) if turn else 0) - control)
        fc = min(max(fc * math.exp(-np.sign(control) * step * math.log(2) / 12 / period), fmin), fmax)
        out[0, n], out[1, n], out[2, n] = fc, hnr, since == 0
        out[3, n], out[4, n], out[5, n], out[6, n] = combs.real, combs.imag, c.real, c.imag
        phase, since, previous = phase + 1 / period, since + 1, c
    return out


if __name__ == "__main__":
    print("| simulation | paper | pitchnodes |\n|---|---|---|")
    for cell, (mean, deviation) in table().items():
        print(f"| {cell} | {PAPER[cell][0]:+.2f} ({PAPER[cell][1]:.2f}) | {mean:+.2f} ({deviation:.2f}) |")
    print("\n| KalmanFilter | noise 0.1 | noise 0.5 | noise 1.0 |\n|---|---|---|---|")
    for row, figures in kalman().items():
        print(f"| {row} |", " | ".join(f"{figure:.2f}" for figure in figures), "|")
