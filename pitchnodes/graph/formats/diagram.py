"""A graph drawn as SVG, in the colours of the page around it."""

import graphlib
import html

from ..base import Node
from ..ports import is_parameter
from ..wiring import Wiring

Box = tuple[float, float, float]  # its left side, its middle height and its width
_BOX_HEIGHT, _ROW_HEIGHT, _LETTER_WIDTH, _LONGEST_LABEL = 28, 50, 7.2, 26
_LANE_HEIGHT = 16  # below the nodes, for each arrow that closes a cycle


def diagram(graph: Wiring) -> str:
    """Nodes from left to right, with the ports on their connections."""
    ports: dict[tuple[Node, Node], list[str]] = {}
    for sender, output, receiver, port in graph.connections:
        ports.setdefault((sender, receiver), []).append(
            f"{output} → {port}" if is_parameter(receiver, port) else output
        )
    labels = {pair: _shortened(", ".join(names)) for pair, names in ports.items()}
    back = {}
    for sender, receiver in _closing(graph, list(ports)):  # these are labelled where they end, so with the input
        del labels[sender, receiver]
        back[sender, receiver] = ", ".join(each.input for each in graph.feeding(receiver) if each.sender is sender)
    cells = _cells(graph, list(labels))
    boxes: dict[Node, Box] = {}
    left = 2.0
    for column in range(1 + max(column for column, _ in cells.values())):
        nodes = [node for node, cell in cells.items() if cell[0] == column]
        left += max((30 + 6 * len(text) for pair, text in labels.items() if pair[1] in nodes), default=0)
        width = 20 + _LETTER_WIDTH * max(len(_shortened(node.name)) for node in nodes)
        boxes |= {node: (left, 26.0 + _ROW_HEIGHT * cells[node][1], width) for node in nodes}
        left += width
    parts = []
    for (sender, receiver), text in labels.items():
        column, row = cells[sender]
        # Arrows from one column to one node end on the same line, which has room for only the topmost's label.
        crowded = any(end is receiver and cells[start][0] == column and cells[start][1] < row for start, end in labels)
        parts.append(_arrow(boxes[sender], boxes[receiver], text, label_at_start=crowded))
    width, height = left + 2, max(y for _, y, _ in boxes.values()) + _BOX_HEIGHT
    for (sender, receiver), text in back.items():
        parts.append(_arrow_back(boxes[sender], boxes[receiver], text, height + 4))
        width, height = left + 12, height + _LANE_HEIGHT
    parts += [_box(node, *box) for node, box in boxes.items()]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" width="{width:.0f}" '
        f'style="max-width:100%;height:auto;font:12px sans-serif" fill="currentColor">{"".join(parts)}</svg>'
    )


def _closing(graph: Wiring, edges: list[tuple[Node, Node]]) -> list[tuple[Node, Node]]:
    """The edges that lead back to a node on the way from a source."""
    closing, seen = [], set()

    def visit(path: list[Node]) -> None:
        seen.add(path[-1])
        for receiver in (receiver for sender, receiver in edges if sender is path[-1]):
            if receiver in path:
                closing.append((path[-1], receiver))
            elif receiver not in seen:
                visit([*path, receiver])

    for node in graph.nodes if graph.cycles else ():
        if node not in seen:
            visit([node])
    return closing


def _cells(graph: Wiring, edges: list[tuple[Node, Node]]) -> dict[Node, tuple[int, int]]:
    """(column, row) for each node: after all that feed it, in a row where its arrow crosses no box."""
    cells: dict[Node, tuple[int, int]] = {}
    feeding = {node: [sender for sender, receiver in edges if receiver is node] for node in graph.nodes}
    for node in graphlib.TopologicalSorter(feeding).static_order() if graph.cycles else graph.nodes:
        senders = [cells[sender] for sender in feeding[node]]
        column = 1 + max((column for column, _ in senders), default=-1)
        row = min((row for _, row in senders), default=0)
        first = min((column for column, _ in senders), default=-1) + 1
        while any(first <= c <= column and r == row for c, r in cells.values()):
            row += 1
        cells[node] = column, row
    return cells


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def _box(node: Node, x: float, y: float, width: float) -> str:
    return (
        f"<g><title>{html.escape(repr(node))}</title>"
        f'<rect x="{x:.0f}" y="{y - _BOX_HEIGHT / 2:.0f}" width="{width:.0f}" height="{_BOX_HEIGHT}" rx="6" '
        'fill="#4285c8" fill-opacity="0.15" stroke="#4285c8"/>'
        f'<text x="{x + width / 2:.0f}" y="{y + 4:.0f}" text-anchor="middle">'
        f"{html.escape(_shortened(node.name))}</text></g>"
    )


def _arrow(sender: Box, receiver: Box, label: str, *, label_at_start: bool) -> str:
    x0, y0, x1, y1 = sender[0] + sender[2], sender[1], receiver[0], receiver[1]
    bend, baseline = x0 + 22, (y0 + y1) / 2 + 3 if label_at_start and y0 != y1 else y1 - 5
    return (
        f'<g opacity="0.75"><path d="M{x0:.0f} {y0:.0f}C{bend:.0f} {y0:.0f} {x0:.0f} {y1:.0f} {bend:.0f} {y1:.0f}'
        f'H{x1:.0f}m-6 -4l6 4l-6 4" fill="none" stroke="currentColor"/>'
        f'<text x="{bend - 2:.0f}" y="{baseline:.0f}" font-size="10">{html.escape(label)}</text></g>'
    )


def _arrow_back(sender: Box, receiver: Box, label: str, lane: float) -> str:
    """Out to the right, along a lane below all nodes, and in from the left, beneath the receiver's other arrows."""
    x0, y0, x1, y1 = sender[0] + sender[2], sender[1] + 8, receiver[0], receiver[1] + 9
    return (
        f'<g opacity="0.75"><path d="M{x0:.0f} {y0:.0f}h8V{lane:.0f}H{x1 - 14:.0f}V{y1:.0f}h14m-6 -4l6 4l-6 4" '
        'fill="none" stroke="currentColor"/>'
        f'<text x="{x1 - 8:.0f}" y="{lane - 4:.0f}" font-size="10">{html.escape(label)}</text></g>'
    )
