"""A node from a plain function."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np

from ..errors import ParameterError
from .base import Node, is_framed
from .parameters import Parameter, check_overlap, samples_parameter
from .probe import Probe
from .spec import StreamSpec

_FRAMING = {"frame_length": "Samples in a frame.", "hop_length": "Samples from one frame to the next."}


@overload
def node(function: Callable[..., Any], /) -> type[Node]: ...
@overload
def node(
    *,
    output: str = ...,
    unit: str | None = ...,
    kind: str | None = ...,
    frame_length: int | None = ...,
    hop_length: int | None = ...,
) -> Callable[..., type[Node]]: ...
def node(
    function: Callable[..., Any] | None = None,
    /,
    *,
    output: str = "audio",
    unit: str | None = None,
    kind: str | None = None,
    frame_length: int | None = None,
    hop_length: int | None = None,
) -> Any:
    """Turn a function that keeps no state into a node class. It returns a value for each sample, or for each frame.

    Arguments without a default are input ports. Those with one are parameters; make the default a
    `Parameter` to give it a range, a unit and help. A keyword-only ``sr`` gets the input's rate. The function may
    add or drop leading axes. A parameter that a stream is wired to comes as an array, with a value for each sample,
    if the function gives the right result for one; otherwise the function is called for each new value.

    Parameters
    ----------
    output : str
        The name of the output port.
    unit, kind : str
        Those of the output, where they differ from the first input's. See `StreamSpec`. Without them, a
        function that turns a pitch or a level into something else gives a plain "value".
    frame_length, hop_length : int
        The function gets librosa's centred frames, shaped (..., frame_length, frames), and its output is a plain
        "value" unless ``kind`` says otherwise. Both become parameters. The hop is a quarter of a frame by default.

    Examples
    --------
    >>> import numpy as np, pitchnodes as pn
    >>> @pn.node
    ... def Clip(audio, limit=pn.Parameter(0.5, min=0, max=1)):
    ...     return np.clip(audio, -limit, limit)
    >>> Clip(limit=0.25).stream(sr=8000).push([1.0, -1.0])["audio"].tolist()
    [0.25, -0.25]
    >>> @pn.node(frame_length=4, hop_length=2, output="peak")
    ... def Peak(frames):
    ...     return abs(frames).max(axis=-2)
    >>> Peak().stream(sr=8000).push([0.0, 0.5, 0.0, -1.0])["peak"].tolist()
    [0.5, 1.0]
    """
    if frame_length is None and hop_length is not None:
        raise ParameterError(f"hop_length needs a frame_length, such as {hop_length} for frames that do not overlap")
    framing = {}
    if frame_length is not None:
        length = samples_parameter(frame_length, _FRAMING["frame_length"])
        hop = max(1, length.default // 4) if hop_length is None else hop_length
        framing = {"frame_length": length, "hop_length": samples_parameter(hop, _FRAMING["hop_length"])}

    def build(function: Callable[..., Any]) -> type[Node]:
        arguments = inspect.signature(function).parameters
        bare = [name for name, each in arguments.items() if each.default is each.empty and name not in framing]
        takes_rate = "sr" in bare and bool(framing or arguments["sr"].kind is inspect.Parameter.KEYWORD_ONLY)
        inputs = tuple(name for name in bare if not (takes_rate and name == "sr"))
        if not inputs:
            raise ParameterError(f"{function.__name__}: a node needs an input, as in def {function.__name__}(audio)")
        declared = {
            name: each.default if isinstance(each.default, Parameter) else Parameter(each.default)
            for name, each in arguments.items()
            if each.default is not each.empty and name not in framing
        }
        about = {name: getattr(function, name) for name in ("__module__", "__qualname__", "__doc__")}
        members = {
            "inputs": inputs,
            "outputs": (output,),
            "framed": bool(framing),
            "_function": staticmethod(function),
            "_passed": tuple(name for name in (*declared, *framing) if name in arguments),
            "_takes_rate": takes_rate,
            "_output": (unit, kind),
        }
        # Copies, as a Parameter learns its name from the one class that holds it.
        own_framing = {name: samples_parameter(each.default, each.help) for name, each in framing.items()}
        return type(function.__name__, (_FunctionNode,), about | members | own_framing | declared)

    return build if function is None else build(function)


class _FunctionNode(Node):
    _function: Callable[..., Any]
    _passed: tuple[str, ...]
    _takes_rate: bool
    _is_tried = False
    _output: tuple[str | None, str | None]

    def validate(self) -> None:
        if is_framed(self):  # here already, as prepare tries the function on frames
            check_overlap(self._values["frame_length"], self._values["hop_length"])

    def prepare(self, first: StreamSpec, *others: StreamSpec) -> StreamSpec:
        self._rate = {"sr": float(first.rate)} if self._takes_rate else {}
        self._frame = (self._values["frame_length"],) if is_framed(self) else ()
        if first.fields:  # it picks or alters events
            return first
        probe = Probe(self.process, (first, *others), self._frame)
        axes, dtype = probe.axes_and_dtype()
        if not type(self)._is_tried:
            type(self)._is_tried = True
            probe.warn_if_blocks_matter(self.name)
        self._per_sample = [name for name in self._wired if name in self._passed and self._takes_an_array(name, probe)]
        unit, kind = self._output
        like = first if not self._frame and (unit is not None or kind or probe.keeps_scale()) else first.derive()
        return StreamSpec(first.rate, axes, dtype, like.unit if unit is None else unit, kind or like.kind)

    def _takes_an_array(self, name: str, probe: Probe) -> bool:
        """Whether one call with a value for each sample gives what a call for each value would."""
        parameter, values = self.parameters[name], self._values
        if values[name] is None:
            return False
        step = 1 if parameter.type is int else 0.25 * abs(values[name]) or 0.25
        tried = np.clip(values[name] + step * np.array([0, 1, -1, 2, 0]), parameter.min, parameter.max)

        def call(value: Any, arrays: Sequence[np.ndarray]) -> np.ndarray | None:
            self._values = values | {name: value}
            try:
                return self.process(*arrays)
            finally:
                self._values = values

        return probe.takes_an_array(call, tried.astype(parameter.type), self._wired[name].shape)

    def process(self, *arrays: np.ndarray) -> np.ndarray | None:
        answer = self._function(*arrays, **{name: self._values[name] for name in self._passed}, **self._rate)
        if isinstance(answer, dict):
            answer = answer.get(self.outputs[0])
        if answer is None:  # it only looks at its input
            return None
        answer = np.asarray(answer)
        if answer.shape[-1:] != arrays[0].shape[-1:] and not arrays[0].dtype.names:
            raise ParameterError(self._miscount(answer, arrays[0]))
        return answer

    def _miscount(self, answer: np.ndarray, given: np.ndarray) -> str:
        problem = f"{self.name}: it returned shape {answer.shape} for an input shaped {given.shape}, but"
        if self._frame:
            return f"{problem} must give a value for each frame on the last axis; reduce the samples with axis=-2"
        return (
            f"{problem} must give a value for each sample on the last axis. For one every so many samples, "
            "use @pn.node(frame_length=..., hop_length=...)"
        )
