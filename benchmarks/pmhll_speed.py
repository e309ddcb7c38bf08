"""The PM-HLL bank against the literal loop, the steered nodes against real time, and pn.pmhll against Praat.

python benchmarks/pmhll_speed.py [CORPUS]
"""

import sys
from pathlib import Path

from common import best_times, speech  # isort: skip

import numpy as np
import parselmouth
from pmhll_paper import SR, literal_loop

import pitchnodes as pn


def bank_against_literal(loops: int = 32, seconds: int = 10) -> None:
    sound = pn.signals.harmonic_complex(150, sr=SR, duration=seconds, noise=0.3)
    bank = pn.PMHLLBank(start=np.geomspace(80, 400, loops), fmin=60, fmax=500, hop_length=50)
    times = best_times(
        {
            "literal": lambda: literal_loop(sound, SR, 145.0, 60.0, 500.0),
            "bank": lambda: bank.stream(sr=SR).push(sound),
        },
        repeats=15,
    )
    literal, ours = 1e9 * times["literal"] / len(sound), 1e9 * times["bank"] / len(sound) / loops
    print(f"a loop and sample: literal {literal:.1f} ns, bank {ours:.2f} ns, {literal / ours:.1f} times as fast")


def pitch_against_praat(corpus: Path | None) -> None:
    y = speech(corpus)
    times = best_times(
        {
            "praat": lambda: parselmouth.Sound(y.astype(float), 16000).to_pitch_ac(0.01, 55, pitch_ceiling=500),
            "pmhll": lambda: pn.pmhll(y, fmin=55, fmax=500, sr=16000, hop_length=160),
        }
    )
    praat, ours = 1000 * times["praat"], 1000 * times["pmhll"]
    print(f"30 s of speech: Praat {praat:.0f} ms, pn.pmhll {ours:.0f} ms, {praat / ours:.1f} times as fast")


def steered_nodes(seconds: int = 5, sr: int = 44100) -> None:
    pitches = [131, 196, 247, 330]
    sound = pn.signals.chord(pitches, sr=sr, duration=seconds, noise=0.05)
    known = np.repeat(np.array(pitches, float)[:, None], 100 * seconds, axis=1)

    def follow_the_chord() -> None:
        bank = pn.PMHLLBank()
        pn.Graph(pn.Source(sound, sr) >> bank >> pn.Sink(), pn.Source(known, 100) >> bank["guide"]).run(progress=False)

    jobs = {
        "four guided loops": follow_the_chord,
        "Harmonicity": lambda: pn.Harmonicity(f0=196).stream(sr=sr).push(sound),
    }
    for name, time in best_times(jobs).items():
        print(f"{name} at 44.1 kHz: {seconds / time:.0f} times real time")


if __name__ == "__main__":
    bank_against_literal()
    steered_nodes()
    pitch_against_praat(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
