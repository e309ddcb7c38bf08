"""The speeds of docs/cleaning.md: python benchmarks/cleaning.py"""

import functools
import itertools
import time

import common  # noqa: F401  (one thread)
import numpy as np

import pitchnodes as pn


def speed() -> dict[str, float]:
    """Seconds of sound for each CPU second, at 44.1 kHz and in blocks of 1024, without the tracker."""
    sr, seconds = 44100, 15
    voice = np.resize(pn.signals.example(sr=sr)[0], seconds * sr)
    phase = 2 * np.pi * 50.02 * np.arange(len(voice)) / sr
    humming = (voice + sum(0.01 / k * np.sin(k * phase) for k in range(1, 101))).astype(np.float32)

    def factor(make_stream, y):
        make_stream().push(y[: 2 * sr])  # compiles
        stream, began = make_stream(), time.process_time()
        for start in range(0, len(y), 1024):
            stream.push(y[start : start + 1024])
        stream.flush()
        return seconds / (time.process_time() - began)

    def splitting(lookahead, pitches):
        class Steady(pn.Node):
            outputs = ("f0",)

            def prepare(self, audio):
                return audio.derive(pn.Axis("voice", range(len(pitches))), unit="Hz", kind="pitch")

            def process(self, audio):
                return np.outer(pitches, np.ones(len(audio)))

        sound, splitter = pn.Input(), pn.PeriodicSplitter(lookahead=lookahead)
        return pn.Graph(sound >> splitter >> pn.Sink(), sound >> Steady() >> splitter["f0"]).stream(sr=sr)

    table = {}
    for name, lookahead, y in (("no hum", 0, voice), ("hum", 0, humming), ("hum, with hindsight", None, humming)):
        table[name] = factor(functools.partial(pn.HumRemover(lookahead=lookahead).stream, sr=sr), y)
    for (name, lookahead), pitches in itertools.product(
        (("spectra", None), ("averaging", 0)), ([110], [110, 165, 277])
    ):
        table[f"{name}, {len(pitches)} voices"] = factor(functools.partial(splitting, lookahead, pitches), voice)
    return table


def hum_blocks() -> dict[str, float]:
    """The slowest block of 256 samples at 48 kHz, in CPU milliseconds, while hum is sought, found and followed.

    Each block counts with the least of three runs, as the work is the same and the machine's hiccups are not.
    """
    sr, table = 48000, {}
    times = np.arange(16 * sr) / sr
    hiss = 1e-3 * np.random.default_rng(0).standard_normal((2, len(times)))
    saw = (times > 5) * ((50.02 * times) % 1 - 0.5)
    for (name, level), channels in itertools.product((("loud", 0.02), ("faint", 2e-4)), (1, 2)):
        blocks = np.split((hiss + level * saw)[:channels].astype(np.float32), len(times) // 256, axis=-1)
        seconds = np.empty((3, len(blocks)))
        for row in seconds:
            stream = pn.HumRemover().stream(sr=sr)
            for index, block in enumerate(blocks):
                began = time.process_time()
                stream.push(block)
                row[index] = time.process_time() - began
        table[f"{name} hum, {channels} channels"] = 1000 * seconds.min(axis=0)[1:].max()  # the first sets up
    return table


def main() -> None:
    for job in (speed, hum_blocks):
        print(f"{job.__name__}: " + "; ".join(f"{key} {value:.4g}" for key, value in job().items()), flush=True)


if __name__ == "__main__":
    main()
