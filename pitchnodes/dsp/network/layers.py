"""How a network is described. Training follows the same tables.

Every layer is causal, and has zeros before the first frame. One that looks ahead describes an earlier frame.
"""

from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

# A layer's matrix is (channels, the taps' channels side by side) under its name, and its bias is ``{name}.bias``.
Weights = dict[str, np.ndarray]


class Kind(IntEnum):
    GIVEN = 0  # from outside
    DENSE = 1  # computed at each of its bins
    POOL = 2  # the highest value at any bin or site of its tap
    READINGS = 3  # gathered from outside at each frame's sites: the few bins at which a sparse convolution is active
    SITE = 4  # computed at the sites of its first tap


class Tap(NamedTuple):
    """An input of a layer: an earlier layer, some frames back and some bins up.

    A source of one bin is read at every bin. Beyond a source's bins, and where a bin is no site, the tap reads the
    weights ``{source}.absent``, or else zeros.
    """

    source: str
    back: int = 0
    up: int = 0


class Layer(NamedTuple):
    """``relu(weights @ taps + bias + context) + taps[skip]``"""

    kind: Kind
    channels: int
    taps: tuple[Tap, ...] = ()
    skip: int | None = None
    rectify: bool = True
    context: str | None = None  # a layer with the same channels, and with one bin or the same bins
    bins: int = 1  # or, of READINGS, sites
    stride: int = 1  # bins of the taps from one of its own to the next


Table = dict[str, Layer]  # in the order in which they run


def needed(table: Table, outputs: Iterable[str]) -> Table:
    """The layers that lead to ``outputs``."""
    names = set(outputs)
    for name, layer in reversed(table.items()):
        if name in names:
            names |= {tap.source for tap in layer.taps} | {layer.context or name}
    return {name: layer for name, layer in table.items() if name in names}


def lag(table: Table, name: str) -> int:
    """How many frames ago the sites of a layer were picked."""
    layer = table[name]
    return layer.taps[0].back + lag(table, layer.taps[0].source) if layer.kind == Kind.SITE else 0


def load_weights(path: Path) -> Weights:
    with np.load(path, allow_pickle=False) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}
