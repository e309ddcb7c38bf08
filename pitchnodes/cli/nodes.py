"""Print the reference of all nodes, with those of plugins, as Markdown."""

import argparse
import inspect
import re
from typing import Any

from ..catalogue import node_types
from ..graph import Composite, Node
from ..graph.parameters import REQUIRED


def add_arguments(add: Any) -> None:
    """It takes none."""


def reference() -> str:
    types = node_types()
    index = ", ".join(f"[{name}](#{name.lower()})" for name in types)
    intro = f"# Node reference\n\n`pitchnodes nodes` writes this page from the nodes' declarations.\n\n{index}\n"
    return "\n".join([intro, *(_section(name, cls) for name, cls in types.items())])


def _section(name: str, cls: Any) -> str:
    # The prose of the docstring, without its numpydoc sections.
    prose = re.split(r"\n(?!Ports)\w+\n-{3,}\n", inspect.cleandoc(cls.__doc__ or ""))[0].strip().replace("``", "`")
    prose = re.sub(
        r"^(\w+)( \(optional\))?\n {4}", r"- `\1`\2: ", prose.replace("Ports\n-----", "Ports:\n"), flags=re.M
    )
    lines = [f"## {name}", "", prose, ""]
    if issubclass(cls, Node):
        ported = cls() if issubclass(cls, Composite) else cls  # a composite finds its outputs by wiring itself
        for side, usual, optional in (
            ("Inputs", ported.inputs, ported.optional_inputs),
            ("Outputs", ported.outputs, ported.optional_outputs),
        ):
            ports = [f"`{port}`" for port in usual] + [f"`{port}` (optional)" for port in optional]
            lines += [f"- {side}: {', '.join(ports)}"] if ports else []
    parameters = {key: parameter for key, parameter in cls.parameters.items() if not parameter.replaced_by}
    if parameters:
        lines += ["", "| parameter | default | values | meaning |", "|---|---|---|---|"]
    for key, parameter in parameters.items():
        default = "required" if parameter.default is REQUIRED else f"`{parameter.default!r}`"
        cells = (f"`{key}`", default, parameter.describe(), parameter.help)
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines).strip()) + "\n"


def main(_: argparse.Namespace) -> int:
    print(reference(), end="")
    return 0
