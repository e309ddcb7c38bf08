"""Plots that need no running kernel: for scripts, reports and saved notebooks."""

import base64
import functools
import gzip
import json
import os
import uuid
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import bokeh
import numpy as np
from bokeh import embed, layouts, models, resources
from bokeh.util.paths import static_path
from numpy.typing import ArrayLike

import pitchnodes as pn

from .colours import INK, LINES, MAGMA
from .figures import LogAxis, Picture, add_legend, add_readout, add_zoom, apply, new_figure, span
from .panels import PitchPanel, panels_for
from .sheet import Sheet, sink_names
from .spectrogram import spectrogram

_COLUMNS = 3000  # a wide screen, and some room to zoom
_PAGE = """{% block postamble %}<style>
html { color-scheme: light dark; height: auto !important; }
body { max-width: 1400px; margin: 0 auto !important; padding: 16px !important; }
h1 { font: 600 16px system-ui, sans-serif; margin: 0 0 8px 58px; overflow-wrap: anywhere; }
</style>{% endblock %}
{% block contents %}<h1>{{ title | e }}</h1>{{ super() }}{% endblock %}"""


def plot(
    result: Any,
    *,
    sound: Any = None,
    sr: float | None = None,
    hop_length: int = 512,
) -> models.Column:
    """Draw a result, with a fitting panel for each port, on linked time axes.

    A long result is thinned to 3000 columns that keep its peaks; plot ``result.between(start, stop)`` for detail.

    Parameters
    ----------
    result : Block, Sink, Graph, tuple or dict
        A graph gives all its sinks. A tuple is what `pitchnodes.track` returns, and a dict holds pitch curves
        by name; those two need ``sr`` and ``hop_length``.
    sound : path, "example", array or Source
        Draw the pitch curves over a spectrogram of this sound.
    sr : number
        The sample rate of an array ``sound``, and of the sound behind a tuple or dict (22050 if not given).
    hop_length : int
        Samples between the frames of a tuple or dict.

    Returns
    -------
    bokeh.models.Column
        It shows itself in a notebook, also without a network. `save_html` writes it to a file.

    Examples
    --------
    >>> import pitchnodes as pn, pitchnodes_widgets as pw
    >>> y, f0 = pn.signals.example()
    >>> len(pw.plot({"true pitch": f0[::512]}, sound=y, sr=22050).children)
    1
    """
    if isinstance(result, (tuple, dict)):
        frame_sr = sr or 22050
        result = _as_block(result, frame_sr, hop_length)
        sr = frame_sr if hasattr(sound, "__array__") else sr
    if isinstance(result, pn.Graph) and result.sinks:
        blocks, names = [sink.result for sink in result.sinks], sink_names(result)
    elif isinstance(result, (pn.Sink, pn.Block)):
        blocks, names = [result.result if isinstance(result, pn.Sink) else result], [""]
    else:
        raise pn.ParameterError(
            f"plot takes a Block, a Sink, a Graph with sinks, (f0, voiced_flag, voiced_prob) or {{'name': f0}}, "
            f"not this {type(result).__name__}"
        )
    panels = functools.partial(panels_for, on_image=sound is not None)
    sheet = Sheet([block.specs for block in blocks], names, panels=panels)
    start, stop = sheet.cover(blocks)
    apply(sheet.draw(blocks, start, stop, _COLUMNS) | span(sheet.time, start, stop))
    sheet.time.bounds = start, stop
    pitched = [(blocks[k], panel) for k, panel in sheet.panels if isinstance(panel, PitchPanel)]
    if sound is not None and not pitched:
        raise pn.ParameterError("sound= is the backdrop of a pitch curve, and this result has none; leave it out")
    for block, panel in pitched if sound is not None else ():
        _add_backdrop(panel, block, sound, sr, start, stop)
    return _self_showing(sheet.layout)


def _as_block(result: Any, sr: float, hop_length: int) -> pn.Block:
    if not (sr > 0 and hop_length >= 1):
        raise pn.ParameterError("sr and hop_length must be positive, such as sr=22050 and hop_length=512")
    if not result or (isinstance(result, tuple) and len(result) != 3):
        raise pn.ParameterError("give (f0, voiced_flag, voiced_prob), or pitch curves as {'name': f0}")
    chances = {"voiced_flag", "voiced_prob"} if isinstance(result, tuple) else set()
    if chances:
        result = dict(zip(("f0", "voiced_flag", "voiced_prob"), result, strict=True))
    arrays = {str(name): np.atleast_1d(np.asarray(values, float)) for name, values in result.items()}
    specs = {
        name: pn.StreamSpec.audio(Fraction(float(sr)) / int(hop_length), values.shape[:-1]).derive(
            unit="" if name in chances else "Hz", kind="probability" if name in chances else "pitch"
        )
        for name, values in arrays.items()
    }
    return pn.Block(arrays, specs, dict.fromkeys(arrays, 0))


