"""The base class of all nodes."""

import threading
import weakref
from collections.abc import Callable
from typing import Any, ClassVar

from ..errors import ParameterError
from .parameters import Configurable
from .spec import StreamSpec
from .wiring import Chain, Connectable, Port

# Every unfinished run. Each may refuse a change of parameter before the change is made.
ACTIVE_RUNS: weakref.WeakSet[Any] = weakref.WeakSet()
CHANGE_LOCK = threading.RLock()


class Node(Configurable, Connectable):
    """A step of a graph. Subclass it, declare parameters and write `process`.

    The object that you hold keeps only parameters. Each run works on its own copy, so `prepare` and `process`
    may keep any state on ``self``, and one node can serve several streams at once.

    Attributes
    ----------
    inputs, optional_inputs : tuple of str
        Ports, in the order in which `prepare` and `process` receive them. One that is not connected is None.
        All arrive on the first input's grid, each holding its newest value at or before each instant.
    outputs, optional_outputs : tuple of str
        An optional output flows only where it is asked for by name.
    wanted : frozenset of str
        During a run, the outputs that something reads. The others need not be computed.
    per_channel : bool
        If true, the node is written for one-dimensional input and one copy runs for each channel.
    lookahead : float
        A value is handed out once the input has passed its time plus this many seconds.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> class Gain(pn.Node):
    ...     gain = pn.Parameter(1.0, min=0, max=10, help="Factor on every sample.")
    ...     def process(self, audio):
    ...         return self.gain * audio
    >>> Gain(gain=2).stream(sr=8000).push([0.25, 0.5])["audio"].tolist()
    [0.5, 1.0]
    """

    inputs: ClassVar[tuple[str, ...]] = ("audio",)
    optional_inputs: ClassVar[tuple[str, ...]] = ()
    outputs: ClassVar[tuple[str, ...]] = ("audio",)
    optional_outputs: ClassVar[tuple[str, ...]] = ()
    per_channel: ClassVar[bool] = False
    lookahead: Any = 0.0
    wanted: frozenset[str] = frozenset()
    _name: str | None = None
    _replay_seconds: float | None = None  # the past that a value depends on, if short; a restart hears no more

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
        with CHANGE_LOCK:
            values = self._changed(changes)._values
            for run in list(ACTIVE_RUNS):
                run.try_change(self, values)
            self._values = values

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
        """Pick one or more ports by name."""
        return Chain((Port(self, (ports,) if isinstance(ports, str) else ports),))

    def _as_chain(self) -> Chain:
        return Chain((Port(self, None),))

    def _arguments(self) -> list[str]:
        return super()._arguments() + ([f"name={self._name!r}"] if self._name else [])
