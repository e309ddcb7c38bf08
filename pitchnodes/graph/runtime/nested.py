"""A composite during a run."""

from collections.abc import Sequence
from typing import Any

from ..base import working_copy
from ..composite import Composite, Plan, input_for
from ..events import has_duration
from ..parameters import Values, same_values
from ..ports import input_ports
from ..wiring import Wiring
from .forwarding import find_targets, forwarding_rows
from .instance import InputSpecs, Instance
from .lags import of_ports
from .links import Arrays, Link
from .run import Run


class CompositeInstance(Instance):
    """A run of the nodes inside. It gets each input at its own rate."""

    def __init__(
        self, composite: Composite, values: Values, specs: InputSpecs, wanted: Sequence[str], wired: Sequence[str]
    ) -> None:
        self.values, self.input_specs = values, specs
        self.may_restart = bool(values)
        self._composite, self._wanted, self._wired = composite, wanted, wired
        count = len(specs) - len(wired)
        self._given = {port: spec for port, spec in zip(input_ports(composite), specs[:count], strict=True) if spec}
        self.plan = plan = self._replan({})
        controls = {name: input_for(name, spec) for name, spec in zip(wired, specs[count:], strict=True)}
        self._targets = find_targets(plan, self._replan, [composite.parameters[name] for name in wired], values)
        wiring = plan.wiring
        if wired:
            rows = list(forwarding_rows(plan, self._replan, controls, self._targets, composite.name))
            wiring = Wiring([*wiring.rows, *rows])
            wiring.keep_only({*plan.wiring.nodes, *(port.node for row in rows for port in row)})
        inputs = [*plan.inputs.values(), *controls.values()]
        tail = {port: plan.outputs[port] for port in wanted}
        self.run = Run(wiring, dict(zip(inputs, filter(None, specs), strict=True)), tail)
        assert self.run.tail is not None
        self._collector = self.run.tail
        self._entries = [self.run.entries[node] for node in inputs]
        self.specs = self._collector.specs

    def _replan(self, changes: Values) -> Plan:
        changed = {name: self._composite.parameters[name].type(value) for name, value in changes.items()}
        composite = working_copy(self._composite, self.values | changed, self._wanted)
        if changed:
            composite.validate()
        plan = Plan(composite, self._given)
        plan.wiring.keep_only(plan.needed_for(self._wanted))
        return plan

    @property
    def lookahead(self) -> float:
        return self._collector.lookahead

    def inner_lags(self, given: Sequence[float]) -> dict[str, float]:
        lags = {Link(entry, entry.port): lag for entry, lag in zip(self._entries, given, strict=True)}
        return of_ports(self._collector.links, self.run.lags(lags))

    def take_over(self, values: Values, fresh: Instance | None) -> bool:
        """If the same nodes are wired in the same way, each gets its new values as if they were set by hand."""
        fresh = fresh or CompositeInstance(self._composite, values, self.input_specs, self._wanted, self._wired)
        assert isinstance(fresh, CompositeInstance)
        if fresh.specs != self.specs or fresh._targets != self._targets or not self.plan.matches(fresh.plan):
            return False
        pairs = list(zip(self.run.workers.values(), fresh.run.workers.values(), strict=True))
        # A node whose input changes its form has no past to replay, and would lose the notes that sound.
        if any(map(has_duration, self.specs.values())) and any(old.specs != new.specs for old, new in pairs):
            return False
        for old, new in pairs:
            if not same_values(old.instance.values, new.instance.values):
                old.candidate = new.instance
                self.run.accept(old.node, new.instance.values)
        self.run.refresh()
        self.values = values
        return True

    def process(self, arrays: list[Any]) -> Arrays:
        for entry, array in zip(self._entries, arrays, strict=True):
            entry.output = {}
            entry.put(array)
        self.run.advance()
        if len(arrays) > 1:
            self.finished = self._collector.ended
        return self._collector.collect_arrays()

    def flush(self) -> Arrays:
        return self.process([None] * len(self._entries))
