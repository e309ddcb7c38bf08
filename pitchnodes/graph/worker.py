"""One node's place in a run: its inputs, its position, and restarts that leave no gap."""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from . import events
from .align import Aligner, Gatherer, SingleGatherer
from .history import History
from .instance import Assembly, InputSpecs, Instance, instantiate, joined
from .links import Arrays, Link
from .parameters import Values
from .processor import Processor, input_ports
from .punctuality import PortClock

# How much input a restarted node hears again, so that its filters and loops have settled.
WARM_UP_SECONDS = 0.5
# Counting values and forgetting input need not happen for each of many small blocks.
_REVIEW_SECONDS = 0.05


class Worker:
    """Runs one node, and is the sender of its values. The ``watched`` ports must keep their time."""

    def __init__(
        self,
        node: Processor,
        values: Values,
        links: Sequence[Link | None],
        wanted: Sequence[str],
        watched: Collection[str] = (),
    ) -> None:
        self.node, self.links, self.wanted = node, links, wanted
        self.positions = dict.fromkeys(wanted, 0)
        self.output: Arrays = {}
        self.ended = False
        self.spare: Instance | None = None  # prepared when a change was tried, so a restart need not design again
        self._watched = () if isinstance(node, Assembly) else watched  # its parts are watched
        instance = instantiate(node, values, self.input_specs(), wanted)
        # A source gets its sound through a port without a name, and a Mix has one name for all.
        ports = [*input_ports(node), *(node.inputs or ("",))[:1] * len(links)][: len(links)]
        connected = [link for link in links if link]
        way = SingleGatherer if len(connected) == 1 else Gatherer if isinstance(node, Assembly) else Aligner
        self._gatherer = way(connected, [port for port, link in zip(ports, links, strict=True) if link])
        self._history = History(self._gatherer.specs, self._gatherer.positions)
        self._origin = Fraction(0)  # the instant at which the running copy began
        self._to_replay: list[np.ndarray] | None = None
        self._to_skip: dict[str, int] = {}
        self._newest_event: dict[str, float] = {}
        self._repeats_before: dict[str, float] = {}
        self._install(instance)

    @property
    def lookahead(self) -> float:
        """Seconds from the source to here, along the slowest path."""
        before = max(link.sender.lookahead for link in self._gatherer.links)
        return before + self._gatherer.delay + self.instance.lookahead

    def input_specs(self) -> InputSpecs:
        return [link and link.spec for link in self.links]

    def _install(self, instance: Instance) -> None:
        self.instance, self.specs = instance, instance.specs
        rate, received = self._gatherer.specs[0].rate, self._gatherer.positions[0]
        self._input_rate = float(rate)
        self._rates = {port: float(spec.rate) for port, spec in self.specs.items()}
        self._sparse = [port for port, spec in self.specs.items() if spec.fields]
        self._clocks = {
            port: PortClock(f"{self.node.name}: {port!r}", spec.rate, rate, self.positions[port], received)
            for port, spec in self.specs.items()
            if port in self._watched and not spec.fields
        }
        self._next_review = 0.0
        self._needs_no_adapting = all(link and not link.spec.fields for link in self.links)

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
            if arrays is None or gatherer.ended or self._to_replay or self._to_skip:
                self.output = self._advance(arrays)
            elif self._needs_no_adapting:
                self.output = self.instance.process(arrays)
            else:
                self.output = self._process(arrays)
            for port, array in self.output.items():
                if port in self._sparse:
                    self.output[port] = self._new_events(port, array)
                else:
                    self.positions[port] += array.shape[-1]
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

    def _advance(self, arrays: list[Any] | None) -> Arrays:
        """A step in which the node may have to catch up, or to end."""
        pieces = []
        if self._to_replay is not None:
            pieces.append(self._process(self._to_replay))
            self._to_replay = None
        if arrays is not None:
            pieces.append(self._process(arrays))
        if self._gatherer.ended:
            self.ended = True
            if self._gatherer.positions[0]:
                pieces.append(self.instance.flush())
        output = dict(joined(pieces, self.specs))
        for port, count in self._to_skip.items():
            self._to_skip[port] -= min(count, output[port].shape[-1])
            output[port] = output[port][..., count:]
        self._to_skip = {port: count for port, count in self._to_skip.items() if count}
        return output

    def _process(self, arrays: list[Any]) -> Arrays:
        if self._origin:
            specs = self._gatherer.specs
            origin = float(self._origin)
            arrays = [events.shifted(a, -origin) if s.fields else a for a, s in zip(arrays, specs, strict=True)]
        if len(arrays) == len(self.links):
            return self.instance.process(arrays)
        remaining = iter(arrays)
        return self.instance.process([next(remaining) if link else None for link in self.links])

    def _check_end(self) -> None:
        for port, clock in self._clocks.items():
            is_sound = self.specs[port].kind == "audio"
            clock.check_end(self.positions[port], self._gatherer.positions[0], is_sound=is_sound)

    def _new_events(self, port: str, found: np.ndarray) -> np.ndarray:
        """Events on the run's time axis, without those that the copy before a restart has handed out."""
        if len(found):
            found = events.shifted(found, float(self._origin))
            found = events.in_order(found[events.due_times(found) >= self._repeats_before.get(port, -math.inf)])
            self._newest_event[port] = events.due_times(found).max(initial=self._newest_event.get(port, -math.inf))
        received = self._gatherer.positions[0]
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
        for port, clock in self._clocks.items():
            clock.check(self.positions[port], self._gatherer.positions[0], self.instance.lookahead)
        if self.instance.may_restart:
            oldest_due = min((self.positions[port] / rate for port, rate in self._rates.items()), default=math.inf)
            self._history.forget_before(oldest_due - WARM_UP_SECONDS)

    def refresh(self, values: Values) -> None:
        """Take over new parameter values, and any change in what the inputs carry."""
        specs = self.input_specs()
        same_inputs = specs == self.instance.input_specs
        if self.ended or (same_inputs and values is self.instance.values):
            return
        spare = self.spare
        if spare is not None and spare.values is values and spare.input_specs == specs:
            self.spare = None
        else:
            spare = None
        try:
            if not (same_inputs and self.instance.take_over(values, spare)):
                self._restart(spare or instantiate(self.node, values, specs, self.wanted))
        except Exception as error:
            seconds = self._gatherer.positions[0] / self._input_rate
            error.add_note(f"in node {self.node.name}, as its parameters changed at {seconds:.3f} s of the stream")
            raise

    def _restart(self, instance: Instance) -> None:
        """Replace the running copy. The new one starts a little in the past, and repeats are dropped."""
        inputs_changed = instance.input_specs != self.instance.input_specs
        if inputs_changed:
            self._gatherer = self._gatherer.follow_senders()
        if inputs_changed or not self.instance.may_restart:
            self._history = History(self._gatherer.specs, self._gatherer.positions)
        resume = {port: self.positions[port] / spec.rate for port, spec in self.specs.items()}
        if instance.memory is not None and resume:
            self._history.forget_before(float(min(resume.values())) - instance.memory - 1 / self._input_rate)
        # The copy counts from zero, so it has to start on an instant that lies on every port's grid.
        period = _common_period([spec.rate for spec in (*self._gatherer.specs, *instance.specs.values())])
        self._origin = min([self._history.start_time, *resume.values()]) // period * period
        replay = self._history.since(self._origin)
        self._to_replay = replay if any(array.shape[-1] for array in replay) else None
        self.positions = {port: math.ceil(resume[port] * spec.rate) for port, spec in instance.specs.items()}
        self._to_skip = {}
        for port, spec in instance.specs.items():
            if spec.fields:  # the new copy may place an event a step away from where the old one did
                just_after = self._newest_event.get(port, -math.inf) + max(1 / float(spec.rate), 1e-4)
                self._repeats_before[port] = max(float(resume[port]), just_after)
            else:
                self._to_skip[port] = self.positions[port] - int(self._origin * spec.rate)
        self._install(instance)


def _common_period(rates: Sequence[Fraction]) -> Fraction:
    """The shortest time that holds a whole number of steps of every rate."""
    return Fraction(math.lcm(*(rate.denominator for rate in rates)), math.gcd(*(rate.numerator for rate in rates)))
