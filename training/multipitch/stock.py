"""Single notes, solo singing, noises and rooms, labelled by programs and split into training and validation."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import parselmouth
import soundfile
import soxr

import pitchnodes as pn
from pitchnodes.dsp.multipitch.layout import FRAME, SR

UNSURE = -1.0  # a label whose frame is left out of the loss
TRAINING_FONTS = ("/usr/share/sounds/sf2/FluidR3_GM.sf2", "/usr/share/sounds/sf3/MuseScore_General_Lite.sf3")
VALIDATION_FONT = "/usr/share/sounds/sf2/TimGM6mb.sf2"
VALIDATION_SINGER = "guelcin"
NOTE_SECONDS = 1.5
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


def loudness(y: np.ndarray) -> np.ndarray:
    """Decibels below the loudest frame."""
    power = np.convolve(np.mean(y[: len(y) // FRAME * FRAME].reshape(-1, FRAME) ** 2, axis=1), np.ones(4), "same")
    return 10 * np.log10(power / (power.max() + 1e-20) + 1e-12)


def play(synth: Any, key: int, velocity: int, seconds: float) -> np.ndarray:
    synth.noteon(0, key, velocity)
    y = synth.get_samples(int(2 * SR * seconds))[::2].astype(np.float32)
    synth.all_sounds_off(0)
    synth.get_samples(1024)
    return soxr.resample(y, 2 * SR, SR) / (np.abs(y).max() + 1e-9)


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
    level = loudness(y)
    f0 = np.interp(np.arange(len(level)) * FRAME / SR, pitch.xs()[near], found[near])
    audible = np.flatnonzero(level > -30)
    f0[: max(audible[0], 1)] = 0
    f0[audible[-1] :] = 0
    return Clip(y / np.std(y[: SR // 2]), f0.astype(np.float32))


def from_font(path: str, spacing: int, rng: np.random.Generator) -> tuple[list, list, list]:
    """A soundfont's sustained and struck instruments, with a note every ``spacing`` keys, and its drums."""
    import fluidsynth

    synth = fluidsynth.Synth(gain=1.0, samplerate=2 * SR, **{"synth.reverb.active": 0, "synth.chorus.active": 0})
    font = synth.sfload(path)

    def instrument(program: int, low: int, high: int) -> Instrument:
        synth.program_select(0, font, 0, program)
        keys = range(low, high + 1, spacing)
        notes = {key: label_note(play(synth, key, int(rng.integers(55, 125)), NOTE_SECONDS), key) for key in keys}
        return {key: clip for key, clip in notes.items() if clip}

    families = [[instrument(program, *keys) for program, keys in family.items()] for family in (SUSTAINED, STRUCK)]
    sustained, struck = ([notes for notes in family if len(notes) > 5] for family in families)
    synth.program_select(0, font, 128, 0)
    drums = [play(synth, key, 110, 0.5) for key in DRUMS]
    synth.delete()
    return sustained, struck, drums


def label_singing(y: np.ndarray) -> Clip:
    f0, voiced, probability = pn.track(y, fmin=65, fmax=1100, sr=SR, hop_length=FRAME)
    labels = np.where(voiced, f0, np.where(probability > 0.3, UNSURE, 0))
    return Clip(y / np.std(y), labels.astype(np.float32))


def read(folder: Path) -> dict[str, np.ndarray]:
    sounds = {path.stem: soundfile.read(path, dtype="float32", always_2d=True)[0] for path in folder.glob("*.flac")}
    if not sounds:
        raise SystemExit(f"{folder} has no FLAC files; docs/music-model-card.md says what belongs there")
    return {name: sounds[name][:, 0] for name in sorted(sounds)}


def reverberation(response: np.ndarray) -> np.ndarray:
    """What follows the strongest arrival, at unit power. Scenes add a direct sound of their own."""
    tail = response[np.abs(response[: SR // 10]).argmax() :][:7000].copy()
    tail[:40] = 0
    return tail / np.linalg.norm(tail)


def make(folder: Path, seed: int) -> tuple[Stock, Stock]:
    """Validation gets a soundfont and a singer of its own, and every fifth noise and room."""
    rng = np.random.default_rng(seed)
    first, second = (from_font(path, 2, rng) for path in TRAINING_FONTS)
    sustained, struck, drums = (a + b for a, b in zip(first, second, strict=True))
    unseen = from_font(VALIDATION_FONT, 4, rng)
    songs = {name: label_singing(y) for name, y in read(folder / "singing").items()}
    own = [songs.pop(name) for name in list(songs) if name.startswith(VALIDATION_SINGER)]
    held = list(read(folder / "held_notes").values())
    singing = [*songs.values(), *(label_singing(np.concatenate(held[start::40])) for start in range(12))]
    pitched = ("chainsaw", "helicopter")
    noises = [y / np.std(y) for name, y in read(folder / "noise").items() if not name.lower().startswith(pitched)]
    rooms = [reverberation(y) for y in read(folder / "rooms").values()]
    seen_noises, seen_rooms = ([y for index, y in enumerate(sounds) if index % 5] for sounds in (noises, rooms))
    return (
        Stock(sustained, struck, singing, drums, seen_noises, seen_rooms),
        Stock(unseen[0], unseen[1], own, unseen[2], noises[::5], rooms[::5]),
    )
