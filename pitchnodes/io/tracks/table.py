"""Tables of numbers as people and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ...errors import ParameterError

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
UNVOICED = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "--undefined--", "undefined"}
MILLISECONDS = re.compile(r"(?<![a-z])(ms|msec|millisec\w*)(?![a-z])", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def number(self, column: int) -> float:
        value = number(self.cell(column))
        if value is None:
            raise ParameterError(f"line {self.line}: {self.cell(column)!r:.40} is not a number")
        return value


class Table(NamedTuple):
    """The names of the columns, if it has any, and the rows below them."""

    header: list[str]
    body: list[Row]

    def filled_columns(self) -> list[int]:
        """Those in which any row has a number."""
        return sorted(
            {column for row in self.body for column, cell in enumerate(row.cells) if number(cell) is not None}
        )

    def values(self, column: int) -> np.ndarray:
        """NaN where a cell is no number."""
        return np.array([number(row.cell(column)) for row in self.body], float)

    def columns_named(self, name: re.Pattern[str]) -> list[int]:
        return [column for column, title in enumerate(self.header) if name.search(title.lstrip("# "))]


def as_table(rows: list[Row]) -> Table:
    """Without titles, comments and repeated headers. The body is empty if no line holds two numbers."""
    first = next((index for index, row in enumerate(rows) if _is_data(row.cells)), None)
    if first is None:
        return Table([], [])
    before = rows[first - 1].cells if first else []
    if len(before) == len(rows[first].cells) and not is_comment(before) and any(map(NUMBER.match, before)):
        first -= 1  # a damaged first row, which must not pass for a header
    header = next((row.cells for row in reversed(rows[:first]) if sum(map(bool, row.cells)) > 1), [])
    # Only now can comments go: numpy writes its header as one.
    body = [row for row in rows[first:] if not is_comment(row.cells) and row.cells != header]
    if header[:1] == ["#"] and len(header) > len(body[0].cells):
        header = header[1:]
    width = max(len(row.cells) for row in body)
    return Table(header if any(header[width:]) else header[:width], body)


def split_rows(text: str) -> list[Row]:
    """Cells by the separator that makes the most lines hold numbers. The comma is last: it may be decimal."""
    text = unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x200B: None})
    numbered = enumerate(text.split("\n"), start=1)
    lines = [(place, line) for place, line in numbered if line.strip() and not line.startswith("```")]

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
    rows = (Row(place, split(line, separator)) for place, line in lines)
    return [row for row in rows if any(row.cells)]


def number(cell: str) -> float | None:
    cell = re.sub(r"\s*(s|hz)$", "", cell, flags=re.IGNORECASE)
    cell = re.sub(r"^(\d{1,3})[ '](?=\d{3}\b)", r"\1", cell)
    if "," in cell and "." in cell:  # the first of the two marks groups thousands
        grouped = re.fullmatch(r"\d{1,3}([.,])\d{3}[.,]\d+", cell)
        cell = cell.replace(grouped[1], "", 1) if grouped else ""
    cell = cell.replace(",", ".") if not cell.endswith(",") else ""
    return float(cell) if NUMBER.fullmatch(cell) and math.isfinite(float(cell)) else None


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's errors, such as #DIV/0!, begin as a comment does."""
    return cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", cells[0])


def _is_data(cells: list[str]) -> bool:
    numbers = sum(number(cell) is not None for cell in cells)
    unvoiced = len(cells) > 1 and number(cells[0]) is not None and cells[1].lower() in UNVOICED
    return not is_comment(cells) and (numbers > 1 or unvoiced)
