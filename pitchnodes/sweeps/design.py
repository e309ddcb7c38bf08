"""What a sweep runs, and fresh copies of it with other settings and sound."""

import inspect
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import ParameterError
from ..graph import Chain, Graph, Input, Node, Sink, SinkNode
from ..graph.chain import as_chain
from ..graph.parameters import _unknown, named
from ..graph.source import SourceNode
from ..nodes.source import Source

Setting = dict[str, Any]
MOST_SETTINGS = 100_000  # at a second for each, more than a day's work on one recording


class Design:
    """A graph that begins in an `Input`, whose place each recording takes."""

    def __init__(self, what: Node | Chain | Graph) -> None:
        if inspect.isfunction(what):
            raise ParameterError(f"a sweep runs a node, such as pn.PitchTracker(), not the function {what.__name__}")
        graph = what if isinstance(what, Graph) else Graph(_completed(as_chain(what)))
        if not graph.sinks:
            raise ParameterError("a sweep measures what reaches a Sink, and there is none; add >> Sink()")
        sources = (node for chain in graph.chains for node in chain.nodes if node in graph.sources)
        entry = graph.inputs[0] if graph.inputs else next(sources)
        self.own_sound = entry if getattr(entry, "sound", None) is not None else None
        self._channel, self._input = entry.settings.get("channel"), Input()
        # A hundred runs must not all write to one file, speaker or callback, so only plain sinks are left.
        plain: dict[Node, Node] = {sink: Sink(name=sink.name) for sink in graph.sinks}
        self._graph = Graph(*map(_without_way_out, graph.replace({entry: self._input} | plain).chains))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"own_sound": None}  # workers get their sound with each run

    def locate(self, key: str) -> tuple[Node, str]:
        """The node that a key of the grid means, and the parameter's path in it."""
        if not isinstance(key, str):
            raise ParameterError(f'the grid\'s keys are names, as "fmin" or "PitchTracker.fmin", not {key!r}')
        nodes = [node for node in self._graph.nodes if not isinstance(node, Sink)]
        found = [(node, key.removeprefix(f"{node.name}.")) for node in nodes if key.startswith(f"{node.name}.")]
        found = found or [(node, key) for node in nodes if key.partition(".")[0] in node.parameters]
        if not found:
            raise ParameterError(_unknown(key, dict.fromkeys(name for node in nodes for name in node.parameters)))
        if len(found) > 1:
            choices = [f"{node.name}.{path}" for node, path in found]
            distinct = len(set(choices)) == len(choices)
            remedy = f"write one of {choices}" if distinct else 'give each a name=, and write "NAME.parameter"'
            raise ParameterError(f"{len(found)} nodes have {key!r}; {remedy}")
        return found[0]

    def settings(self, grid: Mapping[str, Iterable[Any]]) -> list[Setting]:
        """Every combination, with each value checked and in its parameter's own type."""
        if not isinstance(grid, Mapping):
            raise ParameterError(f'the grid must be a dict, such as {{"fmin": [50, 80]}}, not {type(grid).__name__}')
        if len({self.locate(key) for key in grid}) < len(grid):
            raise ParameterError(f"two of the keys {list(grid)} mean the same parameter; leave one out")
        listed = {key: _listed(values) for key, values in grid.items()}
        if math.prod(map(len, listed.values())) > MOST_SETTINGS:
            raise ParameterError(
                f"the grid has more than {MOST_SETTINGS:,} settings; take fewer values, or fewer parameters at a time"
            )
        columns = [self._checked(key, values) for key, values in listed.items()]
        return [dict(zip(grid, values, strict=True)) for values in itertools.product(*columns)]

    def _checked(self, key: str, values: list[Any]) -> list[Any]:
        if not values:
            raise ParameterError(f"the grid has no values for {key!r}")
        try:
            return [self.parameter(key).check(value) for value in values]
        except ParameterError as error:
            raise named(error, self.locate(key)[0].name) from None

    def parameter(self, key: str) -> Any:
        owner: Any
        owner, path = self.locate(key)
        for name in path.split("."):
            known = getattr(owner, "parameters", {})
            if name not in known:
                raise ParameterError(_unknown(name, known))
            parameter, owner = known[name], owner.settings[name]
        return parameter

    def build(self, setting: Setting, sound: Any, sr: float | None) -> Graph:
        changes: dict[Node, Setting] = {node: {} for node in self._graph.nodes}
        for source in self._graph.sources:
            changes[source]["realtime"] = False
        for key, value in setting.items():
            node, path = self.locate(key)
            changes[node][path] = value
        copies = {node: node.replace(**changed) for node, changed in changes.items()}
        copies[self._input] = Source(sound, sr, channel=self._channel, mono=self._channel is None)
        return self._graph.replace(copies)


def _listed(values: Any) -> list[Any]:
    is_one = isinstance(values, str) or not isinstance(values, Iterable)
    return [values] if is_one else list(itertools.islice(values, MOST_SETTINGS + 1))


def _completed(chain: Chain) -> Chain:
    if not isinstance(chain.nodes[0], (SourceNode, Input)):
        chain = Input() >> chain
    chain = _without_way_out(chain)
    return chain if isinstance(chain.nodes[-1], Sink) else chain >> Sink()


def _without_way_out(chain: Chain) -> Chain:
    last = chain.nodes[-1]
    return Chain(chain.ports[:-1]) if isinstance(last, SinkNode) and not isinstance(last, Sink) else chain
