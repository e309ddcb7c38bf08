"""Making sense of a pitch track that was saved as a table. What is ambiguous is refused, with its line."""

import re
import warnings

import numpy as np

from ...errors import InputWarning, ParameterError
from .gaps import unlisted_frames, with_unvoiced
from .multipitch_text import by_voice
from .note_tables import LOWEST_PITCH, is_of_intervals
from .table import MILLISECONDS, NUMBER, UNVOICED, Row, Table, as_table, is_comment, number, split_rows

_TIME_NAME = re.compile(r"time|^t\b|^sec|zeit|temps|tiempo", re.IGNORECASE)
_PITCH_NAME = re.compile(r"f[0o](?![a-z])|freq|pitch|hz|hertz", re.IGNORECASE)
_NOT_HERTZ = re.compile(
    r"(?<![a-z])(midi|cents?|semitones?|st|mel|khz|conf\w*|prob\w*|strength)(?![a-z])", re.IGNORECASE
)
_COUNT_NAME = re.compile(r"frame|index|sample", re.IGNORECASE)
_FEWEST_COUNTS = 10  # so many whole times in a row are no seconds; fewer may be a table typed by hand


def parse_track(text: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    table = as_table(split_rows(text))
    if not table.body:
        raise ParameterError("no line holds two numbers; a track needs a column of seconds and one of Hz")
    _refuse_intervals(table)
    time_column, pitch_column, title = _columns(table)
    if not table.header and _looks_like_chords(table.body):
        message = "its lines seem to hold several pitches, of which only the first is read; read it as multipitch"
        warnings.warn(f"{name}: {message}", InputWarning, stacklevel=3)
    f0 = np.array([_hertz(row, pitch_column) for row in table.body])
    times = _seconds(table.body, time_column, title)
    return with_unvoiced(times, f0, unlisted_frames(times, f0)) if f0.all() else (times, f0)


def parse_frames(text: str) -> tuple[np.ndarray, np.ndarray]:
    """Lines of a time and any number of pitches. Lines of text before them are a title or a header."""
    rows = split_rows(text)
    _refuse_intervals(as_table(rows))
    rows = [row for row in rows if not is_comment(row.cells)]
    first = next((index for index, row in enumerate(rows) if NUMBER.match(row.cells[0])), None)
    if first is None:
        raise ParameterError("no line begins with a number; each needs a time in seconds, then its pitches in Hz")
    header = " ".join(rows[first - 1].cells) if first else ""
    if other := _NOT_HERTZ.search(header):
        raise ParameterError(f"its header names {other[0]!r}; after the time, all columns must be in Hz")
    f0 = by_voice([_hertz(row, column) for column in range(1, len(row.cells))] for row in rows[first:])
    times = _seconds(rows[first:], 0, header)
    return with_unvoiced(times, f0, unlisted_frames(times, f0[0]), np.nan) if (f0[0] > 0).all() else (times, f0)


def _refuse_intervals(table: Table) -> None:
    if is_of_intervals(table):
        raise ParameterError(
            "it holds notes or other intervals, not a pitch track; read notes with load_notes. "
            "If it is a track, head its columns 'time' and 'f0'"
        )


def _hertz(row: Row, column: int) -> float:
    return 0.0 if row.cell(column).lower() in UNVOICED else row.number(column)


def _seconds(rows: list[Row], column: int, title: str) -> np.ndarray:
    times = np.array([row.number(column) for row in rows])
    wrong = (times < 0) | (np.diff(times, prepend=-1) <= 0)
    if wrong.any():
        row = rows[wrong.argmax()]
        raise ParameterError(
            f"line {row.line}: the time {row.cell(column):.40} must be later than the one before, and not negative"
        )
    if MILLISECONDS.search(title):
        return times * 0.001
    is_counted = _COUNT_NAME.search(title) or len(times) >= _FEWEST_COUNTS
    if is_counted and not np.any(times % 1) and not _TIME_NAME.search(title.lstrip("# ")):
        raise ParameterError(
            "its times are whole numbers, so they seem to count frames or samples; multiply them by the seconds "
            "that each lasts, or head the column 'time (s)' or 'time (ms)'"
        )
    return times


def _looks_like_chords(body: list[Row]) -> bool:
    """Lines of different lengths, whose further cells could all be pitches."""
    further = [cell for row in body for cell in row.cells[2:]]
    ragged = len({len(row.cells) for row in body}) > 1
    return ragged and bool(further) and all((number(cell) or 0) >= LOWEST_PITCH for cell in further)


def _columns(table: Table) -> tuple[int, int, str]:
    """The columns of time and pitch, and the title that may name the unit of time."""
    header, filled = table.header, table.filled_columns()
    times = table.columns_named(_TIME_NAME)
    pitches = [column for column in table.columns_named(_PITCH_NAME) if not _NOT_HERTZ.search(header[column])]
    width = max(len(row.cells) for row in table.body)
    if len(times) == len(pitches) == 1 and times != pitches and len(header) <= width:
        if filled[-1] >= len(header):
            raise ParameterError(
                "its rows have more cells than its header; with decimal commas, separate by semicolons"
            )
        time, pitch = times[0], pitches[0]
    else:
        time, pitch = (filled + [filled[0] + 1])[:2]
        whole = all(row.cell(time).isdigit() for row in table.body)
        if len(pitches) > 1 or (len(filled) > 2 and whole):
            raise ParameterError("it is unclear which columns to read; head one 'time' and one 'f0'")
        if unit := _NOT_HERTZ.search(" ".join(header[pitch:] if len(filled) <= 2 else header[pitch : pitch + 1])):
            raise ParameterError(f"its second column is in {unit[0]!r}; a track needs Hz")
    return time, pitch, " ".join(header if len(header) > width else header[time : time + 1])
