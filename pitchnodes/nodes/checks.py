"""Checks of a node's input."""

from ..errors import ParameterError
from ..graph import StreamSpec


def require_real(spec: StreamSpec) -> None:
    if spec.dtype.kind == "c":
        raise ParameterError("its input must be real, not complex; take the real part or the amplitude first")
