"""A node from a plain function."""

import inspect
from collections.abc import Callable
from typing import Any, overload

import numpy as np

from ..errors import ParameterError
from .base import Node
from .parameters import Parameter
from .spec import StreamSpec


@overload
def node(function: Callable[..., Any], /) -> type[Node]: ...
@overload
def node(*, output: str = ..., unit: str | None = ..., kind: str | None = ...) -> Callable[..., type[Node]]: ...
def node(
    function: Callable[..., Any] | None = None,
    /,
    *,
    output: str = "audio",
    unit: str | None = None,
    kind: str | None = None,
) -> Any:
    """Turn a function that maps blocks to blocks of the same shape, and keeps no state, into a node class.

    Arguments without a default are input ports. Those with one are parameters; make the default a
    `Parameter` to give it a range, a unit and help.

    Parameters
    ----------
    output : str
        The name of the output port.
    unit, kind : str
        Those of the output, where they differ from the first input's. See `StreamSpec`.

    Examples
    --------
    >>> import numpy as np, pitchnodes as pn
    >>> @pn.node
    ... def Clip(audio, limit=pn.Parameter(0.5, min=0, max=1)):
    ...     return np.clip(audio, -limit, limit)
    >>> Clip(limit=0.25).stream(sr=8000).push([1.0, -1.0])["audio"].tolist()
    [0.25, -0.25]
    """

    def build(function: Callable[..., Any]) -> type[Node]:
        arguments = inspect.signature(function).parameters.values()
        inputs = tuple(argument.name for argument in arguments if argument.default is argument.empty)
        if not inputs:
            raise ParameterError(f"{function.__name__}: a node needs an input, as in def {function.__name__}(audio)")
        declared = {
            argument.name: argument.default if isinstance(argument.default, Parameter) else Parameter(argument.default)
            for argument in arguments
            if argument.name not in inputs
        }

        def prepare(self: Node, first: StreamSpec, *others: StreamSpec) -> StreamSpec:
            widest = max(first, *others, first, key=lambda spec: len(spec.axes))
            with np.errstate(all="ignore"):  # the answer to one sample shows the dtype
                answer = process(self, *(np.ones((*spec.shape, 1), spec.dtype) for spec in (first, *others)))
            dtype = getattr(answer, "dtype", first.dtype)
            return widest.replace(dtype=dtype, unit=first.unit if unit is None else unit, kind=kind or first.kind)

        def process(self: Node, *arrays: Any) -> Any:
            return function(*arrays, **self._values)

        about = {name: getattr(function, name) for name in ("__module__", "__qualname__", "__doc__")}
        members = {"inputs": inputs, "outputs": (output,), "prepare": prepare, "process": process}
        return type(function.__name__, (Node,), about | members | declared)

    return build if function is None else build(function)
