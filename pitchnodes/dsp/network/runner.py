"""Runs a table of layers on a stream, all in one kernel. Any split of the stream gives the same bits.

A layer first notes where the inputs of each of its rows lie, and is then one matrix product.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import inlined, kernel
from ..products import COLUMNS, Sums, accumulate, aligned_empty, halves, no_sums
from ..simd import LANES, load, load_one, maximum, spread, store
from .layers import Kind, Table, Weights
from .program import GRAIN, ZEROS, Program, compose

ROWS = 6  # of a tile: its sums then take 12 of the 16 registers of AVX2
SITE_BINS = 256  # a site is one of so many bins
_REMEMBERED = 64  # frames whose sites are kept
_MARGIN = 64  # bins on each side of the grid that are never sites
# What `State.places` says of a row. One for each tap follows, so that a skip of -1 finds the zeros.
_TARGET, _CONTEXT, _ZEROS, _TAPS = range(4)
_GIVEN, _READINGS, _SITE = int(Kind.GIVEN), int(Kind.READINGS), int(Kind.SITE)


class State(NamedTuple):
    memory: np.ndarray  # all rings
    sites: np.ndarray  # (_REMEMBERED, sites): the bins of each frame's sites, counted from the margin's start
    slots: np.ndarray  # (_REMEMBERED, bins and margins): which site each bin is, or -1
    places: np.ndarray  # scratch: where in the memory each row of a layer has its inputs, its result and its context


class Feed(NamedTuple):
    """A block of frames. A table without sites needs only the first."""

    given: np.ndarray  # (frames, values): the GIVEN layers side by side, each bin after bin
    sites: np.ndarray = np.zeros((0, 0), np.int32)  # (frames, sites)
    maps: np.ndarray = np.zeros((0, 0), np.float32)  # (groups, all of a group's values)
    reading_starts: np.ndarray = np.zeros(0, np.int64)


class _Ending(NamedTuple):
    """How the products in one column of tiles become results."""

    column: int
    bias: Sums
    floor: Any
    skip: np.uint64


@inlined
def _place(layer: np.record, frame: int) -> int:
    """Where a frame of a layer lies in the memory."""
    return layer.ring + (frame & layer.mask) * layer.rows * layer.width


@inlined
def _locate(program: Program, state: State, layer: np.record, first: int, count: int) -> None:
    """Fill ``state.places`` for these frames of a layer."""
    rows, width, lag, stride, places = layer.rows, layer.width, layer.lag, layer.stride, state.places
    for n in range(count):
        target, context, step = _place(layer, first + n), ZEROS, 0
        if layer.context >= 0:
            source = program.layers[layer.context]
            context, step = _place(source, first + n), source.width * (source.rows > 1)
        for row in range(rows):
            places[_TARGET, np.uint64(n * rows + row)] = target + row * width
            places[_CONTEXT, np.uint64(n * rows + row)] = context + row * step
    for number in range(layer.n_taps):
        tap = program.taps[layer.first_tap + number]
        source, own_places = program.layers[tap.source], places[_TAPS + number]
        width, absent, up, limit = source.width, source.ring - source.width, tap.up, source.rows
        for n in range(count):
            start = _place(source, first + n - tap.back)
            if layer.kind == _SITE and number > 0:
                sites = state.sites[(first + n - lag) & (_REMEMBERED - 1)]
                slots = state.slots[(first + n - tap.back - source.lag) & (_REMEMBERED - 1)]
                for row in range(rows):
                    slot = slots[np.uint64(sites[row] + up)]
                    own_places[np.uint64(n * rows + row)] = start + slot * width if slot >= 0 else absent
            else:
                for row in range(rows):
                    slot = (row * stride + up) * (limit > 1)
                    own_places[np.uint64(n * rows + row)] = start + slot * width if 0 <= slot < limit else absent
    for part in range(_TAPS + layer.n_taps):  # the last row is repeated to fill its tile
        for row in range(count * rows, count * rows + ROWS - 1):
            places[part, np.uint64(row)] = places[part, np.uint64(row - 1)]


@inlined
def _finish(state: State, ending: _Ending, row: int, sums: Sums) -> None:
    """From a row's products to the layer's ring."""
    places, memory, column = state.places[:, np.uint64(row)], state.memory, ending.column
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
        ending = _Ending(column, bias, spread(np.float32(layer.floor)), np.uint64(_TAPS + layer.skip))
        for row in range(0, count, ROWS):
            sums0 = sums1 = sums2 = sums3 = sums4 = sums5 = no_sums()
            at = tile_weights
            for number in range(len(taps)):
                starts, part = places[_TAPS + number, np.uint64(row) :], 0
                while part < taps[number].width:
                    for channel in range(GRAIN):
                        sums0 = accumulate(sums0, load_one(memory, starts[0] + part + channel), weights, at)
                        sums1 = accumulate(sums1, load_one(memory, starts[1] + part + channel), weights, at)
                        sums2 = accumulate(sums2, load_one(memory, starts[2] + part + channel), weights, at)
                        sums3 = accumulate(sums3, load_one(memory, starts[3] + part + channel), weights, at)
                        sums4 = accumulate(sums4, load_one(memory, starts[4] + part + channel), weights, at)
                        sums5 = accumulate(sums5, load_one(memory, starts[5] + part + channel), weights, at)
                        at += COLUMNS
                    part += GRAIN
            for offset, sums in enumerate((sums0, sums1, sums2, sums3, sums4, sums5)):
                _finish(state, ending, row + offset, halves(sums))
        tile_weights = at


@inlined
def _fill(program: Program, state: State, layer: np.record, feed: Feed, n: int, frame: int) -> None:
    """A frame of a layer that has no weights, from row ``n`` of the feed."""
    target, width, channels, memory = _place(layer, frame), layer.width, layer.channels, state.memory
    if layer.kind == _GIVEN:
        for row in range(layer.rows):
            at = n * program.n_given + layer.input + row * channels
            for channel in range(channels):
                memory[np.uint64(target + row * width + channel)] = load_one(feed.given, at + channel)
    elif layer.kind == _READINGS:
        maps, starts = feed.maps, feed.reading_starts
        for row in range(layer.rows):
            at = n // LANES * maps.shape[1] + feed.sites[n, row] * LANES + n % LANES
            for channel in range(channels):
                memory[np.uint64(target + row * width + channel)] = load_one(maps, at + starts[channel])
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
    for start in range(0, len(out), program.batch):
        first, count = done + start, min(program.batch, len(out) - start)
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
                _locate(program, state, layer, first, count)
                _apply(program, state, layer, count * layer.rows)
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
        rows, taps = program.layers["rows"].max(), program.layers["n_taps"].max()
        self._state = State(
            memory=aligned_empty(len(program.blank)),
            sites=np.full((_REMEMBERED, program.n_sites), _MARGIN // 2, np.int32),
            slots=np.full((_REMEMBERED, SITE_BINS + 2 * _MARGIN), -1, np.int8),
            places=np.full((_TAPS + taps, program.batch * rows + ROWS), ZEROS, np.int64),
        )
        self._state.memory[:] = program.blank

    def process(self, feed: Feed) -> np.ndarray:
        """A row for each frame: the outputs side by side, each bin after bin."""
        assert feed.given.shape[1] == self._program.n_given  # the kernel checks no bounds
        out = np.empty((len(feed.given), self._program.n_results), np.float32)
        _run(self._program, self._state, feed, self._done, out)
        self._done += len(out)
        return out


class Network:
    """A table of layers with its weights. It may be shared among streams."""

    def __init__(self, table: Table, weights: Weights) -> None:
        """A matrix may also have PyTorch's name, ``{layer}.weight``."""
        self.table = table
        self.weights = {name.removesuffix(".weight"): values.astype(np.float32) for name, values in weights.items()}
        self._programs: dict[tuple[str, ...], Program] = {}

    def runner(self, *outputs: str) -> Runner:
        """A new stream, which computes only the layers that lead to ``outputs``."""
        if outputs not in self._programs:
            self._programs[outputs] = compose(self.table, self.weights, outputs)
        return Runner(self._programs[outputs])
