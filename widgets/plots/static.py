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
from .naming import PortNames, joined, result_of
from .panels import PitchPanel
from .recording import Recording
from .reference import Reference, Track, if_uneven, pitch_port, track_of
from .results import RESULTS, Framing, Gathered, as_block, framed_track, marks_block, notes_block, sr_for
from .sheet import ON_SOUND, Scene, Sheet
from .sweeps import sweep_figures
from .thinning import extent, is_sparse
from .tiers import TierPanel, Tiers

_COLUMNS = 3000  # a wide screen, and some room to zoom
_CENTRED = {"text_align": "center", "text_baseline": "middle", "text_font_size": "13px", "text_font": {"value": FONT}}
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
    labels: Any = None,
    span: tuple[float, float] | None = None,
) -> models.Column:
    """Draw a result, with a fitting panel for each port, on linked time axes.

    A long result is thinned to 3000 columns that keep its peaks; give a ``span`` for detail.

    Parameters
    ----------
    result : Block, Sink, Graph, tuple, dict or DataFrame
        A graph gives all its sinks. A tuple is what `pitchnodes.track`, `multipitch`, `notes`, `excitation_events`,
        `formants` or `load_track` returns. A dict holds curves by name: arrays, such tuples, or results.
        A table is that of `sweep`.
    sound : path, "example", array or Source
        Draw pitch curves, notes and formants over a spectrogram of this sound, and marks over its waveform.
    sr, hop_length : number
        The sample rate of an array ``sound``, and the framing of curves that are plain arrays. What is left out is
        found from the sound or the reference, or else taken as 22050 and 512; the time axis says so.
    reference : path, result or (times, f0)
        The true pitch. The score is shown, and the wrong frames are marked.
    notes : (intervals, hz) or result
        Notes to draw with the pitch curve.
    marks : array, (times, salience) or result
        Seconds to mark, such as glottal closures.
    labels : path or DataFrame
        Drawn as tiers under the sound: all those of a file, or what `pitchnodes.load_labels` has read.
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
    hop = None if hop_length is _UNSAID_HOP else hop_length
    is_framed = isinstance(reference, tuple) and len(reference) == 3
    truth = None if reference is None or is_framed else Reference(reference)
    framing = Framing(sr, hop, reference=None if truth is None else truth.track)
    gathered, kept, framing, remarks = _gathered(result, sound, framing)
    if is_framed:
        truth = Reference(framed_track(reference, framing))
    extras = [None if notes is None else notes_block(notes), None if marks is None else marks_block(marks)]
    block = joined({port: (part, port) for part in (gathered.block, *extras) if part is not None for port in part})
    tracks = dict(gathered.tracks)
    start, stop = _covered(block, kept, tracks)
    verdict = None
    if truth is not None:
        verdict = truth.judge(tracks.get(pitch_port(block.specs) or "") or track_of(block), start, stop + 0.1)
        several = sum(spec.kind == "pitch" for spec in block.specs.values()) > 1
        whose = f"{pitch_port(block.specs)}: " * several
        remarks += [f"{whose}{verdict}" if verdict else "the reference has no frame here", truth.doubt(stop)]
    tiers = None if labels is None else Tiers(labels)
    if tiers is not None and (kept is not None or not all(map(is_sparse, block.specs.values()))):
        remarks.append(tiers.doubt(stop))
    start, stop = span or (start, stop)
    names = PortNames(result).labels if isinstance(result, pn.Graph) else {}
    sheet = Sheet(block.specs, names, sound=kept is not None, reference=truth is not None, tiers=tiers)
    if kept is not None and not any(isinstance(panel, ON_SOUND) for panel in sheet.panels):
        raise pn.ParameterError("sound= is the backdrop of a pitch curve, and this result has none; leave it out")
    uneven = {port: if_uneven(track, joined({port: (block, port)})) for port, track in tracks.items()}
    exact = {port: points for port, points in uneven.items() if points is not None}
    apply(sheet.draw(Scene(block, kept, reference=truth, verdict=verdict, uneven=exact), start, stop, _COLUMNS))
    apply(move(sheet.time, start, stop))
    sheet.time.update(bounds=(start, stop), name=None)  # the name would call for a view's cursor
    _finish(sheet, block, "; ".join(filter(None, remarks)))
    return _self_showing(sheet.layout)


def _gathered(result: Any, sound: Any, framing: Framing) -> tuple[Gathered, Recording | None, Framing, list[str]]:
    """The result as one block, the sound, all that is now known of plain arrays' times, and what was assumed."""
    sr, hop_length = framing.sr, framing.hop_length
    if isinstance(result, RESULTS) and getattr(result, "sinks", True):
        block = result_of(result)
        kept = _kept(sound, sr, extent(block)[1])
        return Gathered(block), kept, framing._replace(duration=extent(block)[1]), []
    if not isinstance(result, (tuple, dict)) and not getattr(getattr(result, "dtype", None), "names", None):
        raise pn.ParameterError(
            f"plot takes a Block, a Sink, a Graph with sinks, (f0, voiced_flag, voiced_prob) or {{'name': f0}}, "
            f"not this {type(result).__name__}"
        )
    bare, assumed = hasattr(sound, "__array__") or isinstance(sound, (list, tuple)), []
    if bare and sr is None:
        sr = sr_for(np.shape(sound)[-1], framing.reference)
        assumed.append(f"sr={sr} assumed")
    kept = _kept(sound, sr if bare or (isinstance(sound, str) and sound == "example") else None)
    if kept is not None:
        framing = framing._replace(sr=sr, sound_sr=kept.sr, duration=kept.duration)
    gathered = as_block(result, framing)
    if gathered.framed and not (sr and hop_length):
        rates = (float(gathered.block.specs[port].rate) for port in gathered.framed)
        known = "sound" if kept else "reference" if framing.reference else None
        reason = f"to fit the {known}" if known else "unless sr and hop_length differ"
        assumed.append(
            f"frames {' and '.join(dict.fromkeys(f'{1000 / rate:.3g}' for rate in rates))} ms apart, {reason}"
        )
    elif gathered.framed and kept and extent(gathered.block)[1] < 0.95 * kept.duration - 0.1:
        assumed.append(f"the sound goes on until {kept.duration:.1f} s")
    return gathered, kept, framing, assumed


