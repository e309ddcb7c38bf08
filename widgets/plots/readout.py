"""Values in words, for the crosshair."""

from typing import Any

import numpy as np

import pitchnodes as pn

from .figures import nearest_note


def value_at(block: pn.Block, port: str, time: float) -> np.ndarray | None:
    """The port's value nearest to this second; None outside the block."""
    index = round(time * block.specs[port].rate) - block.starts[port]
    return block[port][..., index] if 0 <= index < block[port].shape[-1] else None


def value_words(value: Any, unit: str = "") -> str:
    value = np.asarray(value)
    if value.dtype.kind == "b":
        return "yes" if value else "no"
    if value.dtype.kind not in "iufc":
        return str(value)
    number = float(abs(value) if value.dtype.kind == "c" else value)
    if np.isnan(number):
        return "none"
    text = f"{number:.0f}" if 1e4 <= abs(number) < 1e9 else f"{number:.4g}" if abs(number) >= 1 else f"{number:.3g}"
    return f"{text} {unit}".strip()


def pitch_words(hertz: Any) -> str:
    """One pitch with its note, or the first few of several."""
    voiced = [float(value) for value in np.ravel(hertz) if 0 < value < np.inf]
    if len(voiced) != 1:
        return ", ".join(f"{value:.1f}" for value in voiced[:6]) + " Hz" if voiced else "unvoiced"
    name, cents = nearest_note(voiced[0])
    return f"{voiced[0]:.1f} Hz, {name} {round(cents):+d} cents"
