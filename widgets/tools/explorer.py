"""`explore`: from whatever it is given to a whole graph with a workbench."""

import weakref
from typing import Any

import pitchnodes as pn

from ..live.channels import channel_count
from ..live.sources import Folder, new_source, wants_microphone
from ..plots.reference import Reference
from ..plots.tiers import Tiers
from .workbench import Workbench

_SECONDS: pn.Parameter[float] = pn.Parameter(5.0, min=0.01, max=600, unit="s")
_SECONDS.name = "seconds"
_open_views: "weakref.WeakSet[Workbench]" = weakref.WeakSet()


def explore(
    graph: Any,
    sound: Any = None,
    sr: float | None = None,
    *,
    seconds: float = 5.0,
    reference: Any = None,
    labels: Any = None,
    folder: Folder = None,
) -> Workbench:
    """A workbench for any graph: a control for each parameter, a plot for each port, and the sound behind it.

    A live graph, whose source is paced, looped or a device, scrolls and changes as a control moves. A finished
    recording is analysed again at each change, and can be played and zoomed. The controls change the graph's own nodes.

    Parameters
    ----------
    graph : Graph, Chain or Node
        Without a source it hears ``sound``; without a sink, its last nodes are plotted.
    sound : path, array, "example", "microphone", Oscillator, or anything else that `pitchnodes.Source` takes
        For a graph that has no source, or begins in `pitchnodes.Input`. "microphone" is the browser's; the default
        is "example". A recording's channels are averaged, until one is chosen in the menu.
    sr : number
        The sample rate of an array or an iterable.
    seconds : float
        How much of a live graph is in view.
    reference : path, result or (times, f0)
        The true pitch of a recording, against which every setting is scored.
    labels : path or DataFrame
        Drawn as tiers under a recording: all those of a file, or what `pitchnodes.load_labels` has read.
    folder : path
        Offer the sound files in this folder. Visitors of a published view can open no others on the server.

    Returns
    -------
    View
        It also has ``pin()``, ``zoom(start, stop)`` and the attributes ``reference`` and ``labels``.

    Examples
    --------
    >>> import pitchnodes as pn, pitchnodes_widgets as pw
    >>> view = pw.explore(pn.Resample(8000))
    >>> view.result()["audio"].shape
    (48000,)
    >>> view.close()
    """
    seconds = _SECONDS.check(seconds)
    graph, added = _with_sinks(_with_source(graph, sound, sr))
    if reference is not None:
        Reference(reference)  # refused before there is a view to leave half made
    if labels is not None:
        Tiers(labels)
    for other in list(_open_views):
        if other.graph is graph:
            other.close()  # a graph runs only once at a time
    view = Workbench(graph, seconds, added, folder=folder)
    view.open_with_diagram(microphone=wants_microphone(sound))
    _open_views.add(view)
    try:
        view.reference = reference
        view.labels = labels
    except pn.ParameterError:
        view.close()
        raise
    return view


def _with_source(graph: Any, sound: Any, sr: float | None) -> pn.Graph:
    if isinstance(graph, type) or not isinstance(graph, (pn.Graph, pn.Chain, pn.Node)):
        raise pn.ParameterError(
            f"explore takes a Graph, a chain or a node, such as pn.PitchTracker(), not {graph!r:.60}"
        )
    nodes = (graph,) if isinstance(graph, pn.Node) else graph.nodes
    inputs = [node for node in nodes if isinstance(node, pn.Input)]
    if not inputs and (isinstance(graph, pn.Graph) or isinstance(nodes[0], pn.Source)):
        if sound is not None:
            raise pn.ParameterError("the graph has its own Source; leave out sound, or leave out the Source")
        return graph if isinstance(graph, pn.Graph) else pn.Graph(graph)
    source = new_source("example" if sound is None else sound, sr)
    source.mono = channel_count(source) > 1
    if not inputs:
        return pn.Graph(source >> graph)  # type: ignore[operator]
    return (graph if isinstance(graph, pn.Graph) else pn.Graph(graph)).replace(dict.fromkeys(inputs, source))


def _with_sinks(graph: pn.Graph) -> tuple[pn.Graph, list[pn.Sink]]:
    """The graph, with a sink at each end if it has none; and those sinks."""
    if graph.sinks:
        return graph, []
    senders = {connection.sender for connection in graph.connections}
    if senders.issuperset(graph.nodes):  # it ends in a cycle, and gives what its call gives
        senders.remove(graph.chains[-1].nodes[-1])
    chains: list[Any] = []
    plotted: set[tuple[pn.Node, str]] = set()
    for chain in graph.chains:
        end = chain.nodes[-1]
        ports = _ports_at_end(chain) if end.outputs and end not in senders else ()
        new = tuple(port for port in ports if (end, port) not in plotted)
        plotted.update((end, port) for port in new)
        if new and new == ports:
            chains.append(chain >> pn.Sink())
        else:  # several chains end in this node
            chains += [chain, end[new] >> pn.Sink()] if new else [chain]
    leaving = dict.fromkeys((c.sender, c.output) for c in graph.connections if not c.receiver.outputs)
    graph = pn.Graph(*chains, *(sender[output] >> pn.Sink() for sender, output in leaving))
    return graph, list(graph.sinks)


def _ports_at_end(chain: pn.Chain) -> tuple[str, ...]:
    """The outputs that a sink after this chain would get."""
    last = chain.ports[-1]
    outputs = (*last.node.outputs, *last.node.optional_outputs)
    return tuple(name for name in last.names or () if name in outputs) or last.node.outputs
