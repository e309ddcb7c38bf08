"""Cycles. Their nodes run again and again within a step, each time as far as the delays allow."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...errors import ParameterError
from .. import events
from ..base import Node
from ..parameters import Values
from ..spec import StreamSpec
from .instance import Instance
from .lags import Lags, follow
from .links import Arrays, EventQueue, Fifo, Link, Sender
from .worker import Worker

_MOST_PASSES = 8  # for what a cycle carries to come out as it went in
_MOST_GUESSES = 100


def delay_line(spec: StreamSpec, length: int, initial: float | None) -> Fifo:
    """A queue that holds what comes out of a delay before its input does."""
    line = Fifo(spec)
    line.put(spec.blank(length) if initial is None else np.full((*spec.shape, length), initial, spec.dtype))
    return line


class Feedback:
    """What a Delay hands back into its cycle. It is a sender that has values before the Delay has got any.

    It never runs ahead of the ``clock``, which is a stream that enters the cycle, and it ends with that.
    """

    source: Link  # what feeds the Delay

    def __init__(self, delay: Node, values: Values, spec: StreamSpec, clock: Link) -> None:
        self.delay, self.clock, self.length = delay, clock, values["length"]
        self.link = Link(self, delay.outputs[0])
        self.specs, self.positions = {self.link.port: spec}, {self.link.port: 0}
        self.output: Arrays = {}
        self.ended, self.lookahead = False, clock.sender.lookahead
        self._line = EventQueue(spec, 0) if spec.fields else delay_line(spec, self.length, values["initial"])
        self.refresh(values)

    def refresh(self, values: Values) -> None:
        self.length = values["length"]
        self._ratio = (self.link.spec.rate / self.clock.spec.rate).as_integer_ratio()

    @property
    def seconds(self) -> float:
        return float(self.length / self.link.spec.rate)

    def pull(self) -> None:
        """Take what has reached the Delay."""
        if (values := self.source.sender.output.get(self.source.port)) is None:
            return
        if isinstance(self._line, Fifo):
            self._line.put(values)
        else:
            self._line.append(events.shifted(values, self.seconds))

    def step(self) -> bool:
        """Hand out what is known by now. Returns whether there was anything new."""
        port, (numerator, denominator) = self.link.port, self._ratio
        start, known = self.positions[port], self.source.position + self.length
        due = -(-self.clock.position * numerator // denominator)
        stop = max(start, due if self.source.sender.ended else min(due, known))
        has_ended, self.ended = self.ended, self.clock.sender.ended and stop >= due
        self.positions[port] = stop
        self.output = {port: self._take(start, stop, known)} if stop > start else {}
        return stop > start or self.ended != has_ended

    def _take(self, start: int, stop: int, known: int) -> np.ndarray:
        line = self._line
        if not isinstance(line, Fifo):
            return line.take_before(float(stop / line.spec.rate))
        line.resize(max(0, known - start))  # in case the length has changed
        if stop > known:
            line.put(line.spec.blank(stop - max(start, known)))
        return line.take(stop - start)


class Loop:
    """The workers of a cycle, in order. To the stages around it, each seems to make one step."""

    def __init__(self, workers: Sequence[Worker], feedbacks: Sequence[Feedback]) -> None:
        self._workers, self.feedbacks = workers, feedbacks
        senders = {link.sender for worker in workers for link in worker.links if link}
        self._outside: set[Sender] = senders - {*workers, *feedbacks}
        self.check({}, {})
        self._sum_lookaheads()

    def check(self, instances: Mapping[Worker, Instance], values: Mapping[Node, Values]) -> None:
        """Refuse a cycle that would wait for itself. ``instances`` and ``values`` stand in for the present ones."""
        lengths = {each: values[each.delay]["length"] if values else each.length for each in self.feedbacks}
        for feedback in self.feedbacks:
            spec, (sender, port) = feedback.link.spec, feedback.source
            if instances and instances[sender].specs[port] != spec:  # type: ignore[index]
                raise ParameterError(f"{feedback.delay.name}: what goes round a cycle cannot change its rate or axes")
            lags = {feedback.link: 0.0}
            self._follow(lags, {each: lengths[each] for each in self.feedbacks if each is not feedback}, instances)
            lag = lags.get(feedback.source, -math.inf)
            if lag == math.inf:
                raise ParameterError(
                    f"{feedback.delay.name}: a node in its cycle waits for the whole input; give it a shorter lookahead"
                )
            if lag >= (lengths[feedback] - 1e-6) / spec.rate:
                least = math.floor(lag * spec.rate + 1e-6) + 1
                raise ParameterError(
                    f"{feedback.delay.name}: length={lengths[feedback]} must be more than the look-ahead around its "
                    f"cycle, {lag:.3g} s; use length={least} or more" + (", or nodes that wait less" if lag else "")
                )

    def follow(self, lags: Lags) -> None:
        self._follow(lags, {each: each.length for each in self.feedbacks}, {})

    def _follow(self, lags: Lags, lengths: Mapping[Feedback, int], instances: Mapping[Worker, Instance]) -> None:
        """The slowest path passes no delay twice."""
        for _ in range(len(lengths) + 1):
            for each, length in lengths.items():
                around = lags.get(each.source, -math.inf) - float(length / each.link.spec.rate)
                lags[each.link] = max(lags.get(each.clock, -math.inf), around)
            follow(self._workers, lags, instances)

    def refresh(self, values: Mapping[Node, Values]) -> None:
        for feedback in self.feedbacks:
            feedback.refresh(values[feedback.delay])
            feedback.lookahead = feedback.clock.sender.lookahead
        for worker in self._workers:
            worker.refresh(values[worker.node])
        self._sum_lookaheads()

    def _sum_lookaheads(self) -> None:
        for _ in self.feedbacks:
            for each in self.feedbacks:
                each.lookahead = max(each.lookahead, each.source.sender.lookahead - each.seconds)
            for worker in self._workers:
                worker.sum_lookahead()

    def step(self) -> None:
        self._hand_back()
        self._go_round()
        if self._hand_back():
            self._repeat()
        if all(sender.ended for sender in self._outside) and not all(each.ended for each in self.feedbacks):
            raise ParameterError(
                f"{self.feedbacks[0].delay.name}: its cycle stands still, as a node in it holds back more values than "
                "it says; set self.lookahead in that node's prepare"
            )

    def _hand_back(self) -> bool:
        return sum(feedback.step() for feedback in self.feedbacks) > 0

    def _go_round(self) -> None:
        for worker in self._workers:
            worker.step()
        for feedback in self.feedbacks:
            feedback.pull()

    def _repeat(self) -> None:
        """What came from outside was taken in the first round, and those outside get all rounds as one."""
        entering = {sender: sender.output for sender in self._outside}
        made = [(worker, port, Fifo(spec)) for worker in self._workers for port, spec in worker.specs.items()]
        for sender in entering:
            sender.output = {}
        goes_on = True
        while True:
            for worker, port, kept in made:
                if port in worker.output:
                    kept.put(worker.output[port])
            if not goes_on:
                break
            self._go_round()
            goes_on = self._hand_back()
        for sender, output in entering.items():
            sender.output = output
        for worker, port, kept in made:
            worker.output = worker.output | {port: kept.take(len(kept))}


def carried_by(delay: Worker, feedback: Feedback) -> StreamSpec:
    """What reaches a Delay. Round first inputs alone any rate would do, so it is that of the first stream to join."""
    spec, sender = delay.specs[feedback.link.port], delay.links[0].sender  # type: ignore[union-attr]
    joining: list[Link] = []
    while isinstance(sender, Worker):
        first, *others = filter(None, sender.links[: len(sender.links) - len(sender.wired)])
        sender, joining = first.sender, others + joining
    is_free = sender is feedback and spec.rate == feedback.link.spec.rate
    return spec.replace(rate=joining[0].spec.rate) if is_free and joining else spec


def find_specs(
    delays: Sequence[Node], clock: StreamSpec, go_round: Callable[[Sequence[StreamSpec]], Sequence[StreamSpec]]
) -> Sequence[StreamSpec]:
    """What each Delay carries, which is known only once the nodes that it feeds are prepared.

    ``go_round`` prepares the cycle for a guess, and returns what then reaches the delays. That is the next guess.
    """
    value = clock.derive()
    likely = [
        *([] if clock.fields else [clock]),
        value,
        value.replace(axes=()),
        clock.derive(unit="Hz", kind="pitch"),
        clock.derive_events("notes", end="s", pitch="Hz"),
    ]
    failures: list[tuple[int, Exception]] = []
    for guess in itertools.islice(itertools.product(likely, repeat=len(delays)), _MOST_GUESSES):
        specs: Sequence[StreamSpec] = guess
        for passes in range(_MOST_PASSES):
            try:
                found = go_round(specs)
            except Exception as error:  # a node owes no answer to a wrong guess
                failures.append((passes, error))
                break
            if list(found) == list(specs):
                return specs
            specs = found
        else:
            raise ParameterError(
                f"{delays[0].name}: its stream has another rate or more axes each time round the cycle; "
                "undo that before the Delay, as with Resample or Sum"
            )
    raise max(failures, key=lambda failure: failure[0])[1]