def _kept(sound: Any, sr: float | None, until: float = math.inf) -> Recording | None:
    if sound is None:
        return None
    source = sound if isinstance(sound, pn.Source) else pn.Source(sound, sr, mono=True)
    return Recording.of(source, lambda seconds: not 0 < until < seconds - 1)


def _covered(block: pn.Block, sound: Recording | None, tracks: Mapping[str, Track]) -> tuple[float, float]:
    start, stop = extent(block)
    for times, _ in tracks.values():
        start, stop = min(start, times[0]), max(stop, times[-1])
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
        if isinstance(panel, TierPanel):
            panel.follow_zoom()
        elif not any(block[port].size for port in panel.specs):
            _say(panel.figure, "This result is empty.")
        elif pitched and not any(is_sparse(s) or (block[port] > 0).any() for port, s in panel.specs.items()):
            _say(panel.figure, "No frame is voiced.")


def _say(made: Any, words: str) -> None:
    x, y = ((side.start + side.end) / 2 for side in (made.x_range, made.y_range))
    made.text(x=[x], y=[y], text=[words], text_color=INK, **_CENTRED)


def plot_curves(
    x: ArrayLike,
    curves: Mapping[str, ArrayLike],
    *,
    x_label: str = "",
    y_label: str = "",
    title: str = "",
    log_x: bool = False,
    scatter: bool = False,
    flipped: bool = False,
) -> models.Column:
    """Draw named curves against something other than time, in the manner of `plot`.

    ``scatter`` draws dots without lines, and each name among its dots. ``flipped`` makes both axes run backwards.
    Together they make a vowel chart.

    Examples
    --------
    >>> import pitchnodes_widgets as pw
    >>> layout = pw.plot_curves([1, 2, 3], {"squares": [1, 4, 9]}, x_label="n")
    """
    places = np.asarray(x, float)
    made = new_figure(
        title,
        height=380 if scatter else 260,
        x=models.Range1d() if log_x else models.DataRange1d(range_padding=0.04, flipped=flipped),
        y=models.DataRange1d(flipped=flipped),
        x_label=x_label,
        y_label=y_label,
        x_axis_type="log" if log_x else "linear",
    )
    if log_x:
        if flipped:
            raise pn.ParameterError("flipped=True needs linear axes; use log_x=False")
        if not (places.size and 0 < places.min() < places.max()):
            raise pn.ParameterError("log_x=True needs x values above 0 that differ; use log_x=False")
        LogAxis(made, float(places.min()), float(places.max()), dimension="x")
    lines = {}
    for k, (name, values) in enumerate(curves.items()):
        if np.shape(values) != places.shape or places.ndim != 1:
            raise pn.ParameterError(f"{name!r} is shaped {np.shape(values)}; give one value for each x")
        colour, heights = (*LINES, INK)[k % 9], np.asarray(values, float)
        if scatter:
            _named_dots(made, str(name), places, heights, colour)
            continue
        lines[str(name)] = [made.line(places, heights, color=colour, line_width=1.8)]
        if len(places) <= 40:
            lines[str(name)].append(made.scatter(places, heights, color=colour, size=5))
    if lines:
        add_legend(made, lines)
    add_zoom(made, "both")
    add_readout(made, "", "")
    return _self_showing(layouts.column([made], sizing_mode="stretch_width"))


def _named_dots(made: Any, name: str, x: np.ndarray, y: np.ndarray, colour: str) -> None:
    known = np.isfinite(x + y)
    if known.any():
        made.scatter(x[known], y[known], color=colour, size=6, alpha=0.5)
        middle = {"x": [np.median(x[known])], "y": [np.median(y[known])]}
        made.text(**middle, text=[name], text_color=colour, **_CENTRED | {"text_font_size": "22px"})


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
    layout._display_ = functools.partial(_canvas, layout)  # marimo's; its own way with Bokeh needs the network
    layout._repr_html_ = functools.partial(_notebook_html, layout)  # for hosts without widgets
    return layout


def _canvas(layout: Any) -> Any:
    """As a widget, BokehJS comes from the kernel."""
    from ..bridge.canvas import Canvas

    canvas = Canvas(classes=["pn-plot"])
    canvas.show(layout)
    return canvas


def _display(layout: Any) -> None:
    """The notebook stores only a picture."""
    from ..bridge.outputs import Output
    from .raster import still

    Output(_canvas(layout), still(layout))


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
