"""Labelled scenes, mixed afresh for every training step."""

from typing import NamedTuple

import numpy as np
import soxr
from scipy import fft

from training import noises, tones
from training.labels import SR, STEP, UNSURE, Clip
from training.rooms import room
from training.sounds import Sounds
from training.voices import log_uniform

SIZE = 1 << 16  # of the transform that applies rooms and channels
LENGTH = 330 * 160


class Mix(NamedTuple):
    """How often a round of training meets each kind of foreground, and the scenes of a longer recording."""

    kinds: dict[str, float]
    pauses: float = 0.0  # a phrase ends, and a long pause follows
    resumed: float = 0.0  # the same foreground was heard just before the scene
    bleed: float = 0.0  # something pitched is heard far below the foreground


FIRST_ROUND = Mix(
    {"spoken": 0.27, "respoken": 0.16, "sung": 0.2, "instruments": 0.12, "notes": 0.07, "tones": 0.155, "none": 0.025}
)
SECOND_ROUND = Mix(
    FIRST_ROUND.kinds | {"spoken": 0.26, "respoken": 0.11, "sung": 0.1, "performed": 0.17, "tones": 0.145},
    pauses=0.25,
    resumed=0.3,
    bleed=0.3,
)
BLEED_DB = (26, 52)  # below the foreground
# Background: (chance, lowest and highest signal-to-noise ratio in dB)
BACKGROUNDS = {
    "steady": (0.25, -6, 10),
    "crowd": (0.19, 1, 13),
    "talkers": (0.02, 10, 25),
    "clatter": (0.12, -1, 14),
    "drone": (0.08, 18, 40),
}
_HZ = np.maximum(fft.rfftfreq(SIZE, 1 / SR), 1).astype(np.float32)


