"""Made-up speech and song whose formants are known: glottal pulses and breath through moving resonances."""

from functools import cache
from typing import NamedTuple

import numba
import numpy as np
from scipy import ndimage, optimize

from training.common.draws import Rng, log_uniform, wander
from training.formants import tracts

SR = 16000
TICK = 32  # samples between changes of the tract
_VOWEL, _SONORANT, _WHISPER, _FRICATIVE, _PAUSE = range(5)
_SHARES = 0.68, 0.1, 0.04, 0.08, 0.1
_SHAPES, _POINTS = np.linspace(0.3, 2.7, 25), 512  # Fant's Rd, from pressed to breathy; points in a pulse
# Men, women and children: 17 cm over the tract's length, and the speaking pitch in Hz.
_TALKERS = ((0.88, 1.12), (75, 170)), ((1.05, 1.3), (140, 280)), ((1.18, 1.55), (190, 380))


class Voice(NamedTuple):
    """Two sounds at 16 kHz, and curves with a value for each TICK."""

    sound: np.ndarray  # what passed the vocal tract
    friction: np.ndarray
    f0: np.ndarray  # 0 without a pitch
    whispered: np.ndarray
    frequencies: np.ndarray  # (ticks, formants)
    bandwidths: np.ndarray


@cache
def _flows() -> np.ndarray:
    """One cycle of the Liljencrants-Fant flow for each of _SHAPES, with Fant's (1995) rules for its timing."""
    t, flows = (np.arange(_POINTS) + 0.5) / _POINTS, []
    for rd in _SHAPES:
        ta, rk = (4.8 * rd - 1) / 100, (22.4 + 11.8 * rd) / 100
        tp = 2 * (0.11 * rd / (0.5 + 1.2 * rk) - ta) / rk
        te = tp * (1 + rk)
        closing = (np.exp(-(1 - te) / ta) - np.exp(-np.maximum(t - te, 0) / ta)) / (1 - np.exp(-(1 - te) / ta))

        def slope(growth: float, te: float = te, tp: float = tp, closing: np.ndarray = closing) -> np.ndarray:
            opening = -np.exp(growth * (t - te)) * np.sin(np.pi * t / tp) / np.sin(np.pi * te / tp)
            return np.where(t < te, opening, closing)

        flows.append(np.r_[0, np.cumsum(slope(optimize.brentq(lambda g: slope(g).sum(), -20, 200)))] / _POINTS)
    return np.array(flows)


