"""A composite during a run."""

from collections.abc import Sequence
from typing import Any

from ..base import working_copy
from ..composite import Composite, Plan
from ..events import has_duration
from ..parameters import Values, same_values
from ..ports import input_ports
from .instance import InputSpecs, Instance
from .lags import of_ports
from .links import Arrays, Link
from .run import Run


class CompositeInstance(Instance):
    """A run of the nodes inside. It gets each input at its own rate."""

    def __init__(self, composite: Composite, values: Values, specs: InputSpecs, wanted: Sequence[str]) -> None:
        self.values, self.input_specs = values, specs
        self.may_restart = bool(values)
        self._composite, self._wanted = composite, wanted
        given = {port: spec for port, spec in zip(input_ports(composite), specs, strict=True) if spec}
        self.plan = plan = Plan(working_copy(composite, values, wanted), given)
        plan.wiring.keep_only(plan.needed_for(wanted))
        tail = {port: plan.outputs[port] for port in wanted}
        self.run = Run(plan.wiring, {plan.inputs[port]: spec for port, spec in given.items()}, tail)
        assert self.run.tail is not None
        self._collector = self.run.tail
        self._entries = [self.run.entries[plan.inputs[port]] for port in given]
        self.specs = self._collector.specs

    @property
    def lookahead(self) -> float:
        return self._collector.lookahead

    def inner_lags(self, given: Sequence[float]) -> dict[str, float]:
        lags = {Link(entry, entry.port): lag for entry, lag in zip(self._entries, given, strict=True)}
        return of_ports(self._collector.links, self.run.lags(lags))

    def take_over(self, values: Values, fresh: Instance | None) -> bool:
        """If the same nodes are wired in the same way, each gets its new values as if they were set by hand."""
        fresh = fresh or CompositeInstance(self._composite, values, self.input_specs, self._wanted)
        assert isinstance(fresh, CompositeInstance)
        if fresh.specs != self.specs or not self.plan.matches(fresh.plan):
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
