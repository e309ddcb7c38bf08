"""What decoders give, and the plan of which decoder reads which section of a file."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .sections import Section


class Unreadable(Exception):
    """Why a file cannot be read, or not any further."""


class Sound(NamedTuple):
    """float32 samples shaped (channels, n), and how long the whole section probably lasts."""

    samples: np.ndarray
    rate: int
    total_seconds: float | None = None


class Notice(NamedTuple):
    """What to tell the user about this place, if anything. ``lost_seconds`` of silence keep what follows on time."""

    text: str
    lost_seconds: float = 0.0


Pieces = Generator[Sound | Notice, None, None]
Decoder = Callable[[Section], Pieces]


@dataclass
class Plan:
    """How a file is read: its sections in order, what the user must be told, and the length if it is known."""

    parts: list[tuple[Decoder, Section]] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    seconds: float | None = None


def assumed_layout(channels: int, rate: int) -> Notice:
    return Notice(f"it has no header, so {describe_layout(channels, rate)} is only a guess; pitches may be wrong")


def describe_layout(channels: int, rate: int) -> str:
    return f"{channels} channel{'s' * (channels > 1)} at {rate} Hz"
