"""The figures of docs/cleaning.md that ../shared/tasks.py does not print by itself.

python benchmarks/cleaning.py speed hum-blocks
python benchmarks/cleaning.py live-hum untouched live-split duos --shared ../shared
"""

import argparse
import functools
import importlib
import itertools
import sys
import time
from pathlib import Path
from unittest import mock

import common  # noqa: F401  (one thread)
import numpy as np

import pitchnodes as pn


def speed(_: Path) -> dict[str, float]:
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


def hum_blocks(_: Path) -> dict[str, float]:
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


def tasks_in(shared: Path):
    sys.path.insert(0, str(shared))
    return importlib.import_module("tasks")


def live_hum(shared: Path) -> dict[str, float]:
    """The task "hum" with no look-ahead."""
    with mock.patch.object(pn, "remove_hum", functools.partial(pn.remove_hum, lookahead=0)):
        return tasks_in(shared).hum(shared / "corpus", "ours")


def untouched(shared: Path) -> dict[str, float]:
    """How many recordings come back bit for bit. For the others, the frequency and level of what was taken out."""
    tasks, table = tasks_in(shared), {}
    for kind in ("speech", "singing", "instruments", "backing"):
        clips = [tasks.levelled(y) for _, y, _ in tasks.clips(shared / "corpus", kind)]
        taken = []
        for y in clips:
            stream = pn.HumRemover(lookahead=None).stream(sr=tasks.SR)
            result = pn.Block.concatenate([stream.push(y), stream.flush()])
            if not np.array_equal(result["audio"], y):
                level = 20 * np.log10((y - result["audio"]).std() / y.std())
                taken.append(f"{np.nanmedian(result['frequency']):.2f} Hz {level:.0f} dB")
        print(f"  taken from {kind}: {', '.join(taken)}")
        table[f"{kind}, of {len(clips)}"] = len(clips) - len(taken)
    return table


def live_split(shared: Path) -> dict[str, float]:
    """The task "split" with 10 ms of look-ahead for tracker and splitter together."""
    with mock.patch.object(pn, "split_periodic", functools.partial(pn.split_periodic, lookahead=0.01)):
        return tasks_in(shared).split(shared / "corpus", "ours")


def duos(shared: Path) -> dict[str, float]:
    """The gain in SI-SDR of each part of every Bach10 duo, mixed at equal levels.

    "known" steers by the reference pitches. "blind" steers by `multipitch`, whose rows are not instruments, so in
    each frame the higher pitch goes to the higher instrument.
    """
    tasks = tasks_in(shared)
    stems, gains = list(tasks.clips(shared / "corpus", "instruments")), {"known": [], "blind": []}
    for pair in itertools.chain(*(itertools.combinations(piece, 2) for piece in (stems[:4], stems[4:]))):
        pair = sorted(pair, key=lambda stem: np.median(stem[2][:, 1]))
        length = min(len(y) for _, y, _ in pair)
        parts = [0.05 * y[:length] / y.std() for _, y, _ in pair]
        mixture, times = sum(parts), np.arange(1 + length // tasks.HOP) * tasks.HOP / tasks.SR
        known = []
        for _, _, rows in pair:
            nearest = abs(rows[:, :1] - times).argmin(axis=0)
            known.append(np.where(abs(rows[nearest, 0] - times) < 0.0101, rows[nearest, 1], np.nan))
        found = pn.multipitch(mixture, fmin=55, fmax=1400, sr=tasks.SR, hop_length=tasks.HOP, max_voices=2)[0]
        for name, f0 in (("known", known), ("blind", low_and_high(found))):
            voices = pn.split_periodic(mixture, sr=tasks.SR, f0=f0, hop_length=tasks.HOP)[0]
            for voice, part in zip(voices, parts, strict=True):
                gains[name].append(tasks.si_sdr(voice, part) - tasks.si_sdr(mixture, part))
    return {f"{name}, {how.__name__}": how(values) for name, values in gains.items() for how in (np.mean, np.min)}


def low_and_high(f0: np.ndarray) -> np.ndarray:
    """Two rows in order of pitch. A lone pitch goes to the row whose usual pitch is nearer."""
    ordered = np.sort(f0, axis=0)
    lone = np.isnan(ordered[1])
    middle = np.sqrt(np.median(ordered[:, ~lone], axis=1).prod())
    return np.where(lone & (ordered[0] > middle), ordered[::-1], ordered)


def main() -> None:
    jobs = {job.__name__.replace("_", "-"): job for job in (speed, hum_blocks, live_hum, untouched, live_split, duos)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("jobs", nargs="+", choices=jobs)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    arguments = parser.parse_args()
    for name in arguments.jobs:
        table = jobs[name](arguments.shared)
        print(f"{name}: " + "; ".join(f"{key} {value:.4g}" for key, value in table.items()), flush=True)


if __name__ == "__main__":
    main()
