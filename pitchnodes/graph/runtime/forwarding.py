"""Leading the controls of a composite's parameters to the nodes inside, so that they act as if wired by hand."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...errors import GraphWarning, ParameterError
from ..base import Node, values_of
from ..composite import Plan
from ..parameters import Parameter, Values, same_value
from ..ports import Port, input_ports, why_never_wired
from ..source import Input
from ..spec import ControlSpec, StreamSpec
from .controls import changes_in

Target = tuple[int, str]  # the place of a node in the plan, and its parameter
Replan = Callable[[Values], Plan]  # what ``wire`` describes with some values changed


def find_targets(plan: Plan, replan: Replan, parameters: Sequence[Parameter[Any]], values: Values) -> dict[Target, Any]:
    """What follows the wired ``parameters``: the name of the one that it equals, or None if ``wire`` works it out."""
    targets: dict[Target, str | None] = {}
    for parameter in parameters:
        name, trials = parameter.name, [(values[parameter.name], plan)]
        for value in _other_values(parameter, values[name]):
            with contextlib.suppress(ParameterError):
                trials.append((value, replan({name: parameter.check(value)})))
        if not all(plan.matches(other) for _, other in trials):
            raise ParameterError(f"{name} cannot be wired, because wire makes other nodes when it changes")
        for place, node in enumerate(plan.wiring.nodes):
            for inner in node.settings:
                found = [(value, _value_of(other, (place, inner))) for value, other in trials]
                if not all(same_value(found[0][1], each) for _, each in found):
                    is_same = all(value == each for value, each in found) and (place, inner) not in targets
                    targets[place, inner] = name if is_same else None
    return targets


def _value_of(plan: Plan, target: Target) -> Any:
    return values_of(plan.wiring.nodes[target[0]]).get(target[1])


def _other_values(parameter: Parameter[Any], value: float | None) -> list[float]:
    """Near ones, and the ends of the range, where a limit that ``wire`` sets would show."""
    value = value or 0
    step = 1 if parameter.type is int else 0.0625 * abs(value) or 0.001
    far = 1000 * (1 + abs(value))
    low = -far if parameter.min is None else parameter.min
    high = far if parameter.max in (None, math.inf) else parameter.max
    return [value + step, value - step, low, high]  # type: ignore[list-item]


def forwarding_rows(
    plan: Plan, replan: Replan, controls: dict[str, Input], targets: dict[Target, str | None], label: str
) -> Iterator[list[Port]]:
    """The connections from the inputs of the ``controls`` to the ``targets``."""
    fastest_first = sorted(controls, key=lambda name: -controls[name].spec.rate)  # type: ignore[union-attr]
    derived = _Derived(plan, replan, fastest_first, [target for target, name in targets.items() if not name], label)
    yield from ([Port(controls[name]), *([Port(derived)] if derived.outputs else [])] for name in fastest_first)
    for target, name in targets.items():
        node, inner = plan.wiring.nodes[target[0]], target[1]
        if inner not in input_ports(node) and (reason := why_never_wired(node, inner)):
            raise ParameterError(f"{node.name}: {reason}")
        yield [Port(controls[name]) if name else Port(derived, (str(target),)), Port(node, (inner,))]


class _Derived(Node):
    """Calls ``wire`` for each new value of the controls, and hands out what it gives to the nodes inside."""

    many_inputs = True
    inputs = ("controls",)

    def __init__(self, plan: Plan, replan: Replan, names: list[str], targets: list[Target], label: str) -> None:
        super().__init__(name=label)
        self._plan, self._replan, self._names, self._targets = plan, replan, names, targets
        self.outputs = tuple(map(str, targets))
        self._has_warned = False

    def prepare(self, *controls: StreamSpec) -> StreamSpec:
        if any(control.axes for control in controls):
            raise ParameterError("its wire takes one number at a time; put Sum(mean=True) or Select before the control")
        return ControlSpec(controls[0].rate, dtype=np.float64)

    def process(self, *controls: np.ndarray) -> dict[str, np.ndarray]:
        rows = np.empty((len(self._targets), len(controls[0])))
        for start, stop in itertools.pairwise([0, *changes_in(list(controls)), rows.shape[-1]]):
            given = zip(self._names, (float(control[start]) for control in controls), strict=True)
            rows[:, start:stop] = self._inner({name: value for name, value in given if not math.isnan(value)})[:, None]
        return dict(zip(self.outputs, rows, strict=True))

    def _inner(self, changes: Values) -> np.ndarray:
        try:
            plan = self._replan(changes)
            if not self._plan.matches(plan):
                raise ParameterError(f"wire makes other nodes for {changes}")
        except ParameterError as error:
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(f"{self.name}: it ignores wired values while {error}", GraphWarning, stacklevel=2)
            return np.full(len(self._targets), np.nan)
        return np.array([_value_of(plan, target) for target in self._targets], float)
