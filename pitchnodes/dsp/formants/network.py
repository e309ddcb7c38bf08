"""The trained network that turns envelopes into formants."""

from functools import cache
from pathlib import Path

import numpy as np

from ..network.layers import Kind, Layer, Table, Tap, load_weights
from ..network.runner import Network
from .envelope import FEATURES

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
FORMANTS = 4
DELAY = 4  # frames by which the answer trails the envelopes

# The layer "last" has FORMANTS values of each: log frequency, log bandwidth, the log of the frequency's mean error,
# and the logit that the formant is there. The first two are relative to these, in Hz.
USUAL_FREQUENCIES = np.array([550.0, 1650, 2850, 4000])
USUAL_BANDWIDTHS = np.array([110.0, 130, 180, 250])

TABLE: Table = {
    "envelope": Layer(Kind.GIVEN, FEATURES),
    "frame.0": Layer(Kind.DENSE, 128, (Tap("envelope"),)),
    "frame.1": Layer(Kind.DENSE, 128, (Tap("frame.0"),), skip=0),
    "frame.2": Layer(Kind.DENSE, 128, (Tap("frame.1"),), skip=0),
    "summary": Layer(Kind.DENSE, 64, (Tap("frame.2"),), rectify=False),
    # The neighbours steady a track, and the last 0.2 s tell the length of the vocal tract.
    "near": Layer(Kind.DENSE, 64, tuple(Tap("summary", back) for back in (2, 1, 0)), skip=1),
    "around": Layer(Kind.DENSE, 64, tuple(Tap("near", back) for back in (6, 3, 0)), skip=1),
    "past": Layer(Kind.DENSE, 64, tuple(Tap("around", back) for back in (16, 8, 0)), skip=2),
    "joined": Layer(Kind.DENSE, 96, (Tap("past"), Tap("frame.2", DELAY))),
    "last": Layer(Kind.DENSE, 4 * FORMANTS, (Tap("joined"), Tap("past")), rectify=False),
}


@cache
def shipped() -> Network:
    return Network(TABLE, load_weights(WEIGHTS_FILE))
