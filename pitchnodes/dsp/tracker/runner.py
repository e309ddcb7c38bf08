"""Runs a table of layers on a stream, all in one kernel.

Each layer keeps its newest frames in a ring, with a row of channels for each site. Its inputs are first gathered
side by side, so that every layer is one matrix product.
"""

from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import inlined, kernel
from pitchnodes.dsp.simd import LANES, load, load_one, maximum, store
from pitchnodes.dsp.tracker import network
from pitchnodes.dsp.tracker.grid import N_BINS
from pitchnodes.dsp.tracker.network import Kind, Layer, Weights
from pitchnodes.dsp.tracker.products import COLUMNS, aligned_zeros, multiply, rounded_up

_REMEMBERED = 64  # frames whose sites are kept
_MARGIN = 64  # bins on each side of the grid that are never sites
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
        ("first_input", "i8"),  # in the program's starts
        ("n_inputs", "i8"),
        ("bias", "i8"),  # where it lies in the weights
        ("context", "i8"),  # a layer, or -1
        ("skip", "i8"),  # where the values to add lie among the inputs, or -1
        ("output", "i8"),  # where its channels go in a row of results, or -1
        ("channels", "i8"),
        ("floor", "f8"),
    ]
)
_TAP = np.dtype([("source", "i8"), ("back", "i8"), ("up", "i8"), ("column", "i8")])


class Program(NamedTuple):
    """What never changes, and may be shared among streams."""

    layers: np.ndarray
    taps: np.ndarray
    weights: np.ndarray
    starts: np.ndarray  # of each input's weights
    blank: np.ndarray  # the memory before the first frame


class State(NamedTuple):
    memory: np.ndarray  # all rings
    sites: np.ndarray  # (_REMEMBERED, sites): the bins of each frame's sites, counted from the margin's start
    slots: np.ndarray  # (_REMEMBERED, bins and margins): which site each bin is, or -1
    inputs: np.ndarray  # scratch
    products: np.ndarray  # scratch


class Feed(NamedTuple):
    """A block of frames. A table without sites needs only the first."""

    given: np.ndarray  # (frames, channels)
    sites: np.ndarray = np.zeros((0, 0), np.int32)  # (frames, sites)
    picture: np.ndarray = np.zeros((0, 0), np.float32)  # (groups, all of a group's values)
    reading_starts: np.ndarray = np.zeros(0, np.int64)


def _needed(table: dict[str, Layer], outputs: tuple[str, ...]) -> list[str]:
    needed = set(outputs)
    for name, layer in reversed(table.items()):
        if name in needed:
            needed |= {tap.source for tap in layer.taps} | {layer.context or name}
    return [name for name in table if name in needed]


def compose(table: dict[str, Layer], weights: Weights, outputs: tuple[str, ...], n_sites: int) -> Program:
    """The layers that lead to ``outputs``. A row of results holds those side by side, site after site."""
    names = _needed(table, outputs)
    layers = np.zeros(len(names), _LAYER)
    taps: list[tuple[int, int, int, int]] = []
    stored: list[np.ndarray] = []
    starts: list[int] = []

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
        entry["ring"] = _memory_size(layers[:index]) + width
        entry["mask"] = (1 << (history + LANES - 1).bit_length()) - 1
        entry["lag"], entry["floor"] = network.lag(table, name), 0 if layer.rectify else -np.inf
        entry["context"] = names.index(layer.context) if layer.context else -1
        entry["first_tap"], entry["n_taps"], entry["first_input"] = len(taps), len(layer.taps), len(starts)
        sources = layers[[names.index(tap.source) for tap in layer.taps]]
        columns = np.cumsum(sources["width"]) - sources["width"]
        taps += [(names.index(tap.source), tap.back, tap.up, at) for tap, at in zip(layer.taps, columns, strict=True)]
        entry["skip"] = -1 if layer.skip is None else columns[layer.skip]
        if name in weights:
            matrix = np.zeros((sources["width"].sum(), layer.channels), np.float32)
            used = [at + np.arange(count) for at, count in zip(columns, sources["channels"], strict=True)]
            matrix[np.concatenate(used)] = weights[name].T
            starts += (keep(matrix, width) + width * np.arange(len(matrix))).tolist()
            entry["n_inputs"], entry["bias"] = len(matrix), keep(weights[f"{name}.bias"], width)
    layers["output"], place = -1, 0
    for entry in (layers[names.index(name)] for name in outputs):
        entry["output"] = place
        place += entry["rows"] * entry["channels"]
    flat = aligned_zeros(sum(part.size for part in stored))
    np.concatenate([part.ravel() for part in stored], out=flat)
    blank = np.zeros(_memory_size(layers), np.float32)
    for name, entry in zip(names, layers, strict=True):
        blank[entry["ring"] - entry["width"] :][: entry["channels"]] = weights.get(f"{name}.absent", 0)
    return Program(layers, np.array(taps, _TAP), flat, np.array(starts, np.int64), blank)