def _add_backdrop(panel: PitchPanel, block: pn.Block, sound: Any, sr: Any, start: float, stop: float) -> None:
    pitches = np.concatenate([block[port][block[port] > 0] for port in panel.specs])
    pitches = pitches[np.isfinite(pitches)]
    lowest, usual, highest = np.percentile(pitches, [0.5, 25, 99.5]) if pitches.size else (80, 120, 400)
    band = float(lowest / 1.5), float(highest * 3.3)  # three harmonics show which one the curve follows
    edges = np.linspace(start, stop, 1201)
    picture = spectrogram(sound, sr, (edges[1:] + edges[:-1]) / 2, band, float(np.clip(12 / usual, 0.02, 0.5)))
    # The scale ends above the peak: the curves need a backdrop darker than themselves.
    apply(Picture(panel.figure, MAGMA, unit=None).paint(picture, (-55, 25), (start, stop), band))
    apply(panel.axis.show(*band))
    panel.figure.grid.visible = False
    for legend in panel.figure.legend:  # the curves' pale colours need a dark ground here too
        legend.update(background_fill_color="#17122b", label_text_color="#ddd", padding=2, margin=0)


def plot_curves(
    x: ArrayLike,
    curves: Mapping[str, ArrayLike],
    *,
    x_label: str = "",
    y_label: str = "",
    title: str = "",
    log_x: bool = False,
) -> models.Column:
    """Draw named curves against something other than time, in the manner of `plot`.

    Examples
    --------
    >>> import pitchnodes_widgets as pw
    >>> layout = pw.plot_curves([1, 2, 3], {"squares": [1, 4, 9]}, x_label="n")
    """
    places = np.asarray(x, float)
    made = new_figure(
        title,
        height=260,
        x=models.Range1d() if log_x else models.DataRange1d(range_padding=0.04),
        y=models.DataRange1d(),
        x_label=x_label,
        y_label=y_label,
        x_axis_type="log" if log_x else "linear",
    )
    if log_x:
        if not (places.size and 0 < places.min() < places.max()):
            raise pn.ParameterError("log_x=True needs x values above 0 that differ; use log_x=False")
        LogAxis(made, float(places.min()), float(places.max()), dimension="x")
    lines = {}
    for k, (name, values) in enumerate(curves.items()):
        if np.shape(values) != places.shape or places.ndim != 1:
            raise pn.ParameterError(f"{name!r} is shaped {np.shape(values)}; give one value for each x")
        colour, heights = (*LINES, INK)[k % 9], np.asarray(values, float)
        lines[str(name)] = [made.line(places, heights, color=colour, line_width=1.8)]
        if len(places) <= 40:
            lines[str(name)].append(made.scatter(places, heights, color=colour, size=5))
    add_legend(made, lines)
    add_zoom(made, "both")
    add_readout(made, "", "")
    return _self_showing(layouts.column([made], sizing_mode="stretch_width"))


def save_html(layout: models.LayoutDOM, path: str | os.PathLike[str], *, title: str = "pitchnodes") -> None:
    """Write a plot as one HTML file that needs no network. An earlier file survives a failed write."""
    if not isinstance(layout, models.LayoutDOM):
        raise pn.ParameterError(f"save_html takes what plot returns, not a {type(layout).__name__}")
    page = embed.file_html(layout, resources.INLINE, str(title), template=_PAGE)
    target = Path(path)
    if target.exists() and not target.is_file():  # a pipe or a device must be written to, not replaced
        target.write_text(page, encoding="utf-8", errors="replace")
        return
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_text(page, encoding="utf-8", errors="replace")
        draft.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


@functools.cache
def packed_bokeh() -> bytes:
    """BokehJS from the installed package, compressed."""
    return gzip.compress((static_path() / "js" / "bokeh.min.js").read_bytes(), 6, mtime=0)


def script(name: str) -> str:
    """A JavaScript or CSS file of this package."""
    return (Path(__file__).parents[1] / "bridge" / name).read_text(encoding="utf-8")


def _self_showing(layout: Any) -> Any:
    # A subclass would be a model that BokehJS does not know, so the method goes on the instance.
    layout._repr_html_ = functools.partial(_notebook_html, layout)
    return layout


def _notebook_html(layout: Any) -> str:
    name = f"pitchnodes-{uuid.uuid4().hex}"
    document = gzip.compress(json.dumps(embed.json_item(layout)).encode(), 6)
    library, item = (base64.b64encode(data).decode() for data in (packed_bokeh(), document))
    return (
        f'<div id="{name}" class="pn-plot" style="width:100%"></div><script>(async () => {{{script("library.js")}\n'
        "const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));\n"
        f'const Bokeh = await loadBokeh("{bokeh.__version__}", () => bytes("{library}"));\n'
        f'const item = JSON.parse(await unpack(bytes("{item}")));\n'
        f'for (const place of await placed("{name}")) await Bokeh.embed.embed_item(item, place);\n'
        "})()</script>"
    )
