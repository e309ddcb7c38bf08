"""One run of a sweep, and the numbers taken from it."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError
from ..graph import Block, Graph
from ..graph.sink import merged
from ..io.tracks.scores import score_track
from ..nodes.units import is_sound
from .design import Design, Setting
from .material import Recording, Track

Measure = Callable[[Block], Any]
_SCORES = ("Overall Accuracy", "Raw Pitch Accuracy", "Raw Chroma Accuracy", "Voicing Recall", "Voicing False Alarm")
_WARM_UP_SAMPLES = 2048


class Trial(NamedTuple):
    measures: dict[str, float]
    units: dict[str, str]
    result: Block | None


def run_trial(design: Design, measure: Measure | None, keep: bool, item: tuple[Setting, Recording]) -> Trial:
    setting, recording = item
    graph = design.build(setting, recording.sound, recording.sr)
    _warm_up(graph)
    began = time.thread_time()
    graph.run(progress=False)
    speed = graph.time / max(time.thread_time() - began, 1e-9)
    result = merged({sink: sink.result for sink in graph.sinks})
    measures = own_measures(measure, result) if measure else {}
    if recording.reference is not None:
        measures |= _scores(result, recording.reference)
    summary, units = _summary(result)
    measures |= {name: value for name, value in (summary | {"speed": speed}).items() if name not in measures}
    return Trial(measures, units | {"speed": "times real time"}, result if keep else None)


def _warm_up(graph: Graph) -> None:
    """Loading kernels takes longer than a short recording does, and would count against the first setting."""
    graph.run(block_size=_WARM_UP_SAMPLES, progress=lambda *_: graph.stop())
    graph.stop(flush=True)


def own_measures(measure: Measure, result: Block) -> dict[str, float]:
    values = measure(result)
    try:
        if isinstance(values, Mapping):
            return {str(name): float(value) for name, value in values.items()}
        return {"measure": float(values)}
    except (TypeError, ValueError):
        raise ParameterError(f"measure must return a number or a dict of numbers, not {values!r:.60}") from None


def _scores(result: Block, reference: Track) -> dict[str, float]:
    curves = [port for port, spec in result.specs.items() if spec.kind == "pitch" and not spec.axes]
    port = "f0" if "f0" in result else curves[0] if len(curves) == 1 else None
    if port is None or result.specs[port].axes or result.specs[port].unit not in ("Hz", ""):
        ports = {name: spec.shape for name, spec in result.specs.items()}
        raise ParameterError(
            f"a reference is compared with one pitch curve in Hz, but the ports and their shapes are {ports}; "
            'end the chain in one, or name it with >> sink["f0"]'
        )
    scores = score_track(reference, (result.times_of(port), result[port]))
    return {name.lower().replace(" ", "_"): scores[name] for name in _SCORES}


def _summary(result: Block) -> tuple[dict[str, float], dict[str, str]]:
    """What can be said without a reference: the median of each curve, and how many events there were."""
    measures, units = {}, {}
    for port, spec in result.specs.items():
        values = result[port]
        if spec.fields:
            measures[f"number_of_{port}"] = float(len(values))
        elif not (spec.axes or is_sound(spec) or spec.kind in ("events", "phase")) and values.dtype.kind == "f":
            known = values[values > 0] if spec.kind == "pitch" else values[~np.isnan(values)]
            if spec.kind == "pitch":
                measures.setdefault("voiced_fraction", len(known) / max(len(values), 1))
            measures[f"median_{port}"] = float(np.median(known)) if len(known) else np.nan
            units[f"median_{port}"] = spec.unit
    return measures, units
