"""A graph's present settings as a Python program that runs it and draws the result."""

import ast
import builtins
import hashlib
import io
import keyword
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

import pitchnodes as pn

from ..bridge import hosts
from ..bridge.browser import is_upload
from .definitions import Definitions
from .setup import Setup, is_step

_IMPORTS = ["import pitchnodes as pn", "import pitchnodes_widgets as pw"]


class SoundCode(NamedTuple):
    """What a source reads, as Python."""

    expression: str
    sr: float | None = None
    comment: str = ""
    mixed: bool = False  # whether its channels were picked or averaged already


def _kept_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pitchnodes", "code")


def path_code(path: str | os.PathLike[str]) -> SoundCode:
    """A file that is deleted with the view is copied to where it stays. A visitor is told no path of the server."""
    path = Path(path)
    if hosts.published():
        return SoundCode(repr(path.name), comment="put this file beside the program")
    if not is_upload(path):
        return SoundCode(repr(os.fspath(path)))
    copy = _kept_folder() / path.parent.name / path.name
    if not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    return SoundCode(repr(os.fspath(copy)), comment="a copy of the upload")


def data_code(data: bytes, name: str, comment: str) -> SoundCode:
    """A file for what has none. It is named by its contents, so no later one replaces it."""
    if hosts.published():
        return path_code(name)
    path = _kept_folder() / hashlib.sha256(data).hexdigest()[:12] / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    return SoundCode(repr(os.fspath(path)), comment=comment)


def wav_bytes(sound: np.ndarray, sr: float) -> bytes:
    file = io.BytesIO()
    soundfile.write(file, sound.reshape(-1, sound.shape[-1]).T, round(sr), subtype="FLOAT", format="WAV")
    return file.getvalue()


def array_code(array: np.ndarray, sr: float | None = None) -> SoundCode:
    """A copy in a file: the notebook's name for the array would mean nothing in a new kernel."""
    file = io.BytesIO()
    np.save(file, array)
    stored = data_code(file.getvalue(), "array.npy", "a copy of the array")
    return stored._replace(expression=f"np.load({stored.expression})", sr=sr)


def keeps(sink: pn.Sink) -> bool:
    """Whether a sink holds its results, and does nothing else with them."""
    return sink.callback is None and sink.path is None


def _qualified(expression: str, own: set[str]) -> str:
    """With ``pn.`` before the classes that pitchnodes has. The user's ``own`` keep their bare names."""
    try:
        tree = ast.parse(expression)
    except SyntaxError:
        return expression
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.func.id in set(dir(pn)) - own:
            call.func.id = f"pn.{call.func.id}"
    return ast.unparse(tree)


def _own_classes(item: Any) -> Iterator[type]:
    """Those of a node, and of the designs that it holds, that are not part of pitchnodes."""
    if type(item).__module__.partition(".")[0] != "pitchnodes":
        yield type(item)
    for value in item.settings.values():
        if hasattr(value, "parameters"):
            yield from _own_classes(value)


def _variables(nodes: Sequence[pn.Node], taken: set[str]) -> dict[pn.Node, str]:
    names: dict[pn.Node, str] = {}
    taken = taken | {
        "pn",
        "pw",
        "np",
        "graph",
        "result",
        "y",
        "f0",
        *dir(builtins),
        *(type(node).__name__ for node in nodes),
    }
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


def _link(name: str, ports: Sequence[str] | None) -> str:
    return f"{name}[{', '.join(map(repr, ports))}]" if ports else name


