"""The longest that each node for live use takes over a block of 256 samples at 48 kHz, which lasts 5.33 ms.

    python benchmarks/longest_block.py [NAME ...] [--seconds 8] [--rounds 3]

Times are the thread's CPU time for a whole `push`, with the nodes that feed the one named. Each block does the same
work in every round, so its least time is taken, which leaves out what other programs cause. The sound is the
built-in example over noise, with hum in its second half. A node whose default look-ahead is the whole input gets
0.1 s, or what it needs. The first block is shown apart, since a Speaker does not wait for it.
"""

import argparse
import time
import warnings

import common  # noqa: F401
import numpy as np

import pitchnodes as pn
from pitchnodes.graph import SinkNode

SR, BLOCK = 48000, 256


def pitch():
    return pn.PitchTracker()["f0"]


def bands():
    return pn.Filterbank(pn.Wavelets())


def cochlea():
    return pn.Resample(16000) >> pn.Filterbank(pn.LyonCochlea())


def steered(node, port, control):
    sound = pn.Input()
    return pn.Graph(sound >> node >> pn.Sink(last=0.01), sound >> control >> node[port])


FED = {
    **dict.fromkeys(["Median", "Smooth", "HzToMidi", "HzToCents", "Sonify", "KalmanFilter"], lambda n: pitch() >> n()),
    **dict.fromkeys(
        ["Amplitude", "Phase", "GroupDelay", "InstantaneousFrequency", "WeightedFrequency", "Periodicity", "Sum"],
        lambda n: bands() >> n(),
    ),
    **dict.fromkeys(["Harmonicity", "CombPair", "PitchRefiner"], lambda n: steered(n(), "f0", pitch())),
    "CandidatePicker": lambda n: pn.WaveletCandidates() >> n(),
    "CorrelogramNode": lambda n: cochlea() >> pn.HairCells() >> n(),
    "Delay": lambda n: n(length=4800),
    "Feature": lambda n: n("mfcc"),
    "Filter": lambda n: n(fmin=100, fmax=1000),
    "Filterbank": lambda n: n(pn.Gammatone()),
    "Gate": lambda n: steered(n(), "level", pn.Level()),
    "HairCells": lambda n: cochlea() >> n(),
    "LoopPicker": lambda n: pn.Resample(8000) >> pn.PMHLLBank() >> n(),
    "LyonGainControl": lambda n: cochlea() >> pn.HairCells() >> n(),
    "PeriodicSplitter": lambda n: steered(n(lookahead=0.1), "f0", pitch()),
    "PitchPath": lambda n: pn.Salience() >> n(),
    "PitchShifter": lambda n: n(semitones=3),
    "Resample": lambda n: n(16000),
    "Select": lambda n: bands() >> n(near=200),
    "Snap": lambda n: pitch() >> n("A:min"),
    "StrobeIntegrator": lambda n: steered(n(), "f0", pitch()),
    "SummaryPitch": lambda n: cochlea() >> pn.HairCells() >> pn.CorrelogramNode() >> n(),
    "WaveletPitch": lambda n: n(lookahead=0.2),
}


def chain_for(name: str, cls: type[pn.Node]):
    if name in FED:
        return FED[name](cls)
    waits_for_all = "lookahead" in cls.parameters and cls.parameters["lookahead"].default is None
    return cls(lookahead=0.1) if waits_for_all else cls()


def block_times(chain, blocks: np.ndarray) -> np.ndarray:
    stream, times = chain.stream(sr=SR), np.empty(len(blocks))
    for index, block in enumerate(blocks):
        began = time.thread_time()
        stream.push(block)
        times[index] = time.thread_time() - began
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seconds", type=float, default=8)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    seconds = np.arange(round(arguments.seconds * SR) // BLOCK * BLOCK) / SR
    hum = sum(np.sin(2 * np.pi * 50.02 * k * seconds) / k for k in range(1, 40)) * (seconds > arguments.seconds / 2)
    noise = np.random.default_rng(0).standard_normal(len(seconds))
    sound = np.resize(pn.signals.example(sr=SR)[0], len(seconds)) + 0.02 * hum + 0.002 * noise
    blocks = sound.astype(np.float32).reshape(-1, BLOCK)
    print(f"{'ms':26}{'first':>8}{'mean':>8}{'longest':>8}")
    for name, cls in pn.node_types().items():
        is_step = issubclass(cls, pn.Node) and cls.inputs and not issubclass(cls, SinkNode)
        if not is_step or (arguments.names and name not in arguments.names):
            continue
        try:
            chain = chain_for(name, cls)
            times = 1000 * np.min([block_times(chain, blocks) for _ in range(arguments.rounds)], axis=0)
        except pn.ParameterError as error:
            print(f"{name:26}not measured: {error}", flush=True)
            continue
        verdict = "  too long" if times[1:].max() > 1000 * BLOCK / SR else ""
        print(f"{name:26}{times[0]:8.2f}{times.mean():8.2f}{times[1:].max():8.2f}{verdict}", flush=True)


if __name__ == "__main__":
    main()
