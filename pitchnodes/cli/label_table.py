"""The table of a labelled corpus, as bytes that pandas, R and spreadsheets read."""

import csv
import io
import os
import re
import warnings
from collections.abc import Iterator

import pandas

from ..errors import FileError, InputWarning
from ..graph.formats.tables import inert, parquet_bytes, require_parquet

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
# What a spreadsheet could run or work out: a call, a link to a program or sheet, or arithmetic.
# The rest of what begins like a formula is phonetics, such as SAMPA's "@:", the suffix "-s" and the clitic "=ni".
_FORMULA = re.compile(r"[(|!]|\d\s*[-+*/^&]\s*\d")


def table_format(output: str | None) -> str:
    suffix = ".csv" if output is None else os.path.splitext(output)[1].lower()
    if suffix not in (*_DELIMITERS, ".parquet") or (output and os.path.isdir(output)):
        raise FileError(f"{output}: the table is one file whose name ends with .csv, .tsv or .parquet")
    if suffix == ".parquet":
        require_parquet()
    return suffix


def encode_table(table: pandas.DataFrame, suffix: str) -> bytes:
    texts = [name for name in table if not pandas.api.types.is_numeric_dtype(table[name])]
    table = table.fillna(dict.fromkeys(texts, ""))
    if suffix == ".parquet":
        return parquet_bytes(table)
    guarded = table.assign(**{name: table[name].map(_guarded) for name in texts})
    for warning in _misreadings(table[texts], guarded[texts]):
        warnings.warn(warning, InputWarning, stacklevel=2)
    text = guarded.rename(columns=_guarded).to_csv(index=False, sep=_DELIMITERS[suffix], lineterminator="\n")
    return text.encode(errors="backslashreplace")


def _guarded(text: str) -> str:
    return inert(text) if _FORMULA.search(text) else text


def _misreadings(table: pandas.DataFrame, guarded: pandas.DataFrame) -> Iterator[str]:
    """No way of writing CSV keeps "NA" or a column of "007" as text for a reader that guesses, so say what to pass."""
    for name in table:
        if len(changed := table[name][table[name] != guarded[name]]):
            yield (
                f"the {name} {changed.iloc[0]!r:.40} would be a formula to a spreadsheet, so it is written after an "
                "apostrophe; a .parquet table keeps it as it is"
            )
        written = guarded[name][guarded[name] != ""].drop_duplicates()
        read = pandas.read_csv(io.StringIO(written.to_csv(quoting=csv.QUOTE_ALL))).iloc[:, 1]
        if lost := [text for text, value in zip(written, read, strict=True) if value != text]:
            yield (
                f"pandas and R may not take the {name} {lost[0]!r:.40} for text; give read_csv "
                f'dtype={{"{name}": str}}, keep_default_na=False, na_values=[""], '
                f'or read.csv colClasses=c({name}="character"), na.strings=""'
            )
