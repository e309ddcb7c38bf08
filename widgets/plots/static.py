"""Plots that need no running kernel: for scripts, reports and saved notebooks."""

import base64
import functools
import gzip
import json
import math
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bokeh
import numpy as np
from bokeh import embed, layouts, models, resources
from numpy.typing import ArrayLike

import pitchnodes as pn

from ..bridge.assets import packed_bokeh, script
from .colours import INK, LINES
from .figures import FONT, LogAxis, add_legend, add_readout, add_zoom, apply, new_figure, plain
from .figures import span as move
from .naming import Label, PortNames, joined
from .panels import MarksPanel, PitchPanel
from .recording import Recording
from .reference import Reference, track_of
from .results import USUAL_SR, Framing, as_block, marks_block, notes_block
from .sheet import Scene, Sheet
from .sweeps import sweep_figures
from .thinning import extent, is_sparse

_COLUMNS = 3000  # a wide screen, and some room to zoom
_PAGE = """{% block postamble %}<style>
html { color-scheme: light dark; height: auto !important; }
body { max-width: 1400px; margin: 0 auto !important; padding: 16px !important; }
h1 { font: 600 16px system-ui, sans-serif; margin: 0 0 8px 58px; overflow-wrap: anywhere; }
</style>{% endblock %}
{% block contents %}<h1>{{ title | e }}</h1>{{ super() }}{% endblock %}"""


class _Unsaid(int):
    """A default that can be told from the same number given on purpose."""


_UNSAID_HOP = _Unsaid(512)


def plot(
    result: Any,
    *,
    sound: Any = None,
    sr: float | None = None,
    hop_length: int = _UNSAID_HOP,
    reference: Any = None,
    notes: Any = None,
    marks: ArrayLike | None = None,
    span: tuple[float, float] | None = None,
) -> models.Column:
    """Draw a result, with a fitting panel for each port, on linked time axes.

    A long result is thinned to 3000 columns that keep its peaks; give a ``span`` for detail.

    Parameters
    ----------
    result : Block, Sink, Graph, tuple, dict or DataFrame
        A graph gives all its sinks. A tuple is what `pitchnodes.track`, `multipitch`, `notes` or `load_track`
        returns. A dict holds pitch curves by name: arrays, such tuples, or results. A table is that of `sweep`.
    sound : path, "example", array or Source
        Draw pitch curves and notes over a spectrogram of this sound, and marks over its waveform.
    sr, hop_length : number
        The sample rate of an array ``sound``, and the framing of curves that are plain arrays. What is left out is
        found from the sound's length, or else taken as 22050 and 512; the time axis says so.
    reference : path, result or (times, f0)
        The true pitch. The score is shown, and the wrong frames are marked.
    notes : (intervals, hz)
        Notes to draw with the pitch curve.
    marks : array
        Seconds to mark, such as glottal closures.
    span : (start, stop)
        The seconds to draw.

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
    if hasattr(result, "columns") and hasattr(result, "attrs"):
        return _self_showing(layouts.column(sweep_figures(result), sizing_mode="stretch_width"))
    if not ((sr is None or sr > 0) and hop_length >= 1):
        raise pn.ParameterError("sr and hop_length must be positive, such as sr=22050 and hop_length=512")
    if span is not None and not (np.shape(span) == (2,) and span[0] < span[1]):
        raise pn.ParameterError(f"span must be (start, stop) in seconds, such as (1, 2.5), not {span!r:.60}")
    block, labels, kept, assumed = _gathered(result, sound, sr, None if hop_length is _UNSAID_HOP else hop_length)
    parts = [block, None if notes is None else notes_block(notes), None if marks is None else marks_block(marks)]
    block = joined({port: (part, port) for part in parts if part is not None for port in part})
    start, stop = _covered(block, kept)
    truth = None if reference is None else Reference(reference)
    if truth is not None:
        track_of(block)  # refuses a result that has no pitch curve
    verdict = truth.judge(block, start, stop + 0.1) if truth else None
    start, stop = span or (start, stop)
    sheet = Sheet(block.specs, labels, sound=kept is not None, reference=truth is not None)
    if kept is not None and not any(isinstance(panel, (PitchPanel, MarksPanel)) for panel in sheet.panels):
        raise pn.ParameterError("sound= is the backdrop of a pitch curve, and this result has none; leave it out")
    apply(sheet.draw(Scene(block, kept, reference=truth, verdict=verdict), start, stop, _COLUMNS))
    apply(move(sheet.time, start, stop))
    sheet.time.update(bounds=(start, stop), name=None)  # the name would call for a view's cursor
    _finish(sheet, block, "; ".join(filter(None, [assumed, str(verdict or "")])))
    return _self_showing(sheet.layout)


def _gathered(
    result: Any, sound: Any, sr: float | None, hop_length: int | None
) -> tuple[pn.Block, Mapping[str, Label], Recording | None, str]:
    """The result as one block, its ports' labels, the sound, and what had to be assumed."""
    if isinstance(result, pn.Graph) and result.sinks:
        names = PortNames(result)
        block = names.join([sink.result for sink in result.sinks])
        return block, names.labels, _kept(sound, sr, extent(block)[1]), ""
    if isinstance(result, (pn.Sink, pn.Block)):
        block = result.result if isinstance(result, pn.Sink) else result
        return block, {}, _kept(sound, sr, extent(block)[1]), ""
    if not isinstance(result, (tuple, dict)):
        raise pn.ParameterError(
            f"plot takes a Block, a Sink, a Graph with sinks, (f0, voiced_flag, voiced_prob) or {{'name': f0}}, "
            f"not this {type(result).__name__}"
        )
    bare = hasattr(sound, "__array__") or isinstance(sound, (list, tuple))
    if bare:
        sr, assumed = sr or USUAL_SR, [f"sr={USUAL_SR} assumed"] * (sr is None)
    else:
        assumed = []
    kept = _kept(sound, sr if bare or (isinstance(sound, str) and sound == "example") else None)
    block, framed = as_block(
        result, Framing(sr, hop_length, kept.sr if kept else None, kept.duration if kept else None)
    )
    if framed and not (sr and hop_length):
        hops = " and ".join(dict.fromkeys(f"{1000 / float(block.specs[port].rate):.3g}" for port in framed))
        assumed.append(
            f"frames {hops} ms apart, " + ("to fit the sound" if kept else "unless sr and hop_length differ")
        )
    return block, {}, kept, "; ".join(assumed)