def at_speed(clip: Clip, speed: float) -> Clip:
    y = soxr.resample(clip.y, SR * speed, SR, "LQ")
    f0 = clip.f0[np.minimum(np.rint(np.arange(len(y) // STEP) * speed).astype(int), len(clip.f0) - 1)]
    return Clip(y[: len(f0) * STEP], np.where(f0 > 0, f0 * np.float32(speed), f0))


def part(clip: Clip, start: int, count: int) -> Clip:
    return Clip(clip.y[start * STEP : (start + count) * STEP], clip.f0[start : start + count])


def joined(clips: list[Clip]) -> Clip:
    return Clip(*(np.concatenate(values) for values in zip(*clips, strict=True)))


def sustained(clip: Clip) -> Clip:
    """A note made long by playing its voiced body backward and forward."""
    stop = len(clip.f0) - 110  # where the key comes up
    start = stop // 3
    if stop < 100 or np.any(clip.f0[start:stop] <= 0):
        return clip
    body = part(clip, start, stop - start)
    parts = [part(clip, 0, stop), *[Clip(body.y[::-1], body.f0[::-1]), body] * 3, part(clip, stop, len(clip.f0))]
    return joined(parts)


def pitch_of(clip: Clip) -> float:
    voiced = clip.f0[::8][clip.f0[::8] > 0]
    return float(voiced[len(voiced) // 2]) if len(voiced) else 200.0


def tone_sequence(rng: np.random.Generator) -> Clip:
    """One long tone or several short ones, within an octave or so of each other."""
    centre, long = log_uniform(rng, 24, 4600), rng.random() < 0.45
    parts: list[Clip] = []
    while sum(len(clip.y) for clip in parts) < LENGTH:
        gap = int(log_uniform(rng, 1, 150)) * (rng.random() < 0.6)
        hz = centre * 2 ** rng.uniform(-0.6, 0.6)
        y, f0 = tones.tone(rng, hz, rng.uniform(2, 3.4) if long else log_uniform(rng, 0.25, 0.8) + 6 / hz)
        parts.append(Clip(np.pad(y * 10 ** rng.normal(0, 0.15), (gap * STEP, 0)), np.pad(f0, (gap, 0))))
    return part(joined(parts), 0, LENGTH // STEP)


def foreground(rng: np.random.Generator, sounds: Sounds, kind: str, pause: bool = False) -> Clip:
    """Clips of one kind, one after another; with ``pause``, the end of one and a long gap."""
    n = LENGTH // STEP
    y, f0 = np.zeros(LENGTH, np.float32), np.zeros(n, np.float32)
    if kind == "none":
        return Clip(y, f0)
    if kind == "tones":
        return tone_sequence(rng)
    played = kind in ("instruments", "notes")
    stock = sounds.instruments[rng.integers(len(sounds.instruments))] if played else getattr(sounds, kind)
    speed = log_uniform(rng, 0.68, 1.35) if kind == "spoken" else log_uniform(rng, 0.86, 1.12)
    index, pace = int(rng.integers(len(stock))), log_uniform(rng, 60, 500)
    midway, long = rng.random() < 0.4, rng.random() < 0.4
    pause = pause and not played
    at = 0 if midway or pause else int(rng.uniform(0, 1.1) * SR / STEP)
    while at < n - 20:
        clip = sustained(stock[index]) if kind == "notes" and long else stock[index]
        start = int(rng.integers(len(clip.f0) // (4 if long else 2))) if (midway and at == 0) else 0
        if pause and at == 0:
            start = max(0, len(clip.f0) - int(rng.uniform(0.7, 2.2) * SR / STEP))
        clip = part(clip, start, int((n - at) * speed) + 1)
        clip = part(at_speed(clip, speed), 0, n - at)
        advance = len(clip.f0) + int(rng.uniform(100, 900) if pause else log_uniform(rng, 10, 500))
        if kind == "instruments" and rng.random() < 0.8:  # the next note takes over as this one fades
            clip = part(clip, 16, n) if len(clip.f0) > 40 else clip
            advance = max(1, min(int(pace * rng.uniform(0.5, 1.5)), len(clip.f0) - 100 * (len(clip.f0) > 150)))
            fade = np.exp(
                -np.maximum(np.arange(len(clip.y), dtype=np.float32) / STEP - advance, 0) / log_uniform(rng, 3, 25)
            )
            clip = Clip(clip.y * fade, np.where(fade[::STEP] > 0.15, clip.f0, UNSURE * (fade[::STEP] > 0.03)))
        sound, span = clip.y * np.float32(10 ** rng.normal(0, 0.17)), slice(at, at + len(clip.f0))
        here = y[at * STEP :][: len(sound)]
        new, old = (np.convolve(np.square(s).reshape(-1, STEP).sum(1), np.ones(7))[3:-3] for s in (sound, here))
        f0[span] = np.where((f0[span] <= 0) | ((new > old) & (clip.f0 > 0)), clip.f0, f0[span])
        here += sound
        at += advance
        if played:
            index = int(np.clip(index + np.rint(rng.normal(0, 1 + len(stock) / 12)), 0, len(stock) - 1))
        else:  # a similar voice carries on
            others = rng.integers(len(stock), size=6)
            index = min(others, key=lambda i: abs(np.log(pitch_of(stock[i]) / pitch_of(stock[index]))))
    return Clip(y, f0)


def band(low: float, high: float, order: float) -> np.ndarray:
    """The gain of a Butterworth band-pass."""
    return (1 + np.minimum(np.abs((_HZ * _HZ - low * high) / (_HZ * (high - low))), 100) ** (2 * order)) ** -0.5


def stretch(rng: np.random.Generator, loops: list[np.ndarray]) -> np.ndarray:
    return noises.unit(np.roll(loops[rng.integers(len(loops))], rng.integers(noises.LENGTH))[:LENGTH])


def happens(rng: np.random.Generator, chance: float) -> bool:
    """A chance of zero draws nothing, so what a round leaves out does not shift its seeded scenes."""
    return chance > 0 and rng.random() < chance


def scene(
    rng: np.random.Generator, sounds: Sounds, backgrounds: dict[str, list[np.ndarray]], mix: Mix
) -> tuple[str, Clip]:
    """A kind of foreground, and that foreground in a random room, channel and background."""
    kind = str(rng.choice(list(mix.kinds), p=list(mix.kinds.values())))
    y, f0 = foreground(rng, sounds, kind, happens(rng, mix.pauses))
    if kind == "none":
        loops = backgrounds[rng.choice(["steady", "steady", "steady", "crowd", "clatter"])]
        return kind, Clip(stretch(rng, loops), f0)
    if kind == "tones" and rng.random() < 0.6:
        return kind, Clip(
            y + stretch(rng, backgrounds["steady"]) * (rng.random() < 0.5) * 10 ** -rng.uniform(0.7, 4), f0
        )
    if rng.random() < 0.6 and kind != "tones":
        y = y + stretch(rng, backgrounds["steady"]) * np.float32(10 ** -rng.uniform(1.5, 3.2))
    if np.mean(f0 > 0) > 0.1 and happens(rng, mix.bleed):
        loops = backgrounds[rng.choice(["soloist", "drone", "talkers"])]
        y = noises.unit(y) + stretch(rng, loops) * np.float32(10 ** (-rng.uniform(*BLEED_DB) / 20))
    response = noises.colour(rng, SIZE, rng.choice([0, 2, 5]))
    reverberant, limited = rng.random() < 0.3, rng.random()
    if reverberant:
        response = response * fft.rfft(room(rng, rng.uniform(0.2, 0.85), rng.uniform(-1, 9)), SIZE)
    heard = f0[f0 > 0] if np.any(f0 > 0) else np.array([200.0])
    if limited < 0.2 and (kind != "tones" or heard.min() > 300) and heard.max() < 3500:
        response = response * band(rng.uniform(220, 420), rng.uniform(3000, 3900), rng.choice([3, 5, 8, 8]))
    elif limited < 0.4 and kind != "tones":
        response = response * band(
            log_uniform(rng, 30, 160), max(rng.uniform(2500, 8000), heard.max()), rng.choice([1, 2, 4])
        )
    y = noises.unit(fft.irfft(fft.rfft(y, SIZE) * response)[:LENGTH])
    if rng.random() < 0.03:
        y = noises.unit(np.clip(y, -rng.uniform(0.3, 2), rng.uniform(0.3, 2)))
    draw = rng.random() * (1.8 if reverberant or limited < 0.2 else 0.85)
    for name, (chance, lowest, highest) in BACKGROUNDS.items():
        if 0 <= draw < chance:
            y = y + stretch(rng, backgrounds[name]) * np.float32(10 ** (-rng.uniform(lowest, highest) / 20))
        draw -= chance
    if rng.random() < 0.2:
        y = y + stretch(rng, backgrounds["steady"]) * np.float32(10 ** -rng.uniform(0.6, 2.5))
    if rng.random() < 0.05:  # a telephone line carries the background too
        y = fft.irfft(fft.rfft(y, SIZE) * band(min(heard.min(), rng.uniform(20, 300)), max(heard.max(), 3700), 8))[
            :LENGTH
        ]
    return kind, Clip(y.astype(np.float32), f0)
