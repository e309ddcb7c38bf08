"""One result, with all that it came from. Plots, caption, score, downloads and code are made from it alone."""

import functools
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

import pitchnodes as pn

from ..bridge.browser import BrowserMicrophone
from ..plots.naming import PortNames
from ..plots.recording import KeptSound, RecentSound, Recording
from ..plots.reference import Reference, Verdict, pitch_port
from ..plots.thinning import is_sparse, shifted_events
from .options import Oscillator
from .setup import CHANNEL_SETTINGS, Setup, is_step

MARGIN = 1.0  # seconds heard on each side of a stretch, so that the nodes have settled
_LONGEST_PERIOD = 2.0
_BLOCK = 1 << 15
Stretch = tuple[float, float]
Wanted = Callable[[], bool]
Overhear = Callable[[pn.Node, pn.Block], None]
NOTHING = pn.Block({}, {}, {})


def title_of(sound: Any) -> str:
    """What to call a source's sound; nothing for an array."""
    if isinstance(sound, str):
        return os.path.basename(sound).encode(errors="replace").decode()
    if isinstance(sound, (BrowserMicrophone, pn.Microphone)):
        return "microphone"
    return "test signal" if isinstance(sound, Oscillator) else ""


def origin_of(source: Any) -> Any:
    """Equal for two sources that read the same file, array or live input, whichever channel they take."""
    sound = source.sound
    if isinstance(sound, str):
        return sound if sound == "example" else os.path.abspath(sound)
    return id(sound)


@dataclass(frozen=True, eq=False)
class SourceSound:
    """What a source gave: a whole recording, or a live input's last seconds. ``source`` is a copy of it as it was."""

    source: pn.Source
    samples: KeptSound

    @classmethod
    def read(cls, source: Any, wanted: Wanted) -> "SourceSound | None":
        source, complete = source.replace(), True

        def go_on(_: float) -> bool:
            nonlocal complete
            complete = complete and wanted()
            return complete

        samples = Recording.of(source, go_on)
        return cls(source, samples) if complete else None

    @property
    def live(self) -> bool:
        return isinstance(self.samples, RecentSound)

    @property
    def title(self) -> str:
        return title_of(self.source.sound)

    @property
    def words(self) -> str:
        """The title, with the channel if one was chosen."""
        channel = self.source.channel
        return ", ".join(filter(None, [self.title, "" if channel is None else f"channel {channel}"]))

    def with_channels(self, settings: Mapping[str, Any], wanted: Wanted) -> "SourceSound | None":
        """The same recording, read again if ``settings`` choose other channels."""
        choice = {name: settings[name] for name in CHANNEL_SETTINGS}
        if self.live or choice.items() <= self.source.settings.items():
            return self
        return SourceSound.read(self.source.replace(**choice), wanted)


Sounds = Mapping[Any, SourceSound]


@dataclass(frozen=True, eq=False)
class Analysis:
    """It never changes: a view makes another for each change, and then shows that one whole.

    Attributes
    ----------
    sounds
        By source. Analyses of one sound share this mapping, so ``is`` tells whether the sound is the same.
    result
        The ports of all sinks, after any edits.
    stretch
        The seconds that the result covers; None for all of a recording.
    ports
        The sound of each audio port, by node and port.
    revision
        How many changes the view had seen.
    reference
        The true pitch, if it is known.
    edits
        What the user has laid over the graph's own result, which is then kept as ``unedited``.
    error
        What ended the run early.
    """

    sounds: Sounds
    setup: Setup
    result: pn.Block = field(default_factory=lambda: NOTHING)
    stretch: Stretch | None = None
    ports: Mapping[tuple[pn.Node, str], KeptSound] = field(default_factory=dict)
    revision: int = 0
    reference: Reference | None = None
    edits: Any = None
    unedited: pn.Block | None = None
    error: Exception | None = None

    @property
    def sound(self) -> SourceSound:
        """That of the first source."""
        return next(iter(self.sounds.values()))

    @property
    def live(self) -> bool:
        return self.sound.live

    @property
    def duration(self) -> float:
        return max(sound.samples.duration for sound in self.sounds.values())

    @property
    def bounds(self) -> Stretch:
        """The seconds of sound that can be shown."""
        start = self.stretch[0] if self.live and self.stretch else 0.0
        return start, max(self.duration, 1e-3)

    @functools.cached_property
    def names(self) -> PortNames:
        return PortNames(self.setup.graph)

    @functools.cached_property
    def verdict(self) -> Verdict | None:
        if self.reference is None or pitch_port(self.result.specs) is None:
            return None
        return self.reference.judge(self.result, *self.stretch or (0.0, self.duration + 0.1))

    def whose(self, port: str | None) -> str:
        """The name of this pitch curve, where the result has several; otherwise nothing."""
        specs = self.result.specs
        if port is None or sum(spec.kind == "pitch" for spec in specs.values()) < 2:
            return ""
        return self.names.labels[port].text(specs[port])

    def caption(self) -> list[str]:
        """The sound, the settings and the score, in lines."""
        lines = self.setup.describe({source: sound.words for source, sound in self.sounds.items()})
        if self.verdict is not None:
            lines.append(", ".join(filter(None, [self.whose(pitch_port(self.result.specs)), str(self.verdict)])))
        return lines

    def covers(self, start: float, stop: float) -> bool:
        return self.stretch is None or (self.stretch[0] <= start and stop <= self.stretch[1])

    def again(
        self, setup: Setup, stretch: Stretch | None, wanted: Wanted, overhear: Overhear | None = None
    ) -> "Analysis | None":
        """This sound through ``setup``; None if that is no longer ``wanted()``.

        It runs on copies, so nothing reaches the graph's own sinks, files or devices. ``overhear`` gets what leaves
        each step.
        """
        sounds: Any = {node: self.sounds[node].with_channels(setup.settings[node], wanted) for node in self.sounds}
        if None in sounds.values():
            return None
        samples = {source: sound.samples for source, sound in sounds.items()}
        blocks = run_copy(setup, samples, stretch or (0.0, math.inf), wanted, overhear)
        if blocks is None:
            return None
        sounds = self.sounds if sounds == self.sounds else sounds
        result = PortNames(setup.graph).join(blocks)
        return Analysis(sounds, setup, result, stretch, revision=self.revision, reference=self.reference)

    def edited(self, edits: Any, result: pn.Block) -> "Analysis":
        return replace(self, edits=edits, result=result, unedited=self.unedited or self.result)


