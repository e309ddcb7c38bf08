"""Labels as lines of text: Audacity's, and tables with a start, an end and a label."""

import csv
import io
import re
from typing import NamedTuple

import numpy as np

from ...errors import ParameterError
from .gaps import frame_hop
from .note_tables import DURATION, LOWEST_PITCH, OFFSET, ONSET
from .table import MILLISECONDS, Row, Table, is_comment, number
from .text_grid import Label, Tier

UNNAMED_TIER = "labels"
_LABEL = re.compile(r"label|^text|annotation|^mark|^name|^phone|^word|^segment|^syllable", re.IGNORECASE)
_TIER = re.compile(r"^tier", re.IGNORECASE)
_FEWEST_FRAMES = 10  # of a pitch track
_ROWS_TRIED = 50  # for choosing the separator


class NotLabels(ParameterError):
    """Text of another kind, such as a transcript, as opposed to labels with a fault."""


class _Columns(NamedTuple):
    """``end`` holds ends or, with ``is_duration``, durations."""

    start: int = 0
    end: int = 1
    label: int = 2
    tier: int | None = None
    is_duration: bool = False


def label_table(text: str) -> Table:
    """The rows with their text untouched. `split_rows` would not do: it turns the IPA's raised letters into plain."""
    rows = max((_rows(text, separator) for separator in "\t;,| "), key=_count_fitting)
    first = next((index for index, row in enumerate(rows) if _is_timed(row)), None)
    while first and _is_faulty_row(rows[first - 1], rows[first]):
        first -= 1
    header = next((row.cells for row in reversed(rows[:first]) if _named_columns(row.cells)), [])
    if first is None and rows and not header:
        raise NotLabels("it holds no labels: a TextGrid, a MIDI file, or lines with a start, an end and a label")
    body = [] if first is None else rows[first:]
    table = Table(header, [row for row in body if row.cells != header and not is_comment(row.cells)])
    if not header and _is_pitch_track(table):
        raise NotLabels("it seems to be a pitch track; labels have a start, an end and a label")
    return table


def _is_pitch_track(table: Table) -> bool:
    """Its times are evenly spaced, and what follows them is mostly 0 or too far on to be an end."""
    times, seconds = table.values(0), table.values(1)
    if len(times) < _FEWEST_FRAMES or not np.all(np.diff(times) > 0) or frame_hop(times) is None:
        return False
    return bool(np.mean(~(seconds > 0) | (np.abs(seconds - times) >= LOWEST_PITCH)) > 0.5)


def names_its_labels(table: Table) -> bool:
    return bool(table.columns_named(_LABEL))


def parse_labels(table: Table) -> list[Tier]:
    columns = _named_columns(table.header) or _Columns()

    def seconds(row: Row, column: int) -> float:
        in_milliseconds = table.header and MILLISECONDS.search(table.header[column])
        return row.number(column) / 1000 if in_milliseconds else row.number(column)

    tiers: dict[str, list[Label]] = {}
    for row in table.body:
        if any(row.cells[len(table.header) or 3 :]):
            raise ParameterError(
                f"line {row.line} has more cells than {'the header' if table.header else 'a start, an end and a label'}"
                "; name all columns in a header, and put a label that holds the separator in quotes"
            )
        start = seconds(row, columns.start)
        end = seconds(row, columns.end) + start * columns.is_duration
        if end < start:
            raise ParameterError(f"line {row.line}: the label from {start:g} s ends earlier, at {end:g} s")
        name = UNNAMED_TIER if columns.tier is None else row.cell(columns.tier)
        tiers.setdefault(name, []).append(Label(start, end, row.cell(columns.label)))
    return [Tier(name, labels) for name, labels in tiers.items()] or [Tier(UNNAMED_TIER, [])]


def _named_columns(header: list[str]) -> _Columns | None:
    named = Table(header, []).columns_named
    ends, durations, tiers = named(OFFSET), named(DURATION), named(_TIER)
    starts = [column for column in named(ONSET) if column not in ends + durations]
    if not starts or not ends + durations:
        return None
    taken = starts + ends + durations + tiers
    others = [column for column, title in enumerate(header) if title and column not in taken]
    exact = [column for column in others if header[column].lower() == "label"]
    label = [*exact, *(column for column in named(_LABEL) if column in others), *others, len(header)][0]
    return _Columns(starts[0], (ends + durations)[0], label, tiers[0] if tiers else None, not ends)


def _rows(text: str, separator: str) -> list[Row]:
    lines = list(enumerate(text.split("\n"), start=1))
    if separator == " ":
        rows = [Row(place, line.split(maxsplit=2)) for place, line in lines]
    else:
        # Audacity quotes nothing, and in SAMPA a quote marks stress. So quotes count only if all of them pair up.
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
        try:
            rows = [Row(reader.line_num, cells) for cells in reader]
        except csv.Error:
            rows = []
        if not rows or (separator == "\t" and _is_audacity(text)):
            rows = [Row(place, line.split(separator)) for place, line in lines]
    rows = [Row(row.line, [cell.strip() for cell in row.cells]) for row in rows]
    # After a backslash Audacity gives the frequencies of the label above.
    return [row for row in rows if any(row.cells) and row.cells[0] != "\\" and not row.cells[0].startswith("```")]


def _is_audacity(text: str) -> bool:
    return bool(re.match(r"\s*(-?\d+[.,]\d{6}\t){2}", text))


def _is_timed(row: Row) -> bool:
    return sum(number(cell) is not None for cell in row.cells) > 1


def _is_faulty_row(row: Row, following: Row) -> bool:
    """A first row with a faulty time must get its message, and not pass for a title."""
    if number(row.cell(0)) is not None:
        return True
    has_digits = any(cell.lstrip("+-.")[:1].isdigit() for cell in row.cells)
    return has_digits and len(row.cells) == len(following.cells) and not _named_columns(row.cells)


def _count_fitting(rows: list[Row]) -> int:
    return sum(_is_timed(row) or _named_columns(row.cells) is not None for row in rows[:_ROWS_TRIED])
