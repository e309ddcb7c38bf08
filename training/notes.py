"""Single notes and unpitched sounds from two General MIDI soundfonts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import soxr

from training.labels import SR, Clip, label_note

FONTS = ("/usr/share/sounds/sf2/FluidR3_GM.sf2", "/usr/share/sounds/sf3/MuseScore_General_Lite.sf3")
# General MIDI program: (lowest key, highest key, notes to try)
PROGRAMS = {
    **dict.fromkeys((0, 1, 4, 6, 46), (21, 104, 14)),  # keyboards, harp
    **dict.fromkeys((8, 9, 11, 12, 13), (55, 106, 5)),  # struck bars
    **dict.fromkeys((16, 19, 20, 21, 22, 23), (30, 100, 8)),  # organs, free reeds
    **dict.fromkeys((24, 25, 26, 27, 45, 105), (40, 86, 8)),  # plucked
    **dict.fromkeys((32, 33, 35), (23, 60, 8)),  # basses
    **dict.fromkeys((52, 53, 54, 85), (40, 86, 8)),  # voices
    **dict.fromkeys((64, 65, 68, 69, 56, 59), (50, 92, 22)),  # high reeds, trumpets
    **dict.fromkeys((66, 67, 57, 60), (33, 78, 24)),  # low saxophones, trombone, horn
    **dict.fromkeys((74, 75, 77, 78, 79, 110, 111), (58, 102, 6)),  # folk winds and fiddle
    40: (55, 105, 45),
    41: (48, 92, 30),
    42: (36, 84, 35),
    43: (23, 67, 40),
    58: (22, 65, 40),
    70: (22, 75, 45),
    71: (38, 95, 40),
    72: (74, 108, 20),
    73: (59, 98, 30),
}
EFFECTS = (115, 116, 118, 119, 120, 121, 122, 126, 127)  # blocks, drums, breath, sea, applause, shots
DRUMS = [key for key in range(27, 88) if key not in (71, 72, 78, 79)]  # but for whistles and cuicas


def synthesisers() -> Iterator[tuple[Any, int]]:
    import fluidsynth

    for path in FONTS:
        synth = fluidsynth.Synth(gain=1.0, samplerate=3 * SR, **{"synth.reverb.active": 0, "synth.chorus.active": 0})
        yield synth, synth.sfload(path)
        synth.delete()


def play(synth: Any, key: int, velocity: int, held: int, tail: int) -> np.ndarray:
    parts = [synth.get_samples(3 * 640)]
    synth.noteon(0, key, velocity)
    parts.append(synth.get_samples(3 * held))
    synth.noteoff(0, key)
    parts.append(synth.get_samples(3 * tail))
    synth.all_sounds_off(0)
    synth.get_samples(1024)
    y = np.concatenate(parts).reshape(-1, 2).astype(np.float32)[:, 0] / 32768
    return soxr.resample(y, 3 * SR, SR) * np.minimum(1, np.arange(len(y) // 3)[::-1] / 800)


def notes(rng: np.random.Generator) -> list[list[Clip]]:
    """For each instrument, its notes that were measured to be at their written pitch."""
    instruments = []
    for synth, font in synthesisers():
        for program, (low, high, count) in PROGRAMS.items():
            synth.program_select(0, font, 0, program)
            clips = []
            for key in np.linspace(low, high, count).round().astype(int):
                held = int(SR * rng.uniform(0.3, 1.5))
                y = play(synth, int(key), int(rng.integers(60, 128)), held, SR // 4)
                clips.append(label_note(y, 440 * 2 ** ((key - 69) / 12), held + 640))
            instruments.append([clip for clip in clips if clip])
    return [clips for clips in instruments if len(clips) > 2]


def knocks(rng: np.random.Generator) -> list[np.ndarray]:
    """Drums and sound effects, each with a peak of 1."""
    sounds = []
    for synth, font in synthesisers():
        for bank, program, keys in [(128, 0, DRUMS), *((0, p, rng.integers(45, 85, 3).tolist()) for p in EFFECTS)]:
            synth.program_select(0, font, bank, program)
            sounds += [play(synth, int(key), 110, SR // 2, SR // 4)[640:] for key in keys]
    return [(y / np.abs(y).max()).astype(np.float32) for y in sounds if np.abs(y).max() > 1e-3]
