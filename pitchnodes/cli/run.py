"""Run a saved graph on a file."""

import argparse
import re
from pathlib import Path

from ..catalogue import load_graph
from ..errors import FileError
from ..graph import SinkNode
from ..graph.formats.results import RESULT_SUFFIXES
from .arguments import Add


def add_arguments(add: Add) -> None:
    add("graph", metavar="GRAPH", help="JSON from graph.save()")
    add("file", nargs="?", metavar="FILE", help="default: the sound that the graph was saved with")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help=".npz, .csv or .parquet; several sinks add their names (default: a summary)",
    )


def main(arguments: argparse.Namespace) -> int:
    output: Path | None = arguments.output
    if output is not None and output.suffix.lower() not in RESULT_SUFFIXES:
        raise FileError(f"{output}: a result is saved as .npz or .csv, or as .parquet")
    graph = load_graph(arguments.graph, sound=arguments.file)
    if graph.inputs:
        wanted = "give FILE" if len(graph.inputs) == 1 else "run it from Python"
        raise FileError(f"{arguments.graph}: the graph begins in an Input, which has no sound of its own; {wanted}")
    if output is not None:
        for sink in graph.sinks:
            sink.path = None
    sinks = [sink for sink in graph.sinks if sink.path is None]  # the others write their files themselves
    if not graph.sinks and (output is not None or not any(isinstance(node, SinkNode) for node in graph.nodes)):
        raise FileError(f"{arguments.graph}: the graph has no Sink, so it gives no result")
    for source in graph.sources:
        if not isinstance(getattr(source, "sound", None), str):
            raise FileError(f"{arguments.graph}: {source.name} was not saved with a file; give FILE")
        source.set(loop=False, realtime=False)
    graph.run()
    # A sink's name comes from the file, so it must not be able to lead into another folder.
    labels = [re.sub(r"[^\w-]+", "_", sink.name)[:80] for sink in sinks]
    if len({label.casefold() for label in labels}) < len(labels):
        labels = [f"{number}-{label}" for number, label in enumerate(labels, start=1)]
    for sink, label in zip(sinks, labels, strict=True):
        if output is None:
            print(f"{sink.name}: {sink.result}")
        else:
            sink.result.save(output if len(labels) == 1 else output.with_stem(f"{output.stem}-{label}"))
    return 0
