import pitchnodes as pn
from pitchnodes.nodes.cochlea import Gammatone, LyonCochlea
from pitchnodes.nodes.correlogram import CorrelogramNode
from pitchnodes.nodes.correlogram_pitch import CorrelogramPitch, SummaryPitch
from pitchnodes.nodes.haircells import HairCells, LyonGainControl


def ear():
    return pn.Filterbank(LyonCochlea(step=1))


def gammatones():
    return pn.Filterbank(Gammatone(n_bands=6))


# These feed a PM-HLL, so they must give the same bits for any split.
EXACT = {"tolerance": 0, "duration": 0.2}

RECIPES = {
    pn.Filterbank: [lambda: {"node": ear(), **EXACT}, lambda: {"node": gammatones(), **EXACT}],
    HairCells: [
        lambda: {"node": HairCells(), **EXACT},
        lambda: {"node": HairCells(), "inputs": {"bands": gammatones()}, **EXACT},
    ],
    LyonGainControl: [
        lambda: {"node": LyonGainControl(), "inputs": {"bands": ear()}, **EXACT},
        lambda: {"node": LyonGainControl(), "inputs": {"bands": gammatones()}, **EXACT},
    ],
    CorrelogramNode: [
        lambda: {"node": CorrelogramNode()},
        lambda: {"node": CorrelogramNode(cochlea=None, frame_length=101, hop_length=333, unbiased=True)},
        lambda: {"node": CorrelogramNode(compression=0.5), "inputs": {"audio": gammatones() >> HairCells()}},
    ],
    SummaryPitch: [
        lambda: {"node": SummaryPitch(delay=0.25), "inputs": {"summary": CorrelogramNode()}},
        lambda: {"node": SummaryPitch(estimator="argmax"), "inputs": {"summary": CorrelogramNode()}},
    ],
    CorrelogramPitch: [
        lambda: {"node": CorrelogramPitch(), "duration": 1.0},
        lambda: {"node": CorrelogramPitch(fmin=30, delay=0, hop_length=101), "sr": 8000},
    ],
}
