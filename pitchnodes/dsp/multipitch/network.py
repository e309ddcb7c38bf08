"""The trained network: for each frame and pitch bin, the odds that such a pitch sounds and that a note begins there."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from ..network.layers import Kind, Layer, Table, Tap, load_weights
from ..network.runner import Feed, Network
from . import layout
from .layout import FEATURES, KEYS, PER_KEY, PER_OCTAVE, PITCH_BINS, SPECTRUM_BINS, Head

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
SALIENCE, ONSET = range(2)
OUTPUT_SHAPE = (2, 2, PER_KEY)  # of a head at each key: salience or onset, the step's frame, and the key's bin

# Each pitch reads the spectra at these multiples of itself. Those between harmonics speak against it.
_MULTIPLES = (1 / 3, 1 / 2, 2 / 3, 1, 4 / 3, 3 / 2, 2, 5 / 2, 3, 7 / 2, 4, 5, 6, 7, 8, 9, 10, 11)
# Each key reads those so many semitones away: its neighbours, and those that share its harmonics.
_RELATED = (-36, -31, -28, -24, -19, -12, -7, -5, -1, 1, 5, 7, 12, 19, 24)
_NEAR = (-12, -9, -7, -5, -4, -3, -2, -1, 1, 2, 3, 4, 5, 7, 12)  # where a melody goes next, which ends its note
_CHANNELS, _HIDDEN, _SHARED = 32, 64, 8
_REGISTER = layout.register().T.ravel()


def _dense(channels: int, *taps: Tap, bins: int = KEYS) -> Layer:
    return Layer(Kind.DENSE, channels, taps, bins=bins)


def _linear(channels: int, *taps: Tap, bins: int = KEYS) -> Layer:
    return _dense(channels, *taps, bins=bins)._replace(rectify=False)


def _past(source: str, count: int, dilation: int) -> list[Tap]:
    return [Tap(source, age * dilation) for age in reversed(range(count))]


def _block(name: str, source: str, dilation: int, related: tuple[int, ...] = _RELATED) -> Table:
    """A residual block, in which each key reads its own past, its related keys and the strongest key of all."""
    shared, pool, hidden = (f"{name}.{part}" for part in ("shared", "pool", "hidden"))
    return {
        shared: _dense(_SHARED, Tap(source)),
        pool: Layer(Kind.POOL, _SHARED, (Tap(shared),)),
        hidden: _dense(_HIDDEN, *_past(source, 3, dilation), *(Tap(shared, up=up) for up in related), Tap(pool)),
        name: _linear(_CHANNELS, Tap(hidden))._replace(context=source),
    }


_HARMONICS = [Tap("spectra", up=round(PER_OCTAVE * math.log2(multiple))) for multiple in _MULTIPLES]
TABLE = {
    "spectra": Layer(Kind.GIVEN, FEATURES, bins=SPECTRUM_BINS),
    "register": Layer(Kind.GIVEN, len(layout.register()), bins=PITCH_BINS),
    "harmonics": _dense(_CHANNELS, *_HARMONICS, Tap("register"), bins=PITCH_BINS),
    "narrow": _linear(_CHANNELS // 2, Tap("harmonics"), bins=PITCH_BINS),
    # From here on a row serves the three bins of a key, which makes the layers three times as cheap.
    "keys": _linear(_CHANNELS, *(Tap("narrow", up=up) for up in range(-PER_KEY, 2 * PER_KEY)))._replace(stride=PER_KEY),
    **_block("block1", "keys", 1),
    **_block("block2", "block1", 3),
    "recent": _dense(_CHANNELS, *_past("block2", 4, 1)),
    "instant": _linear(math.prod(OUTPUT_SHAPE), Tap("recent")),
    "live": _linear(math.prod(OUTPUT_SHAPE), Tap("recent")),
    "around": _linear(_CHANNELS, *_past("block2", 5, 3)),
    **_block("block3", "around", 2, _NEAR),
    **_block("block4", "block3", 9),
    "last": _dense(_CHANNELS, Tap("block4")),
    "patient": _linear(math.prod(OUTPUT_SHAPE), Tap("last")),
}


@cache
def shipped() -> Network:
    return Network(TABLE, load_weights(WEIGHTS_FILE))


class Logits:
    """Streams features of shape (steps, bins, features) into (`SALIENCE` or `ONSET`, 2 * steps, bins)."""

    def __init__(self, network: Network, head: Head) -> None:
        self._runner = network.runner(head.name)

    def process(self, features: np.ndarray) -> np.ndarray:
        steps = len(features)
        given = np.hstack([features.reshape(steps, -1), np.broadcast_to(_REGISTER, (steps, len(_REGISTER)))])
        by_key = self._runner.process(Feed(given)).reshape(steps, KEYS, *OUTPUT_SHAPE)
        return by_key.transpose(2, 0, 3, 1, 4).reshape(2, 2 * steps, PITCH_BINS)
