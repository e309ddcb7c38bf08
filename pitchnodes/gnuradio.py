"""A node, a chain or a saved graph as a block of GNU Radio 3.10.

``python -m pitchnodes.gnuradio`` prints the folder to put in ``GRC_BLOCKS_PATH``, for GNU Radio Companion.
"""

import logging
import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .catalogue import load_graph
from .errors import ParameterError
from .graph import Block, Graph, Stream, StreamSpec
from .graph.chain import as_chain
from .graph.runtime.links import Fifo
from .graph.runtime.stream import entries_of

__all__ = ["ChainBlock"]

_EVENTS = "events"
_POLL_SECONDS = 0.05  # GNU Radio can stop a block only between two calls
_DONE, _CALLED_PRODUCE = -1, -2  # what general_work returns for these


class ChainBlock(gr.hier_block2):
    """Runs ``chain`` on a stream of floats, and gives the values of ``chain(sound, sr)``.

    Each output runs at its port's own rate, which ``specs`` tells. A port's leading axes are flattened into a vector.
    Events, such as notes, leave through the message port "events", each as a dict of its fields and its "port".
    An error ends the flowgraph, and is logged and kept in ``error``.

    Parameters
    ----------
    chain : node, chain, graph, or the path of a saved graph
        A graph gets an input for each `Input`, in the order of ``graph.inputs``, or one in place of its `Source`.
    sr : number
    ports : sequence of str
        The ports to give an output each. By default it is the first that does not carry events, if there is one.
    channels : int
        The length of the input's vectors.
    """

    def __init__(self, chain: Any, sr: float, ports: Sequence[str] | None = None, channels: int = 1) -> None:
        chain = _loaded(chain)
        stream = Stream(chain, sr=sr, shape=(channels,) if channels > 1 else ())
        specs = _picked(stream.specs, [ports] if isinstance(ports, str) else ports)
        names = [node.name for node in entries_of(chain)]
        inputs = [_item(np.float32, channels)] * len(names)
        outputs = [
            _item(np.complex64 if spec.dtype.kind == "c" else np.float32, spec.channels) for spec in specs.values()
        ]
        super().__init__("pitchnodes", _signature(inputs), _signature(outputs))
        self.chain, self.specs = chain, specs

        # GNU Radio tells a block that its input has ended only once its outputs are shut. So that the values
        # which the nodes held back still come out, taking and giving are two blocks.
        results = _Results(specs)
        self._taker, self._giver = (
            _Taker(stream, names, inputs, results),
            _Giver(outputs or [_item(np.float32, 1)], results),
        )
        for index in range(len(inputs)):
            self.connect((self, index), (self._taker, index))
        for index in range(len(outputs)):
            self.connect((self._giver, index), (self, index))
        if not outputs:  # a block without streams would not be run
            self.connect(self._giver, blocks.null_sink(gr.sizeof_float))
        self.message_port_register_hier_out(_EVENTS)
        self.msg_connect(self._giver, _EVENTS, self, _EVENTS)

    @property
    def error(self) -> Exception | None:
        """The error that ended the last run, if any."""
        return self._taker.error

    def set_chain(self, chain: Any) -> None:
        """Take the parameters of a chain with the same nodes. GNU Radio Companion's sliders call this."""
        old, new = (_nodes(each) for each in (self.chain, _loaded(chain)))
        if list(map(type, old)) != list(map(type, new)):
            raise ParameterError("a running block can take other parameters, but not other nodes; make a new block")
        for ours, theirs in zip(old, new, strict=True):
            ours.set(**theirs.settings)


