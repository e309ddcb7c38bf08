"""Runs a table of layers on a stream, all in one kernel.

Each layer keeps its newest frames in a ring, with a row of channels for each site. A layer first notes where each
row's inputs lie, and is then one matrix product.
"""

from typing import Any, NamedTuple

import numpy as np

from pitchnodes.dsp.jit import inlined, kernel
from pitchnodes.dsp.products import COLUMNS, ROWS, Sums, added, aligned_empty, rounded_up
from pitchnodes.dsp.simd import LANES, load, load_one, maximum, spread, store
from pitchnodes.dsp.tracker import network
from pitchnodes.dsp.tracker.grid import N_BINS
from pitchnodes.dsp.tracker.network import Kind, Layer, Weights

_REMEMBERED = 64  # frames whose sites are kept
_MARGIN = 64  # bins on each side of the grid that are never sites
_ZEROS = 0  # where the memory has a row of zeros, which stands for a context or a skip that a layer lacks
_MOST_TAPS = 6
# Columns of `State.places`, after one for each tap. The last always points to the zeros.
_TARGET, _CONTEXT, _NOTHING = range(_MOST_TAPS, _MOST_TAPS + 3)
_GIVEN, _READINGS = int(Kind.GIVEN), int(Kind.READINGS)

_LAYER = np.dtype(
    [
        ("kind", "i8"),
        ("ring", "i8"),  # where it begins in the memory; the row for absent sites lies just before
        ("mask", "i8"),  # frames in the ring, less 1
        ("rows", "i8"),  # in a frame
        ("width", "i8"),  # of a row: the channels, and padding
        ("lag", "i8"),
        ("first_tap", "i8"),
        ("n_taps", "i8"),
        ("matrix", "i8"),  # where it lies in the weights, or -1
        ("bias", "i8"),
        ("context", "i8"),  # a layer, or -1
        ("skip", "i8"),  # the tap whose values are added, or _NOTHING
        ("output", "i8"),  # where its channels go in a row of results, or -1
        ("channels", "i8"),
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
    n_sites: int
    n_results: int  # in a frame


class State(NamedTuple):
    memory: np.ndarray  # all rings
    sites: np.ndarray  # (_REMEMBERED, sites): the bins of each frame's sites, counted from the margin's start
    slots: np.ndarray  # (_REMEMBERED, bins and margins): which site each bin is, or -1
    places: np.ndarray  # scratch: where in the memory each row of a layer has its inputs, its result and its context


class Feed(NamedTuple):
    """A block of frames. A table without sites needs only the first."""

    given: np.ndarray  # (frames, channels)
    sites: np.ndarray = np.zeros((0, 0), np.int32)  # (frames, sites)
    picture: np.ndarray = np.zeros((0, 0), np.float32)  # (groups, all of a group's values)
    reading_starts: np.ndarray = np.zeros(0, np.int64)


class _Ending(NamedTuple):
    """How the products in one column of tiles become results."""

    column: int
    bias: Sums
    floor: Any
    skip: np.uint64


def compose(table: dict[str, Layer], weights: Weights, outputs: tuple[str, ...], n_sites: int) -> Program:
    """The layers that lead to ``outputs``. A row of results holds those side by side, site after site."""
    names = list(network.needed(table, outputs))
    layers = np.zeros(len(names), _LAYER)
    taps: list[tuple[int, int, int, int]] = []
    stored: list[np.ndarray] = []
    widest = max(rounded_up(table[name].channels, COLUMNS) for name in names)

    def keep(values: np.ndarray, width: int) -> int:
        place = sum(part.size for part in stored)
        stored.append(np.zeros((*values.shape[:-1], width), np.float32))
        stored[-1][..., : values.shape[-1]] = values
        return place

    for index, (name, entry) in enumerate(zip(names, layers, strict=True)):
        layer = table[name]
        width = rounded_up(layer.channels, COLUMNS)
        history = max([0, *(tap.back for other in names for tap in table[other].taps if tap.source == name)])
        entry["kind"], entry["channels"], entry["width"] = layer.kind, layer.channels, width
        entry["rows"] = n_sites if layer.kind in (Kind.READINGS, Kind.SITE) else 1
        entry["ring"] = max(_memory_size(layers[:index]), _ZEROS + widest) + width
        entry["mask"] = (1 << (history + LANES - 1).bit_length()) - 1
        entry["lag"], entry["floor"] = network.lag(table, name), 0 if layer.rectify else -np.inf
        entry["context"] = names.index(layer.context) if layer.context else -1
        assert len(layer.taps) <= _MOST_TAPS
        entry["first_tap"], entry["n_taps"] = len(taps), len(layer.taps)
        sources = layers[[names.index(tap.source) for tap in layer.taps]]
        for tap, source in zip(layer.taps, sources, strict=True):
            taps.append((names.index(tap.source), tap.back, tap.up, source["width"]))
        entry["skip"], entry["matrix"] = _NOTHING if layer.skip is None else layer.skip, -1
        if name in weights:
            entry["matrix"] = keep(_in_tiles(weights[name], sources), COLUMNS)
            entry["bias"] = keep(weights[f"{name}.bias"], width)
    layers["output"], place = -1, 0
    for entry in (layers[names.index(name)] for name in outputs):
        entry["output"] = place
        place += entry["rows"] * entry["channels"]
    flat = aligned_empty(sum(part.size for part in stored))
    np.concatenate([part.ravel() for part in stored], out=flat)
    blank = np.zeros(_memory_size(layers), np.float32)
    for name, entry in zip(names, layers, strict=True):
        blank[entry["ring"] - entry["width"] :][: entry["channels"]] = weights.get(f"{name}.absent", 0)
    return Program(layers, np.array(taps, _TAP), flat, blank, n_sites, int(place))


def _in_tiles(weights: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """(tiles, inputs, COLUMNS) from (outputs, inputs), with zeros for the padding of the sources' rows."""
    matrix = np.zeros((rounded_up(len(weights), COLUMNS), sources["width"].sum()), np.float32)
    used = np.concatenate([np.arange(source["width"]) < source["channels"] for source in sources])
    matrix[: len(weights), used] = weights
    return matrix.reshape(-1, COLUMNS, len(used)).swapaxes(1, 2)


def _memory_size(layers: np.ndarray) -> int:
    return int((layers["ring"] + (layers["mask"] + 1) * layers["rows"] * layers["width"]).max(initial=0))


@inlined
def _place(layer: np.record, frame: int) -> int:
    """Where a frame of a layer lies in the memory."""
    return layer.ring + (frame & layer.mask) * layer.rows * layer.width


@inlined
def _locate(program: Program, state: State, layer: np.record, first: int, count: int) -> None:
    """Fill ``state.places`` for these frames of a layer."""
    rows, width, lag, places = layer.rows, layer.width, layer.lag, state.places
    for n in range(count):
        target = _place(layer, first + n)
        context = _place(program.layers[layer.context], first + n) if layer.context >= 0 else _ZEROS
        for row in range(rows):
            places[np.uint64(n * rows + row), _TARGET] = target + row * width
            places[np.uint64(n * rows + row), _CONTEXT] = context
    for number in range(layer.n_taps):
        tap = program.taps[layer.first_tap + number]
        source = program.layers[tap.source]
        width, absent, up = source.width, source.ring - source.width, tap.up
        for n in range(count):
            start = _place(source, first + n - tap.back)
            own = (first + n - lag) & (_REMEMBERED - 1)
            theirs = (first + n - tap.back - source.lag) & (_REMEMBERED - 1)
            for row in range(rows):
                slot = state.slots[theirs, np.uint64(state.sites[own, row] + up)] if number and rows > 1 else row
                places[np.uint64(n * rows + row), number] = start + slot * width if slot >= 0 else absent


@inlined
def _finish(state: State, ending: _Ending, row: int, sums: Sums) -> None:
    """From a row's products to the layer's ring."""
    places, memory, column = state.places[np.uint64(row)], state.memory, ending.column
    target, context, skipped = places[_TARGET] + column, places[_CONTEXT] + column, places[ending.skip] + column
    low = maximum(sums[0] + (ending.bias[0] + load(memory, context)), ending.floor)
    high = maximum(sums[1] + (ending.bias[1] + load(memory, context + LANES)), ending.floor)
    store(memory, target, low + load(memory, skipped))
    store(memory, target + LANES, high + load(memory, skipped + LANES))


@inlined
def _apply(program: Program, state: State, layer: np.record, count: int) -> None:
    """Compute ``count`` rows, a tile at a time. Their inputs are read where they lie."""
    weights, memory, places = program.weights, state.memory, state.places
    taps, tile_weights = program.taps[layer.first_tap : layer.first_tap + layer.n_taps], layer.matrix
    for column in range(0, layer.width, COLUMNS):
        bias = load(weights, layer.bias + column), load(weights, layer.bias + column + LANES)
        ending = _Ending(column, bias, spread(np.float32(layer.floor)), np.uint64(layer.skip))
        for row in range(0, count, ROWS):
            sums0 = sums1 = sums2 = sums3 = spread(0), spread(0)
            at, tile = tile_weights, places[np.uint64(row) :]
            for number in range(len(taps)):
                for part in range(0, taps[number].width, COLUMNS):
                    start0, start1 = tile[0, number] + part, tile[1, number] + part
                    start2, start3 = tile[2, number] + part, tile[3, number] + part
                    for channel in range(COLUMNS):
                        factors = load(weights, at), load(weights, at + LANES)
                        sums0 = added(sums0, load_one(memory, start0 + channel), factors)
                        sums1 = added(sums1, load_one(memory, start1 + channel), factors)
                        sums2 = added(sums2, load_one(memory, start2 + channel), factors)
                        sums3 = added(sums3, load_one(memory, start3 + channel), factors)
                        at += COLUMNS
            _finish(state, ending, row, sums0)
            _finish(state, ending, row + 1, sums1)
            _finish(state, ending, row + 2, sums2)
            _finish(state, ending, row + 3, sums3)
        tile_weights = at


@inlined
def _fill(program: Program, state: State, layer: np.record, feed: Feed, n: int, frame: int) -> None:
    """A frame of a layer that has no weights, from row ``n`` of the feed."""
    target, width, channels, memory = _place(layer, frame), layer.width, layer.channels, state.memory
    if layer.kind == _GIVEN:
        for channel in range(channels):
            memory[np.uint64(target + channel)] = feed.given[n, channel]
    elif layer.kind == _READINGS:
        picture, starts = feed.picture, feed.reading_starts
        for row in range(layer.rows):
            at = n // LANES * picture.shape[1] + feed.sites[n, row] * LANES + n % LANES
            for channel in range(channels):
                memory[np.uint64(target + row * width + channel)] = load_one(picture, at + starts[channel])
    else:
        source = program.layers[program.taps[layer.first_tap].source]
        start = _place(source, frame)
        for channel in range(0, width, LANES):
            highest = load(memory, start + channel)
            for row in range(1, source.rows):
                highest = maximum(highest, load(memory, start + row * width + channel))
            store(memory, target + channel, highest)


@kernel(allocates=False, unrolled=True)
def _run(program: Program, state: State, feed: Feed, done: int, out: np.ndarray) -> None:
    for start in range(0, len(out), LANES):
        first, count = done + start, min(LANES, len(out) - start)
        for n in range(count):
            kept = (first + n) & (_REMEMBERED - 1)
            for site in range(feed.sites.shape[1]):
                state.slots[kept, state.sites[kept, site]] = -1
            for site in range(feed.sites.shape[1]):
                state.sites[kept, site] = _MARGIN + feed.sites[start + n, site]
                state.slots[kept, state.sites[kept, site]] = site
        for index in range(len(program.layers)):
            layer = program.layers[index]
            if layer.matrix >= 0:
                # Frames that only fill a tile go where the ring's next ones will overwrite them.
                frames = count if layer.rows > 1 else (count + ROWS - 1) // ROWS * ROWS
                _locate(program, state, layer, first, frames)
                _apply(program, state, layer, frames * layer.rows)
            else:
                for n in range(count):
                    _fill(program, state, layer, feed, start + n, first + n)
            for n in range(count if layer.output >= 0 else 0):
                for row in range(layer.rows):
                    for channel in range(layer.channels):
                        value = load_one(state.memory, _place(layer, first + n) + row * layer.width + channel)
                        out[start + n, layer.output + row * layer.channels + channel] = value


class Runner:
    """One stream's run of a program."""

    def __init__(self, program: Program) -> None:
        self._program, self._done = program, 0
        self._state = State(
            memory=aligned_empty(len(program.blank)),
            sites=np.full((_REMEMBERED, program.n_sites), _MARGIN // 2, np.int32),
            slots=np.full((_REMEMBERED, N_BINS + 2 * _MARGIN), -1, np.int8),
            places=np.full((LANES * program.n_sites, _NOTHING + 1), _ZEROS, np.int64),
        )
        self._state.memory[:] = program.blank

    def process(self, feed: Feed) -> np.ndarray:
        """A row of results for each frame."""
        out = np.empty((len(feed.given), self._program.n_results), np.float32)
        _run(self._program, self._state, feed, self._done, out)
        self._done += len(out)
        return out
