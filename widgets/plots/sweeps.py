"""Measures against the value of a setting."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models

import pitchnodes as pn

from .colours import LINES
from .figures import LogAxis, add_legend, add_readout, apply, new_figure, plain, span
from .layers import Limits

_MOST_MEASURES = 2


def _is_number(value: Any) -> bool:
    return isinstance(value, (int, float, np.number)) and not isinstance(value, bool) and bool(np.isfinite(value))


def _text(value: Any) -> str:
    if _is_number(value):
        return f"{value:.6g}"
    return "None" if value is None or value != value else str(value)


def setting_figure(values: Sequence[Any], title: str, *, log: bool, **options: Any) -> tuple[Any, np.ndarray]:
    """A figure with these values along x, and their places. Any that are not numbers are spaced evenly."""
    numeric = all(map(_is_number, values)) and len(set(values)) > 1
    places = np.array(values if numeric else range(len(values)), float)
    log = log and numeric and places.min() > 0
    made = new_figure(title, x_axis_type="log" if log else "linear", **options)
    if log:
        LogAxis(made, places.min() / 1.15, places.max() * 1.15, dimension="x", narrow=True)
    else:
        margin = 0.06 * np.ptp(places) if numeric else 0.5
        apply(span(made.x_range, places.min() - margin, places.max() + margin))
    if not numeric:
        labels = {place: plain(_text(value)) for place, value in zip(places.tolist(), values, strict=True)}
        made.xaxis[0].update(ticker=models.FixedTicker(ticks=list(labels)), major_label_overrides=labels)
    return made, places


def sweep_figures(table: Any) -> list[Any]:
    """The table of `pitchnodes.sweep`: the first setting along x, and a line for each value of the others."""
    columns = list(table.columns)
    if "recording" not in columns or not len(table):
        raise pn.ParameterError("the only table that plot draws is that of pn.sweep, with at least one row")
    split = columns.index("recording")
    settings = [name for name in table.attrs.get("settings", columns[:split]) if name in columns] or ["recording"]
    measures = [name for name in table.attrs.get("measures", columns[split + 1 :]) if name in columns]
    measures = [name for name in measures if table[name].dtype.kind in "fi" and table[name].notna().any()]
    if not measures:
        raise pn.ParameterError("this table has no measure with a value; its column 'error' may say why")
    return [_sweep_figure(table, settings, measure) for measure in measures[:_MOST_MEASURES]]


def _sweep_figure(table: Any, settings: list[str], measure: str) -> Any:
    def labelled(name: str) -> str:
        unit = table.attrs.get("units", {}).get(name)
        return f"{name} ({unit})" if unit else name

    values = {_text(value): value for value in table[settings[0]]}
    numbers = [value for value in values.values() if _is_number(value)]
    log = len(numbers) > 2 and 0 < 20 * min(numbers) < max(numbers)
    count = table["recording"].nunique() if settings != ["recording"] else 1
    title = measure.replace("_", " ") + f", mean of {count} recordings" * (count > 1)
    labels = {"x_label": labelled(settings[0]), "y_label": table.attrs.get("units", {}).get(measure, "")}
    made, places = setting_figure(list(values.values()), title, log=log, height=170, **labels)
    place_of = dict(zip(values, places, strict=True))
    x, y = np.array([place_of[_text(value)] for value in table[settings[0]]]), table[measure].to_numpy(float)
    rows = table[settings[1:]].itertuples(index=False) if settings[1:] else [()] * len(table)
    groups = np.array([", ".join(f"{n}={_text(v)}" for n, v in zip(settings[1:], row, strict=True)) for row in rows])
    named = {}
    for k, group in enumerate(dict.fromkeys(groups.tolist())):
        colour, own, along = LINES[k % len(LINES)], (groups == group) & np.isfinite(y), np.sort(places)
        means = [y[own & (x == place)].mean() if (own & (x == place)).any() else np.nan for place in along]
        named[group] = [
            made.line(along, means, color=colour, line_width=1.8),
            made.scatter(along, means, color=colour, size=6),
        ]
        if count > 1:
            named[group].append(made.scatter(x[own], y[own], color=colour, size=4, alpha=0.3, line_color=None))
    apply(span(made.y_range, *(Limits().fit(y) or (0, 1))))
    if len(named) > 1:
        add_legend(made, named)
    add_readout(made, "", "")
    return made
