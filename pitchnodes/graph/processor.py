"""A node as the engine sees it. `Node` adds the wiring, which needs the engine in turn.

A node's attributes belong to its author: any name that the engine added could clash with a user's parameter. So what
the engine needs beyond the documented members, it gets from the functions of this module.
"""

import copy
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, TypeVar

from ..errors import ParameterError
from .changes import Followers
from .parameters import Configurable, Values
from .spec import StreamSpec

# Beyond the attributes of Processor, Node has these.
_WIRING_NAMES = ("stream",)
P = TypeVar("P", bound="Processor")


class Processor(Configurable):
    """Ports, parameters and the methods that a node's author writes."""

    inputs: tuple[str, ...] = ("audio",)
    optional_inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ("audio",)
    optional_outputs: tuple[str, ...] = ()
    per_channel: ClassVar[bool] = False
    lookahead: Any = 0.0
    wanted: frozenset[str] = frozenset()
    _name: str | None = None
    _replay_seconds: float | None = None  # the past that a value depends on, if short; a restart hears no more
    _actual_lookahead: float | None = None  # for prepare to set, where lookahead is a parameter and differs from it
    _takes_any_kind: ClassVar[bool] = False  # though its input is called "audio"

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in cls.parameters:
            if (hasattr(Processor, name) or name in _WIRING_NAMES) and name != "lookahead":
                raise ParameterError(f"{cls.__name__}: Node itself uses the name {name!r}; rename the parameter")
        for group in ("inputs", "optional_inputs", "outputs", "optional_outputs"):
            if isinstance(ports := getattr(cls, group), str):
                raise ParameterError(f"{cls.__name__}: {group} must be a tuple, such as ({ports!r},)")

    def __init__(self, *args: Any, name: str | None = None, **settings: Any) -> None:
        self._name = None if name is None else str(name)
        super().__init__(*args, **settings)

    @property
    def name(self) -> str:
        """What errors and views call this node: the ``name=`` it was given, or else its class."""
        return self._name or type(self).__name__

    @property
    def _label(self) -> str:
        return self.name

    def set(self, **changes: Any) -> None:
        """Change several parameters at once, from any thread. They take effect at the next block.

        A value that this node or one after it cannot work with raises `ParameterError`, and nothing changes.
        A parameter of a design is reached as ``node.set(**{"design.stretch": 1.2})``.
        """
        while True:  # again, if another thread changed this node or began a run of it meanwhile
            old = self._values
            new = values_of(self._changed(changes))

            def commit(old: Values = old, new: Values = new) -> bool:
                unchanged = self._values is old
                if unchanged:
                    self._values = new
                return unchanged

            if followers_of(self).change(self, new, commit):
                return

    def _prepare_like_input(self, first: StreamSpec, *others: StreamSpec | None) -> StreamSpec:
        """Design filters, make state, set ``lookahead``; return the outputs' `StreamSpec`, or a dict of them."""
        return first

    def _process_missing(self, *arrays: Any) -> Any:
        """Take a block of each input, never empty. Return the values that became final: an array, or a dict."""
        raise NotImplementedError(f"{type(self).__name__} needs a process method")

    # Assigned, not defined, so that each subclass can name its own inputs without upsetting a type checker.
    prepare: Callable[..., Any] = _prepare_like_input
    process: Callable[..., Any] = _process_missing

    def flush(self) -> Any:
        """Return what is still held back at the end of the input, as `process` does, or None."""
        return None

    def update(self) -> None:
        """Called before the next block when a parameter has changed and the node is not restarted."""

    def _arguments(self) -> list[str]:
        return super()._arguments() + ([f"name={self._name!r}"] if self._name else [])


class Placeholder(Processor):
    """A node that only marks where a caller's blocks enter."""


def input_ports(node: Processor) -> tuple[str, ...]:
    return (*node.inputs, *node.optional_inputs)


def output_ports(node: Processor) -> tuple[str, ...]:
    return (*node.outputs, *node.optional_outputs)


def is_framed(node: Processor) -> bool:
    return getattr(type(node), "framed", False) is True


def has_many_inputs(node: Processor) -> bool:
    return getattr(type(node), "many_inputs", False) is True


def keeps_name(node: Processor) -> bool:
    return getattr(type(node), "keeps_name", False) is True


def is_built_in(node: Processor) -> bool:
    return type(node).__module__.startswith("pitchnodes.")


def takes_any_kind(node: Processor) -> bool:
    return node._takes_any_kind


def lookahead_of(node: Processor) -> float | None:
    return node.lookahead if node._actual_lookahead is None else node._actual_lookahead


def replay_seconds(node: Processor) -> float | None:
    return node._replay_seconds


def given_name(node: Processor) -> str | None:
    return node._name


def rename(node: Processor, name: str | None) -> None:
    node._name = name


def values_of(node: Processor) -> Values:
    """The node's parameters. The dict is another object after every change."""
    return node._values


def followers_of(node: Processor) -> Followers:
    """The open runs that use ``node``."""
    return vars(node).setdefault("_followers", Followers())


def own_attributes(node: Processor) -> dict[str, Any]:
    """What a node holds apart from its parameters."""
    return {name: item for name, item in vars(node).items() if name not in ("_values", "_followers")}


def working_copy(node: P, values: Values, wanted: Iterable[str] = ()) -> P:
    """A copy for one run, which may keep any state."""
    twin = copy.copy(node)
    vars(twin).pop("_followers", None)
    twin._values = values
    twin.wanted = frozenset(wanted)
    return twin


def set_values(twin: Processor, values: Values) -> None:
    twin._values = values


def record_reads(twin: Processor, reads: set[str] | None) -> None:
    """From now on, add the name of each parameter that is read to ``reads``. None ends that."""
    twin._reads = reads
