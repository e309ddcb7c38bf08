"""A prepared, private copy of a node."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import ParameterError
from .base import Node
from .parameters import named, same_value
from .spec import StreamSpec
from .wiring import output_ports

Arrays = dict[str, np.ndarray]


class Instance:
    """Calls a node's ``prepare``, ``process`` and ``flush``, once for each channel if it asks for that."""

    def __init__(
        self, node: Node, values: dict[str, Any], specs: Sequence[StreamSpec | None], wanted: Sequence[str]
    ) -> None:
        self.name, self.values, self.input_specs = node.name, values, list(specs)
        self._ports = output_ports(node)
        self._waiting: dict[str, list[np.ndarray]] = {}
        # Others' nodes get read-only input. Ours are tested for that, and numba would compile them twice.
        self._protect = not type(node).__module__.startswith("pitchnodes.")
        reads: set[str] = set()
        try:
            self._copies, self.specs = self._prepare(node, wanted, reads)
        except ParameterError as error:
            raise named(error, node.name) from None
        self.shaping = {name for name in reads if not node.parameters[name].live}
        self._shapes = {port: spec.shape[len(self._channels) :] for port, spec in self.specs.items()}

    def _prepare(self, node: Node, wanted: Sequence[str], reads: set[str]) -> tuple[list[Node], dict[str, StreamSpec]]:
        first, *others = self.input_specs
        assert first is not None
        specs = [first, *(spec and spec.replace(rate=first.rate) for spec in others)]
        axes = _shared_axes([spec for spec in specs if spec]) if node.per_channel else ()
        self._channels = tuple(map(len, axes))
        if axes:
            specs = [spec and spec.replace(axes=()) for spec in specs]
        copies = [copy.copy(node) for _ in range(math.prod(self._channels))]
        for running in copies:
            running._values, running.wanted, running._reads = self.values, frozenset(wanted), reads
            described = running.prepare(*specs)
            running._reads = None
        if described is None or isinstance(described, StreamSpec):
            described = dict.fromkeys(self._ports, described or specs[0])
        for port in wanted:
            if not isinstance(described, Mapping) or not isinstance(described.get(port), StreamSpec):
                raise ParameterError(f"prepare must return a StreamSpec, or a dict with one for {port!r}")
        return copies, {port: described[port].replace(axes=axes + described[port].axes) for port in wanted}

    @property
    def lookahead(self) -> float:
        stated = self._copies[0].lookahead
        return math.inf if stated is None else float(stated)

    @property
    def memory(self) -> float | None:
        return self._copies[0]._replay_seconds

    def needs_restart(self, values: dict[str, Any]) -> bool:
        return any(not same_value(values[name], self.values[name]) for name in self.shaping)

    def update(self, values: dict[str, Any]) -> None:
        self.values = values
        for running in self._copies:
            running._values = values
            running.update()

    def process(self, arrays: Sequence[np.ndarray | None]) -> Arrays:
        arrays = [None if array is None else np.ascontiguousarray(array) for array in arrays]
        if self._protect:
            arrays = [None if array is None else _read_only(array) for array in arrays]
        if not self._channels:
            return self._checked(self._copies[0].process(*arrays))
        return self._stacked(
            [
                running.process(*(None if array is None else array[index[: array.ndim - 1]] for array in arrays))
                for running, index in zip(self._copies, np.ndindex(self._channels), strict=True)
            ]
        )

    def flush(self) -> Arrays:
        tails = [running.flush() for running in self._copies]
        return self._stacked(tails) if self._channels else self._checked(tails[0])

    def _checked(self, result: Any) -> Arrays:
        if result is None:
            return {port: np.empty((*shape, 0), self.specs[port].dtype) for port, shape in self._shapes.items()}
        if not isinstance(result, dict):
            result = {self._ports[0]: result}
        arrays = {}
        for port, shape in self._shapes.items():
            if result.get(port) is None:
                raise ParameterError(f"{self.name}: it returned nothing for {port!r}; return a dict with that key")
            array, dtype = np.asarray(result[port]), self.specs[port].dtype
            if array.ndim == 0 or array.shape[:-1] != shape or (array.dtype.kind == "c" and dtype.kind != "c"):
                raise ParameterError(
                    f"{self.name}: it returned {array.dtype} shaped {array.shape} for {port!r}, which prepare "
                    f"describes as {dtype} shaped ({''.join(f'{size}, ' for size in shape)}time)"
                )
            arrays[port] = array if array.dtype == dtype else array.astype(dtype)
        return arrays

    def _stacked(self, results: list[Any]) -> Arrays:
        """Channels may settle their values at different moments, so the early ones wait for the rest."""
        arrays = {}
        results = [self._checked(result) for result in results]
        waiting = self._waiting
        for port, spec in self.specs.items():
            rows = [result[port] for result in results]
            if port in waiting:
                rows = [np.concatenate(pair, axis=-1) for pair in zip(waiting.pop(port), rows, strict=True)]
            count = min(row.shape[-1] for row in rows)
            if any(row.shape[-1] > count for row in rows):
                waiting[port] = [row[..., count:] for row in rows]
            arrays[port] = np.stack([row[..., :count] for row in rows]).reshape(*spec.shape, count)
        return arrays


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def _shared_axes(specs: list[StreamSpec]) -> tuple[Any, ...]:
    widest = max(specs, key=lambda spec: len(spec.axes))
    for spec in specs:
        if spec.shape != widest.shape[: len(spec.axes)]:
            raise ParameterError(
                f"inputs with leading axes {spec.shape} and {widest.shape} do not go together; "
                "feed them from the same channels"
            )
    return widest.axes
