"""The tiers of a Praat TextGrid, in its long, short and chronological forms."""

import math
import re
from collections import deque
from typing import NamedTuple

from ...errors import ParameterError
from .praat import praat_class, praat_values

_CHRONOLOGICAL = re.compile(r'\s*"Praat chronological TextGrid text file"')
_INTERVALS, _POINTS = "IntervalTier", "TextTier"


class Label(NamedTuple):
    """A point ends where it starts. Only a note has ``hz``."""

    start: float
    end: float
    text: str
    hz: float = math.nan


class Tier(NamedTuple):
    name: str
    labels: list[Label]


def is_praat(text: str) -> bool:
    return bool(praat_class(text) or _CHRONOLOGICAL.match(text))


def read_text_grid(text: str) -> list[Tier]:
    if _CHRONOLOGICAL.match(text):
        return _chronological(_Values(praat_values(text)[1:]))
    if (kind := praat_class(text)) != "TextGrid":
        raise ParameterError(f"it is a Praat {kind}; labels are in a TextGrid")
    values = _Values(praat_values(text))
    values.skip_span()
    if values.text() == "<absent>":
        return []
    tiers = []
    for _ in range(values.count()):
        tier, has_points = values.tier()
        tier.labels.extend(values.label(tier, has_points) for _ in range(values.count()))
        tiers.append(tier)
    if values.left:
        raise values.damaged()
    return tiers


def _chronological(values: "_Values") -> list[Tier]:
    """All tiers are declared first. Each label then begins with the number of its tier."""
    values.skip_span()
    declared = [values.tier() for _ in range(values.count())]
    while values.left:
        number = values.count()
        if not 1 <= number <= len(declared):
            raise values.damaged()
        tier, has_points = declared[number - 1]
        tier.labels.append(values.label(tier, has_points))
    return [tier for tier, _ in declared]


class _Values:
    """Hands out the values in order, and remembers how far they made sense."""

    def __init__(self, values: list[float | str]) -> None:
        self.left = deque(values)
        self._place = "before its first tier"

    def damaged(self) -> ParameterError:
        return ParameterError(
            f"the TextGrid is truncated or damaged {self._place}: its sizes do not match what follows"
        )

    def text(self) -> str:
        if not self.left or not isinstance(value := self.left.popleft(), str):
            raise self.damaged()
        return value

    def number(self) -> float:
        if not self.left or isinstance(value := self.left.popleft(), str) or math.isnan(value):
            raise self.damaged()
        return value

    def count(self) -> int:
        value = self.number()
        if value < 0 or value % 1:
            raise self.damaged()
        return int(value)

    def skip_span(self) -> None:
        self.number()
        self.number()

    def tier(self) -> tuple[Tier, bool]:
        """A tier without its labels, and whether they are points."""
        kind, name = self.text().strip(), self.text().strip()
        if kind not in (_INTERVALS, _POINTS):
            raise self.damaged()
        self._place = f"at the start of the tier {name!r}"
        self.skip_span()
        return Tier(name, []), kind == _POINTS

    def label(self, tier: Tier, is_point: bool) -> Label:
        start = self.number()
        end = start if is_point else self.number()
        if end < start:
            raise ParameterError(f"in the tier {tier.name!r}, the interval from {start:g} s ends earlier, at {end:g} s")
        self._place = f"in the tier {tier.name!r}, at or after {start:g} s"
        return Label(start, end, self.text().strip())
