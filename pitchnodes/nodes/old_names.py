"""The released names whose place `lookahead` has taken.

Each is only the part of a node's wait that goes to its decision, and keeps that meaning.
"""

from collections.abc import Callable

from ..errors import ParameterError
from ..graph import Chain, Graph, Input, Node
from ..graph.parameters import OldName, has_old_name

PATH_DELAY = OldName("lookahead", 0.5, min=0, max=5, unit="s", help="The wait of a correlogram's path.")
PICKER_DELAY = OldName("lookahead", 0.08, min=0, max=1, unit="s", help="The wait of a CandidatePicker.")
AUTOMATIC_DELAY = OldName("lookahead", None, type=float, min=0, max=1, unit="s", help="The wait of the picker inside.")
PITCH_LOOKAHEAD = OldName("lookahead", 0.1, min=0.0, max=1.6, unit="s", help="The wait of the tracker inside.")


def decision_wait(node: Node, *, usual: float, spent: Callable[[], float]) -> float:
    """The seconds of the node's `lookahead` that its decision gets. ``spent()`` is what all else in it waits."""
    if has_old_name(node):
        return usual if node.lookahead is None else node.lookahead
    if node.lookahead in (None, node.parameters["lookahead"].default):
        return usual
    least = spent()
    if node.lookahead < least:
        raise ParameterError(
            f"lookahead={node.lookahead:g} is less than its analysis needs; use lookahead={least + 0.0005:.3f} or more"
        )
    return node.lookahead - least


def wait_of(part: Node | Chain | Graph, audio: Input) -> float:
    """The look-ahead of a part of a composite, or 0 while its input is not known."""
    return part.stream(sr=audio.spec.rate).lookahead if audio.spec else 0.0