def _kept(sound: Any, sr: float | None, until: float = math.inf) -> Recording | None:
    if sound is None:
        return None
    source = sound if isinstance(sound, pn.Source) else pn.Source(sound, sr, mono=True)
    return Recording.of(source, lambda seconds: not 0 < until < seconds - 1)


def _covered(block: pn.Block, sound: Recording | None) -> tuple[float, float]:
    start, stop = extent(block)
    dense = [spec for spec in block.specs.values() if not is_sparse(spec)]
    if sound is not None:
        if stop > 1.01 * sound.duration + 0.1 + max((2 / float(spec.rate) for spec in dense), default=0):
            raise pn.ParameterError(
                f"the result lasts until {stop:.2f} s, but the sound only {sound.duration:.2f} s; give the sound that "
                "was analysed, with its sr"
            )
        if not dense or stop <= start:
            return 0.0, max(sound.duration, stop, 1e-3)
    return start, stop if stop > start else start + 1


def _finish(sheet: Sheet, block: pn.Block, remark: str) -> None:
    """Bokeh's own zoom and readout, which need no kernel, and a word where there is nothing to see."""
    timed = [panel for panel in sheet.panels if panel.timed]
    if remark and timed:
        timed[-1].figure.xaxis.axis_label = plain(f"time (s); {remark}")
    for panel in sheet.panels:
        pitched = isinstance(panel, PitchPanel)
        if panel.timed:
            add_zoom(panel.figure)
            add_readout(panel.figure, "s", "Hz" if pitched else "")
        if not any(block[port].size for port in panel.specs):
            _say(panel.figure, "This result is empty.")
        elif pitched and not any(is_sparse(s) or (block[port] > 0).any() for port, s in panel.specs.items()):
            _say(panel.figure, "No frame is voiced.")


def _say(made: Any, words: str) -> None:
    x, y = ((side.start + side.end) / 2 for side in (made.x_range, made.y_range))
    style = {"text_align": "center", "text_baseline": "middle", "text_font_size": "13px", "text_font": {"value": FONT}}
    made.text(x=[x], y=[y], text=[words], text_color=INK, **style)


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


def _self_showing(layout: Any) -> Any:
    # A subclass would be a model that BokehJS does not know, so the methods go on the instance.
    layout._ipython_display_ = functools.partial(_display, layout)
    layout._repr_html_ = functools.partial(_notebook_html, layout)  # for hosts without ipywidgets, such as marimo
    return layout


def _display(layout: Any) -> None:
    """As a widget, BokehJS comes from the kernel, and the notebook stores only a picture."""
    from ..bridge.canvas import Canvas
    from ..bridge.outputs import Output
    from .raster import still

    canvas = Canvas()
    canvas.add_class("pn-plot")
    canvas.show(layout)
    Output(canvas, still(layout))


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
