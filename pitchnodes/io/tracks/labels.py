"""Labelled stretches of a recording, from Praat, Audacity, a table or a score."""

import contextlib
import math
import os
import re
import unicodedata
import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import FileError, InputWarning, ParameterError
from ...files import PathLike, expand_home, read_bytes
from .encoding import decode_text, is_unicode
from .events import Notes
from .label_tables import label_table, names_its_labels, parse_labels
from .midi import MIDI_MAGIC, read_midi, to_hz, to_midi
from .note_tables import parse_notes
from .notes import NOTE_NAMES, format_of, note_name
from .table import as_table, number, split_rows
from .text_grid import Label, Tier, is_praat, read_text_grid

if TYPE_CHECKING:
    import pandas

Choice = str | int | Sequence[str | int] | None
# As `save_notes` writes them. A bare "C1" is no note: it is as likely the first consonant.
_SAVED_NOTE = re.compile(r"([A-G]#?)(-?\d) ([+-]\d+)")
_OWN_COLUMNS = ("start", "end", "label", "tier", "hz")


def load_labels(
    path: PathLike,
    tier: Choice = None,
    *,
    context: Choice = None,
    keep_empty: bool = False,
    encoding: str | None = None,
) -> "pandas.DataFrame":
    """Read a Praat TextGrid, Audacity's labels, a table of start, end and label, a table of notes, or a MIDI file.

    Parameters
    ----------
    tier : name, number, a list of them, or None
        The tiers that give the rows. They are counted from 1, as in Praat. None takes all.
    context : name, number, a list of them, or None
        Tiers that each give a column, such as the word of each phone: their label at the middle of the row, or their
        points within it.
    keep_empty : bool
        Whether intervals without text, which are usually pauses, get a row. Points always do, and so do the labels
        of a tier that has no text at all.
    encoding : str or None
        That of a file which is not Unicode, such as "gbk" or "mac_roman". None takes Windows-1252, and warns.

    Returns
    -------
    pandas.DataFrame
        ``start`` and ``end`` in seconds, which are equal for a point, and ``label``. Rows from several tiers have
        ``tier`` too, and notes have their pitch in ``hz``. `Block.by_label` takes it.

    Examples
    --------
    >>> import tempfile, pathlib
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "voice.txt").write_text("0.1 0.25 m\\n0.25 0.6 a\\n")
    ...     load_labels(f"{folder}/voice.txt")
       start   end label
    0   0.10  0.25     m
    1   0.25  0.60     a
    """
    if not isinstance(path, (str, os.PathLike)):
        raise ParameterError(f'path must name a file, such as "voice.TextGrid", not {path!r:.60}')
    tiers = read_tiers(path, encoding)
    try:
        chosen = tiers if tier is None else [find_tier(tiers, wanted) for wanted in _listed(tier)]
        table = as_frame(chosen, [find_tier(tiers, wanted) for wanted in _listed(context)], keep_empty)
    except ParameterError as error:
        raise FileError(f"{os.fspath(path)}: {error}") from None
    return table if len(chosen) > 1 else table.drop(columns="tier")


def read_tiers(path: PathLike, encoding: str | None = None) -> list[Tier]:
    name = expand_home(path)
    is_empty = os.path.isfile(name) and not os.path.getsize(name)
    # That is what Audacity saves of no labels. Any other empty file is the rest of a failed export.
    data = b"" if is_empty and format_of(name) in ("csv", "tsv") else read_bytes(path)
    try:
        if data.startswith(MIDI_MAGIC):
            return [_of_notes(read_midi(data))]
        text = decode_text(data, encoding)
        tiers = _with_saved_notes(read_text_grid(text)) if is_praat(text) else _of_table(text)
    except ParameterError as error:
        raise FileError(f"{os.fspath(path)}: {error}") from None
    foreign = (label.text for tier in tiers for label in tier.labels if not label.text.isascii())
    if encoding is None and not is_unicode(data) and (example := next(foreign, None)):
        warnings.warn(
            f"{os.fspath(path)}: it is not Unicode, and was read as Windows-1252; if {example!r:.40} is wrong, "
            "give its encoding, such as gbk, shift_jis or mac_roman",
            InputWarning,
            stacklevel=3,
        )
    return tiers


def _of_table(text: str) -> list[Tier]:
    """Whole numbers without a header are labels, such as the tones 55 and 214. Measured pitches have fractions."""
    table = label_table(text)
    thirds = [number(row.cell(2)) for row in table.body]
    may_be_pitches = None not in thirds and any(re.search(r"[.,]\d", row.cell(2)) for row in table.body)
    if (table.header or may_be_pitches) and not names_its_labels(table):
        with contextlib.suppress(ParameterError):
            return [_of_notes(parse_notes(as_table(split_rows(text))))]
    return parse_labels(table)


