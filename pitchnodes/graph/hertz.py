"""Any number of frequencies, in Hz or as note names."""

import contextlib
from typing import Any

import numpy as np

from ..errors import ParameterError
from .parameters import Parameter


def as_hertz(name: str, frequencies: Any) -> np.ndarray:
    """An array of floats shaped as ``frequencies``. ``name`` is the argument's, for errors."""
    with contextlib.suppress(TypeError, ValueError):
        return np.asarray(frequencies, float)
    parameter: Parameter[float] = Parameter(type=float, unit="Hz")
    parameter.name = name
    try:
        items = np.asarray(frequencies, object)
    except ValueError:
        raise ParameterError(f"{name} must be frequencies in rows of one length") from None
    return np.reshape([parameter.check(item) for item in items.flat], items.shape)