def _memory_size(layers: np.ndarray) -> int:
    return int((layers["ring"] + (layers["mask"] + 1) * layers["rows"] * layers["width"]).max(initial=0))


@inlined
def _place(layer: np.record, frame: int) -> int:
    """Where a frame of a layer lies in the memory."""
    return layer.ring + (frame & layer.mask) * layer.rows * layer.width


@inlined
def _gather(program: Program, state: State, layer: np.record, first: int, count: int) -> None:
    """Put the inputs of each row side by side."""
    rows, n_inputs, memory, inputs = layer.rows, layer.n_inputs, state.memory, state.inputs
    for number in range(layer.n_taps):
        tap = program.taps[layer.first_tap + number]
        source = program.layers[tap.source]
        width, absent, up = source.width, source.ring - source.width, tap.up
        moved = number > 0 and rows > 1
        for n in range(count):
            start, target = _place(source, first + n - tap.back), n * rows * n_inputs + tap.column
            own = (first + n - layer.lag) & (_REMEMBERED - 1)
            theirs = (first + n - tap.back - source.lag) & (_REMEMBERED - 1)
            for row in range(rows):
                slot = state.slots[theirs, np.uint64(state.sites[own, row] + up)] if moved else row
                at, stop = (start + slot * width if slot >= 0 else absent), target + width
                for to in range(target, stop, COLUMNS):
                    store(inputs, to, load(memory, at))
                    store(inputs, to + LANES, load(memory, at + LANES))
                    at += COLUMNS
                target += n_inputs


@inlined
def _finish(program: Program, state: State, layer: np.record, first: int, count: int) -> None:
    """From the products to the layer's ring."""
    rows, width, n_inputs, skip, floor = layer.rows, layer.width, layer.n_inputs, layer.skip, np.float32(layer.floor)
    memory, inputs, products = state.memory, state.inputs, state.products
    for n in range(count):
        target = _place(layer, first + n)
        for channel in range(0, width, LANES):
            bias = load(program.weights, layer.bias + channel)
            if layer.context >= 0:
                bias += load(memory, _place(program.layers[layer.context], first + n) + channel)
            for row in range(rows):
                value = maximum(load(products, (n * rows + row) * width + channel) + bias, floor)
                if skip >= 0:
                    value += load(inputs, (n * rows + row) * n_inputs + skip + channel)
                store(memory, target + row * width + channel, value)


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


@kernel(_nrt=False)  # it allocates nothing, and counting references to its arrays would take a tenth of its time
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
            if layer.n_inputs:
                _gather(program, state, layer, first, count)
                starts = program.starts[layer.first_input : layer.first_input + layer.n_inputs]
                multiply(state.inputs, program.weights, starts, state.products, count * layer.rows, layer.width)
                _finish(program, state, layer, first, count)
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
        layers = program.layers
        self._program, self._done = program, 0
        self._n_results = int((layers["rows"] * layers["channels"])[layers["output"] >= 0].sum())
        self._state = State(
            memory=aligned_zeros(len(program.blank)),
            sites=np.full((_REMEMBERED, layers["rows"].max()), _MARGIN // 2, np.int32),
            slots=np.full((_REMEMBERED, N_BINS + 2 * _MARGIN), -1, np.int8),
            inputs=aligned_zeros(LANES * (layers["rows"] * layers["n_inputs"]).max()),
            products=aligned_zeros(LANES * (layers["rows"] * layers["width"]).max()),
        )
        self._state.memory[:] = program.blank

    def process(self, feed: Feed) -> np.ndarray:
        """A row of results for each frame."""
        out = np.empty((len(feed.given), self._n_results), np.float32)
        _run(self._program, self._state, feed, self._done, out)
        self._done += len(out)
        return out
