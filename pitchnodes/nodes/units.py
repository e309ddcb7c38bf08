"""What the nodes that take any stream know about kinds and units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import ParameterError
from ..graph import Node, StreamSpec
from ..graph.spec import KIND_WORDS


class _Strict(Node):
    """A node that refuses the wrong kind of stream itself, which makes the engine's warning needless."""

    _takes_any_kind = _takes_complex = True


class _AnyStream(_Strict):
    """A node that hands on the quantity it gets, which therefore keeps its name."""

    inputs: tuple[str, ...] = ("signal",)
    outputs = ("signal",)
    keeps_name = True


def described(spec: StreamSpec) -> str:
    """What a stream carries, in words for an error."""
    words = KIND_WORDS.get(spec.kind, spec.kind)
    if spec.dtype.kind in "bc":
        return "true or false" if spec.dtype.kind == "b" else f"{words} in complex numbers"
    return f"{words} in {spec.unit}" if spec.unit else words


def is_sound(spec: StreamSpec) -> bool:
    """A user's node that gives only a unit leaves the kind at "audio", so the unit counts too."""
    return spec.kind == "audio" and spec.unit not in ("dB", "Hz", "power", "cents", "MIDI")


def require_sound(spec: StreamSpec, *, allow_complex: bool = False) -> None:
    if not is_sound(spec) or (spec.dtype.kind == "c" and not allow_complex):
        remedy = "Sonify() makes sound of it" if spec.kind == "pitch" else "connect a port of real samples"
        raise ParameterError(f"it takes sound, but gets {described(spec)}; {remedy}")


def require_hertz(spec: StreamSpec) -> None:
    unlabelled = not spec.unit and spec.kind in ("pitch", "value")
    if not (spec.unit == "Hz" or unlabelled) or spec.dtype.kind not in "fiu":
        raise ParameterError(
            f'it takes frequencies in Hz, but gets {described(spec)}; connect PitchTracker()["f0"], '
            'or give a node of your own unit="Hz"'
        )


def require_curve(spec: StreamSpec) -> None:
    if spec.kind not in ("audio", "pitch", "probability", "phase", "value") or spec.dtype.kind == "c":
        raise ParameterError(f"it takes a curve of real numbers, but gets {described(spec)}")


def voiced_only(hertz: np.ndarray) -> np.ndarray:
    """Other programs mark unvoiced frames with 0 or a negative pitch; here they become NaN."""
    return np.where(np.isfinite(hertz) & (hertz > 0), hertz, np.nan).astype(np.float64)


def spread(narrow: np.ndarray, wide_axes: int) -> np.ndarray:
    """``narrow`` with axes of length 1 before time, so that each channel meets the rows that were made from it."""
    return narrow.reshape(*narrow.shape[:-1], *[1] * (wide_axes + 1 - narrow.ndim), narrow.shape[-1])


def require_spreadable(narrow: StreamSpec, wide: StreamSpec, port: str) -> None:
    """The axes of ``narrow`` are the first ones of ``wide``."""
    if [(a.name, len(a)) for a in narrow.axes] != [(a.name, len(a)) for a in wide.axes[: len(narrow.axes)]]:
        raise ParameterError(
            f"{port} has the axes {list(narrow.axes)}, which do not go with {list(wide.axes)}; "
            "take both from the same channels, or remove an axis with Select or Sum"
        )


class Scale(NamedTuple):
    """The way to the numbers that may be averaged, and back."""

    forth: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]


def _decibels(power: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def averaging_scale(spec: StreamSpec) -> Scale:
    """Pitches are averaged in octaves, decibels as powers, and phases as points on a circle."""
    if spec.kind == "pitch" and spec.unit in ("Hz", ""):
        return Scale(lambda hertz: np.log2(voiced_only(hertz)), np.exp2)
    if spec.unit == "dB":
        return Scale(lambda decibels: 10 ** (decibels.astype(np.float64) / 10), _decibels)
    if spec.kind == "phase":
        return Scale(lambda phase: np.exp(1j * phase.astype(np.float64)), np.angle)
    return Scale(lambda values: values.astype(np.result_type(values, np.float64)), np.asarray)
