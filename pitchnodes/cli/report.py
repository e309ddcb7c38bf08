"""Measure jitter, shimmer, HNR, CPPS, pitch, vibrato and the spectrum, with one row for each file."""

import argparse
import csv
import io
import os
from typing import Any

from ..errors import FileError
from ..functions.voice import UNITS, Results, checked_span, measure_sound
from ..graph.formats.tables import inert
from ..graph.progress import Progress
from ..nodes.source import Source
from ..nodes.voice import VoiceRecords
from .arguments import Add, add_batch, add_channel, add_pitch_range, number
from .batch import gather
from .job import Job

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_FMAX = VoiceRecords.fmax.default
# Scripts may read the columns by their place, so those up to "reasons" keep theirs.
_FIRST = list(UNITS).index("h1_h2")
_COLUMNS = ["duration", *list(UNITS)[:_FIRST], "reasons", *list(UNITS)[_FIRST:]]


def add_arguments(add: Add) -> None:
    add("-o", "--output", metavar="OUT", help="a .csv or .tsv file (default: CSV on standard output)")
    add_pitch_range(add, VoiceRecords, fmin=60.0, fmax=_FMAX)
    add("--start", type=number(float, 0), default=0.0, metavar="SECONDS", help="measure from here (default: 0)")
    add("--stop", type=number(float, 0), metavar="SECONDS", help="and up to here (default: the end)")
    add_channel(add)
    add_batch(add)


def main(arguments: argparse.Namespace) -> int:
    output = arguments.output
    if output is not None and (_delimiter(output) is None or os.path.isdir(output)):
        raise FileError(f"{output}: the table is one file whose name ends with .csv or .tsv, such as -o table.csv")
    arguments.fmax = arguments.fmax or _FMAX
    checked_span(arguments.start, arguments.stop)  # a mistake is reported once, not for every file
    return gather(Report(arguments), arguments, lambda rows: _table(rows, output and _delimiter(output) or ","))


class Report(Job):
    verb = "measured"

    def node(self, sr: float) -> VoiceRecords:
        return VoiceRecords(**self.parameters(VoiceRecords, sr), lookahead=None, name="voice_report")

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"columns": len(_COLUMNS)}  # a row that lacks some is measured again

    def work(self, sound: Source, sr: float, progress: Progress) -> Results:
        measures, duration = measure_sound(self.node(sr), sound, sr, *checked_span(self.flags.start, self.flags.stop))
        return measures | {"duration": duration}


def _delimiter(path: str) -> str | None:
    return _DELIMITERS.get(os.path.splitext(path)[1].lower())


def _table(rows: dict[str, Results], delimiter: str) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(["file", *_COLUMNS])
    for name, results in rows.items():
        cells = {column: "" if isinstance(value, str) else f"{value:.7g}" for column, value in results.items()}
        cells["reasons"] = _reasons(results)
        writer.writerow([inert(name), *(cells[column] for column in _COLUMNS)])
    return text.getvalue().encode(errors="backslashreplace")


def _reasons(results: Results) -> str:
    """Each reason once, after the measures that it explains."""
    explained: dict[str, list[str]] = {}
    for name in UNITS:
        if isinstance(reason := results[name], str):
            explained.setdefault(reason, []).append(name)
    return " | ".join(f"{' '.join(names)}: {reason}" for reason, names in explained.items())
