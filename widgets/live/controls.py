"""A control for each declared parameter."""

import ast
import functools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets as ipw
import numpy as np

import pitchnodes as pn

from ..bridge.status import stay_idle_for

# Tries to change parameters of a node or of Options. If they are refused, it tells the user and returns the reason.
Apply = Callable[[Any, dict[str, Any]], str | None]
# Given the node, the parameter, some values and whether they are spaced logarithmically.
Sweep = Callable[[Any, str, list[Any], bool], None]
_SWEPT_VALUES, _SWEPT_DECADES = 11, math.log10(5)
_WIDEST_LOG_SPAN = 1000
_ECHO_SECONDS, _REMEMBERED = 1.0, 16


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(name)
    return widget


def reveal(widget: Any, shown: bool) -> None:
    widget.layout.display = None if shown else "none"


def described(error: Exception) -> str:
    return str(error) if isinstance(error, pn.ParameterError) else f"{type(error).__name__}: {error}"


def close_all(widget: Any) -> None:
    """Close a widget with all that it holds; ipywidgets keeps every open one alive for ever."""
    parts = [*getattr(widget, "children", ()), *(getattr(widget, name, None) for name in ("layout", "style"))]
    ipw.Widget.close(widget) if isinstance(widget, ipw.Box) else widget.close()
    for part in parts:
        if isinstance(part, ipw.Widget):
            close_all(part)


def _slider_scale(parameter: pn.Parameter[Any], value: float | None) -> tuple[float, float, bool]:
    """Ends for a slider, and whether it is logarithmic. The box beside it reaches the rest of a vast range."""
    low = -math.inf if parameter.min is None else parameter.min
    high = math.inf if parameter.max is None else parameter.max
    size = abs(value or 1)
    if low > 0 and (parameter.log or _WIDEST_LOG_SPAN < high / low < math.inf):
        if high / low > _WIDEST_LOG_SPAN:
            centre, reach = value or math.sqrt(low * min(high, 1e5 * low)), math.sqrt(_WIDEST_LOG_SPAN)
            low, high = max(low, centre / reach), min(high, centre * reach)
        return low, high, True
    if not high - low < 1e4 * max(size, 1):
        centre = min(max(value or 0, low), high)
        low, high = max(low, centre - 4 * size), min(high, centre + 4 * size)
    return low, high, False


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_as_text, value))
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _from_text(text: str, parameter: pn.Parameter[Any]) -> Any:
    """What was typed. Nonsense stays text, so that the parameter's own message explains what it takes."""
    if parameter.optional and text.strip() in ("", "None"):
        return None
    if parameter.type is str:
        return [item.strip() for item in text.split(",")] if parameter.many else text
    try:
        return math.inf if text.strip() == "inf" else ast.literal_eval(text.strip())
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text


class QuietSetter:
    """Sets a slider from Python, and tells such changes from the user's.

    A slider in the browser snaps each value that it is given to its steps, and reports that as if it had been moved.
    """

    def __init__(self, slider: Any) -> None:
        self._slider, self._thread = slider, None  # type: Any, int | None
        stay_idle_for(slider)
        self._given = deque([(time.monotonic(), slider.value)], maxlen=_REMEMBERED)
        self._unreported = deque([slider.value], maxlen=_REMEMBERED)

    def set(self, value: float) -> None:
        self._thread = threading.get_ident()
        try:
            self._given.append((time.monotonic(), min(max(value, -1e300), 1e300)))
            self._slider.value = self._given[-1][1]
            self._given.append((time.monotonic(), self._slider.value))
            self._unreported.append(self._slider.value)
        finally:
            self._thread = None

    def by_user(self, value: float) -> bool:
        if self._thread == threading.get_ident():
            return False
        scale = math.log10 if isinstance(self._slider, ipw.FloatLogSlider) else float
        given = list(self._given)
        recent = [old for at, old in given if time.monotonic() - at < _ECHO_SECONDS] + [old for _, old in given[-1:]]

        def near(old: float) -> bool:
            return abs(scale(value) - scale(old)) < 0.501 * self._slider.step

        # A report can come late, as after a long cell. It is sent only for a value that snapping changed, and in order.
        unreported = list(self._unreported)
        reported = next((k + 1 for k, old in enumerate(unreported) if near(old) and old != value), 0)
        if reported or any(map(near, recent)):
            self._unreported = deque(unreported[reported:], maxlen=_REMEMBERED)
            return False
        self._given.clear()
        self._unreported.clear()
        return True


