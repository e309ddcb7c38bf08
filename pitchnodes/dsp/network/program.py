"""Lays a table out in memory. Each layer keeps its newest frames in a ring, with a row of channels for each bin."""

from typing import NamedTuple

import numpy as np

from ..products import COLUMNS, aligned_empty, rounded_up
from .layers import Kind, Table, Weights, lag, needed

ZEROS = 0  # where the memory has a row of zeros, which stands for a context or a skip that a layer lacks
GRAIN = 2  # a tap's channels are read in groups of this many
# Rows and frames that a layer computes in one go: enough to fill its tiles, and few enough for the processor's cache.
_MOST_ROWS, _MOST_FRAMES = 192, 12

_LAYER = np.dtype(
    [
        ("kind", "i8"),
        ("ring", "i8"),  # where it begins in the memory; the row for absent bins lies just before
        ("mask", "i8"),  # frames in the ring, less 1
        ("rows", "i8"),  # in a frame
        ("stride", "i8"),
        ("channels", "i8"),
        ("width", "i8"),  # of a row: the channels, and padding
        ("lag", "i8"),
        ("first_tap", "i8"),
        ("n_taps", "i8"),
        ("matrix", "i8"),  # where it lies in the weights, or -1
        ("bias", "i8"),
        ("context", "i8"),  # a layer, or -1
        ("skip", "i8"),  # the tap whose values are added, or -1
        ("input", "i8"),  # where its values lie in a row of what is given
        ("output", "i8"),  # where they go in a row of results, or -1
        ("floor", "f8"),
    ]
)
_TAP = np.dtype([("source", "i8"), ("back", "i8"), ("up", "i8"), ("width", "i8")])


class Program(NamedTuple):
    """What never changes, and may be shared among streams."""

    layers: np.ndarray
    taps: np.ndarray
    weights: np.ndarray
    blank: np.ndarray  # the memory before the first frame
    batch: int  # frames
    n_sites: int
    n_given: int  # values in a frame
    n_results: int


def compose(table: Table, weights: Weights, outputs: tuple[str, ...]) -> Program:
    """The layers that lead to ``outputs``."""
    table = needed(table, outputs)
    names, layers = list(table), np.zeros(len(table), _LAYER)
    entries = dict(zip(names, layers, strict=True))
    batch = min(max(_MOST_ROWS // max(layer.bins for layer in table.values()), 1), _MOST_FRAMES)
    size = ZEROS + max(rounded_up(layer.channels, COLUMNS) for layer in table.values())  # of the memory so far
    taps: list[tuple[int, int, int, int]] = []
    stored: list[np.ndarray] = []

    def keep(values: np.ndarray) -> int:
        stored.append(values.ravel())
        return sum(map(len, stored[:-1]))

    for name, layer in table.items():
        entry, width = entries[name], rounded_up(layer.channels, COLUMNS)
        history = max([0, *(tap.back for other in table.values() for tap in other.taps if tap.source == name)])
        frames = 1 << (history + batch - 1).bit_length()
        entry["kind"], entry["channels"], entry["width"] = layer.kind, layer.channels, width
        entry["rows"] = entries[layer.taps[0].source]["rows"] if layer.kind == Kind.SITE else layer.bins
        entry["ring"], entry["mask"], entry["stride"] = size + width, frames - 1, layer.stride
        size += width + frames * entry["rows"] * width
        entry["lag"], entry["floor"] = lag(table, name), 0 if layer.rectify else -np.inf
        entry["context"] = names.index(layer.context) if layer.context else -1
        entry["skip"] = -1 if layer.skip is None else layer.skip
        entry["first_tap"], entry["n_taps"], entry["matrix"], entry["output"] = len(taps), len(layer.taps), -1, -1
        inputs = [table[tap.source].channels for tap in layer.taps]
        for tap, count in zip(layer.taps, inputs, strict=True):
            taps.append((names.index(tap.source), tap.back, tap.up, rounded_up(count, GRAIN)))
        if layer.kind in (Kind.DENSE, Kind.SITE):
            entry["matrix"] = keep(_in_tiles(weights[name], inputs, width)) if inputs else 0
            bias = weights.get(f"{name}.bias", np.zeros(layer.channels))
            entry["bias"] = keep(np.pad(bias, (0, width - layer.channels)))
    flat, blank = aligned_empty(sum(map(len, stored))), np.zeros(size, np.float32)
    flat[:] = np.concatenate(stored)
    for name, entry in entries.items():
        blank[entry["ring"] - entry["width"] :][: entry["channels"]] = weights.get(f"{name}.absent", 0)
    n_given = _side_by_side([entry for entry in layers if entry["kind"] == Kind.GIVEN], "input")
    n_results = _side_by_side([entries[name] for name in outputs], "output")
    n_sites = max([0, *(layer.bins for layer in table.values() if layer.kind == Kind.READINGS)])
    return Program(layers, np.array(taps, _TAP), flat, blank, batch, n_sites, n_given, n_results)


def _in_tiles(weights: np.ndarray, inputs: list[int], width: int) -> np.ndarray:
    """(tiles, inputs, COLUMNS) from (outputs, inputs), with zeros for the padding of each tap."""
    used = np.concatenate([np.arange(rounded_up(count, GRAIN)) < count for count in inputs])
    matrix = np.zeros((width, len(used)), np.float32)
    matrix[: len(weights), used] = weights
    return matrix.reshape(-1, COLUMNS, len(used)).swapaxes(1, 2)


def _side_by_side(entries: list[np.void], field: str) -> int:
    """Give each layer its place in a frame's row, and return the row's length."""
    place = 0
    for entry in entries:
        entry[field] = place
        place += int(entry["rows"] * entry["channels"])
    return place
