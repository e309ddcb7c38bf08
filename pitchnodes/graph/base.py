"""The base class of all nodes.

A node's attributes belong to its author: any name that the engine added could clash with a user's parameter. So what
the engine needs beyond the documented members, it gets from the functions of this module.
"""

import copy
import functools
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, ClassVar, TypeVar

from ..errors import ParameterError
from .chain import Chain, Connectable
from .observers import Observer, Observers
from .parameters import Configurable, Values
from .ports import Port
from .spec import StreamSpec

WARM_UP_SECONDS = 0.5  # enough for the usual filters and loops to settle
N = TypeVar("N", bound="Node")


class Node(Configurable, Connectable):
    """A step of a graph. Subclass it, declare parameters and write `process`.

    The object that you hold keeps only parameters. Each run works on its own copy, so `prepare` and `process`
    may keep any state on ``self``, and one node can serve several streams at once.

    Attributes
    ----------
    inputs, optional_inputs : tuple of str
        Ports, in the order in which `prepare` and `process` receive them. One that is not connected is None.
        All arrive on the first input's grid: sound is resampled, and other streams hold their newest value.
    outputs, optional_outputs : tuple of str
        An optional output flows only where it is asked for by name.
    wanted : frozenset of str
        During a run, the outputs that something reads. The others need not be computed.
    per_channel : bool
        If true, the node is written for one-dimensional input and one copy runs for each channel.
    lookahead : float
        A value is handed out once the input has passed its time plus this many seconds. None means the whole input.
    framed : bool
        If true, `process` gets librosa's centred frames of the node's ``frame_length`` and ``hop_length``,
        shaped (..., frame_length, frames). ``padding = "edge"`` repeats the first and last sample, in place of zeros.
    keeps_name : bool
        If true, the output is known further on by the name of what feeds the first input, so a smoothed "f0" is "f0".
    many_inputs : bool
        If true, the one input takes any number of connections, and `prepare` and `process` get them all.
    cross_fades : bool
        If true, a restart fades from the old copy's sound to the new one's, so that it does not click.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> class Scale(pn.Node):
    ...     gain = pn.Parameter(1.0, min=0, max=10, help="Factor on every sample.")
    ...     def process(self, audio):
    ...         return self.gain * audio
    >>> Scale(gain=2).stream(sr=8000).push([0.25, 0.5])["audio"].tolist()
    [0.5, 1.0]
    """

    inputs: tuple[str, ...] = ("audio",)
    optional_inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ("audio",)
    optional_outputs: tuple[str, ...] = ()
    per_channel: ClassVar[bool] = False
    lookahead: Any = 0.0
    wanted: frozenset[str] = frozenset()
    _name: str | None = None
    _replay_seconds = WARM_UP_SECONDS  # the past that a value depends on; a restart replays so much
    _actual_lookahead: float | None = None  # for prepare to set, where lookahead is a parameter and differs from it
    _takes_complex: ClassVar[bool] = False  # beyond an input called "bands"; asked of built-in nodes only
    _takes_any_kind: ClassVar[bool] = False  # though its input is called "audio"
    _wired: Mapping[str, StreamSpec] = {}  # during a run, what each wired parameter gets
    _per_sample: Collection[str] = ()  # for prepare to set: parameters that take arrays, beyond those declared so
    _glide_seconds = 0.0  # the most that it takes such an array to reach each new value of a slower control

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in cls.parameters:
            if hasattr(Node, name) and name != "lookahead":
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

            if _observers_of(self).change(self, new, commit):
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

    def __getitem__(self, ports: str | tuple[str, ...]) -> Chain:
        """Pick one or more ports by name, or a parameter to wire a stream to."""
        return Chain((Port.picked(self, ports),))

    def _arguments(self) -> list[str]:
        return super()._arguments() + ([f"name={self._name!r}"] if self._name else [])


def is_framed(node: Node) -> bool:
    return getattr(type(node), "framed", False) is True


def cross_fades(node: Node) -> bool:
    return getattr(type(node), "cross_fades", False) is True


def is_built_in(node: Node) -> bool:
    return type(node).__module__.startswith("pitchnodes.")


def takes_any_kind(node: Node) -> bool:
    return node._takes_any_kind


def refuses_complex(node: Node, port: str) -> bool:
    return is_built_in(node) and not (node._takes_complex or port == "bands")


def lookahead_of(node: Node) -> float | None:
    return node.lookahead if node._actual_lookahead is None else node._actual_lookahead


def replay_seconds(node: Node) -> float:
    return node._replay_seconds


def takes_arrays(node: Node, parameter: str) -> bool:
    return node.parameters[parameter].per_sample or parameter in node._per_sample


def glide_seconds(node: Node) -> float:
    return node._glide_seconds


def set_wired(clone: Node, controls: Mapping[str, StreamSpec]) -> None:
    clone._wired = controls


def given_name(node: Node) -> str | None:
    return node._name


def rename(node: Node, name: str | None) -> None:
    node._name = name


def values_of(node: Node) -> Values:
    """The node's parameters. The dict is another object after every change."""
    return node._values


def _observers_of(node: Node) -> Observers:
    """The open runs that use ``node``."""
    return vars(node).setdefault("_observers", Observers())


def add_observer(observer: Observer) -> None:
    """From now on, ``observer`` hears of the changes of its nodes, and may refuse them."""
    for node in observer.nodes:
        _observers_of(node).add(node, observer, functools.partial(values_of, node))


def own_attributes(node: Node) -> dict[str, Any]:
    """What a node holds apart from its parameters."""
    return {name: item for name, item in vars(node).items() if name not in ("_values", "_observers")}


def working_copy(node: N, values: Values, wanted: Iterable[str] = ()) -> N:
    """A copy for one run, which may keep any state."""
    clone = copy.copy(node)
    vars(clone).pop("_observers", None)
    clone._values = values
    clone.wanted = frozenset(wanted)
    return clone


def set_values(clone: Node, values: Values) -> None:
    clone._values = values


def record_reads(clone: Node, reads: set[str] | None) -> None:
    """From now on, add the name of each parameter that is read to ``reads``. None ends that."""
    clone._reads = reads