class Control(ipw.VBox):
    """A tick box, a menu, or a text box that has a slider where it holds numbers; and the help below."""

    def __init__(
        self,
        name: str,
        parameter: pn.Parameter[Any],
        value: Any,
        send: Callable[[Any], str | None],
        sweep: Callable[[list[Any], bool], None] | None = None,
    ) -> None:
        self._parameter, self._pass_on = parameter, send
        self._showing: int | None = None  # the thread that is updating the widgets, whose changes are not the user's
        label = f"{name} ({parameter.unit})" if parameter.unit else name
        about = {"description": label, "tooltip": f"{parameter.help} It is {parameter.describe()}.".strip()}
        self._choices = None if parameter.many else self._choices_for(value)
        self._slider: Any = None
        if parameter.type is bool and not (parameter.optional or parameter.many):
            self._entry, self._choices = ipw.Checkbox(indent=False, **about), None
        elif self._choices is not None:
            names = [getattr(choice, "__name__", str(choice)) for choice in self._choices]
            self._entry = ipw.Dropdown(options=list(zip(names, self._choices, strict=True)), **about)
        else:
            self._entry = ipw.Text(continuous_update=False, **about)
            if parameter.type in (int, float) and (not parameter.many or value):
                self._slider = self._new_slider(name, value[0] if parameter.many else value)
                self._setter = QuietSetter(self._slider)
        self._help = styled(ipw.Label(parameter.help), "pn-help")
        parts = [self._entry, self._slider]
        if self._slider is not None and sweep is not None:
            parts.append(styled(ipw.Button(icon="line-chart", tooltip=f"Sweep {name}: try it all along"), "pn-sweep"))
            parts[-1].on_click(lambda _: sweep(self._spread(), isinstance(self._slider, ipw.FloatLogSlider)))
        super().__init__([part for part in (*parts, self._help) if part is not None])
        styled(self, "pn-control", *["pn-wide"] * (self._slider is None))
        self.show(value)
        for widget in filter(None, (self._entry, self._slider)):
            widget.observe(self._moved, "value")

    def _choices_for(self, value: Any) -> list[Any] | None:
        kind, choices = self._parameter.type, self._parameter.choices
        if choices is None and hasattr(kind, "parameters"):
            known = (type(value), pn.Wavelets, pn.LyonCochlea, pn.Gammatone)
            choices = tuple(dict.fromkeys(design for design in known if issubclass(design, kind)))
        if choices is None and kind is bool:
            choices = (True, False)
        return None if choices is None else [*choices, *["None"] * self._parameter.optional]

    def _new_slider(self, name: str, value: float | None) -> Any:
        value = value if value is None or math.isfinite(value) else None
        low, high, log = _slider_scale(self._parameter, value)
        common = {"description": name, "readout": False}
        if log:
            return ipw.FloatLogSlider(
                math.sqrt(low * high), min=math.log10(low), max=math.log10(high), step=0.005, **common
            )
        if self._parameter.type is int:
            return ipw.IntSlider(value or 0, min=math.ceil(low), max=math.floor(high), **common)
        step = 10.0 ** math.floor(math.log10((high - low or 1) / 100))
        return ipw.FloatSlider(value or 0, min=low, max=high, step=step, **common)

    def _moved(self, change: Any) -> None:
        if self._showing == threading.get_ident():
            return
        value, parameter = change.new, self._parameter
        if change.owner is self._slider:
            if not self._setter.by_user(value):
                return
            value = self._slid_to(self._allowed(value))
        elif isinstance(change.owner, ipw.Text):
            value = _from_text(value, parameter)
        elif value == "None" and parameter.optional:
            value = None
        if refusal := self._pass_on(value):  # the view's own message may be out of sight
            self._help.value = refusal
            self._help.add_class("pn-refusal")

    def _slid_to(self, value: float) -> Any:
        """Of several values, the slider stands for the first, and the others keep their ratios to it."""
        values = self._value
        if not (isinstance(values, tuple) and len(values) > 1):
            return value
        moved = (other * value / values[0] if values[0] > 0 else other + value for other in values[1:])
        return (value, *(round(other) if self._parameter.type is int else float(f"{other:.5g}") for other in moved))

    def _allowed(self, value: float) -> float:
        low, high = self._parameter.min, self._parameter.max
        return min(max(self._rounded(value), -math.inf if low is None else low), math.inf if high is None else high)

    def _spread(self) -> list[Any]:
        """Values along the slider; of a logarithmic one, only those near its present place."""
        low, high, log = self._slider.min, self._slider.max, isinstance(self._slider, ipw.FloatLogSlider)
        if log:
            middle = math.log10(self._slider.value)
            low, high = max(low, middle - _SWEPT_DECADES), min(high, middle + _SWEPT_DECADES)
        places = (low + (high - low) * k / (_SWEPT_VALUES - 1) for k in range(_SWEPT_VALUES))
        return [self._slid_to(value) for value in sorted({self._allowed(10**at if log else at) for at in places})]

    def show(self, value: Any) -> None:
        self._value, self._help.value = value, self._parameter.help
        self._help.remove_class("pn-refusal")
        self._showing = threading.get_ident()
        try:
            if isinstance(self._entry, ipw.Text):
                self._entry.value = _as_text(value)
            elif self._choices is not None:
                choice = "None" if value is None else type(value) if hasattr(value, "parameters") else value
                self._entry.value = choice if choice in self._choices else None
            else:
                self._entry.value = value
            number = next(iter(value), None) if isinstance(value, tuple) else value
            # A slider that is being dragged must not be pulled back to the rounded value that it has just sent.
            if self._slider is not None and number is not None and number != self._rounded(self._slider.value):
                self._setter.set(number)
        finally:
            self._showing = None

    def follow(self, value: Any) -> None:
        """Show what a stream that is wired to the parameter has set, which the user cannot change here."""
        numbers = [float(f"{number:.4g}") for number in np.ravel(value)] if value is not None else [None]
        shown = numbers[0] if len(set(numbers)) == 1 else tuple(numbers)  # the channels may differ
        if shown != self._value or not self._entry.disabled:
            self.show(shown)
        self._help.value = "It follows the stream that is wired to it."
        for part in self.children[:-1]:
            part.disabled = True

    def _rounded(self, value: float) -> float:
        if self._parameter.type is int:
            return round(value)
        if isinstance(self._slider, ipw.FloatLogSlider):
            return float(f"{value:.3g}")
        return round(value, -round(math.log10(self._slider.step))) + 0.0


