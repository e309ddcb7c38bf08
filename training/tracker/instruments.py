"""Single notes and unpitched sounds from two General MIDI soundfonts."""

import numpy as np

from training.common.labels import SR, Clip, label_note
from training.common.soundfonts import play, synthesisers

LEAD_IN = 640  # samples of silence before a note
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


def notes(rng: np.random.Generator) -> list[list[Clip]]:
    """For each instrument, its notes that were measured to be at their written pitch."""
    instruments = []
    for synth, font in synthesisers():
        for program, (low, high, count) in PROGRAMS.items():
            synth.program_select(0, font, 0, program)
            clips = []
            for key in np.linspace(low, high, count).round().astype(int):
                held = int(SR * rng.uniform(0.3, 1.5))
                y = np.pad(play(synth, int(key), int(rng.integers(60, 128)), held, SR // 4), (LEAD_IN, 0))
                clips.append(label_note(y, 440 * 2 ** ((key - 69) / 12), held + LEAD_IN))
            instruments.append([clip for clip in clips if clip])
    return [clips for clips in instruments if len(clips) > 2]


def percussion(rng: np.random.Generator) -> list[np.ndarray]:
    """Drums and sound effects, each with a peak of 1."""
    sounds = []
    for synth, font in synthesisers():
        for bank, program, keys in [(128, 0, DRUMS), *((0, p, rng.integers(45, 85, 3).tolist()) for p in EFFECTS)]:
            synth.program_select(0, font, bank, program)
            sounds += [play(synth, int(key), 110, SR // 2, SR // 4) for key in keys]
    return [y for y in sounds if y.any()]
