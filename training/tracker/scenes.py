"""Labelled scenes, mixed afresh for every training step."""

from typing import NamedTuple

import numpy as np
import soxr
from scipy import fft

from training.common.draws import log_uniform, wander
from training.common.labels import SR, STEP, UNSURE, Clip
from training.common.rooms import room
from training.tracker import bands, noises, tones
from training.tracker.sounds import Sounds

SIZE = 1 << 16  # of the transform that applies rooms and channels
LENGTH = 330 * 160
Backgrounds = dict[str, list[np.ndarray]]


class Mix(NamedTuple):
    """How often a network meets each kind of foreground, and music behind it."""

    kinds: dict[str, float]
    music: float
    music_db: tuple[float, float]  # the foreground over the music
    hum: float = 0.12
    softer: float = 0.08  # all becomes much softer at once
    misses: float = 1.0  # scales how often the searched range misses the pitch
    rooms: float = 0.32  # of the scenes without music


MIXES = {
    "songs": Mix(
        {"spoken": 0.26, "respoken": 0.09, "sung": 0.05, "performed": 0.14, "songs": 0.13, "held": 0.01}
        | {"instruments": 0.1, "notes": 0.06, "tones": 0.14, "none": 0.02},
        music=0.42,
        music_db=(-2, 11),
    ),
    "foreground": Mix(
        {"spoken": 0.34, "respoken": 0.12, "sung": 0.04, "performed": 0.09, "songs": 0.06}
        | {"instruments": 0.12, "notes": 0.07, "tones": 0.13, "none": 0.03},
        music=0.2,
        music_db=(0, 12),
        hum=0.06,
        softer=0.04,
        misses=0.5,
    ),
    "voice": Mix(
        {"spoken": 0.15, "respoken": 0.03, "sung": 0.1, "performed": 0.29, "songs": 0.29, "held": 0.03}
        | {"solo": 0.08, "none": 0.03},
        music=0.86,
        music_db=(-8, 8),
    ),
}
MIXES["rooms"] = MIXES["foreground"]._replace(
    kinds={"spoken": 0.37, "respoken": 0.13, "sung": 0.04, "performed": 0.1, "songs": 0.045}
    | {"instruments": 0.11, "notes": 0.06, "tones": 0.12, "none": 0.025},
    music=0.18,
    softer=0.035,
    rooms=0.42,
)
MIXES["speech"] = MIXES["foreground"]._replace(
    kinds={"spoken": 0.45, "respoken": 0.17, "sung": 0.03, "performed": 0.08, "songs": 0.04}
    | {"instruments": 0.08, "notes": 0.04, "tones": 0.09, "none": 0.02},
    music=0.12,
    hum=0.04,
    softer=0.03,
)
SUNG = ("sung", "performed", "songs", "held")
PAUSES = 0.25  # the chance that a phrase ends and a long pause follows
BLEED, BLEED_DB = 0.25, (24, 50)  # something pitched is heard far below the foreground
HUM_DB, SOFTER_DB = (17, 48), (15, 48)
# Background: (chance, lowest and highest signal-to-noise ratio in dB)
BACKGROUNDS = {
    "steady": (0.25, -6, 10),
    "crowd": (0.18, 1, 13),
    "talkers": (0.02, 10, 25),
    "clatter": (0.11, -1, 14),
    "drone": (0.04, 18, 40),
    "outdoors": (0.05, 0, 15),
    "machines": (0.01, 8, 25),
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
    centre, long = log_uniform(rng, *(24, 4600) if rng.random() < 0.85 else (14, 7000)), rng.random() < 0.45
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
    if kind == "tones":
        y, f0 = tone_sequence(rng)
        if pause:
            audible = np.arange(n) < rng.uniform(0.25, 0.7) * n
            y, f0 = y * np.repeat(audible, STEP), f0 * audible
        return Clip(y, f0)
    played = kind in ("instruments", "notes")
    stock = sounds.instruments[rng.integers(len(sounds.instruments))] if played else getattr(sounds, kind)
    speed = log_uniform(rng, *{"spoken": (0.68, 1.35), "songs": (0.7, 1.4), "held": (0.8, 1.6)}.get(kind, (0.86, 1.12)))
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


def excerpt(rng: np.random.Generator, y: np.ndarray) -> np.ndarray:
    return noises.unit(y[rng.integers(len(y) - LENGTH) :][:LENGTH].astype(np.float32))


def below(rng: np.random.Generator, decibels: tuple[float, float]) -> np.float32:
    return np.float32(10 ** (-rng.uniform(*decibels) / 20))


def stretch(rng: np.random.Generator, loops: list[np.ndarray]) -> np.ndarray:
    return excerpt(rng, loops[rng.integers(len(loops))])


def reverberation(rng: np.random.Generator, sounds: Sounds, direct_db: tuple[float, float]) -> np.ndarray:
    """The frequency response of a measured or a made-up room."""
    if rng.random() < 0.7:
        return fft.rfft(room(rng, rng.uniform(0.2, 0.85), rng.uniform(*direct_db)), SIZE)
    return 1 + fft.rfft(sounds.tails[rng.integers(len(sounds.tails))], SIZE) * below(rng, direct_db)


def music(rng: np.random.Generator, sounds: Sounds, backgrounds: Backgrounds, f0: np.ndarray) -> np.ndarray:
    """An accompaniment to the pitches ``f0``, mixed and mastered in some way."""
    if rng.random() < 0.14:
        y = stretch(rng, backgrounds["records"])
    else:
        y = excerpt(rng, bands.fitting(rng, sounds.backings, f0).y)
    if rng.random() < 0.3:
        y = y + excerpt(rng, bands.fitting(rng, sounds.solos, f0).y) * below(rng, (0, 12))
    if rng.random() < 0.3:  # a player's tuning wavers, and so does a tape's
        drift = np.cumsum(wander(rng, LENGTH // 160 + 1, rng.uniform(3, 25))) * 160 * log_uniform(rng, 0.001, 0.005)
        samples = np.arange(LENGTH)
        y = np.interp(samples + np.interp(samples, np.arange(len(drift)) * 160, drift), samples, y).astype(np.float32)
    response = noises.colour(rng, SIZE, rng.choice([2, 4, 6]))
    if rng.random() < 0.4:
        response = response * reverberation(rng, sounds, (-4, 10))
    y = noises.unit(fft.irfft(fft.rfft(y, SIZE) * response)[:LENGTH])
    return noises.unit(np.tanh(y / np.float32(rng.uniform(1, 4)))) if rng.random() < 0.2 else y


def softened(rng: np.random.Generator, y: np.ndarray) -> np.ndarray:
    """From some moment on, ``y`` is much softer."""
    progress = np.clip((np.arange(LENGTH) - rng.uniform(0.1, 0.6) * LENGTH) / log_uniform(rng, 10, 3000), 0, 1)
    return y * below(rng, SOFTER_DB) ** progress.astype(np.float32)


def channel(rng: np.random.Generator, kind: str, f0: np.ndarray) -> tuple[np.ndarray, bool]:
    """The frequency response of a microphone and a line, and whether that is a telephone's."""
    response, draw = noises.colour(rng, SIZE, rng.choice([0, 2, 5])), rng.random()
    heard = f0[f0 > 0] if np.any(f0 > 0) else np.array([200.0])
    if draw < 0.2 and (kind != "tones" or heard.min() > 300) and heard.max() < 3500:
        return response * band(rng.uniform(220, 420), rng.uniform(3000, 3900), rng.choice([3, 5, 8, 8])), True
    if draw < 0.4 and kind != "tones":
        top = max(rng.uniform(2500, 8000), heard.max())
        return response * band(log_uniform(rng, 30, 160), top, rng.choice([1, 2, 4])), False
    return response, False


def plain_scene(
    rng: np.random.Generator, sounds: Sounds, backgrounds: Backgrounds, kind: str, clip: Clip, mix: Mix
) -> np.ndarray:
    """The foreground in a random room, channel and noise."""
    y, f0 = clip
    if rng.random() < 0.6 and kind != "tones":
        y = y + stretch(rng, backgrounds["steady"]) * below(rng, (30, 64))
    if np.mean(f0 > 0) > 0.1 and rng.random() < BLEED:
        source = rng.choice(["soloist", "drone", "talkers", "band"])
        other = music(rng, sounds, backgrounds, f0) if source == "band" else stretch(rng, backgrounds[source])
        y = noises.unit(y) + other * below(rng, BLEED_DB)
    response, telephone = channel(rng, kind, f0)
    if reverberant := rng.random() < mix.rooms:
        response = response * reverberation(rng, sounds, (-1, 9))
    y = noises.unit(fft.irfft(fft.rfft(y, SIZE) * response)[:LENGTH])
    if rng.random() < 0.03:
        y = noises.unit(np.clip(y, -rng.uniform(0.3, 2), rng.uniform(0.3, 2)))
    draw = rng.random() * (1.8 if reverberant or telephone else 0.85)
    for name, (chance, lowest, highest) in BACKGROUNDS.items():
        if 0 <= draw < chance:
            y = y + stretch(rng, backgrounds[name]) * below(rng, (lowest, highest))
        draw -= chance
    if rng.random() < 0.2:
        y = y + stretch(rng, backgrounds["steady"]) * below(rng, (12, 50))
    if rng.random() < 0.05 and np.any(f0 > 0):  # a telephone line carries the background too
        line = band(min(f0[f0 > 0].min(), rng.uniform(20, 300)), max(f0.max(), 3700), 8)
        y = fft.irfft(fft.rfft(y, SIZE) * line)[:LENGTH]
    return y


def song_scene(rng: np.random.Generator, sounds: Sounds, backgrounds: Backgrounds, clip: Clip, mix: Mix) -> np.ndarray:
    """The foreground over music."""
    response = noises.colour(rng, SIZE, rng.choice([2, 4, 6]))
    if rng.random() < 0.35:
        response = response * band(log_uniform(rng, 60, 400), rng.uniform(3500, 8000), rng.choice([1, 2]))
    if rng.random() < 0.4:
        response = response * reverberation(rng, sounds, (4, 18))
    y = noises.unit(fft.irfft(fft.rfft(clip.y, SIZE) * response)[:LENGTH])
    y *= np.float32(min(1, np.sqrt(np.mean(clip.f0 != 0) / 0.7)))  # a short phrase is sung no louder than a long one
    y = y + music(rng, sounds, backgrounds, clip.f0) * below(rng, mix.music_db)
    return y + stretch(rng, backgrounds["steady"]) * below(rng, (15, 60))


def scene(rng: np.random.Generator, sounds: Sounds, backgrounds: Backgrounds, mix: Mix) -> tuple[str, Clip]:
    """A kind of foreground, and that foreground among other sounds. A "solo" is an instrument, labelled unvoiced."""
    kind = str(rng.choice(list(mix.kinds), p=list(mix.kinds.values())))
    if kind in ("none", "solo"):
        f0 = np.zeros(LENGTH // STEP, np.float32)
        if kind == "solo":
            clip = Clip(excerpt(rng, sounds.solos[rng.integers(len(sounds.solos))].y), f0)
            return kind, Clip(plain_scene(rng, sounds, backgrounds, kind, clip, mix).astype(np.float32), f0)
        if "solo" in mix.kinds and rng.random() < 0.7:
            return kind, Clip(music(rng, sounds, backgrounds, f0), f0)
        source = rng.choice(["steady", "steady", "steady", "crowd", "clatter", "outdoors"])
        return kind, Clip(stretch(rng, backgrounds[source]), f0)

    humming = rng.random() < mix.hum
    clip = foreground(rng, sounds, kind, humming or rng.random() < PAUSES)
    accompanied = rng.random() < mix.music * (1 if kind in SUNG else 0.5 if "solo" in mix.kinds else 0.1)
    softer = rng.random() < mix.softer * (2 if kind == "tones" else 1)
    if accompanied and kind != "tones":
        y = song_scene(rng, sounds, backgrounds, clip, mix)
    elif rng.random() < (0.6 if kind == "tones" else 0.4 * (humming or softer)):
        y = clip.y + stretch(rng, backgrounds["steady"]) * (rng.random() < 0.6) * below(rng, (14, 80))
    else:
        y = plain_scene(rng, sounds, backgrounds, kind, clip, mix)
    if softer:
        y = softened(rng, y)
    elif humming and np.mean(clip.f0 > 0) > 0.1:
        y = noises.unit(y) + stretch(rng, backgrounds["hum"]) * below(rng, HUM_DB)
    return kind, Clip(y.astype(np.float32), clip.f0)
