"""What the engine asks of a node that ends a graph."""

from collections.abc import Mapping
from typing import ClassVar

from ..errors import ParameterError
from .block import Block
from .processor import Processor
from .spec import StreamSpec


class Writer:
    """Takes what reaches a sink during one run."""

    def write(self, block: Block) -> None:
        raise NotImplementedError

    def change(self, specs: dict[str, StreamSpec]) -> None:
        """From now on the ports carry ``specs``. Without this method, settings that would cause that are refused."""
        raise ParameterError("the rate and the axes of what reaches it cannot change during a run")

    def pause(self) -> None:
        """Release a device until the next `write`."""

    def close(self, complete: bool) -> None:
        """Release everything. ``complete`` is false if an error or a reset came before the end of the input."""


class Terminal(Processor):
    """It takes ports of any name, unless it names its ``inputs``. Only its live parameters change during a run."""

    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    keeps_result: ClassVar[bool] = False
    live: ClassVar[bool] = False  # it sets the pace, so sources should read short blocks

    def check(self, specs: dict[str, StreamSpec]) -> None:
        """Raise `ParameterError` for what it cannot take. This must have no side effect."""

    def open(self, specs: dict[str, StreamSpec]) -> Writer:
        """Called once, when a run really begins."""
        raise NotImplementedError


def takes_any_port(node: Processor) -> bool:
    return isinstance(node, Terminal) and not node.inputs


def can_change(writer: Writer, old: Mapping[str, StreamSpec], new: Mapping[str, StreamSpec]) -> bool:
    return old == new or type(writer).change is not Writer.change
