"""A graph's present settings as a Python program that runs it and draws the result."""

import ast
import hashlib
import io
import keyword
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

import pitchnodes as pn

from ..bridge import hosts


class SoundCode(NamedTuple):
    """What a source reads, as Python."""

    expression: str
    sr: float | None = None
    comment: str = ""


def _kept_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pitchnodes", "code")


def path_code(path: str | os.PathLike[str], *, temporary: bool = False) -> SoundCode:
    """A file that is deleted with the view is copied to where it stays. A visitor is told no path of the server."""
    path = Path(path)
    if hosts.published():
        return SoundCode(repr(path.name), comment="put this file beside the program")
    if not temporary:
        return SoundCode(repr(os.fspath(path)))
    copy = _kept_folder() / path.parent.name / path.name
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    return SoundCode(repr(os.fspath(copy)), comment="a copy of the upload")


def data_code(data: bytes, name: str, comment: str, *, key: str | None = None) -> SoundCode:
    """A file for what has none. A later one with the same ``key`` replaces it."""
    if hosts.published():
        return path_code(name)
    path = _kept_folder() / (key or hashlib.sha256(data).hexdigest())[:12] / name
    if key or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    return SoundCode(repr(os.fspath(path)), comment=comment)


def wav_bytes(sound: np.ndarray, sr: float) -> bytes:
    file = io.BytesIO()
    soundfile.write(file, sound.reshape(-1, sound.shape[-1]).T, round(sr), subtype="FLOAT", format="WAV")
    return file.getvalue()


def array_code(sound: np.ndarray, sr: float) -> SoundCode:
    """The notebook's own name for the array or, failing that, a copy in a file."""
    for name, value in list(getattr(hosts.shell(), "user_ns", {}).items()) if not hosts.published() else ():
        alike = isinstance(value, np.ndarray) and value.shape == sound.shape and not name.startswith("_")
        if alike and value.dtype.kind in "fi" and np.array_equal(value.astype(sound.dtype), sound):
            return SoundCode(name, sr)
    file = io.BytesIO()
    np.save(file, sound)
    stored = data_code(file.getvalue(), "sound.npy", "a copy of the array")
    return stored._replace(expression=f"np.load({stored.expression})", sr=sr)


def _qualified(expression: str) -> str:
    """With ``pn.`` before the classes that pitchnodes has. Users' own keep their bare names."""
    try:
        tree = ast.parse(expression)
    except SyntaxError:
        return expression
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.func.id in dir(pn):
            call.func.id = f"pn.{call.func.id}"
    return ast.unparse(tree)


def _variables(nodes: Sequence[pn.Node], taken: set[str]) -> dict[pn.Node, str]:
    names: dict[pn.Node, str] = {}
    taken = taken | {"pn", "pw", "np", "graph", "y", "f0", *(type(node).__name__ for node in nodes)}
    for node in nodes:
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", node.name).lower()
        name = stem = words if words.isidentifier() and not keyword.iskeyword(words) else "node"
        number = 1
        while name in taken:
            name = f"{stem}_{(number := number + 1)}"
        taken.add(name)
        names[node] = name
    return names


def _named(node: pn.Node) -> list[str]:
    return [f"name={node.name!r}"] * (node.name != type(node).__name__)


def _construction(node: Any, sounds: Mapping[Any, SoundCode], keep: float | None) -> str:
    if node in sounds:  # it neither loops nor waits, so that the program ends
        sound = sounds[node]
        arguments = [sound.expression, *([f"sr={sound.sr:.10g}"] if sound.sr else [])]
        arguments += ["mono=True"] * node.mono + [f"channel={node.channel}"] * (node.channel is not None)
        return f"pn.Source({', '.join(arguments + _named(node))})" + f"  # {sound.comment}" * bool(sound.comment)
    if isinstance(node, pn.Sink) and not keeps(node):
        return f"pn.Sink({', '.join([f'last={keep}'] * (keep is not None) + _named(node))})"
    text, name = _qualified(repr(node)), type(node).__name__
    return (
        text if type(node).__module__.partition(".")[0] == "pitchnodes" else text.replace(f"pn.{name}(", f"{name}(", 1)
    )


def _link(name: str, ports: Sequence[str] | None) -> str:
    return f"{name}[{', '.join(map(repr, ports))}]" if ports else name


def keeps(sink: pn.Sink) -> bool:
    """Whether a sink holds its results, and does nothing else with them."""
    return sink.callback is None and sink.path is None


def graph_code(
    graph: pn.Graph,
    sounds: Mapping[Any, SoundCode],
    *,
    preamble: str = "",
    until: float | None = None,
    keep: float | None = None,
    backdrop: bool = False,
    options: Mapping[str, str] | None = None,
) -> str:
    """The run ends after ``until`` seconds, and listening sinks ``keep`` so many. ``options`` are those of `plot`."""
    # Nodes get variables, because a node that two chains share must be made only once.
    shown = [node for node in graph.nodes if node.outputs or isinstance(node, pn.Sink) or not hosts.published()]
    names = _variables(shown, {sound.expression for sound in sounds.values()})
    lines = [*filter(None, [preamble]), *(f"{name} = {_construction(n, sounds, keep)}" for n, name in names.items())]
    chains = (
        " >> ".join(_link(names[p.node], p.names) for p in chain.ports if p.node in names) for chain in graph.chains
    )
    lines += ["graph = pn.Graph(", *(f"    {chain}," for chain in chains), ")"]
    stop = f"block_size=512, progress=lambda seconds, _: seconds < {until:.2f} or graph.stop()" if until else ""
    arguments = ["graph", *[f"sound={names[graph.sources[0]]}"] * backdrop]
    arguments += [f"{name}={value}" for name, value in (options or {}).items()]
    lines += [f"graph.run({stop})", f"pw.plot({', '.join(arguments)})"]
    imports = ["import numpy as np"] * any(sound.expression.startswith("np.") for sound in sounds.values())
    return "\n".join([*imports, "import pitchnodes as pn", "import pitchnodes_widgets as pw", "", *lines, ""])
