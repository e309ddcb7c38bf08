"""Changes of parameters, from a view's controls and from code in other cells."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import pitchnodes as pn

from .analyser import Analyser
from .controls import Controls, Sweep, described
from .setup import Setup, closed_to_visitors
from .status import Message


class Changes:
    """Keeps the controls, the analyser and the view in step. ``on_change(owners)`` gets the nodes or `Options`."""

    def __init__(self, analyser: Analyser, message: Message, on_change: Callable[[list[Any]], None]) -> None:
        self._analyser, self._message, self._on_change = analyser, message, on_change
        self._lock = threading.RLock()  # guards `_known`, and hides a value that is being tried from the painter
        self._panels: list[Controls] = []
        self._known: dict[Any, dict[str, Any]] = {}

    def controls(self, owner: Any, only: Iterable[str] | None = None, sweep: Sweep | None = None) -> Controls:
        if isinstance(owner, pn.Node) and (closed := closed_to_visitors(type(owner))):
            only = [name for name in (owner.settings if only is None else only) if name not in closed]
        return self.follow(Controls(owner, self.apply, only, sweep))

    def follow(self, panel: Controls) -> Controls:
        """Keep ``panel`` showing its owner's values."""
        with self._lock:
            self._panels.append(panel)
            self._known.setdefault(panel.owner, panel.owner.settings)
        return panel

    def apply(self, owner: Any, changes: dict[str, Any]) -> str | None:
        """Set parameters of a node or of `Options`. If they are refused, say why and return that."""
        values = {name: value() if isinstance(value, type) else value for name, value in changes.items()}
        if isinstance(owner, pn.Source) and (values.get("mono") or values.get("channel") is not None):
            values = {"mono": False, "channel": None} | values  # the one takes the place of the other
        with self._lock:
            before, refusal = owner.settings, None
            try:
                owner.set(**values)
                if isinstance(owner, pn.Node) and self._is_untried():
                    self._analyser.graph.specs(owner)
            except Exception as error:  # users' nodes can raise anything
                if owner.settings != before:
                    owner.set(**before)
                refusal = described(error)
            self._message.say(refusal or "")
            self.notice(owner)
            return refusal and self._message.value

    def restore(self, setup: Setup) -> None:
        with self._lock:
            try:
                setup.restore()
            except pn.ParameterError as error:
                self._message.fail(error)
            self.notice()

    def notice(self, touched: Any = None) -> None:
        with self._lock:
            nodes_changed = self._analyser.notice()
            old, self._known = self._known, {owner: owner.settings for owner in self._known}
            if changed := [owner for owner, values in self._known.items() if values != old[owner]]:
                self._analyser.runner.asked += not nodes_changed and not isinstance(changed[-1], pn.Node)
                self._on_change(changed)
            for panel in self._panels:
                if panel.owner is touched or panel.owner in changed:
                    panel.refresh()
                if panel.owner in (graph := self._analyser.graph).nodes:
                    panel.follow(graph.wired_values(panel.owner))

    def _is_untried(self) -> bool:
        """Only a run that is under way tries a value by itself. Asking the graph must not open a live input."""
        graph: Any = self._analyser.graph
        if all(isinstance(source.sound, (str, np.ndarray)) for source in graph.sources):
            return not graph.running
        return graph.finished and not self._analyser.runner.playing