def run_copy(
    setup: Setup, sounds: Mapping[Any, KeptSound], stretch: Stretch, wanted: Wanted, overhear: Overhear | None = None
) -> list[pn.Block] | None:
    """What each sink would get between these seconds; None if it is no longer ``wanted()``."""
    graph = setup.graph
    copies: dict[pn.Node, Any] = {node: setup.node(node) if is_step(node) else None for node in graph.nodes}
    sinks = [pn.Sink() for _ in graph.sinks]
    copies |= zip(graph.sinks, sinks, strict=True)
    copies |= {source: pn.Source(np.zeros((*sound.shape, 32)), sound.sr) for source, sound in sounds.items()}
    copy = setup.copy(copies)
    origin = Fraction(0)
    if (earliest := max(stretch[0] - MARGIN, *(sound.first / sound.sr for sound in sounds.values()))) > 0:
        rates = [spec.rate for sink in sinks for spec in copy.specs(sink).values() if not is_sparse(spec)]
        period = _common_period([*rates, *(pn.StreamSpec.audio(sound.sr).rate for sound in sounds.values())])
        origin = period * math.floor(earliest / period)
    for source, sound in sounds.items():
        last = round(min((stretch[1] + MARGIN) * sound.sr, sound.length))
        copies[source].load(_blocks(sound, round(origin * sound.sr), last), sound.sr)
    for node in filter(is_step, graph.nodes) if overhear else ():
        copy.listeners[copies[node]].append(lambda block, node=node: overhear(node, _shifted(block, origin)))  # type: ignore[misc]
    copy.run(progress=lambda *_: None if wanted() else copy.stop())
    stop = stretch[1] if stretch[1] < max(sound.duration for sound in sounds.values()) else None
    start = stretch[0] or None
    blocks = [_shifted(sink.result, origin).between(start, stop) for sink in sinks] if copy.finished else None
    copy.reset()
    return blocks


def _common_period(rates: list[Fraction]) -> Fraction:
    """After this many seconds all streams have a value again, so a stretch that begins there keeps its frames."""
    period = Fraction(math.lcm(*(rate.denominator for rate in rates)), math.gcd(*(rate.numerator for rate in rates)))
    return period if period <= _LONGEST_PERIOD else 1 / min(rates)


def _blocks(sound: KeptSound, first: int, last: int) -> Iterator[np.ndarray]:
    for start in range(first, max(last, first + 1), _BLOCK):
        yield sound.read(start, min(start + _BLOCK, max(last, first + 1))).reshape(*sound.shape, -1)


def _shifted(block: pn.Block, seconds: Fraction) -> pn.Block:
    arrays, starts = dict(block), dict(block.starts)
    for port, spec in block.specs.items():
        if is_sparse(spec):
            arrays[port] = shifted_events(block[port], float(seconds))
        else:
            starts[port] += round(seconds * spec.rate)
    return pn.Block(arrays, block.specs, starts)
