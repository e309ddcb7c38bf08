"""A prepared, private copy of a node."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import ParameterError
from .. import events
from ..base import (
    WARM_UP_SECONDS,
    Node,
    is_built_in,
    is_framed,
    lookahead_of,
    record_reads,
    refuses_complex,
    replay_seconds,
    set_values,
    set_wired,
    working_copy,
)
from ..composite import Composite
from ..parameters import Values, named, same_value
from ..ports import input_ports, output_ports
from ..spec import StreamSpec
from .controls import Steered
from .frames import FrameCutter
from .links import Arrays, joined

InputSpecs = list[StreamSpec | None]


class Instance:
    """A node that is ready for one input, with one set of values.

    Attributes
    ----------
    specs : dict
        What each wanted port carries.
    may_restart : bool
        Whether a change of parameter can replace it, so that its recent input is worth keeping.
    replay_seconds : float
        The past that it is given again when it takes over in mid-run.
    finished : bool
        Whether it has handed out everything, though some input goes on.
    """

    values: Values
    input_specs: InputSpecs
    specs: dict[str, StreamSpec]
    may_restart: bool
    replay_seconds = WARM_UP_SECONDS
    finished = False

    @property
    def history_seconds(self) -> float:
        """The past that is kept for the copy after it."""
        return max(self.replay_seconds, WARM_UP_SECONDS)

    @property
    def lookahead(self) -> float:
        raise NotImplementedError

    def inner_lags(self, given: Sequence[float]) -> dict[str, float] | None:
        """If there are nodes inside: how far each port can be behind, when the inputs are ``given`` seconds behind."""
        return None

    def take_over(self, values: Values, fresh: "Instance | None") -> bool:
        """Go on with new values and the old state, if that can be done. ``fresh`` was prepared with those values."""
        raise NotImplementedError

    def process(self, arrays: list[Any]) -> Arrays:
        """Take a block of each input that is connected."""
        raise NotImplementedError

    def flush(self) -> Arrays:
        raise NotImplementedError


def instantiate(
    node: Node, values: Values, specs: InputSpecs, wanted: Sequence[str], wired: Sequence[str] = ()
) -> Instance:
    """``specs`` describes the node's inputs, and after them the controls of the parameters in ``wired``."""
    try:
        if isinstance(node, Composite):
            return node.instantiate(values, specs, wanted, wired)
        return NodeInstance(node, values, specs, wanted, wired)
    except ParameterError as error:
        raise named(error, node.name) from error.__cause__
    except Exception as error:
        error.add_note(f"in node {node.name}, while it was being prepared")
        raise


