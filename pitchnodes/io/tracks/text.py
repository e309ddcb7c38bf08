"""Making sense of a pitch track that was saved as text. What is ambiguous is refused, with its line."""

import codecs
import csv
import math
import re
import unicodedata
import warnings
from typing import NamedTuple

import numpy as np

from ...errors import InputWarning, ParameterError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_UNVOICED = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "--undefined--", "undefined"}
_TIME_NAME = re.compile(r"time|^t\b|^sec|zeit|temps|tiempo", re.IGNORECASE)
_PITCH_NAME = re.compile(r"f[0o](?![a-z])|freq|pitch|hz|hertz", re.IGNORECASE)
_NOT_HERTZ = re.compile(
    r"(?<![a-z])(midi|cents?|semitones?|st|mel|khz|conf\w*|prob\w*|strength)(?![a-z])", re.IGNORECASE
)
_MILLISECONDS = re.compile(r"(?<![a-z])(ms|msec|millisec\w*)(?![a-z])", re.IGNORECASE)
_LONGEST_FRAME = 0.05
_LOWEST_PITCH = 20


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_track(data: bytes, name: str) -> tuple[np.ndarray, np.ndarray]:
    text = _decoded(data)
    if re.search(r'^(Object class = )?"PitchTier"', text[:200], re.MULTILINE):
        return _pitch_tier(text)
    rows = _rows(text)
    first = next((index for index, row in enumerate(rows) if _is_data(row.cells)), None)
    if first is None:
        raise ParameterError("no line holds two numbers; a track needs a column of seconds and one of Hz")
    before = rows[first - 1].cells if first else []
    if (
        len(before) == len(rows[first].cells)
        and not _is_comment(before)
        and any(_NUMBER.match(cell) for cell in before)
    ):
        first -= 1  # a damaged first row, which must not pass for a header
    header = next((row.cells for row in reversed(rows[:first]) if sum(map(bool, row.cells)) > 1), [])
    # Only now can comments go: numpy writes its header as one.
    body = [row for row in rows[first:] if not _is_comment(row.cells) and row.cells != header]
    time_column, pitch_column, scale = _columns(header, body)
    if not header and _looks_like_chords(body):
        message = "its lines seem to hold several pitches, of which only the first is read; read it as multipitch"
        warnings.warn(f"{name}: {message}", InputWarning, stacklevel=3)
    times, f0 = np.empty((2, len(body)))
    for index, (line, cells) in enumerate(body):
        time, pitch = ((cells + [""] * (column + 1))[column] for column in (time_column, pitch_column))
        seconds, hertz = _number(time), 0.0 if pitch.lower() in _UNVOICED else _number(pitch)
        if seconds is None or hertz is None:
            raise ParameterError(f"line {line}: {time if seconds is None else pitch!r:.40} is not a number")
        times[index], f0[index] = seconds * scale, hertz
        if seconds < 0 or (index and times[index] <= times[index - 1]):
            raise ParameterError(
                f"line {line}: the time {time:.40} must be later than the one before, and not negative"
            )
    return times, f0


def parse_frames(data: bytes) -> tuple[np.ndarray, list[list[float]]]:
    """Lines of a time and any number of pitches. Lines of text before them are a title or a header."""
    rows = [row for row in _rows(_decoded(data)) if not _is_comment(row.cells)]
    first = next((index for index, row in enumerate(rows) if _NUMBER.match(row.cells[0])), None)
    if first is None:
        raise ParameterError("no line begins with a number; each needs a time in seconds, then its pitches in Hz")
    header = " ".join(rows[first - 1].cells) if first else ""
    if other := _NOT_HERTZ.search(header):
        raise ParameterError(f"its header names {other[0]!r}; after the time, all columns must be in Hz")
    times: list[float] = []
    frames = []
    for line, (time, *pitches) in rows[first:]:
        cells = [time, *(cell for cell in pitches if cell.lower() not in _UNVOICED)]
        numbers = [number for cell in cells if (number := _number(cell)) is not None]
        if len(numbers) < len(cells):
            raise ParameterError(f"line {line}: {next(c for c in cells if _number(c) is None)!r:.40} is not a number")
        if numbers[0] < 0 or (times and numbers[0] <= times[-1]):
            raise ParameterError(
                f"line {line}: the time {time:.40} must be later than the one before, and not negative"
            )
        times.append(numbers[0])
        frames.append(numbers[1:])
    return np.array(times) * (0.001 if _MILLISECONDS.search(header) else 1), frames


def _looks_like_chords(body: list[_Row]) -> bool:
    """Lines of different lengths, whose further cells could all be pitches."""
    further = [cell for row in body for cell in row.cells[2:]]
    ragged = len({len(row.cells) for row in body}) > 1
    return ragged and bool(further) and all((_number(cell) or 0) >= _LOWEST_PITCH for cell in further)


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif len(data) > 3 and 0 in (data[0] + data[2], data[1] + data[3]):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"  # digits are the same in every legacy code page, and only titles use more
    text = unicodedata.normalize("NFKC", data.decode(encoding, errors="replace"))
    text = text.translate({0x2212: "-", 0xFEFF: None, 0x200B: None}).rstrip("\0\x1a")
    if "\0" in text:
        raise ParameterError("it is not text; a track is a table of seconds and Hz, a PitchTier text file or an NPZ")
    return re.sub(r"\r\n?", "\n", text)