def _of_notes(notes: Notes) -> Tier:
    names = [note_name(round(key)) for key in to_midi(notes.hz)]
    return Tier("notes", list(map(Label, notes.onsets, notes.offsets, names, notes.hz)))


def _with_saved_notes(tiers: list[Tier]) -> list[Tier]:
    def with_pitch(label: Label) -> Label:
        note = _SAVED_NOTE.fullmatch(label.text)
        if note is None or note[1] not in NOTE_NAMES:
            return label
        key = NOTE_NAMES.index(note[1]) + 12 * (int(note[2]) + 1) + int(note[3]) / 100
        return label._replace(hz=float(to_hz(np.array(key))))

    return [Tier(tier.name, list(map(with_pitch, tier.labels))) for tier in tiers]


def _listed(choice: Any) -> list[Any]:
    if choice is None:
        return []
    return list(choice) if isinstance(choice, (list, tuple)) else [choice]


def matching_tiers(tiers: list[Tier], wanted: str | int) -> list[Tier]:
    """Those of that name, else of that name in another case, else the one of that number."""
    if isinstance(wanted, bool) or not isinstance(wanted, (str, Integral)):
        raise ParameterError(f"a tier is given by its name or its number, not {wanted!r:.60}")
    numbered = [tier for place, tier in enumerate(tiers, start=1) if str(place) == str(wanted)]
    if not isinstance(wanted, str):
        return numbered
    named = [tier for tier in tiers if tier.name == wanted]
    return named or [tier for tier in tiers if folded(tier.name) == folded(wanted)] or numbered


def folded(name: str) -> str:
    """For comparing names whatever their case, and however their accents are stored."""
    return unicodedata.normalize("NFC", name.strip()).casefold()


def find_tier(tiers: list[Tier], wanted: str | int) -> Tier:
    found = matching_tiers(tiers, wanted)
    if len(found) > 1:
        raise ParameterError(f"it has {len(found)} tiers {wanted!r}, so give the number of one; {tier_list(tiers)}")
    if not found:
        raise ParameterError(f"it has no tier {wanted!r}; {tier_list(tiers)}")
    return found[0]


def tier_list(tiers: list[Tier]) -> str:
    names = ", ".join(f"{place} {tier.name!r}" for place, tier in enumerate(tiers, start=1))
    return f"its tiers are {names}" if tiers else "it has none"


def as_frame(tiers: list[Tier], context: list[Tier], keep_empty: bool) -> "pandas.DataFrame":
    """Tier after tier, each in order of time."""
    import pandas

    rows = [(*label, tier.name) for tier in tiers for label in _kept(tier, keep_empty)]
    types = {"start": float, "end": float, "label": str, "hz": float, "tier": str}
    table = pandas.DataFrame(rows, columns=list(types)).astype(types)[list(_OWN_COLUMNS)]
    if table["hz"].isna().all():
        del table["hz"]
    for tier in context:
        name = f"{tier.name}_label" if tier.name in _OWN_COLUMNS else tier.name
        table[name] = pandas.Series(_texts_at(tier, table["start"].to_numpy(), table["end"].to_numpy()), dtype=str)
    return table


def _kept(tier: Tier, keep_empty: bool) -> list[Label]:
    """Audacity's regions often have no text. Unlike a TextGrid's pauses, they leave gaps between them."""
    labels = sorted(tier.labels, key=lambda label: label.start)
    has_gaps = any(not math.isclose(a.end, b.start) for a, b in zip(labels, labels[1:], strict=False))
    only_marks = not any(label.text for label in labels) and (has_gaps or (bool(labels) and labels[0].start > 0))
    return [label for label in labels if label.text or label.start == label.end or keep_empty or only_marks]


def _texts_at(tier: Tier, starts: np.ndarray, ends: np.ndarray) -> list[str]:
    labels = sorted((label for label in tier.labels if label.text), key=lambda label: label.start)
    own_starts = [label.start for label in labels]
    if all(label.start == label.end for label in labels):
        firsts = np.searchsorted(own_starts, starts)
        lasts = np.searchsorted(own_starts, np.where(ends > starts, ends, np.nextafter(ends, np.inf)))
        return [" ".join(label.text for label in labels[first:last]) for first, last in zip(firsts, lasts, strict=True)]
    middles = (starts + ends) / 2
    places = np.searchsorted(own_starts, middles, side="right") - 1
    return [
        labels[place].text if place >= 0 and middle <= labels[place].end else ""
        for place, middle in zip(places, middles, strict=True)
    ]
