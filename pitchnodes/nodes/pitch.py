"""The parameters, checks and ports that pitch nodes share."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..graph import Parameter, StreamSpec

PITCH_OUTPUTS = ("f0", "voiced", "voiced_prob")
HOP_LENGTH: Parameter[int | None] = Parameter(
    None, type=int, min=1, max=2**24, unit="samples", log=True, help="Samples between frames. None is 10 ms."
)


def hop_of(node: Any, rate: float | Fraction) -> int:
    """The samples between frames of a node with `HOP_LENGTH`."""
    return node.hop_length or max(1, round(rate / 100))


def whole_wait(default: float | None, least: float = 0.0) -> Parameter[float | None]:
    """The parameter `lookahead`."""
    meaning = "How long a value waits for later input. None is all that helps."
    return Parameter(default, type=float, optional=True, min=least, unit="s", help=meaning)


class PitchRange:
    """Checks a node's `fmin` and `fmax`. It comes before `Node` among the bases."""

    def validate(self: Any) -> None:
        check_range(self.fmin, self.fmax)


def check_range(fmin: float, fmax: float) -> None:
    if fmin >= fmax:
        raise ParameterError(f"fmin={fmin:g} must be below fmax={fmax:g}; try fmin={fmax / 2:g} or fmax={2 * fmin:g}")


def check_nyquist(fmax: float, spec: StreamSpec) -> None:
    if fmax > float(spec.rate) / 2:
        nyquist = float(spec.rate) / 2
        raise ParameterError(
            f"fmax={fmax:g} is above the Nyquist frequency at sr={2 * nyquist:g}; use fmax={nyquist:g} or less"
        )


def pitch_specs(frames: StreamSpec) -> dict[str, StreamSpec]:
    """The ports of a pitch node, at the rate and with the axes of ``frames``."""
    hertz = frames.derive(unit="Hz", kind="pitch")
    return {
        "f0": hertz,
        "voiced": frames.derive(dtype=bool, kind="probability"),
        "voiced_prob": frames.derive(kind="probability"),
        "f0_guess": hertz,
    }


def pitch_ports(guess: np.ndarray, probability: np.ndarray, voiced: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "f0": np.where(voiced, guess, np.nan),
        "voiced": voiced,
        "voiced_prob": probability,
        "f0_guess": guess,
    }
