"""The engine's own cost for each node and block, in calls of scipy.signal.lfilter on 256 samples.

python benchmarks/engine.py
"""

import functools
import operator

from common import best_times  # isort: skip

import numpy as np
from scipy.signal import butter, lfilter

import pitchnodes as pn

NODES, BLOCKS, SIZE = 10, 1000, 256


class Through(pn.Node):
    """Does nothing, but has a parameter that shapes it, so the engine keeps its recent input."""

    size = pn.Parameter(1)

    def prepare(self, audio: pn.StreamSpec) -> pn.StreamSpec:
        self.prepared_for = self.size
        return audio

    def process(self, audio: np.ndarray) -> np.ndarray:
        return audio


def main() -> None:
    sound, (b, a) = np.zeros(BLOCKS * SIZE, np.float32), butter(2, 0.1)
    blocks = np.split(sound, BLOCKS)
    chain = functools.reduce(operator.rshift, [Through() for _ in range(NODES)])
    graph, stream = pn.Graph(pn.Source(sound, 16000) >> chain >> pn.Sink()), chain.stream(sr=16000)
    alone = Through().stream(sr=16000)
    times = best_times(
        {
            "lfilter": lambda: [lfilter(b, a, block) for block in blocks],
            "graph": lambda: graph.run(block_size=SIZE, progress=False),
            "stream": lambda: [stream.push(block) for block in blocks],
            "alone": lambda: [alone.push(block) for block in blocks],
        }
    )
    print(f"lfilter: {1e6 * times['lfilter'] / BLOCKS:.1f} µs")
    for name, label in (("graph", f"a graph of {NODES}"), ("stream", f"a streamed chain of {NODES}")):
        print(f"a node in {label}: {times[name] / NODES / times['lfilter']:.2f} calls")
    print(f"a whole push into one node, with the checks of the input: {times['alone'] / times['lfilter']:.2f} calls")


if __name__ == "__main__":
    main()
