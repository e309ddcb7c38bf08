"""Telling a table of notes from a pitch track, and reading it."""

import re
from typing import NamedTuple

import numpy as np

from ...errors import ParameterError
from .events import DEFAULT_VELOCITY, Notes, as_notes
from .gaps import frame_hop
from .midi import to_hz
from .table import MILLISECONDS, Table

LOWEST_PITCH = 20  # Hz, where hearing ends; few notes last that many seconds
_OVERLAP = 0.02  # seconds by which a note of a melody may seem to outlast the next onset, as times are rounded
ONSET = re.compile(r"onset|start|begin|time|^t\b|^[tx]min", re.IGNORECASE)
OFFSET = re.compile(r"offset|(?<![a-z])(end|stop)|^[tx]max", re.IGNORECASE)
DURATION = re.compile(r"dur|length", re.IGNORECASE)
_PITCH = re.compile(r"f[0o](?![a-z])|freq|pitch|hz|hertz|midi|value|^note$|^key$", re.IGNORECASE)
_HERTZ = re.compile(r"f[0o](?![a-z])|freq|hz|hertz", re.IGNORECASE)
_KEY = re.compile(r"midi|^note$|^key$", re.IGNORECASE)
_VELOCITY = re.compile(r"velocity", re.IGNORECASE)


class _Columns(NamedTuple):
    """``end`` holds offsets or, with ``is_duration``, durations."""

    onset: int
    end: int
    pitch: int | None
    is_duration: bool


def is_of_intervals(table: Table) -> bool:
    """Whether its rows have a beginning and an end, as notes and labels do."""
    return _columns(table) is not None


def parse_notes(table: Table) -> Notes:
    columns = _columns(table)
    if columns is None or columns.pitch is None:
        found = (
            "it seems to be a pitch track, or else its columns are unclear" if columns is None else "it has no pitches"
        )
        raise ParameterError(f"{found}; notes need the columns 'onset', 'offset' and 'Hz'")
    filled = table.filled_columns()
    if filled[-1] >= len(table.header) > columns.pitch and table.columns_named(ONSET):
        raise ParameterError("its rows have more cells than its header; with decimal commas, separate by semicolons")

    def title(column: int) -> str:
        return "".join(table.header[column : column + 1])

    def values(column: int) -> np.ndarray:
        numbers = np.array([row.number(column) for row in table.body])
        return numbers * 0.001 if MILLISECONDS.search(title(column)) else numbers

    onsets, ends, pitches = values(columns.onset), values(columns.end), values(columns.pitch)
    if _KEY.search(title(columns.pitch)):
        pitches = to_hz(pitches)
    elif not _HERTZ.search(title(columns.pitch)) and _may_be_keys(table, columns.pitch):
        raise ParameterError("its pitches may be MIDI keys or Hz; head their column 'midi' or 'Hz'")
    velocity = next(map(values, table.columns_named(_VELOCITY)), DEFAULT_VELOCITY)
    return as_notes((np.column_stack([onsets, ends + onsets * columns.is_duration]), pitches, velocity))


def _may_be_keys(table: Table, column: int) -> bool:
    return all(row.cell(column).isdecimal() and row.number(column) <= 127 for row in table.body)


def _columns(table: Table) -> _Columns | None:
    """By the header if that names them, and else by the numbers."""
    offsets, durations = table.columns_named(OFFSET), table.columns_named(DURATION)
    onsets = [column for column in table.columns_named(ONSET) if column not in offsets + durations]
    pitches = table.columns_named(_HERTZ) + table.columns_named(_PITCH)
    if onsets and (offsets or durations):
        columns = _Columns(onsets[0], (offsets + durations)[0], pitches[0] if pitches else None, not offsets)
        # Some trackers give each frame its start and its end. Such rows are evenly spaced and short.
        is_track = pitches and (frame_hop(table.values(onsets[0])) or np.inf) < 0.05
        return None if is_track else columns
    if (onsets and pitches) or not table.body or min(len(row.cells) for row in table.body) < 3:
        return None
    return _columns_by_values(table)


def _columns_by_values(table: Table) -> _Columns | None:
    first = next(column for column, cell in enumerate(table.body[0].cells) if cell)
    onsets, second, third = (table.values(first + column) for column in range(3))
    onsets, second, third = (values[np.isfinite(onsets + second)] for values in (onsets, second, third))
    if not len(onsets):
        return None
    if _mostly(second > onsets) and np.median(second - onsets) < LOWEST_PITCH:  # mir_eval's order
        if _mostly(np.isnan(third)):
            return _Columns(first, first + 1, None, is_duration=False) if _has_labels(table, first + 2) else None
        return _Columns(first, first + 1, first + 2, is_duration=False) if _mostly(third >= LOWEST_PITCH) else None
    if _mostly((second > 0) & (second < LOWEST_PITCH) & (third >= LOWEST_PITCH)):
        return _Columns(first, first + 1, first + 2, is_duration=True)
    # Tony's order. In a track the third column is a confidence, which does not fit between the times.
    fits = (third[:-1] > _OVERLAP) & (third[:-1] <= np.diff(onsets) + _OVERLAP)
    if len(fits) and _mostly(fits) and _mostly(second >= LOWEST_PITCH) and np.median(np.diff(onsets)) > 0.05:
        return _Columns(first, first + 2, first + 1, is_duration=True)
    return None


def _has_labels(table: Table, column: int) -> bool:
    return any(row.cell(column) for row in table.body)


def _mostly(flags: np.ndarray) -> bool:
    """One faulty row should get its own message, and not make the table another kind."""
    return bool(flags.mean() >= 0.75)
