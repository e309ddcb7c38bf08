"""What the nodes that search a range of pitches share."""

import numpy as np

from ..errors import ParameterError
from ..graph import StreamSpec

PITCH_OUTPUTS = ("f0", "voiced", "voiced_prob")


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