class Controls(ipw.Box):
    """The controls of a node or of `Options`, with those of any design that it holds."""

    def __init__(self, owner: Any, apply: Apply, only: Iterable[str] | None = None, sweep: Sweep | None = None) -> None:
        super().__init__()
        self._sweep = sweep
        self.owner, self._apply, self.only = owner, apply, None if only is None else tuple(only)
        self._controls: dict[tuple[str, pn.Parameter[Any]], Control] = {}
        self._wired: Mapping[str, Any] = {}
        styled(self, "pn-controls")
        self.refresh()

    def _declared(self, holder: Any, prefix: str = "") -> Iterable[tuple[str, pn.Parameter[Any], Any]]:
        settings = holder.settings
        for name in settings if prefix or self.only is None else self.only:
            yield prefix + name, holder.parameters[name], settings[name]
            if hasattr(settings[name], "parameters"):
                yield from self._declared(settings[name], f"{prefix}{name}.")

    def _change(self, path: str, value: Any) -> str | None:
        return self._apply(self.owner, {path: value})

    def follow(self, wired: Mapping[str, Any]) -> None:
        """Show the newest values of the wired parameters."""
        self._wired = wired
        for (path, _), control in self._controls.items():
            if path in wired:
                control.follow(wired[path])

    def refresh(self) -> None:
        """Show the owner's present values."""
        old, new = self._controls, {}
        for path, parameter, value in self._declared(self.owner):
            key = path, parameter
            if key not in old:
                sweep = self._sweep and functools.partial(self._sweep, self.owner, path)
                old[key] = Control(
                    path.rpartition(".")[2], parameter, value, functools.partial(self._change, path), sweep
                )
            new[key] = old.pop(key)
            if path not in self._wired:
                new[key].show(value)
        self._controls, self.children = new, list(new.values())
        for control in old.values():
            close_all(control)
