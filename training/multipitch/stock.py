"""Single notes, solo singing, noises and rooms, labelled by programs and split into training and validation."""

from typing import Any, NamedTuple

import numpy as np
import parselmouth

from pitchnodes.dsp.multipitch.layout import FRAME, SR
from training.common import recordings
from training.common.cache import Cache
from training.common.labels import STEP, level
from training.common.soundfonts import play, synthesisers

VALIDATION_FONT = "/usr/share/sounds/sf2/TimGM6mb.sf2"
NOTE_LENGTH = 3 * SR // 2
# General MIDI program: (lowest key, highest key)
SUSTAINED = {
    **dict.fromkeys((19, 20, 21, 22), (36, 92)),  # organs, free reeds
    **dict.fromkeys((52, 53, 48), (43, 82)),  # choirs, string section
    **dict.fromkeys((56, 59, 64, 68), (54, 88)),  # trumpets, soprano saxophone, oboe
    **dict.fromkeys((65, 69), (49, 82)),  # alto saxophone, cor anglais
    **dict.fromkeys((57, 60, 66, 67), (36, 76)),  # trombone, horn, low saxophones
    **dict.fromkeys((40, 110), (55, 96)),  # violins
    **dict.fromkeys((73, 74, 75), (60, 96)),  # flutes
    41: (48, 86),
    42: (36, 79),
    43: (26, 60),
    58: (26, 60),
    70: (34, 74),
    71: (50, 91),
}
STRUCK = {
    **dict.fromkeys((0, 1, 2, 4, 5, 6, 46), (24, 96)),  # keyboards, harp
    **dict.fromkeys((24, 25, 26, 27, 105), (40, 84)),  # guitars, banjo
    **dict.fromkeys((32, 33, 34), (26, 58)),  # basses
    **dict.fromkeys((11, 12), (53, 89)),  # vibraphone, marimba
}
DRUMS = (35, 36, 37, 38, 39, 40, 42, 44, 46, 49, 51, 54, 57, 69, 70)


class Clip(NamedTuple):
    """Sound with, for each frame, its pitch in Hz, 0 or UNSURE."""

    y: np.ndarray
    f0: np.ndarray


Instrument = dict[int, Clip]  # by key


class Stock(NamedTuple):
    sustained: list[Instrument]
    struck: list[Instrument]
    singing: list[Clip]
    drums: list[np.ndarray]
    noises: list[np.ndarray]
    rooms: list[np.ndarray]


def label_note(y: np.ndarray, key: int) -> Clip | None:
    """Follow the note with Praat, and reject it unless it sounds at its written pitch."""
    written = 440 * 2 ** ((key - 69) / 12)
    pitch = parselmouth.Sound(y.astype(float), SR).to_pitch_ac(
        0.03, min(written / 2.2, 100), pitch_ceiling=2.3 * written
    )
    found = pitch.selected_array["frequency"]
    near = np.abs(np.log2(np.maximum(found, 1) / written)) < 0.7 / 12
    if near.sum() < max(4, 0.5 * np.sum(found > 0)):
        return None
    loudness = level(y, 4 * FRAME)[:: FRAME // STEP]
    f0 = np.interp(np.arange(len(loudness)) * FRAME / SR, pitch.xs()[near], found[near])
    audible = np.flatnonzero(loudness > loudness.max() - 30)
    f0[: max(audible[0], 1)] = 0
    f0[audible[-1] :] = 0
    return Clip(y / np.std(y[: SR // 2]), f0.astype(np.float32))


def from_font(synth: Any, font: int, spacing: int, rng: np.random.Generator) -> tuple[list, list, list]:
    """A soundfont's sustained and struck instruments, with a note every ``spacing`` keys, and its drums."""

    def instrument(program: int, low: int, high: int) -> Instrument:
        synth.program_select(0, font, 0, program)
        keys = range(low, high + 1, spacing)
        notes = {key: label_note(play(synth, key, int(rng.integers(55, 125)), NOTE_LENGTH), key) for key in keys}
        return {key: clip for key, clip in notes.items() if clip}

    families = [[instrument(program, *keys) for program, keys in family.items()] for family in (SUSTAINED, STRUCK)]
    sustained, struck = ([notes for notes in family if len(notes) > 5] for family in families)
    synth.program_select(0, font, 128, 0)
    return sustained, struck, [play(synth, key, 110, SR // 2) for key in DRUMS]


def make(cache: Cache) -> list[Stock]:
    """For training, and for validation, which has a soundfont of its own."""
    rng, stocks = np.random.default_rng(cache.seed), []
    real = cache.get("recordings", lambda: recordings.collect(cache.recordings))
    for recorded, fonts, spacing in ((real[0], synthesisers(), 2), (real[1], synthesisers((VALIDATION_FONT,)), 4)):
        played = [from_font(synth, font, spacing, rng) for synth, font in fonts]
        sustained, struck, drums = ([item for items in part for item in items] for part in zip(*played, strict=True))
        singing = [Clip(y, f0[:: FRAME // STEP]) for y, f0 in recorded.songs + recorded.held[::4]]
        stocks.append(Stock(sustained, struck, singing, drums, [y / y.std() for y in recorded.noises], recorded.tails))
    return stocks
