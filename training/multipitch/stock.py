"""Single notes, solo singing, noises and rooms, labelled by programs and split into training and validation."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import parselmouth

import pitchnodes as pn
from pitchnodes.dsp.multipitch.layout import FRAME, SR
from training.common import recordings
from training.common.cache import Cache
from training.common.draws import Rng
from training.common.labels import STEP, level
from training.common.soundfonts import FONTS, play, synthesisers
from training.multipitch import strings
from training.tracker.noises import hum

VALIDATION_FONTS = ("/usr/share/sounds/sf2/TimGM6mb.sf2", "/usr/share/sounds/sf2/sf_GMbank.sf2")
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
PIANO_KEYS, GUITAR_KEYS = range(21, 109, 3), range(38, 87, 3)
PIANOS, GUITARS = (0, 0, 1), (24, 25, 25, 25, 26, 27)  # programs; those that stand twice are played twice as often
# For each recorded instrument, the patterns of its files, from soft to loud
RECORDED_PIANOS = (
    *([f"grand_*_{microphones}{force}" for force in "135"] for microphones in ("close", "decca")),
    ["upright_*_l", "upright_*_h"],
)
RECORDED_GUITARS = (["nylon_*_m"], [f"electric_*_{force}" for force in ("p", "mp", "mf", "f")])
DRUMS = (35, 36, 37, 38, 39, 40, 42, 44, 46, 49, 51, 54, 57, 69, 70)


class Clip(NamedTuple):
    """Sound with, for each frame, its pitch in Hz, 0 or UNSURE."""

    y: np.ndarray
    f0: np.ndarray


class Part(NamedTuple):
    y: np.ndarray
    f0: np.ndarray  # as in a Clip; an instrument that plays chords has several rows
    onsets: list[tuple[float, float]]  # frame and Hz


Instrument = dict[int, Clip]  # by key
Layers = list[Instrument]  # of one piano or guitar, from soft to loud


class Stock(NamedTuple):
    sustained: list[Instrument]
    struck: list[Instrument]
    pianos: list[Layers]
    guitars: list[Layers]
    singing: list[Part]
    drums: list[np.ndarray]
    noises: list[np.ndarray]
    hums: list[np.ndarray]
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


def label_struck(y: np.ndarray, key: int) -> Clip:
    """From its attack on, at the tuning that fits its first three partials best, until it has faded by 45 dB."""
    y = y[max(np.argmax(np.abs(y) > 0.12 * np.abs(y).max()) - 48, 0) :].astype(np.float32)
    y[:32] *= np.linspace(0, 1, 32)
    y[-1600:] *= np.linspace(1, 0, 1600)
    spectrum = np.abs(np.fft.rfft(y[:SR] * np.hanning(len(y[:SR])), 4 * SR))
    tunings = 440 * 2 ** ((key - 69 + np.linspace(-0.6, 0.6, 121)) / 12)
    fits = sum(np.interp(4 * k * tunings, np.arange(len(spectrum)), spectrum, right=0) ** 2 for k in (1, 2, 3))
    loudness = level(y, 4 * FRAME)[:: FRAME // STEP]
    audible = np.arange(len(loudness)) <= np.flatnonzero(loudness > loudness.max() - 45)[-1]
    return Clip(y / np.std(y[: SR // 5]), tunings[np.argmax(fits)] * audible)


def from_font(synth: Any, font: int, spacing: int, rng: Rng) -> dict[str, list]:
    """A soundfont's instruments, with a note every ``spacing`` keys, and its drums."""

    def instrument(program: int, low: int, high: int) -> Instrument:
        synth.program_select(0, font, 0, program)
        keys = range(low, high + 1, spacing)
        notes = {key: label_note(play(synth, key, int(rng.integers(55, 125)), NOTE_LENGTH), key) for key in keys}
        return {key: clip for key, clip in notes.items() if clip}

    @functools.cache
    def layers(program: int, keys: range) -> Layers:
        synth.program_select(0, font, 0, program)
        notes = [{key: play(synth, key, velocity, strings.LENGTH) for key in keys} for velocity in (45, 80, 115)]
        return [{key: label_struck(y, key) for key, y in layer.items() if y.any()} for layer in notes]

    made: dict[str, list] = {
        name: [notes for program, keys in family.items() if len(notes := instrument(program, *keys)) > 5]
        for name, family in (("sustained", SUSTAINED), ("struck", STRUCK))
    }
    made["pianos"] = [layers(program, PIANO_KEYS) for program in PIANOS]
    made["guitars"] = [layers(program, GUITAR_KEYS) for program in GUITARS]
    synth.program_select(0, font, 128, 0)
    return made | {"drums": [play(synth, key, 110, SR // 2) for key in DRUMS]}


def modelled(rng: Rng, piano: bool) -> Layers:
    model, keys = strings.Strings(rng, piano), PIANO_KEYS if piano else GUITAR_KEYS
    return [{key: label_struck(model.note(key, force), key) for key in keys} for force in (0.2, 0.8)]


def recorded(folder: Path, patterns: list[str]) -> Layers:
    """The files are named like ``upright_060_h.flac``, with the MIDI key in the middle."""
    paths = [{int(path.stem.split("_")[1]): path for path in recordings.files(folder, name)} for name in patterns]
    return [{key: label_struck(recordings.read(path), key) for key, path in layer.items()} for layer in paths]


def song(y: np.ndarray, f0: np.ndarray) -> Part:
    intervals, hz = pn.notes(y, sr=SR)
    return Part(y, f0[:: FRAME // STEP], list(zip(intervals[:, 0] * SR / FRAME, hz, strict=True)))


def gathered(rng: Rng, fonts: tuple[str, ...], spacing: int, models: int, real: recordings.Recordings) -> Stock:
    played = [from_font(synth, font, spacing, rng) for synth, font in synthesisers(fonts)]
    made = {name: [item for font in played for item in font[name]] for name in played[0]}
    for name in ("pianos", "guitars"):
        made[name] = 2 * made[name] + [modelled(rng, name == "pianos") for _ in range(models)]
    singing = [song(*clip) for clip in real.songs + real.held[::4]]
    noises, hums = [y / y.std() for y in real.noises], [hum(rng) for _ in range(80)]
    return Stock(**made, singing=singing, noises=noises, hums=hums, rooms=real.tails)


def make(cache: Cache) -> tuple[Stock, Stock]:
    """For training, and for validation, which has soundfonts and models of its own."""
    rng, folder = np.random.default_rng(cache.seed), cache.recordings / "struck_notes"
    seen, unseen = cache.get("recordings", lambda: recordings.collect(cache.recordings))
    training = gathered(rng, FONTS, 2, 20, seen)
    # So often that the recordings play half of the piano scenes and a third of the guitar's.
    training.pianos.extend([recorded(folder, patterns) for patterns in RECORDED_PIANOS] * 11)
    training.guitars.extend([recorded(folder, patterns) for patterns in RECORDED_GUITARS] * 11)
    return training, gathered(rng, VALIDATION_FONTS, 4, 4, unseen)
