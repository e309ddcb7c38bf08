"""Measure pitch, level, formants and H1-H2 of labelled recordings, with one row for each label."""

import argparse
import contextlib
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from ..catalogue import load_graph
from ..errors import FileError, InputWarning, ParameterError
from ..files import expand_home
from ..graph import Block, Chain, Graph, Input, Node, Sink, SinkNode
from ..graph.formats.labelled import MOST_POINTS, checked_positions
from ..graph.progress import Progress
from ..io.tracks.label_files import LABEL_SUFFIXES, labels_of
from ..io.tracks.labels import as_frame, find_tier, matching_tiers, read_tiers, tier_list
from ..io.tracks.text_grid import Label, Tier
from ..nodes.formants import Formants
from ..nodes.harmonics import HarmonicLevels
from ..nodes.levels import Level
from ..nodes.source import Source
from ..nodes.tracker import PitchTracker
from . import speakers
from .arguments import Add, add_batch, add_channel, add_pitch_range, number
from .batch import gather, survey
from .job import Job
from .journal import digest, stamp
from .label_table import encode_table, table_format

_FMIN, _FMAX, _HOP = 50.0, 800.0, 0.005  # a short vowel needs frames closer than the usual 10 ms
_FORMANTS = 3
_DIGITS = 7  # all that float32 holds
_TIMES = ("start", "end", "duration", "time")


def add_arguments(add: Add) -> None:
    add("-o", "--output", metavar="OUT", help="a .csv, .tsv or .parquet file (default: CSV on standard output)")
    add("--tier", action="append", help="a name or number; repeat it for those that a file may have (default: all)")
    add("--context", action="append", metavar="TIER", help="add its label as a column, such as the word of a phone")
    add("--keep-empty", action="store_true", help="give intervals without text a row too")
    add("--labels", metavar="FOLDER", help="where the label files lie (default: beside the sounds)")
    add("--encoding", help="of label files that are not Unicode, such as gbk (default: Windows-1252)")
    add("--points", type=_points, metavar="N", help="a row at each of N times in a label, or at shares: 0.2,0.5,0.8")
    add(
        "--speaker",
        type=speakers.speaker_rule,
        metavar="RULE",
        help="folder, file, or a regular expression such as '^([^_]+)_'; adds semitones from the speaker's median",
    )
    add("--speaker-range", action="store_true", help="find each speaker's range of pitch first, and search only that")
    add("--graph", metavar="GRAPH", help="measure what reaches the sinks of this saved graph instead")
    add_pitch_range(add, PitchTracker, fmin=_FMIN, fmax=_FMAX)
    add("--hop", type=number(float, 0.0005, 1), default=_HOP, metavar="SECONDS", help=f"(default: {_HOP})")
    add_channel(add)
    add_batch(add)


def _points(text: str) -> list[float]:
    try:
        return checked_positions(int(text) if text.isdecimal() else list(map(float, text.split(",")))).tolist()
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a count from 1 to {MOST_POINTS} nor shares from 0 to 1, such as 0.2,0.5,0.8"
        ) from None


def main(arguments: argparse.Namespace) -> int:
    suffix = table_format(arguments.output)
    if arguments.speaker_range and not arguments.speaker:
        raise ParameterError("--speaker-range needs to know who speaks; add --speaker folder, file or a pattern")
    if arguments.graph and (
        arguments.speaker_range or arguments.fmax or (arguments.fmin, arguments.hop) != (_FMIN, _HOP)
    ):
        raise ParameterError("a --graph has its own range and hop; leave out --fmin, --fmax, --hop and --speaker-range")
    arguments.fmax = arguments.fmax or _FMAX
    if arguments.labels:
        arguments.labels = os.path.abspath(expand_home(arguments.labels))
        if not os.path.isdir(arguments.labels):
            raise FileError(f"{arguments.labels}: --labels names a folder, and there is none")
    job = SavedGraph(arguments) if arguments.graph else Measure(arguments)
    if arguments.speaker_range:
        job.ranges = speakers.ranges(survey(PitchSurvey(arguments), arguments).values())
    return gather(job, arguments, lambda files: encode_table(_joined(files), suffix))


