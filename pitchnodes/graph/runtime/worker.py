"""One node's place in a run: its inputs, its position, and its changes of parameter."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from .. import events
from ..base import Node, cross_fades
from ..composite import Composite
from ..parameters import Values
from ..ports import closes_cycles, input_ports
from .align import Aligner, Gatherer, SingleGatherer
from .history import History
from .instance import InputSpecs, Instance, instantiate
from .links import Arrays, EventQueue, Link, joined
from .restart import Restarted
from .timing import RateCheck

# Counting values and forgetting input need not happen for each of many small blocks.
_REVIEW_SECONDS = 0.05


class Worker:
    """Runs one node, and is the sender of its values.

    ``read`` names the ports that something reads. The last ``links`` bring the values of the parameters in ``wired``.
    """

    def __init__(
        self,
        node: Node,
        values: Values,
        links: Sequence[Link | None],
        read: Sequence[str],
        wired: Sequence[str] = (),
        check_rates: bool = True,
    ) -> None:
        self.node, self.links, self.wired = node, links, wired
        self.instantiate = functools.partial(instantiate, node, wanted=read or node.outputs[:1], wired=wired)
        self.output: Arrays = {}
        self.ended = False
        self.candidate: Instance | None = None  # prepared when a change was tried, so a restart need not design again
        self._checked_ports = read if check_rates and not isinstance(node, Composite) else ()  # its parts are checked
        instance = self.instantiate(values, self.input_specs())
        self.positions = dict.fromkeys(instance.specs, 0)
        # A source gets its sound through a port without a name, and a Mix has one name for all.
        ports = [*input_ports(node), *(node.inputs or ("",))[:1] * len(links)][: len(links) - len(wired)] + list(wired)
        connected = [link for link in links if link]
        way = SingleGatherer if len(connected) == 1 else Gatherer if isinstance(node, Composite) else Aligner
        self.ports = [port for port, link in zip(ports, links, strict=True) if link]
        self._gatherer = way(connected, self.ports)
        self._history = History(self._gatherer.specs, self._gatherer.positions)
        self._newest_event: dict[str, float] = {}
        self._running: Instance | Restarted = instance
        self._install(instance)
        self.sum_lookahead()

    def sum_lookahead(self) -> None:
        """Seconds from the source to here, along the slowest path."""
        before = max(link.sender.lookahead for link in self._gatherer.links)
        self.lookahead: float = before + self._gatherer.delay + self.instance.lookahead

    @property
    def gathering_delay(self) -> float:
        return self._gatherer.delay

    def input_specs(self) -> InputSpecs:
        return [link and link.spec for link in self.links]

    def _install(self, instance: Instance) -> None:
        self.instance, self.specs = instance, instance.specs
        rate, received = self._gatherer.specs[0].rate, self._gatherer.positions[0]
        self._input_rate = float(rate)
        self._rates = {port: float(spec.rate) for port, spec in self.specs.items()}
        self._sparse = [port for port, spec in self.specs.items() if spec.fields]
        self._early = {port: EventQueue(self.specs[port], 0) for port in self._sparse if closes_cycles(self.node)}
        self._rate_checks = {
            port: RateCheck(f"{self.node.name}: {port!r}", spec.rate, rate, self.positions[port], received)
            for port, spec in self.specs.items()
            if port in self._checked_ports and not spec.fields
        }
        self._next_review = 0.0

    def step(self) -> None:
        """Process what the senders have handed out."""
        if self.ended:
            self.output = {}
            return
        gatherer = self._gatherer
        before = gatherer.positions[0]
        try:
            arrays = gatherer.gather()
            if arrays is not None and self.instance.may_restart:
                self._history.add(arrays, gatherer.positions)
            self.output = {} if arrays is None else self._running.process(arrays)
            if gatherer.ended:
                self.ended = True
                if gatherer.positions[0]:
                    self.output = joined([self.output, self._running.flush()], self.specs)
            for port, array in self.output.items():
                if port not in self._sparse:
                    self.positions[port] += array.shape[-1]
            for port in self._sparse:  # also where none came in, since time has gone on
                self.output[port] = self._count_events(port, self.output.get(port, self.specs[port].empty()))
            if self.ended:
                self._check_end()
            elif self.instance.finished:
                self.ended = True
            elif gatherer.positions[0] >= self._next_review:
                self._review()
        except Exception as error:
            span = f"{before / self._input_rate:.3f} and {gatherer.positions[0] / self._input_rate:.3f} s"
            error.add_note(f"in node {self.node.name}, between {span} of the stream")
            raise

    def _check_end(self) -> None:
        for port, check in self._rate_checks.items():
            is_sound = self.specs[port].kind == "audio"
            check.check_end(self.positions[port], self._gatherer.positions[0], is_sound=is_sound)

    def _count_events(self, port: str, found: np.ndarray) -> np.ndarray:
        """Put the events in order, and move the port's position to where they are known."""
        received = self._gatherer.positions[0]
        if early := self._early.get(port):  # a Delay cannot tell when its events are due, as it gets nothing else
            early.append(found)
            now = received / self._input_rate
            found = events.cut_at(early.values(), now) if self.ended else early.take_before(now)
        if len(found):
            found = events.in_order(found)
            self._newest_event[port] = events.due_times(found).max(initial=self._newest_event.get(port, -math.inf))
        if self.ended:
            settled = math.ceil(received / self._input_rate * self._rates[port])
        else:
            settled = math.floor(
                max(0, (received - 1) / self._input_rate - self.instance.lookahead) * self._rates[port]
            )
        self.positions[port] = max(self.positions[port], settled)
        return found

    def _review(self) -> None:
        self._next_review = self._gatherer.positions[0] + _REVIEW_SECONDS * self._input_rate
        for port, check in self._rate_checks.items():
            check.check(self.positions[port], self._gatherer.positions[0], self.instance.lookahead)
        if self.instance.may_restart:
            oldest_due = min((self._next_due(port) / rate for port, rate in self._rates.items()), default=math.inf)
            self._history.forget_before(oldest_due - self.instance.history_seconds)

    def _next_due(self, port: str) -> int:
        """Where a restart would go on. If the look-ahead has no bound, only the events tell how far they have got."""
        newest = self._newest_event.get(port)
        return max(self.positions[port], math.floor(newest * self._rates[port])) if newest else self.positions[port]

    def prepared(self, values: Values, specs: InputSpecs) -> Instance | None:
        """The candidate, if it was prepared for these."""
        candidate = self.candidate  # read once, as a change on another thread may replace it
        return candidate if candidate and candidate.values is values and candidate.input_specs == specs else None

    def refresh(self, values: Values) -> None:
        """Take over new parameter values, and any change in what the inputs carry."""
        specs = self.input_specs()
        same_inputs = specs == self.instance.input_specs
        if not self.ended and not (same_inputs and values is self.instance.values):
            if fresh := self.prepared(values, specs):
                self.candidate = None
            try:
                if not (same_inputs and self.instance.take_over(values, fresh)):
                    self._restart(fresh or self.instantiate(values, specs), same_inputs)
            except Exception as error:
                seconds = self._gatherer.positions[0] / self._input_rate
                error.add_note(f"in node {self.node.name}, as its parameters changed at {seconds:.3f} s of the stream")
                raise
        self.sum_lookahead()

    def _restart(self, instance: Instance, same_inputs: bool) -> None:
        """Replace the running copy. All that the new one gets depends on positions alone, never on blocks."""
        old, has_begun = self._running, self._gatherer.positions[0] > 0
        if not same_inputs:
            self._gatherer = self._gatherer.follow_senders()
        if not (same_inputs and self.instance.may_restart):
            self._history = History(self._gatherer.specs, self._gatherer.positions)
        resume = {port: self._next_due(port) / spec.rate for port, spec in self.specs.items()}
        self._history.cut_before(min(resume.values(), default=0) - self.instance.history_seconds)
        restart = functools.partial(Restarted, history=self._history, resume=resume, newest_event=self._newest_event)
        self._running = new = restart(instance)
        if has_begun and any(map(events.has_duration, self.specs.values())):
            new.keep_onsets(old, trial=restart(self.instantiate(instance.values, instance.input_specs)))
        elif has_begun and same_inputs and cross_fades(self.node):
            new.fade_from(old)
        self.positions = dict(new.first_positions)
        self._install(instance)