class Program:
    """Python for a setup on these sounds. Lines that make a sound go in ``preamble``."""

    def __init__(self, setup: Setup, sounds: Mapping[Any, SoundCode], preamble: str = "") -> None:
        self._setup, self._sounds, self._preamble = setup, sounds, preamble
        graph = setup.graph
        self._nodes = [n for n in graph.nodes if n.outputs or isinstance(n, pn.Sink) or not hosts.published()]
        self._definitions = Definitions(lambda array: array_code(array).expression)
        self._own = {cls.__name__: cls for node in self._nodes for cls in _own_classes(setup.node(node))}
        for name, cls in self._own.items():
            self._definitions.add(name, cls)
        self._names = _variables(self._nodes, self._definitions.names)

    def text(
        self,
        *,
        until: float | None = None,
        keep: float | None = None,
        backdrop: bool = False,
        options: Mapping[str, str] | None = None,
        edit: str = "",
    ) -> str:
        """The run ends after ``until`` seconds, and listening sinks ``keep`` so many. ``options`` are `plot`'s.

        ``edit`` holds lines that change the variable ``result`` before it is drawn.
        """
        if until is None and self._is_one_chain():
            lines, drawn = self._call(), "result"
        else:
            lines, drawn = self._run(until, keep), "graph"
        if edit:
            lines += [f"result = {self._names[self._setup.graph.sinks[0]]}.result"] * (drawn == "graph") + [edit]
            drawn = "result"
        arguments = [drawn, *[f"sound={self._names[self._setup.graph.sources[0]]}"] * backdrop]
        arguments += [f"{name}={value}" for name, value in (options or {}).items()]
        lines = [*filter(None, [self._preamble]), *lines, f"pw.plot({', '.join(arguments)})"]
        return program_text(lines, self._definitions)

    def _is_one_chain(self) -> bool:
        """Whether it runs from a source to a sink that only keeps what it gets, with no branch and no cycle."""
        (source, *steps, sink), *others = (chain.ports for chain in self._setup.graph.chains)
        if others or not steps or sink.names or not isinstance(sink.node, pn.Sink) or _named(sink.node):
            return False
        if len({step.node for step in steps}) < len(steps):
            return False
        return self._setup.settings[sink.node]["last"] is None and all(is_step(step.node) for step in steps)

    def _call(self) -> list[str]:
        source, *steps, _ = self._setup.graph.chains[0].ports
        chain = " >> ".join(_link(self._construction(step.node), step.names) for step in steps)
        name = self._names[source.node]
        return [f"{name} = {self._construction(source.node)}", f"chain = {chain}", f"result = chain({name})"]

    def _run(self, until: float | None, keep: float | None) -> list[str]:
        # Nodes get variables, because a node that two chains share must be made only once.
        names = self._names
        lines = [f"{name} = {self._construction(node, keep)}" for node, name in names.items()]
        lines.append("graph = pn.Graph(")
        for chain in self._setup.graph.chains:
            lines.append(f"    {' >> '.join(_link(names[p.node], p.names) for p in chain.ports if p.node in names)},")
        stop = f"block_size=512, progress=lambda seconds, _: seconds < {until:.2f} or graph.stop()" if until else ""
        return [*lines, ")", f"graph.run({stop})"]

    def _construction(self, key: pn.Node, keep: float | None = None) -> str:
        node = self._setup.node(key)
        if key in self._sounds:
            return source_code(node, self._sounds[key])
        if isinstance(node, pn.Sink) and not keeps(node):
            return f"pn.Sink({', '.join([f'last={keep}'] * (keep is not None) + _named(node))})"
        return _qualified(repr(node), set(self._own))


def source_code(source: pn.Source, sound: SoundCode) -> str:
    """It neither loops nor waits, so that the program ends."""
    arguments = [sound.expression, *([f"sr={sound.sr:.10g}"] if sound.sr else [])]
    if not sound.mixed:
        arguments += ["mono=True"] * source.mono + [f"channel={source.channel}"] * (source.channel is not None)
    return f"pn.Source({', '.join(arguments + _named(source))})" + f"  # {sound.comment}" * bool(sound.comment)


def program_text(lines: Sequence[str], definitions: Definitions | None = None) -> str:
    """These lines, after the imports and definitions that they need."""
    imports, blocks = (definitions.imports, definitions.blocks) if definitions else ([], [])
    numpy = ["import numpy as np"] * any(re.search(r"(?<![\w.'/])np\.", text) for text in (*blocks, *lines))
    head = "\n".join(dict.fromkeys([*numpy, *_IMPORTS, *imports]))
    return ("\n\n\n" if blocks else "\n\n").join([head, *blocks, "\n".join(lines)]) + "\n"