class PitchSurvey(Job):
    """The speaker of a file, and the pitches that it holds."""

    def node(self, sr: float) -> Chain:
        return PitchTracker(**self.parameters(PitchTracker, sr), lookahead=None)["f0"]

    def work(self, sound: Source, sr: float, progress: Progress) -> tuple[str, speakers.Histogram]:
        return speakers.speaker_of(sound.name, self.flags.speaker), speakers.histogram(self.node(sr)(sound)["f0"])

    def settings(self) -> dict[str, Any]:
        return {name: getattr(self.flags, name) for name in ("fmin", "fmax", "channel", "speaker")}


class Measure(Job):
    verb = "measured"
    companions = LABEL_SUFFIXES

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        self.ranges: dict[str, tuple[int, int]] = {}

    def node(self, sr: float, speaker: str | None = None) -> Graph:
        fmin, fmax = self._range(speaker)
        hop = max(1, round(self.flags.hop * sr))
        options: dict[str, Any] = {"fmin": fmin, "fmax": fmax, "hop_length": hop, "lookahead": None}
        sound, sink = Input(), Sink()
        pitch = sound >> PitchTracker(**options)["f0"]
        formants, harmonics = Formants(**options), HarmonicLevels(**options, n_harmonics=2)
        return Graph(
            pitch >> sink,
            sound >> Level(hop_length=hop) >> sink,
            sound >> formants["formants", "h1_h2_corrected"] >> sink,
            sound >> harmonics["h1_h2"] >> sink,
            pitch >> formants["f0"],
            pitch >> harmonics["f0"],
        )

    def _range(self, speaker: str | None) -> tuple[float, float]:
        low, high = self.ranges.get(speaker or "", (0, np.inf))
        return max(low, self.flags.fmin), min(high, self.flags.fmax)

    def measured(self, sound: Source, sr: float, speaker: str | None) -> Block:
        """With the names that phoneticians use, which R need not mangle."""
        result = self.node(sr, speaker)(sound)
        ports = {port: (result[port], result.specs[port]) for port in ("f0", "level")}
        hertz = result.specs["formants"].replace(axes=())
        ports |= {f"F{row + 1}": (result["formants"][row], hertz) for row in range(_FORMANTS)}
        ports |= {port: (result[port], result.specs[port]) for port in ("h1_h2", "h1_h2_corrected")}
        arrays = {port: array for port, (array, _) in ports.items()}
        return Block(arrays, {port: spec for port, (_, spec) in ports.items()}, dict.fromkeys(ports, 0))

    def work(self, sound: Source, sr: float, progress: Progress) -> dict[str, Any]:
        speaker = self.flags.speaker and speakers.speaker_of(sound.name, self.flags.speaker)
        labels = self._labels(sound.name)
        result = self.measured(sound, sr, speaker)
        if labels is None:
            end = max(result.times_of(port).max(initial=0) for port in result)
            labels = as_frame([Tier("", [Label(0, end, "")])], [], keep_empty=True)
        labels = labels[["tier", "label", *labels.columns.drop(["tier", "label"])]]
        table = result.by_label(labels, points=self.flags.points)
        if self.flags.speaker_range:
            table["speaker_fmin"], table["speaker_fmax"] = self._range(speaker)
        found: dict[str, Any] = {"columns": {name: _cells(table[name]) for name in table}, "speaker": speaker}
        pitches = [port for port, spec in result.specs.items() if (spec.kind, spec.unit) == ("pitch", "Hz")]
        if speaker and pitches:
            found |= {"pitch": pitches[0], "histogram": speakers.histogram(result[pitches[0]])}
        return found

    def _labels(self, name: str) -> pandas.DataFrame | None:
        flags, path = self.flags, self._label_file(name)
        if path is None:
            place = f"in {flags.labels}" if flags.labels else "beside it"
            lack = f"there is no {Path(name).stem}.TextGrid or other file of labels {place}"
            if flags.tier or flags.context or flags.labels:
                raise ParameterError(lack)
            warnings.warn(f"{lack}, so it is measured as a whole", InputWarning, stacklevel=2)
            return None
        tiers = read_tiers(path, flags.encoding)
        try:
            chosen = [find_tier(tiers, wanted) for wanted in flags.tier or () if matching_tiers(tiers, wanted)]
            if flags.tier and not chosen:
                raise ParameterError(f"it has no tier {' or '.join(map(repr, flags.tier))}; {tier_list(tiers)}")
            context = [find_tier(tiers, wanted)._replace(name=wanted) for wanted in flags.context or ()]
        except ParameterError as error:
            raise FileError(f"{path}: {error}") from None
        once = list({id(tier): tier for tier in chosen}.values())
        labels = as_frame(once or tiers, context, flags.keep_empty)
        if labels.empty:
            warnings.warn(f"{path} has no label with text, so it gives no row", InputWarning, stacklevel=2)
        return labels.rename(columns={name: f"{name}_label" for name in ("file", "speaker")})

    def _label_file(self, name: str) -> str | None:
        """Never the table itself, which voice.csv may be for voice.wav."""
        path, output = labels_of(name, self.flags.labels), self.flags.output
        return None if path and output and os.path.realpath(path) == os.path.realpath(expand_home(output)) else path

    def depends_on(self, name: str) -> dict[str, Any]:
        path = self._label_file(name)
        found: dict[str, Any] = {"label_file": path and [os.path.abspath(path), stamp(path, {})]}
        with contextlib.suppress(ParameterError):  # the work reports it
            found["range"] = self.ranges and self._range(speakers.speaker_of(name, self.flags.speaker))
        return found


