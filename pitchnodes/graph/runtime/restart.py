"""A new copy of a node that takes over in mid-run, with no gap, no repeat and no click."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .. import events
from .history import History
from .instance import Instance
from .links import Arrays, PortQueue

_FADE_SECONDS = 0.02  # a period of the lowest tones, so that they are not bent more than they bend themselves
_SHORTEST_FADE = 32  # samples, for slow signals such as an EEG


class Restarted:
    """Replays the recent input to ``instance``, and hands out what follows the instants in ``resume``.

    ``newest_event`` says when the last event that each sparse port has handed out was due.
    """

    def __init__(
        self, instance: Instance, history: History, resume: Mapping[str, Fraction], newest_event: Mapping[str, float]
    ) -> None:
        self.specs, self._instance, self._input_specs = instance.specs, instance, history.specs
        self.first_positions = {port: math.ceil(resume[port] * spec.rate) for port, spec in self.specs.items()}
        starts, replay = history.since(min(resume.values(), default=0) - instance.replay_seconds)
        # The copy counts from zero, so it has to start on an instant that lies on every port's grid.
        period = _common_period([spec.rate for spec in (*history.specs, *self.specs.values())])
        times = [start / spec.rate for start, spec in zip(starts, history.specs, strict=True)]
        self._origin = min([*times, *resume.values()]) // period * period
        self._queues = {port: PortQueue(spec, int(self._origin * spec.rate)) for port, spec in self.specs.items()}
        self._repeats_before: dict[str, float] = {}
        for port, spec in self.specs.items():
            if spec.fields:  # the new copy may place an event a step away from where the old one did
                just_after = newest_event.get(port, -math.inf) + max(1 / float(spec.rate), 1e-4)
                self._repeats_before[port] = max(float(resume[port]), just_after)
        self._unfinished: dict[str, list[np.void]] = {port: [] for port in self._repeats_before}
        self._old: Instance | Restarted | None = None
        self._fades: dict[str, _Fade] = {}
        for index, (spec, start) in enumerate(zip(history.specs, starts, strict=True)):
            replay[index] = np.concatenate([spec.blank(start - int(self._origin * spec.rate)), replay[index]], axis=-1)
        if any(array.shape[-1] for array in replay):
            self._queue(instance.process(self._on_own_clock(replay)))

    def fade_from(self, old: "Instance | Restarted") -> None:
        """Let the old copy run on for a moment, and fade from its sound to ours."""
        for port, spec in self.specs.items():
            if spec.kind == "audio" and spec == old.specs[port]:
                self._old, self._fades[port] = old, _Fade(PortQueue(spec, self.first_positions[port]))

    def keep_onsets(self, old: "Instance | Restarted", trial: "Restarted") -> None:
        """An event that is going on keeps the beginning that the old copy found, which may lie before the replay.

        Flushing a copy shows such events. One that a ``trial`` of the new copy does not find ends here.
        """
        before, after = old.flush(), trial.flush()
        for port, spec in self.specs.items():
            if events.has_duration(spec) and spec.fields == old.specs[port].fields:
                lost = list(before[port])
                same = [events.pop_same(lost, event) for event in after[port]]
                self._unfinished[port] = [event for event in same if event is not None]
                self._queues[port].append(np.array(lost, spec.dtype))

    def process(self, arrays: list[Any]) -> Arrays:
        self._queue(self._instance.process(self._on_own_clock(arrays)))
        return self._take(self._old.process(arrays) if self._old else {}, ended=False)

    def flush(self) -> Arrays:
        self._queue(self._instance.flush())
        return self._take(self._old.flush() if self._old else {}, ended=True)

    def _on_own_clock(self, arrays: list[Any]) -> list[Any]:
        pairs = zip(arrays, self._input_specs, strict=True)
        return [events.shifted(array, -float(self._origin)) if spec.fields else array for array, spec in pairs]

    def _queue(self, output: Arrays) -> None:
        """Keep what is no repeat."""
        for port, values in output.items():
            if port in self._repeats_before:
                values = events.shifted(values, float(self._origin))
                self._queues[port].append(values[events.due_times(values) >= self._repeats_before[port]])
            else:
                self._queues[port].append(values)
                self._queues[port].take(self.first_positions[port])

    def _take(self, old_output: Arrays, *, ended: bool) -> Arrays:
        output = {}
        for port, queue in self._queues.items():
            fade = self._fades.get(port)
            output[port] = fade.take(queue, old_output.get(port), ended=ended) if fade else queue.take(queue.end)
            for event in output[port] if self._unfinished.get(port) else ():
                if (old := events.pop_same(self._unfinished[port], event)) is not None:
                    for field in {"time", "velocity"}.intersection(queue.spec.fields):
                        event[field] = old[field]
        if not any(fade.needs_more for fade in self._fades.values()):
            self._old = None
        return output


class _Fade:
    """From the sound in the queue ``old`` to that of another, from where ``old`` begins."""

    def __init__(self, old: PortQueue) -> None:
        self._old, self._length = old, max(round(_FADE_SECONDS * old.spec.rate), _SHORTEST_FADE)
        self._stop = old.start + self._length

    @property
    def needs_more(self) -> bool:
        return self._old.end < self._stop

    def take(self, new: PortQueue, more_old: np.ndarray | None, *, ended: bool) -> np.ndarray:
        self._old.append(more_old)
        values = new.take(self._old.end if self.needs_more and not ended else new.end)
        left = self._stop - self._old.start
        old = self._old.take(min(new.start, self._stop))
        if not (count := old.shape[-1]):
            return values
        share = np.sin(np.pi / 2 * (left - np.arange(count)) / self._length) ** 2
        faded = share * old + (1 - share) * values[..., :count]
        return np.concatenate([faded.astype(values.dtype), values[..., count:]], axis=-1)


def _common_period(rates: Sequence[Fraction]) -> Fraction:
    """The shortest time that holds a whole number of steps of every rate."""
    return Fraction(math.lcm(*(rate.denominator for rate in rates)), math.gcd(*(rate.numerator for rate in rates)))
