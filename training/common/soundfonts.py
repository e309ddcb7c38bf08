"""Notes from the General MIDI soundfonts that Debian packages."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import soxr

from training.common.labels import SR

FONTS = ("/usr/share/sounds/sf2/FluidR3_GM.sf2", "/usr/share/sounds/sf3/MuseScore_General_Lite.sf3")
RATE = 2 * SR  # of the synthesiser


def synthesisers(fonts: tuple[str, ...] = FONTS, reverberation: bool = False) -> Iterator[tuple[Any, int]]:
    """For each soundfont, a synthesiser and the font's number in it."""
    import fluidsynth

    settings = {"synth.reverb.active": int(reverberation), "synth.chorus.active": 0, "synth.polyphony": 96}
    for path in fonts:
        synth = fluidsynth.Synth(gain=0.4 if reverberation else 1.0, samplerate=RATE, **settings)
        yield synth, synth.sfload(path)
        synth.delete()


def play(synth: Any, key: int, velocity: int, held: int, tail: int = 0) -> np.ndarray:
    """The key is down for ``held`` samples at 16 kHz, and ``tail`` more follow. The peak is 1."""
    synth.noteon(0, key, velocity)
    parts = [synth.get_samples(2 * held)]
    synth.noteoff(0, key)
    parts.append(synth.get_samples(2 * tail + 1024)[: 4 * tail])
    synth.all_sounds_off(0)
    synth.get_samples(1024)
    y = soxr.resample(np.concatenate(parts)[::2].astype(np.float32), RATE, SR)
    return y * np.minimum(1, np.arange(len(y), dtype=np.float32)[::-1] / 800) / (np.abs(y).max() + 1e-9)