@numba.njit(cache=True)
def _glottis(
    flows: np.ndarray, f0: np.ndarray, shapes: np.ndarray, roughness: np.ndarray, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The flow's slope, and how far the glottis is open. Each cycle draws its own length and strength."""
    slope, opening = np.zeros(len(f0) * TICK), np.zeros(len(f0) * TICK)
    phase, cycle, last, flow, stretch, gain, top = 1.0, 0, 0.0, flows[0], 1.0, 1.0, 1.0
    for n in range(len(slope)):
        tick = n // TICK
        step = f0[tick] / SR / stretch
        phase += step
        if phase >= 1:
            phase, cycle, flow = phase % 1, cycle + 1, flows[shapes[tick]]
            stretch, gain = np.exp(roughness[tick] * draws[cycle, 0]), np.exp(3 * roughness[tick] * draws[cycle, 1])
            top = flow.max()
        point = int(phase * _POINTS)
        value = flow[point] + (phase * _POINTS - point) * (flow[point + 1] - flow[point])
        slope[n], opening[n], last = (gain * value - last) / step, value / top, gain * value
    return slope, opening


@numba.njit(cache=True, fastmath=True)
def _resonate(x: np.ndarray, hz: np.ndarray, widths: np.ndarray, opening: np.ndarray, loss: float) -> np.ndarray:
    """A resonance with unit gain at 0 Hz. The open glottis widens it by ``loss`` Hz."""
    y, state = np.empty(len(x)), 0j
    for tick in range(len(hz)):
        pole = np.exp(np.pi * (2j * hz[tick] - widths[tick]) / SR)
        gain = abs(1 - pole) ** 2 / pole.imag
        for n in range(tick * TICK, (tick + 1) * TICK):
            state = pole * (1 - np.pi * loss / SR * opening[n]) * state + gain * x[n]
            y[n] = state.imag
    return y


@numba.njit(cache=True, fastmath=True)
def _cancel(x: np.ndarray, hz: np.ndarray, width: float) -> np.ndarray:
    """An anti-resonance with unit gain at 0 Hz."""
    y = np.zeros(len(x))
    for tick in range(len(hz)):
        zero = np.exp(np.pi * (2j * hz[tick] - width) / SR)
        first, second, gain = -2 * zero.real, abs(zero) ** 2, abs(1 - zero) ** -2
        for n in range(max(tick * TICK, 2), (tick + 1) * TICK):
            y[n] = gain * (x[n] + first * x[n - 1] + second * x[n - 2])
    return y


def _smooth(values: np.ndarray, seconds: float) -> np.ndarray:
    size = max(1, round(seconds * SR / TICK / 2))
    return ndimage.uniform_filter1d(ndimage.uniform_filter1d(values.astype(float), size, axis=0), size, axis=0)


def _pitch(rng: Rng, phones: np.ndarray, usual: tuple[float, float]) -> np.ndarray:
    centre = log_uniform(rng, *(usual if rng.random() < 0.8 else (usual[0], 2 * usual[1])))
    octaves = _smooth(rng.normal(0, rng.uniform(0.02, 0.25), phones[-1] + 1)[phones], rng.uniform(0.05, 0.3))
    if rng.random() < 0.15:  # vibrato
        octaves += rng.uniform(0.01, 0.08) * np.sin(2 * np.pi * rng.uniform(4, 7) * np.arange(len(phones)) * TICK / SR)
    return centre * 2 ** (octaves + 0.005 * wander(rng, len(phones), 8))


def _tract(rng: Rng, kinds: np.ndarray, phones: np.ndarray, scale: float, f0: np.ndarray) -> np.ndarray:
    """(ticks, resonances), up to half the rate, so that the missing higher ones do not tilt the spectrum."""
    targets = np.array([tracts.consonant(rng) if kind == _SONORANT else tracts.vowel(rng) for kind in kinds])
    targets *= scale * np.exp(rng.normal(0, 0.035, 5))
    higher = 1000 * scale * (np.arange(5.5, 8 / scale - 0.15) + rng.normal(0, 0.12))
    targets = np.hstack([targets, higher + rng.normal(0, 150, (len(kinds), len(higher)))])
    hz = _smooth(targets[phones], rng.uniform(0.04, 0.16))
    hz[:, 0] = np.maximum(hz[:, 0], rng.uniform(0.85, 1.1) * f0)  # as singers do, who open the mouth for high notes
    for number in range(1, hz.shape[1]):
        hz[:, number] = np.maximum(hz[:, number], hz[:, number - 1] + (110 + 30 * number) * scale)
    return np.minimum(hz, 7800)


def _source(rng: Rng, f0: np.ndarray, creak: np.ndarray, phones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pulses of unit power, and the glottis's opening."""
    rd = log_uniform(rng, 0.45, 2.4) * np.exp(_smooth(rng.normal(0, 0.25, phones[-1] + 1)[phones], 0.1))
    shapes = np.searchsorted(_SHAPES[:-1], np.where(creak, 0.4, rd))
    roughness = np.where(creak, rng.uniform(0.04, 0.2), log_uniform(rng, 0.001, 0.02))
    rates = np.where(creak, rng.uniform(35, 80), f0)
    pulses, opening = _glottis(_flows(), rates, shapes, roughness, rng.standard_normal((len(f0) * 3, 2)))
    if rng.random() < 0.1:  # a plain synthesiser's buzz, whose harmonics fall off evenly
        phase, pulses = np.cumsum(np.repeat(rates, TICK)) / SR, np.zeros(len(pulses))
        count = 2 * int(0.49 * SR / rates.max()) + 1
        pulses = count * np.sinc(count * ((phase + 0.5) % 1 - 0.5)) / np.sinc((phase + 0.5) % 1 - 0.5) - 1
        corner = log_uniform(rng, 50, 800)
        pulses = np.fft.irfft(np.fft.rfft(pulses) / (1 + 1j * np.fft.rfftfreq(len(pulses), 1 / SR) / corner))
    return pulses / pulses.std(), opening


def voice(rng: Rng, ticks: int) -> Voice:
    lengths, pitches = _TALKERS[rng.integers(len(_TALKERS))]
    scale, pace = rng.uniform(*lengths), log_uniform(rng, 0.07, 0.3) * SR / TICK
    phones = np.searchsorted(np.cumsum(pace * rng.uniform(0.5, 1.8, 64)), np.arange(ticks))
    count = phones[-1] + 1
    kinds = rng.choice(len(_SHARES), count, p=_SHARES)
    kind, creak = kinds[phones], (rng.random(count) < 0.04)[phones]
    f0 = _pitch(rng, phones, pitches)
    hz = _tract(rng, kinds, phones, scale, f0)

    def strength(*wanted: int) -> np.ndarray:
        decibels = rng.normal(0, 3, count) - np.where(kinds == _VOWEL, 0, rng.uniform(0, 15, count))
        return np.repeat(_smooth((np.isin(kinds, wanted) * 10 ** (decibels / 20))[phones], 0.03), TICK)

    pulses, opening = _source(rng, f0, creak, phones)
    breath = log_uniform(rng, 0.002, 0.15) * (0.4 + opening) * rng.standard_normal(len(pulses))
    y = (pulses + breath) * strength(_VOWEL, _SONORANT) + 0.1 * rng.standard_normal(len(pulses)) * strength(_WHISPER)

    usual = np.r_[55, 75, 120, 170, np.full(hz.shape[1] - 4, 280)] * scale**0.5 * log_uniform(rng, 0.7, 1.6)
    damping = np.exp(rng.normal(0, 0.3, (count, hz.shape[1]))) * np.where(kinds == _VOWEL, 1, 1.7)[:, None]
    widths = _smooth((usual * damping)[phones], 0.06)
    losses = np.r_[1, 0.5, 0.25, np.zeros(hz.shape[1] - 3)] * rng.uniform(0, 16) ** 2
    for number in reversed(range(5 if rng.random() < 0.12 else hz.shape[1])):  # plain synthesisers stop at five
        y = _resonate(y, hz[:, number].copy(), widths[:, number].copy(), opening, losses[number])

    # The nose adds resonances, each of which an anti-resonance cancels while the velum is shut.
    nasal = np.where(kinds == _SONORANT, 1, rng.random(count) < 0.15) * rng.random(count)
    for pole, shift in ((rng.uniform(230, 330), rng.uniform(0, 180)), (rng.uniform(800, 1200), rng.uniform(-150, 350))):
        width, steady = rng.uniform(90, 220), np.full(ticks, pole * scale)
        y = _cancel(y, steady + shift * _smooth(nasal[phones], 0.06), width)
        y = _resonate(y, steady, np.full(ticks, width), opening, 0.0)

    hiss = np.diff(rng.standard_normal(len(y) + 1))
    peaks, spreads = rng.uniform(2000, 7500, count)[phones], rng.uniform(400, 4000, count)[phones]
    hiss = _resonate(hiss, peaks, spreads, opening, 0.0)
    friction = hiss / hiss.std() * 0.4 * strength(_FRICATIVE)
    pitched = (kind <= _SONORANT) & ~creak
    return Voice(y / max(y.std(), 0.1), friction, f0 * pitched, kind == _WHISPER, hz, widths + losses * opening.mean())