class _Results:
    """What the taker's thread leaves for the giver's. ``changed`` guards it."""

    def __init__(self, specs: dict[str, StreamSpec]) -> None:
        self._specs, self.changed = specs, threading.Condition()
        self._clear()

    def _clear(self) -> None:
        self.values = {port: Fifo(spec) for port, spec in self._specs.items()}
        self.events: list[dict[str, Any]] = []
        self.has_ended = False

    def are_waiting(self) -> bool:
        return bool(self.events) or any(map(len, self.values.values()))

    def add(self, block: Block) -> None:
        with self.changed:
            for port, spec in block.specs.items():
                if spec.fields:
                    self.events += [
                        dict(zip(spec.fields, each, strict=True), port=port) for each in block[port].tolist()
                    ]
            for port, waiting in self.values.items():
                if block.specs[port].shape != waiting.spec.shape:
                    raise ParameterError(f"the rows of {port!r} have changed, but a GNU Radio block's outputs cannot")
                waiting.put(block[port])
            self.changed.notify_all()

    def leave(self) -> None:
        """The first of the two blocks to stop ends the other, and the second makes ready for another run."""
        with self.changed:
            if self.has_ended:
                self._clear()
            else:
                self.has_ended = True
            self.changed.notify_all()


class _Taker(gr.sync_block):
    def __init__(self, stream: Stream, names: list[str], inputs: list[np.dtype], results: _Results) -> None:
        super().__init__("pitchnodes input", inputs, None)
        self._stream, self._names, self._results = stream, names, results
        self.error: Exception | None = None

    def start(self) -> bool:
        self.error = None
        self._stream.reset()
        return True

    def work(self, inputs: list[np.ndarray], _: Any) -> int:
        results = self._results
        with results.changed:
            if not results.changed.wait_for(lambda: results.has_ended or not results.are_waiting(), _POLL_SECONDS):
                return 0
        if not results.has_ended:
            sounds = {name: samples.T for name, samples in zip(self._names, inputs, strict=True)}
            self._keep(lambda: self._stream.push(sounds))
        return _DONE if self.error or results.has_ended else len(inputs[0])

    def stop(self) -> bool:
        if self.error is None:
            self._keep(self._stream.flush)
        self._stream.close()
        self._results.leave()
        return True

    def _keep(self, step: Callable[[], Block]) -> None:
        try:
            self._results.add(step())
        except Exception as error:  # raised, it would end only this thread, and the others would wait for ever
            self.error = error
            logging.getLogger("pitchnodes").exception("The GNU Radio block stopped:")


class _Giver(gr.basic_block):
    def __init__(self, outputs: list[np.dtype], results: _Results) -> None:
        super().__init__("pitchnodes output", None, outputs)
        self._results = results
        self.message_port_register_out(pmt.intern(_EVENTS))

    def general_work(self, _: Any, outputs: list[np.ndarray]) -> int:
        results = self._results
        with results.changed:
            results.changed.wait_for(lambda: results.has_ended or results.are_waiting(), _POLL_SECONDS)
            if not results.are_waiting():
                return _DONE if results.has_ended else 0
            for event in results.events:
                self.message_port_pub(pmt.intern(_EVENTS), pmt.to_pmt(event))
            results.events = []
            for index, waiting in enumerate(results.values.values()):
                room = outputs[index][: len(waiting)]
                room[:] = np.moveaxis(waiting.take(len(room)), -1, 0).reshape(room.shape)
                self.produce(index, len(room))
            results.changed.notify_all()
        return _CALLED_PRODUCE

    def stop(self) -> bool:
        self._results.leave()
        return True


def _loaded(chain: Any) -> Any:
    return load_graph(chain) if isinstance(chain, (str, os.PathLike)) else chain


def _nodes(chain: Any) -> Sequence[Any]:
    return (chain if isinstance(chain, Graph) else as_chain(chain)).nodes


def _picked(specs: dict[str, StreamSpec], ports: Sequence[str] | None) -> dict[str, StreamSpec]:
    dense = [port for port, spec in specs.items() if not spec.fields]
    if ports is not None and (not set(ports) <= set(dense) or len(set(ports)) < len(ports)):
        raise ParameterError(f"ports must be some of {dense}, each once, not {list(ports)}; events leave as messages")
    return {port: specs[port] for port in (dense[:1] if ports is None else ports)}


def _item(dtype: type, length: int) -> np.dtype:
    return np.dtype(dtype if length == 1 else (dtype, length))


def _signature(items: list[np.dtype]) -> Any:
    return gr.io_signature.makev(len(items), len(items), [item.itemsize for item in items] or [0])


if __name__ == "__main__":
    print(Path(__file__).with_name("grc"))
