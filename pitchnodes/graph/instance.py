"""The functions' old way to run one node."""

from typing import Any


def run_alone(node: Any, spec: Any, blocks: Any, wanted: Any) -> Any:
    return node[tuple(wanted)](blocks, sr=spec.rate)