def _rows(text: str) -> list[_Row]:
    """Cells by the separator that makes the most lines hold numbers. The comma is last: it may be decimal."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    lines = [(number, line) for number, line in lines if not line.startswith("```")]

    def split(line: str, separator: str) -> list[str]:
        try:
            cells = (
                line.split()
                if separator == " "
                else next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            )
        except csv.Error:
            return [line]
        return [cell.strip().strip("\"'").strip() for cell in cells]

    def fit(separator: str) -> int:
        sample = (split(line, separator) for _, line in lines[:: 1 + len(lines) // 500])
        return sum(len(cells) > 1 and _is_data(cells) for cells in sample)

    separator = max(";\t| ,", key=fit)
    rows = (_Row(number, split(line, separator)) for number, line in lines)
    return [row for row in rows if any(row.cells)]


def _number(cell: str) -> float | None:
    cell = re.sub(r"\s*(s|hz)$", "", cell, flags=re.IGNORECASE)
    cell = re.sub(r"^(\d{1,3})[ '](?=\d{3}\b)", r"\1", cell)
    if "," in cell and "." in cell:  # the first of the two marks groups thousands
        grouped = re.fullmatch(r"\d{1,3}([.,])\d{3}[.,]\d+", cell)
        cell = cell.replace(grouped[1], "", 1) if grouped else ""
    cell = cell.replace(",", ".") if not cell.endswith(",") else ""
    return float(cell) if _NUMBER.fullmatch(cell) and math.isfinite(float(cell)) else None


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's errors, such as #DIV/0!, begin as a comment does."""
    return cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", cells[0])


def _is_data(cells: list[str]) -> bool:
    numbers = sum(_number(cell) is not None for cell in cells)
    unvoiced = len(cells) > 1 and _number(cells[0]) is not None and cells[1].lower() in _UNVOICED
    return not _is_comment(cells) and (numbers > 1 or unvoiced)


def _columns(header: list[str], body: list[_Row]) -> tuple[int, int, float]:
    """The columns of time and pitch, and the seconds in one unit of time."""
    if header[:1] == ["#"] and len(header) > len(body[0].cells):
        header = header[1:]
    filled = sorted({column for row in body for column, cell in enumerate(row.cells) if _number(cell) is not None})
    times = [column for column, name in enumerate(header) if _TIME_NAME.search(name.lstrip("# "))]
    pitches = [c for c, name in enumerate(header) if _PITCH_NAME.search(name) and not _NOT_HERTZ.search(name)]
    width = max(len(row.cells) for row in body)
    if len(header) > width and not any(header[width:]):
        header = header[:width]
    if len(times) == len(pitches) == 1 and times != pitches and len(header) <= width:
        if filled[-1] >= len(header):
            raise ParameterError(
                "its rows have more cells than its header; with decimal commas, separate by semicolons"
            )
        time, pitch = times[0], pitches[0]
    else:
        time, pitch = (filled + [filled[0] + 1])[:2]
        whole = all(cell.isdigit() for row in body for cell in row.cells[time : time + 1])
        if len(pitches) > 1 or (len(filled) > 2 and whole):
            raise ParameterError("it is unclear which columns to read; head one 'time' and one 'f0'")
        if unit := _NOT_HERTZ.search(" ".join(header[pitch:] if len(filled) <= 2 else header[pitch : pitch + 1])):
            raise ParameterError(f"its second column is in {unit[0]!r}; a track needs Hz")
    in_ms = _MILLISECONDS.search(" ".join(header if len(header) > width else header[time : time + 1]))
    return time, pitch, 0.001 if in_ms else 1.0


def _pitch_tier(text: str) -> tuple[np.ndarray, np.ndarray]:
    """Praat's long, short and spreadsheet forms. A tier holds only voiced points, so its gaps become unvoiced."""
    words = re.sub(r"\[\d*\]|!.*", " ", text.partition('"PitchTier"')[2]).split()
    numbers = [number for word in words if (number := _number(word)) is not None]
    if len(numbers) < 3 or len(numbers) != 3 + 2 * numbers[2]:
        raise ParameterError("the PitchTier is truncated or damaged: its points do not match their count")
    times, f0 = np.reshape(numbers[3:], (-1, 2)).T
    if np.any(np.diff(times) <= 0) or np.any(np.diff(np.r_[numbers[0], times, numbers[1]]) < 0):
        raise ParameterError("the PitchTier's times do not increase from its start to its end")
    if len(times) < 2:
        return (times, f0) if len(times) else (np.array(numbers[:2]), np.zeros(2))
    step = float(np.median(np.diff(times)))
    if step > _LONGEST_FRAME:
        return times, f0  # a stylised contour, whose points are meant to be joined
    edges = np.r_[numbers[0] - step, times, numbers[1] + step]
    counts = np.rint(np.diff(edges) / step).clip(min=1)
    if not counts.sum() < 1e7:
        raise ParameterError("the PitchTier's span is too long for the spacing of its points")
    gaps = [np.linspace(a, b, int(n) + 1)[1:-1] for a, b, n in zip(edges, edges[1:], counts, strict=False) if n > 1]
    everywhere = np.concatenate([times, *gaps])
    order = np.argsort(everywhere)
    return everywhere[order].clip(min=numbers[0]), np.pad(f0, (0, len(everywhere) - len(f0)))[order]