class SavedGraph(Measure):
    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        graph = load_graph(arguments.graph)
        if len(graph.sources) + len(graph.inputs) != 1 or not graph.sinks:
            raise FileError(f"{arguments.graph}: the graph needs one Source or Input, and a Sink")
        if outlets := [node.name for node in graph.nodes if isinstance(node, SinkNode) and node not in graph.sinks]:
            raise FileError(f"{arguments.graph}: {outlets[0]} would act on every recording; save the graph without it")
        self.flags.graph = digest(Path(expand_home(arguments.graph)))
        whole: dict[Node, Node] = {sink: sink.replace(path=None, last=None) for sink in graph.sinks}
        self._graph = graph.replace(whole | {source: Input() for source in graph.sources})

    def node(self, sr: float, speaker: str | None = None) -> Graph:
        return self._graph

    def measured(self, sound: Source, sr: float, speaker: str | None) -> Block:
        return self._graph(sound)

    def warm_up(self) -> None:
        with contextlib.suppress(ParameterError):  # it may be made for another rate
            super().warm_up()


def _cells(column: pandas.Series) -> list[Any]:
    if column.dtype.kind != "f":
        return column.tolist()
    if column.name in _TIMES:
        return column.round(9).tolist()
    return [float(f"{value:.{_DIGITS}g}") for value in column]


def _joined(files: dict[str, dict[str, Any]]) -> pandas.DataFrame:
    histograms = ((found["speaker"], found.get("histogram", [])) for found in files.values())
    medians = speakers.quantiles(histograms, [0.5])
    parts = []
    for name, found in files.items():
        columns = {"file": name} | ({"speaker": found["speaker"]} if found["speaker"] else {}) | found["columns"]
        if "pitch" in found:
            columns |= _semitones(found["columns"], found["pitch"], medians.get(found["speaker"], [np.nan])[0])
        parts.append(pandas.DataFrame(columns))
    return pandas.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _semitones(columns: dict[str, list[Any]], pitch: str, median: float) -> dict[str, Any]:
    added: dict[str, Any] = {"speaker_median": round(median, 2)}
    for statistic in ("", "_mean", "_median", "_min", "_max"):
        if pitch + statistic in columns:
            added[f"semitones{statistic}"] = (12 * np.log2(np.divide(columns[pitch + statistic], median))).round(4)
    return added
