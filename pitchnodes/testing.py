"""Test any node against the rules that the engine relies on."""

import gc
import math
import pickle
import sys
import types
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .errors import ParameterError
from .graph import Block, Chain, Composite, Node, StreamSpec, events
from .graph.base import values_of
from .graph.parameters import Configurable, Values
from .graph.ports import has_many_inputs, input_ports, output_ports
from .graph.runtime.collector import Collector
from .graph.runtime.instance import instantiate
from .graph.runtime.links import Entry, Link
from .graph.runtime.worker import Worker

__all__ = ["check_node"]

Inputs = Sequence[tuple[StreamSpec, np.ndarray] | None]
Feeders = Mapping[str, Node | Chain | Sequence[Node | Chain]]


def check_node(
    node: Node,
    *,
    inputs: Feeders | None = None,
    sr: float = 16000,
    duration: float = 0.6,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> None:
    """Raise an ``AssertionError`` that names the rule which ``node`` breaks, if any.

    It checks that any split of the input gives the same output, that the output spans the input's time, that the
    stated look-ahead is true, that channels are independent, that parameters are described and can change while
    the node runs, with the same result for any split, that memory is bounded, that neither input nor earlier output
    is changed, and that it pickles.

    Parameters
    ----------
    inputs : mapping of port to node or chain
        What stands between the test sound and each input port. The first port gets the sound itself by default.
        For a node with ``many_inputs``, give a list.
    sr, duration : number
        Of the test sound: a gliding tone with a pause, in a little noise.
    tolerance : float
        The difference allowed between splits, relative to the output's largest value. 0 demands the same bits.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> pn.testing.check_node(pn.Resample(8000), tolerance=0)
    """
    rng = np.random.default_rng(seed)
    sounds = [_test_sound(sr, duration, rng) for _ in range(2)]
    data, other = (_feed(node, inputs or {}, sound, sr) for sound in sounds)
    whole = _Bench(node, data).run([_length(data)])
    _check_declarations(node, whole, data)
    _check_splits(node, data, whole, tolerance, rng)
    _check_lookahead(node, data, other, whole, tolerance)
    _check_channels(node, _feed(node, inputs or {}, np.stack(sounds), sr), whole, tolerance)
    _check_changes(node, data, tolerance, rng)
    _check_memory(node, data, duration)


class _Bench:
    """One node between hand-fed entries and a collector."""

    def __init__(self, node: Node, data: Inputs) -> None:
        self.node, self.data = node, data
        self.entries = [Entry(item[0]) if item else None for item in data]
        links = [Link(entry, entry.port) if entry else None for entry in self.entries]
        self.worker = Worker(node, values_of(node), links, output_ports(node), check_rates=False)
        self.collector = Collector({port: Link(self.worker, port) for port in output_ports(node)})
        self.rate = _first_spec(data).rate
        self.fed = 0

    def push(self, start: int, stop: int) -> Block:
        given = [
            (entry, self._part(*item, start, stop))
            for entry, item in zip(self.entries, self.data, strict=True)
            if entry and item
        ]
        self.fed += stop - start
        for entry, array in given:
            spec = entry.specs[entry.port]
            entry.put(array.copy())
            if spec.fields:
                entry.positions[entry.port] = math.floor(self.fed * spec.rate / self.rate)
        try:
            self.worker.step()
        except ValueError as error:
            _require("read-only" not in str(error), self.node, "it changes its input; work on a copy")
            raise
        for entry, array in given:
            same = entry.output[entry.port].tobytes() == array.tobytes()
            _require(same, self.node, "it changes its input; work on a copy")
        return self.collector.collect()

    def _part(self, spec: StreamSpec, values: np.ndarray, start: int, stop: int) -> np.ndarray:
        """What an input holds while the first one goes from ``start`` to ``stop``."""
        if spec.fields:
            due = events.due_times(values)
            within = values[(due >= float(start / self.rate)) & (due < float(stop / self.rate))]
            return events.shifted(within, float((self.fed - start) / self.rate))
        return values[..., math.ceil(start * spec.rate / self.rate) : math.ceil(stop * spec.rate / self.rate)]

    def flush(self) -> Block:
        for entry in filter(None, self.entries):
            entry.output = {}
            entry.put(None)
        self.worker.step()
        return self.collector.collect()

    def run(self, stops: Iterable[int]) -> Block:
        blocks, copies = [], []
        for stop in [*stops, None]:
            fed_before = self.fed
            blocks.append(self.flush() if stop is None else self.push(self.fed, stop))
            self._check_events_on_time(blocks[-1], fed_before)
            copies.append(Block.concatenate(blocks[-1:]))
            if stop is not None:
                self._check_on_time()
        _require(blocks == copies, self.node, "it changes a block that it has handed out; return a new array")
        return Block.concatenate(blocks)

    def _check_events_on_time(self, block: Block, fed_before: int) -> None:
        stated = self.worker.instance.lookahead
        for port, spec in block.specs.items():
            if spec.fields and len(block[port]):
                waited = float((fed_before - 1) / self.rate) - events.due_times(block[port]).min()
                complaint = f"it states a look-ahead of {stated:g} s, but held an event of {port!r} for {waited:g} s"
                _require(waited < stated + 1e-9, self.node, complaint)

    def _check_on_time(self) -> None:
        stated = self.worker.instance.lookahead
        newest = (self.fed - 1) / float(_first_spec(self.data).rate)
        for port, position in self.worker.positions.items() if self.fed else ():
            if self.worker.specs[port].fields:
                continue
            waited = newest - position / float(self.worker.specs[port].rate)
            complaint = f"it states a look-ahead of {stated:g} s, but {port!r} is still held back after {waited:g} s"
            _require(
                waited < stated + 1e-9 and not math.isclose(waited, stated, abs_tol=1e-9),
                self.node,
                complaint,
            )


def _require(condition: Any, node: Node, complaint: str) -> None:
    if not condition:
        raise AssertionError(f"{node.name}: {complaint}")


def _test_sound(sr: float, duration: float, rng: np.random.Generator) -> np.ndarray:
    progress = np.linspace(0, 1, round(sr * duration) + 7)
    f0 = min(rng.uniform(150, 220), sr / 16) * 2 ** (0.2 * np.sin(5 * progress))
    phase = 2 * np.pi * np.cumsum(f0) / sr
    tone = sum(np.cos(k * phase) / k for k in range(1, 6)) * (np.abs(progress - 0.6) > 0.06)
    return (0.2 * tone + 0.005 * rng.standard_normal(len(progress))).astype(np.float32)


def _feed(node: Node, inputs: Feeders, sound: np.ndarray, sr: float) -> Inputs:
    """What reaches each port: held on the first one's grid, except for a composite and for events."""
    ports = input_ports(node)
    if not ports or not output_ports(node):
        raise ParameterError(f"{node.name}: check_node needs a node with an input and an output")
    if unknown := set(inputs) - set(ports) or set(node.inputs[1:]) - set(inputs):
        raise ParameterError(f"{node.name}: inputs must feed {list(node.inputs[1:])} among {ports}; see {unknown}")
    data: list[Any] = [(StreamSpec.audio(sr, sound.shape[:-1]), sound)] + [None] * (len(ports) - 1)
    for port, chains in inputs.items():
        if isinstance(chains, Sequence):
            if not has_many_inputs(node):
                raise ParameterError(f"{node.name}: {port!r} takes one connection, so give one node or chain")
            data = [_output_of(chain, port, sound, sr) for chain in chains]
        else:
            data[ports.index(port)] = _output_of(chains, port, sound, sr)
    if isinstance(node, Composite):
        return data
    rate, count = data[0][0].rate, data[0][1].shape[-1]
    for index, item in enumerate(data):
        if item is not None and not item[0].fields:
            ratio = item[0].rate / rate
            held = item[1].take(np.arange(count) * ratio.numerator // ratio.denominator, axis=-1, mode="clip")
            data[index] = item[0].replace(rate=rate), held
    return data


def _output_of(chain: Node | Chain, port: str, sound: np.ndarray, sr: float) -> tuple[StreamSpec, np.ndarray]:
    block = chain(sound, sr=sr)
    name = port if port in block else next(iter(block))
    return block.specs[name], block[name]


def _first_spec(data: Inputs) -> StreamSpec:
    assert data[0] is not None
    return data[0][0]


def _length(data: Inputs) -> int:
    assert data[0] is not None
    return data[0][1].shape[-1]


def _difference(expected: np.ndarray, actual: np.ndarray, kind: str, tolerance: float) -> str | None:
    if expected.shape != actual.shape:
        return f"shapes {expected.shape} and {actual.shape}"
    if names := expected.dtype.names:
        return next(
            filter(None, (_difference(expected[name], actual[name], "value", tolerance) for name in names)), None
        )
    if expected.dtype.kind in "fc":
        if kind == "phase" and tolerance:
            expected, actual = np.exp(1j * expected), np.exp(1j * actual)
        scale = np.abs(expected[np.isfinite(expected)]).max(initial=0)
        wrong = ~np.isclose(actual, expected, rtol=0, atol=tolerance * scale, equal_nan=True)
    else:
        wrong = actual != expected
    if not wrong.any():
        return None
    index = tuple(np.argwhere(wrong)[0].tolist())
    return f"{wrong.sum()} values differ, such as {expected[index]} and {actual[index]} at {index}"


def _compare(node: Node, expected: Block, actual: Mapping[str, np.ndarray], tolerance: float, cause: str) -> None:
    for port in expected:
        difference = _difference(expected[port], actual[port], expected.specs[port].kind, tolerance)
        _require(difference is None, node, f"{cause} changes {port!r}: {difference}")


def _check_declarations(node: Node, whole: Block, data: Inputs) -> None:
    seconds = _length(data) / _first_spec(data).rate
    for port, array in whole.items():
        if whole.specs[port].fields:
            inside = (array["time"] >= 0) & (array["time"] <= float(seconds + 1 / whole.specs[port].rate))
            _require(inside.all(), node, f"{port!r} has events outside the input's {float(seconds):g} s")
            continue
        expected = seconds * whole.specs[port].rate
        complaint = f"{port!r} has {array.shape[-1]} values, but its rate says {float(expected):g}; is flush missing?"
        _require(expected <= array.shape[-1] <= expected + 1, node, complaint)
    owners: list[Configurable] = [node, *(v for v in node.settings.values() if isinstance(v, Configurable))]
    for owner in owners if type(node).__module__.startswith("pitchnodes.") else ():
        for name, parameter in owner.parameters.items():
            _require(parameter.help, node, f"its parameter {name!r} has no help")
    if getattr(sys.modules.get(type(node).__module__), type(node).__qualname__, None) is type(node):
        clone = pickle.loads(pickle.dumps(node))
        _compare(node, whole, _Bench(clone, data).run([_length(data)]), 0, "a second run, after pickling,")


def _check_splits(node: Node, data: Inputs, whole: Block, tolerance: float, rng: np.random.Generator) -> None:
    count = _length(data)
    for _ in range(2):
        cuts = rng.integers(0, count, 12)
        single_samples = rng.integers(count) + np.arange(min(count, 200))
        stops = np.minimum(np.sort(np.r_[0, 1, 2, cuts, cuts[:3], cuts + 1, single_samples, count]), count)
        _compare(node, whole, _Bench(node, data).run(stops.tolist()), tolerance, "splitting the input")


def _check_lookahead(node: Node, data: Inputs, other: Inputs, whole: Block, tolerance: float) -> None:
    cut = 3 * _length(data) // 4
    seconds = cut / _first_spec(data).rate
    changed = [a and b and (a[0], _spliced(*a, b[1], seconds)) for a, b in zip(data, other, strict=True)]
    bench = _Bench(node, changed)
    result = bench.run([_length(data)])
    safe = max(0.0, cut / float(_first_spec(data).rate) - bench.worker.instance.lookahead)
    _compare(node, _settled(whole, safe), _settled(result, safe), tolerance, "input beyond the look-ahead")


def _spliced(spec: StreamSpec, before: np.ndarray, after: np.ndarray, seconds: Fraction) -> np.ndarray:
    if spec.fields:
        return np.r_[
            before[events.due_times(before) < float(seconds)], after[events.due_times(after) >= float(seconds)]
        ]
    cut = math.ceil(seconds * spec.rate)
    return np.concatenate([before[..., :cut], after[..., cut:]], axis=-1)


def _settled(block: Block, seconds: float) -> Block:
    """The values before ``seconds``, and the events that are over by then."""
    early = block.between(stop=seconds)
    over = {port: early[port][events.due_times(early[port]) < seconds] for port in early if early.specs[port].fields}
    return Block(dict(early) | over, early.specs, early.starts)


def _check_channels(node: Node, stereo: Inputs, whole: Block, tolerance: float) -> None:
    both = _Bench(node, stereo).run([_length(stereo)])
    first = {}
    for port, spec in both.specs.items():
        if spec.fields:
            _require("channel" in spec.fields, node, f"the events of {port!r} need a channel; set per_channel = True")
            first[port] = both[port][both[port]["channel"] == 0]
            continue
        first[port] = both[port][0] if spec.axes else both[port]
        expected = (2, *whole.specs[port].shape)
        _require(spec.shape == expected, node, f"with two channels {port!r} must have the leading axes {expected}")
    _compare(node, whole, first, tolerance, "a second channel")


def _other_values(node: Node, name: str) -> list[Any]:
    parameter, value = node.parameters[name], node.settings[name]
    if parameter.choices or parameter.type is bool:
        return [choice for choice in parameter.choices or (False, True) if choice != value]
    if isinstance(value, (int, float)) and math.isfinite(value):
        return [value + 1, value - 1] if parameter.type is int else [1.1 * value or 0.01, 0.9 * value]
    return []


def _check_changes(node: Node, data: Inputs, tolerance: float, rng: np.random.Generator) -> None:
    """Change each parameter in mid-stream; the output has to go on without a gap, and alike for any split."""
    count, specs = _length(data), [item and item[0] for item in data]
    for name in node.settings:
        for value in _other_values(node, name):
            try:
                values = values_of(node.replace(**{name: value}))
                instantiate(node, values, specs, output_ports(node))
            except ParameterError:
                continue
            whole = _after_change(node, data, values, [count // 2, count])
            for port, array in whole.items():
                expected = count * whole.specs[port].rate / _first_spec(data).rate
                is_whole = abs(whole.starts[port] + array.shape[-1] - expected) <= 1 or whole.specs[port].fields
                _require(is_whole, node, f"changing {name} loses or repeats values of {port!r}")
            stops = sorted({*rng.integers(1, count, 4).tolist(), count // 2, count // 2 + 3, count})
            split = _after_change(node, data, values, stops)
            if split.starts == whole.starts:  # a node may hand out values before they are due, as its blocks allow
                _compare(node, whole, split, tolerance, f"after a change of {name}, splitting the input")
            break


def _after_change(node: Node, data: Inputs, values: Values, stops: Sequence[int]) -> Block:
    """What comes out once the node has got ``values``, in the middle of the input."""
    bench, blocks = _Bench(node, data), []
    for stop in stops:
        blocks.append(bench.push(bench.fed, stop))
        if stop == _length(data) // 2:
            bench.worker.refresh(values)
            bench.collector.refresh()
            blocks.clear()
    return Block.concatenate([*blocks, bench.flush()])


def _check_memory(node: Node, data: Inputs, duration: float) -> None:
    bench, count, sizes = _Bench(node, data), _length(data), []
    stated = bench.worker.instance.lookahead
    for _ in range(4 * math.ceil(3 + min(stated, 2) / duration)):
        bench.push(0, count)
        sizes.append(_footprint(bench.worker.instance))
    early, late = max(sizes[: len(sizes) // 2]), min(sizes[-2:])
    _require(late <= 1.1 * early + 1024, node, f"its state grows with the stream, from {early} to {late} bytes")


def _footprint(root: object) -> int:
    """Bytes reachable from ``root``, leaving out code."""
    total, seen, waiting = 0, set(), deque([root])
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, types.ModuleType) or (callable(item) and not isinstance(item, Node)):
            continue
        seen.add(id(item))
        total += sys.getsizeof(item)
        waiting.extend([item.base] if isinstance(item, np.ndarray) else gc.get_referents(item))
    return total