class NodeInstance(Instance):
    """Calls a node's ``prepare``, ``process`` and ``flush``; on frames, and once for each channel, if it asks."""

    def __init__(
        self, node: Node, values: Values, specs: InputSpecs, wanted: Sequence[str], wired: Sequence[str]
    ) -> None:
        self.values, self.input_specs = values, specs
        self._name, self._ports = node.name, output_ports(node)
        # Others' nodes get read-only input. Ours are tested for that, and numba would compile them twice.
        self._protects_input = not is_built_in(node)
        self._waiting: dict[str, list[np.ndarray]] = {}
        for port, spec in zip(input_ports(node), specs, strict=False):
            if spec and spec.dtype.kind == "c" and refuses_complex(node, port):
                raise ParameterError("its input must be real, not complex; take the real part or the amplitude first")
        assert specs[0] is not None
        self._rate = specs[0].rate
        on_grid = [spec and spec.replace(rate=self._rate) for spec in specs]
        axes = _shared_axes([spec for spec in on_grid if spec and not spec.fields]) if node.per_channel else ()
        self._channels = tuple(map(len, axes))
        self._copy_specs = [spec and _of_one_channel(spec) for spec in on_grid] if axes else on_grid
        self._copies = [working_copy(node, values, wanted) for _ in range(math.prod(self._channels))]
        count = len(specs) - len(wired)
        controls = {
            name: own.replace(rate=given.rate)
            for name, own, given in zip(wired, self._copy_specs[count:], specs[count:], strict=True)
            if own and given
        }
        reads: set[str] = set()
        for each in self._copies:
            set_wired(each, controls)
            record_reads(each, reads)
            described = each.prepare(*self._copy_specs[:count])
            self._cutter = FrameCutter(each, on_grid) if is_framed(node) else None
            record_reads(each, None)
        self._own_specs = self._described(described, wanted)
        self._expected = [(port, spec.shape, spec.dtype) for port, spec in self._own_specs.items()]
        self.specs = {port: _of_all_channels(spec, axes) if axes else spec for port, spec in self._own_specs.items()}
        framing = {"frame_length", "hop_length"} if self._cutter else set()
        self._shaping = {name for name in reads if name in framing or not node.parameters[name].live}
        self.may_restart = bool(self._shaping)
        self.replay_seconds = replay_seconds(self._copies[0])
        self._steered = self._steer(controls, self._copy_specs[:count]) if controls else []
        self._called: Sequence[Node | Steered] = self._steered or self._copies

    def _steer(self, controls: dict[str, StreamSpec], inputs: InputSpecs) -> list[Steered]:
        for name in controls:
            if name in self._shaping:
                hint = "" if not self._protects_input else "; read it in process, or declare it with live=True"
                raise ParameterError(
                    f"{name} cannot be wired, because prepare reads it, so each change would restart the node{hint}"
                )
        if inputs[0] and inputs[0].fields:
            raise ParameterError("its first input carries events, which give no grid for a wired parameter")
        return [Steered(each, inputs, controls, self._checked, self._own_specs) for each in self._copies]

    def _described(self, described: Any, wanted: Sequence[str]) -> dict[str, StreamSpec]:
        first = self._copy_specs[0]
        assert first is not None
        if described is None or isinstance(described, StreamSpec):
            described = dict.fromkeys(self._ports, described or first)
        specs = {}
        for port in wanted:
            spec = described.get(port) if isinstance(described, Mapping) else None
            if not isinstance(spec, StreamSpec):
                raise ParameterError(f"prepare must return a StreamSpec, or a dict with one for {port!r}")
            if first.fields and not spec.fields:
                raise ParameterError("its first input carries events, which give no grid; feed it a curve or sound")
            if self._cutter:
                kind = "value" if spec is first and spec.kind == "audio" else spec.kind
                spec = spec.replace(rate=self._rate / self._cutter.hop, kind=kind)
            specs[port] = spec
        return specs

    @property
    def lookahead(self) -> float:
        stated = lookahead_of(self._copies[0])
        framing = float(self._cutter.reach / self._rate) if self._cutter else 0.0
        return math.inf if stated is None else float(stated) + framing

    def take_over(self, values: Values, fresh: Instance | None) -> bool:
        reshaped = any(not same_value(values[name], self.values[name]) for name in self._shaping)
        if reshaped or values.keys() != self.values.keys() or (fresh is not None and fresh.specs != self.specs):
            return False
        self.values = values
        for each in self._called:
            if isinstance(each, Steered):
                each.take_over(values)
            else:
                set_values(each, values)
                each.update()
        return True

    def process(self, arrays: list[Any]) -> Arrays:
        if len(arrays) < len(self.input_specs):
            remaining = iter(arrays)
            arrays = [spec and next(remaining) for spec in self.input_specs]
        if self._cutter:
            return joined([self._process(frames) for frames in self._cutter.cut(arrays)], self.specs)
        given = []
        for array in arrays:
            if array is not None:
                array = np.ascontiguousarray(array)
                if self._protects_input and array.flags.writeable:
                    array = array.view()
                    array.setflags(write=False)
            given.append(array)
        return self._process(given)

    def _process(self, arrays: list[Any]) -> Arrays:
        if not self._channels:
            return self._checked(self._called[0].process(*arrays))
        return self._stacked([each.process(*self._channel_of(arrays, k)) for k, each in enumerate(self._called)])

    def _channel_of(self, arrays: list[Any], channel: int) -> Iterable[np.ndarray | None]:
        index = np.unravel_index(channel, self._channels)
        for array, given, own in zip(arrays, self.input_specs, self._copy_specs, strict=True):
            if given is None or own is None:
                yield None
            elif "channel" in given.fields:
                yield events.converted(array[array["channel"] == channel], own)
            else:
                yield array[index[: len(given.axes)]]

    def flush(self) -> Arrays:
        pieces = [self._process(frames) for frames in self._cutter.cut_last()] if self._cutter else []
        tails = [each.flush() for each in self._copies]
        return joined([*pieces, self._stacked(tails) if self._channels else self._checked(tails[0])], self.specs)

    def _checked(self, result: Any) -> Arrays:
        if result is None:
            return {port: spec.empty() for port, spec in self._own_specs.items()}
        if not isinstance(result, dict):
            result = {self._ports[0]: result} if self._ports else {}
        arrays = {}
        for port, shape, dtype in self._expected:
            array = result.get(port)
            fits = type(array) is np.ndarray and array.dtype == dtype and array.ndim and array.shape[:-1] == shape
            arrays[port] = array if fits else self._converted(array, port)
        return arrays

    def _converted(self, values: Any, port: str) -> np.ndarray:
        spec = self._own_specs[port]
        if values is None:
            raise ParameterError(f"{self._name}: it returned nothing for {port!r}; return a dict with that key")
        array = np.asarray(values)
        if spec.fields:
            if array.size:
                raise ParameterError(f"{self._name}: {port!r} carries events; make them with spec.events(time=...)")
            return spec.empty()
        if array.ndim == 0 or array.shape[:-1] != spec.shape or (array.dtype.kind == "c" and spec.dtype.kind != "c"):
            raise ParameterError(
                f"{self._name}: it returned {array.dtype} shaped {array.shape} for {port!r}, which prepare "
                f"describes as {spec.dtype} shaped ({''.join(f'{size}, ' for size in spec.shape)}time)"
            )
        return array.astype(spec.dtype, copy=False)

    def _stacked(self, results: list[Any]) -> Arrays:
        """Channels may settle their values at different moments, so the early ones wait for the rest."""
        arrays = {}
        results = [self._checked(result) for result in results]
        for port, spec in self.specs.items():
            rows = [result[port] for result in results]
            if spec.fields:
                arrays[port] = np.concatenate([events.converted(row, spec, channel=k) for k, row in enumerate(rows)])
                continue
            if port in self._waiting:
                rows = [np.concatenate(pair, axis=-1) for pair in zip(self._waiting.pop(port), rows, strict=True)]
            count = min(row.shape[-1] for row in rows)
            if any(row.shape[-1] > count for row in rows):
                self._waiting[port] = [row[..., count:] for row in rows]
            arrays[port] = np.stack([row[..., :count] for row in rows]).reshape(*spec.shape, count)
        return arrays


def _of_one_channel(spec: StreamSpec) -> StreamSpec:
    return events.without_channel_field(spec) if spec.fields else spec.replace(axes=())


def _of_all_channels(spec: StreamSpec, axes: tuple[Any, ...]) -> StreamSpec:
    return events.with_channel_field(spec) if spec.fields else spec.replace(axes=axes + spec.axes)


def _shared_axes(specs: list[StreamSpec]) -> tuple[Any, ...]:
    if not specs:
        return ()
    widest = max(specs, key=lambda spec: len(spec.axes))
    for spec in specs:
        if spec.shape != widest.shape[: len(spec.axes)]:
            raise ParameterError(
                f"inputs with leading axes {spec.shape} and {widest.shape} do not go together; "
                "feed them from the same channels"
            )
    return widest.axes
