"""A composite's cost beside its parts wired by hand, and Feature's beside librosa.

python benchmarks/everyday.py
"""

import functools

from common import best_times, time_ratio  # isort: skip

import librosa
import numpy as np

import pitchnodes as pn

SR = 16000


class CleanPitch(pn.Composite):
    def wire(self, audio: pn.Node) -> tuple[pn.Chain, ...]:
        gate = pn.Gate()
        return audio >> pn.Level() >> gate["level"], audio >> pn.PitchTracker()["f0"] >> gate >> pn.Median()


class Telephone(pn.Composite):
    """Its parts are cheap, so any cost of the nesting shows."""

    def wire(self, audio: pn.Node) -> tuple[pn.Chain, ...]:
        return (audio >> pn.Filter(fmin=300, fmax=3400) >> pn.Gain(db=-6),)


def compare_composite(composite: CleanPitch | Telephone, y: np.ndarray, block_size: int) -> None:
    *branches, last = composite.wire(pn.Source(y, SR))
    graphs = {
        "by hand": pn.Graph(*branches, last >> pn.Sink()),
        "composite": pn.Graph(pn.Source(y, SR) >> composite >> pn.Sink()),
    }
    runs = {name: functools.partial(graph.run, block_size=block_size, progress=False) for name, graph in graphs.items()}
    ratio = time_ratio(runs["composite"], runs["by hand"], repeats=15 if block_size < 1000 else 100)
    same = graphs["by hand"].sinks[0].result == graphs["composite"].sinks[0].result
    print(f"{composite.name}, blocks of {block_size}: {ratio:.2f} times the cost of its parts; the same bits: {same}")


def compare_feature(name: str, y: np.ndarray) -> None:
    graph = pn.Graph(pn.Source(y, SR) >> pn.Feature(name) >> pn.Sink())
    theirs = functools.partial(getattr(librosa.feature, name), y=y, **({} if name == "rms" else {"sr": SR}))
    times = best_times({"node": lambda: graph.run(progress=False), "librosa": theirs})
    print(f"Feature({name!r}): {times['node'] / times['librosa']:.2f} times librosa's cost")


def main() -> None:
    y = pn.signals.example(sr=SR)[0]
    for block_size in (160, 16384):
        compare_composite(CleanPitch(), y, block_size)
        compare_composite(Telephone(), np.tile(y, 3), block_size)
    for name in ("rms", "spectral_centroid", "mfcc"):
        compare_feature(name, np.tile(y, 5))


if __name__ == "__main__":
    main()
