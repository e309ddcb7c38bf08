"""Checks of a node's input."""

from ..graph import StreamSpec
from .units import require_hertz


def require_pitch(spec: StreamSpec) -> None:
    """A curve from a `Source` passes, though its kind is "audio" and it has no unit."""
    require_hertz(spec.replace(kind="pitch") if spec.kind == "audio" else spec)
